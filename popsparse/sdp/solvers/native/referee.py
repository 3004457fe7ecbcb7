"""Keeps the best multipliers of a method for large blocks, and says when to stop."""

import numpy as np

from popsparse.runtime.arrays import Floats
from popsparse.sdp.accuracy import floored_size, negligible_gap
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.native.stacked import Multipliers, Stacked


class Referee:
    def __init__(self, program: Stacked, settings: Settings) -> None:
        self._program, self._settings = program, settings
        rows = program.entries.shape[0], program.equalities.shape[0]
        self.best = Multipliers(np.zeros(rows[0]), np.zeros(rows[1]))
        self.bound = self.value = program.unit * program.bounds(self.best)[0]

    def observe(self, multipliers: Multipliers, moments: Floats, error: float) -> Outcome | None:
        """The reason to stop, if any. `error` is the doubt about the scaled cost at `moments`."""
        settings, unit = self._settings, self._program.unit
        bound, contradiction = self._program.bounds(multipliers)
        value = unit * float(self._program.cost @ moments)
        if not np.isfinite([bound, value]).all():
            return "stalled"
        self.value = value
        if contradiction > 0:
            self.best = multipliers
            return "infeasible"
        if unit * bound > self.bound:
            self.best, self.bound = multipliers, unit * bound
        size = abs(value) if value * self.bound > 0 else floored_size(value, unit)
        allowed = settings.tolerance * size
        if settings.known_cost is not None:
            allowed = max(allowed, negligible_gap(settings.known_cost, value))
        return "converged" if max(abs(value - self.bound), unit * error) < allowed else None
