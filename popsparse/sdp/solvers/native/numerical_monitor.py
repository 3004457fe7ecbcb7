"""The stopping rules where some moment has no limit, so that only convergence gives a bound."""

import math

from popsparse.runtime.arrays import Floats
from popsparse.sdp.accuracy import floored_size, has_converged
from popsparse.sdp.program import Outcome
from popsparse.sdp.solvers.native.monitor import Monitor, Record
from popsparse.sdp.solvers.native.operators import Operators
from popsparse.sdp.solvers.native.step import Iterate, Residuals

_PATIENCE = 12
"""Iterations with no smaller error. Early on, the moments may first have to grow."""
_END_PATIENCE = 3
_END = 1e-6
"""Under this relative error, more iterations seldom recover."""
_DIVERGED = 1e14


class NumericalMonitor(Monitor):
    """The best iterate is the one nearest to convergence, not the one with the highest bound."""

    def __init__(
        self, operators: Operators, cost: Floats, tolerance: float, start: Iterate
    ) -> None:
        super().__init__(operators, cost, tolerance, start)
        self.best = Record(self.best.iterate, -math.inf, self.best.value)
        self._least_error = math.inf

    def observe(self, iterate: Iterate, now: Residuals) -> Outcome | None:
        lost = self.charge(now.cost, iterate)
        record = Record(iterate, now.constant - lost, float(self.cost @ now.moments))
        error = max(now.complementarity, lost, abs(record.value - record.bound))
        if not error < math.inf or record.value - self.constant_cost < -_DIVERGED:
            return "diverged"
        self.last, self._idle = record, self._idle + 1
        if error < self._least_error:
            self.best, self._least_error, self._idle = record, error, 0
        size = floored_size(self.best.value)
        if error < self.tolerance * size:
            return "converged"
        patience = _END_PATIENCE if self._least_error < _END * size else _PATIENCE
        return "stalled" if self._idle >= patience else None

    def after_breakdown(self) -> Outcome:
        is_close = has_converged(self._least_error, self.best.value, self.tolerance)
        return "converged" if is_close else "stalled"

    def most_accurate(self) -> Record:
        return self.best
