"""A checkpoint: the certificate of the tree so far, with the best point among its details."""

import math
import os
from dataclasses import replace

import numpy as np

from popsparse.certificate.certificate import Certificate
from popsparse.certificate.linear.tree import Tree
from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.certificate.verification import Certifier
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.search.context import Context
from popsparse.search.tree.search import TreeSearch

_LEAST_PAUSE, _PAUSE_FOR_A_SECOND = 2.0, 20.0
"""Seconds between two saves: at least, and for each second that the last one took."""


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], context: Context) -> None:
        self.path, self._context, self._certify = path, context, Certifier(context.user)
        self._due = now() + _LEAST_PAUSE

    def load(self) -> Proof | None:
        """Offer the stored point, and return any stored tree, with the steps after the root's."""
        context = self._context
        if not os.path.lexists(self.path):
            return None
        stored = Certificate.load(self.path)
        proof, point = stored._proof, stored.details.get("point")
        if proof is None or not isinstance(point, list):
            raise InputError(f"{self.path}: it is a certificate, but not a checkpoint.")
        if stored.subject != self._certify(proof, 0.0).subject:
            raise InputError(f"{self.path}: it is the checkpoint of another problem.")
        if len(point) == len(context.user.keys) and all(type(x) is float for x in point):
            context.primal.offer(np.nan_to_num(np.array(point, np.complex128)))
        tree, root = proof.conclusion, context.root.steps
        has_our_root = [*map(type, proof.steps[: len(root)])] == [*map(type, root)]
        if not (isinstance(tree, Tree) and len(tree.claimed) > 1 and has_our_root):
            return None
        # A tree for a wider gap than today's has thrown away what is now needed.
        cost, cutoff = context.search.best_cost(), tree.deductions.cutoffs.min(initial=math.inf)
        is_too_coarse = cutoff < cost - context.search.allowed_gap(cost)
        return None if is_too_coarse else Proof(proof.steps[len(root) :], tree)

    def save_if_due(self, tree: TreeSearch) -> None:
        if now() >= self._due:
            self.save(tree)

    def save(self, tree: TreeSearch) -> None:
        context, began, bound = self._context, now(), tree.bound()
        own = tree.proof() if bound > -math.inf else Proof((), TermByTerm())
        best = context.primal.best
        certificate = self._certify(
            Proof(context.root.steps + own.steps, own.conclusion), max(bound, -1e308)
        )
        details = {**certificate.details, "point": best.values.real.tolist() if best else []}
        replace(certificate, details=details).save(self.path)
        self._due = now() + max(_LEAST_PAUSE, _PAUSE_FOR_A_SECOND * (now() - began))
