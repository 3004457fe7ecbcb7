"""Keeps the best bound of a run and says when to stop, where every moment has a limit."""

import math
from dataclasses import dataclass

import numpy as np

from popsparse.runtime.arrays import Floats
from popsparse.sdp.accuracy import floored_size, has_converged, negligible_gap
from popsparse.sdp.bound import charge
from popsparse.sdp.program import Outcome
from popsparse.sdp.solvers.native.operators import Operators
from popsparse.sdp.solvers.native.step import Iterate, Residuals

_PATIENCE = 25
"""Iterations without a better bound that count as a stall."""
_END_PATIENCE = 3
"""The same, once ⟨X, S⟩ is under _END of the value and no longer what keeps the gap open."""
_END = 1e-3
_SHARE_OF_TARGET = 0.5
"""Of the gap that the target allows, once the value shows that it is out of reach."""


@dataclass(frozen=True, eq=False)
class Record:
    """An iterate with its bound and value, in units of the scaled cost."""

    iterate: Iterate
    bound: float
    value: float


def _size(value: float, bound: float) -> float:
    """What the tolerance is relative to.

    An optimum may be tiny beside a coefficient, as with a penalty that is never paid. Once the
    bound has the value's sign, the optimum is not 0 and its own size counts.
    """
    return abs(value) if value * bound > 0 else floored_size(value)


class Monitor:
    def __init__(
        self, operators: Operators, cost: Floats, tolerance: float, start: Iterate
    ) -> None:
        self.layout, self.cost, self.tolerance = operators.layout, cost, tolerance
        self.free_cost = operators.restrict(cost)
        self.constant_cost = float(cost @ self.layout.origin)
        # With no multipliers at all, the moments' limits alone give a bound.
        empty = Iterate(start.free, 0 * start.multipliers, start.scaling, 0 * start.point)
        bound = self.constant_cost - self.charge(self.free_cost, start)
        self.best = self.last = Record(empty, bound, self.constant_cost)
        self.known_cost, self.target = -math.inf, math.inf
        self._highest, self._idle = -math.inf, 0
        self._complementarity = math.inf

    def charge(self, residual: Floats, iterate: Iterate) -> float:
        return charge(residual, self.layout.free_limits, iterate.free)

    def observe(self, iterate: Iterate, now: Residuals) -> Outcome | None:
        """Take in an iterate. Returns the reason to stop, if there is one."""
        bound = now.constant - self.charge(now.cost, iterate)
        record = Record(iterate, bound, float(self.cost @ now.moments))
        if not np.isfinite([record.bound, record.value]).all():
            return "stalled"
        self.last = record
        if self.proves_infeasible(iterate, now):
            self.best = record
            return "infeasible"
        if bound > self.best.bound:
            self.best = record
        size = _size(record.value, self.best.bound)
        allowed = self.tolerance * size
        self._idle = 0 if bound > self._highest + 0.1 * allowed else self._idle + 1
        # From a poor start the bound first plunges. The way back is no stall, however long it is.
        if _END * size < now.complementarity < self._complementarity / 2:
            self._idle = min(self._idle, _PATIENCE // 2)
        self._complementarity = now.complementarity
        self._highest = max(self._highest, bound)
        gap = record.value - self.best.bound
        of_gap = self._negligible(record.value)
        if max(now.complementarity, gap) < allowed or max(now.complementarity, abs(gap)) < of_gap:
            return "converged"
        is_end = now.complementarity < min(gap / 2, _END * size)
        return "stalled" if self._idle >= (_END_PATIENCE if is_end else _PATIENCE) else None

    def _negligible(self, value: float) -> float:
        """What is not worth closing of the gap to the known cost."""
        of_gap = negligible_gap(self.known_cost, value)
        if not value < self.target < self.known_cost:
            return of_gap
        return max(
            of_gap, _SHARE_OF_TARGET * min(self.known_cost - self.target, self.target - value)
        )

    def after_breakdown(self) -> Outcome:
        """The outcome when no more progress can be made."""
        error = abs(self.last.value - self.best.bound)
        return "converged" if has_converged(error, self.last.value, self.tolerance) else "stalled"

    def most_accurate(self) -> Record:
        """The record whose moments the solution reports."""
        return self.last

    def proves_infeasible(self, iterate: Iterate, now: Residuals) -> bool:
        """Whether these multipliers give the cost 0 a clearly positive bound."""
        constant = now.constant - self.constant_cost
        return 0 < self.charge(now.cost - self.free_cost, iterate) + 1e-9 < 0.9 * constant
