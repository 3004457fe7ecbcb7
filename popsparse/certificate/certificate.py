"""A proof of a lower bound, or of infeasibility, that can be stored and checked again."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from popsparse.certificate import storage
from popsparse.certificate.checker import proved_bound
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.identity import Identity
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import offsets
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import write_atomically

_CLAIM_TOLERANCE = 1e-7
"""Another machine's rounding may prove this share less than the certificate claims."""


@dataclass(frozen=True)
class Verdict:
    """What the checker made of a certificate."""

    valid: bool
    lower_bound: float | None = None
    """The checker's own bound. None if the certificate is rejected, or proves infeasibility."""
    infeasible: bool = False
    reason: str | None = None
    """Why it was rejected."""
    left_out: tuple[str, ...] = ()
    """What the input holds and the proof did not use, one sentence each."""

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": 1, **vars(self), "left_out": list(self.left_out)}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Get one from a solve, or from `Certificate.load`."""

    bound: float
    """What it claims. inf claims that the problem is infeasible."""
    subject: str
    """A digest of the input that it belongs to."""
    details: Mapping[str, Any]
    """JSON values that the verifier needs to rebuild the problem from that input."""
    _identity: Identity | None = field(repr=False)
    """None where the input is infeasible by its bounds alone."""

    @property
    def groups(self) -> list[list[int]]:
        """The variables of each group."""
        if self._identity is None:
            return []
        cuts = offsets(self._identity.slot_counts)[1:-1]
        return [sorted(part.tolist()) for part in np.split(self._identity.slot_variable, cuts)]

    def check(self, problem: Problem) -> Verdict:
        """Check the claim for this problem, whatever the subject."""
        if self._identity is None:
            return Verdict(False, reason="the certificate holds no identity")
        try:
            bound = prove(problem, self._identity, infeasible=self.bound == math.inf)
        except (MismatchError, InputError) as error:
            return Verdict(False, reason=f"the certificate does not fit the problem: {error}")
        if bound == math.inf:
            return Verdict(True, infeasible=True)
        if self.bound == math.inf:
            return Verdict(False, reason="the certificate does not prove infeasibility")
        if not bound >= self.bound - _CLAIM_TOLERANCE * max(abs(self.bound), 1e-3):
            return Verdict(False, reason=f"the certificate claims {self.bound}, but proves {bound}")
        return Verdict(True, bound)

    def save(self, path: str | os.PathLike[str]) -> None:
        bound = None if self.bound == math.inf else self.bound
        header = {"bound": bound, "subject": self.subject, "details": dict(self.details)}
        write_atomically(path, storage.encode(header, self._identity))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Certificate":
        """Raises `InputError` for a file that is cut, oversized or malformed."""
        try:
            header, identity = storage.decode(path)
            match header:
                case {
                    "bound": None | float() as bound,
                    "subject": str(subject),
                    "details": dict(details),
                }:
                    if bound is None or math.isfinite(bound):
                        return Certificate(
                            math.inf if bound is None else bound, subject, details, identity
                        )
            raise InputError("its header is malformed")
        except InputError as error:
            raise InputError(f"{path}: {error}.") from None


def prove(problem: Problem, identity: Identity, *, infeasible: bool) -> float:
    """The proved bound: inf for infeasibility, −inf for nothing."""
    bound = proved_bound(problem, identity, with_objective=not infeasible)
    if infeasible:
        return math.inf if bound > 0 else -math.inf
    return bound
