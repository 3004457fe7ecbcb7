"""A checkpoint: the certificate of the tree so far, with the best point among its details."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from popsparse.certificate.certificate import Certificate
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.defined_bounds import DefinedBounds
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.linear.tree import LinearTightening, Tree
from popsparse.certificate.proof import Proof, TermByTerm, limited
from popsparse.certificate.steps import Step, apply_all
from popsparse.certificate.verification import Certifier, as_certified, is_about
from popsparse.certificate.widening import Widening
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement, has_a_high_root
from popsparse.model.user_problem import UserProblem, user_problem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import require_writable
from popsparse.search.context import Context
from popsparse.search.options import Options
from popsparse.search.tree.resuming import are_equal
from popsparse.search.tree.search import TreeSearch

_LEAST_PAUSE, _PAUSE_FOR_A_SECOND = 2.0, 20.0
"""Seconds between two saves: at least, and for each second that the last one took."""


def as_stored(options: Options, user: UserProblem) -> UserProblem:
    """The same problem, lifted as it was for a stored search."""
    path, source = options.checkpoint, user.source
    if path is None or not (isinstance(source, Statement) and os.path.isfile(path)):
        return user
    own = as_certified(source, Certificate.load(path)) if has_a_high_root(source) else source
    return user if own is source else user_problem(own)


def stored_start(options: Options, user: UserProblem) -> tuple[Step, ...] | None:
    """The widening and the added variables' boxes on which a stored search rests, if there is one.

    Timed searches found them, so a new run might find others.
    """
    if (path := options.checkpoint) is None or (stored := _read(path, user)) is None:
        return None
    steps = tuple(takewhile(lambda own: isinstance(own, Widening | DefinedBounds), stored[0].steps))
    if steps and isinstance(steps[0], Widening) and not options.feasibility_tolerance:
        raise InputError(f"{path}: it was begun with a feasibility tolerance, and needs one.")
    with _blaming(path):
        apply_all(steps, user.problem)
    return steps


def stored_root(
    options: Options, problem: Problem, user: UserProblem, first: tuple[Step, ...]
) -> Transformed | None:
    """The presolved problem of a stored tree, which today's presolve need not find again.

    `problem` is the user's after the first steps. Raises `EmptyError`.
    """
    if (path := options.checkpoint) is None or (stored := _read(path, user)) is None:
        return None
    proof, root = stored[0], Transformed(problem)
    if not _has_a_tree_after(proof, first):
        return None
    rest = proof.steps[len(first) :]
    for step in takewhile(lambda own: not isinstance(own, LinearTightening), rest):
        is_elimination = isinstance(step, Elimination)
        if step.valid_up_to() < math.inf or (is_elimination and not options.may_presolve):
            return None
        with _blaming(path):
            root = root.then(step)
        if is_elimination and len(root.steps) == 1:
            root = replace(root, reduced=root.problem)
    return root


def _has_a_tree_after(proof: Proof, steps: tuple[Step, ...]) -> bool:
    tree = proof.conclusion
    if not (isinstance(tree, Tree) and len(tree.claimed) > 1):
        return False
    if [*map(type, proof.steps[: len(steps)])] != [*map(type, steps)]:
        return False
    first = proof.steps[0] if proof.steps else None
    return not isinstance(first, Widening) or (bool(steps) and are_equal(first, steps[0]))


def _read(path: str | os.PathLike[str], user: UserProblem) -> tuple[Proof, list[Any]] | None:
    """The proof and the point, if the file exists."""
    if not os.path.isfile(path):
        return None
    stored = Certificate.load(path)
    proof, point = stored._proof, stored.details.get("point")
    if proof is None or not isinstance(point, list):
        raise InputError(f"{path}: it is a certificate, but not a checkpoint.")
    if not is_about(stored, user):
        raise InputError(f"{path}: it is the checkpoint of another problem.")
    return proof, point


@contextmanager
def _blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except MismatchError as error:
        raise InputError(f"{path}: it cannot be resumed: {error}.") from None


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], context: Context) -> None:
        self._user, first_steps = context.stated
        self._path, self._context, self._certify = path, context, Certifier(self._user)
        self._steps = first_steps + context.root.steps
        self._due = math.inf
        """Never, until all that the file holds has been taken in."""
        self._has_failed = False

    def resume(self, planted: Callable[[], TreeSearch]) -> None:
        """If Ctrl-C or the time limit cuts this short, the file is left as it is."""
        with self._warning_on_failure():
            require_writable(self._path)
        if stored := self._load():
            with _blaming(self._path):
                planted().resume(stored)
        self._due = now() + _LEAST_PAUSE

    def _load(self) -> Proof | None:
        """Offer the stored point, and return any stored tree, with the steps after the root's."""
        context, stored = self._context, _read(self._path, self._user)
        if stored is None:
            return None
        proof, point = stored
        if len(point) == len(context.user.keys) and all(type(x) is float for x in point):
            context.primal.offer(np.nan_to_num(np.array(point, np.complex128)))
        tree, root = proof.conclusion, self._steps
        if not _has_a_tree_after(proof, root):
            return None
        assert isinstance(tree, Tree)
        # A tree for a wider gap than today's has thrown away what is now needed.
        cost, cutoff = context.search.best_cost(), tree.deductions.cutoffs.min(initial=math.inf)
        is_too_coarse = cutoff < cost - context.search.allowed_gap(cost)
        return None if is_too_coarse else Proof(proof.steps[len(root) :], tree)

    def save_if_due(self, tree: TreeSearch) -> None:
        if now() >= self._due:
            self.save(tree)

    def save(self, tree: TreeSearch | None) -> None:
        """With no tree, only the point is worth keeping."""
        if self._due == math.inf:
            return
        began, best, root = now(), self._context.primal.best, self._context.root
        if tree and (bound := tree.bound()) > -math.inf:
            own = tree.proof()
        else:
            own = Proof((), TermByTerm())
            bound = limited(own.proved_bound(root.problem), root.steps)
        proof = Proof(self._steps + own.steps, own.conclusion)
        certificate = self._certify(proof, max(bound, -1e308))
        details = {**certificate.details, "point": best.values.real.tolist() if best else []}
        with self._warning_on_failure():
            replace(certificate, details=details).save(self._path)
        self._due = now() + max(_LEAST_PAUSE, _PAUSE_FOR_A_SECOND * (now() - began))

    @contextmanager
    def _warning_on_failure(self) -> Iterator[None]:
        """Once for each run of failures."""
        try:
            yield
            self._has_failed = False
        except InputError as error:
            if not self._has_failed:
                message = f"{error} The search goes on, and tries that checkpoint again."
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            self._has_failed = True
