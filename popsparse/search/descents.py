"""Which kind of descent goes next: Ipopt's or one by linear programs, and in which units."""

import math

import numpy as np

from popsparse.model.problem import Problem
from popsparse.runtime.arrays import joined

_MANY_ROWS = 50
"""With fewer, Ipopt is quick."""
_FAVOUR = 4.0
"""For linear programs if most rows are linear, and else for Ipopt."""


class Descents:
    """Each kind gets work in proportion to its successes. Lists have Ipopt's entry first."""

    def __init__(self, problem: Problem, iteration_seconds: float) -> None:
        degrees = joined([family.polynomials.degrees() for family in problem.constraints], int)
        self.has_choice = len(degrees) > _MANY_ROWS and not problem.variables.is_complex.any()
        self.is_mostly_linear = bool(2 * np.sum(degrees > 1) <= len(degrees))
        self._claims = [1.0, _FAVOUR if self.is_mostly_linear else 1 / _FAVOUR]
        self._iteration_seconds = iteration_seconds
        self._work, self._successes, self._budgets = [0.05, 0.05], [1.0, 1.0], [1.0, 2.0]

    def is_linear_next(self) -> bool:
        turns = np.divide(self._work, self._successes) / self._claims
        return self.has_choice and bool(turns[1] <= turns[0])

    def budget(self, is_linear: bool) -> float:
        """Seconds for one descent among many. It doubles each time that it is used up."""
        return self._budgets[is_linear]

    def note(
        self, is_linear: bool, iterations: int, seconds: float, cost: float, best: float
    ) -> None:
        """`cost` is that of the end, or inf, and `best` that of the best point before it."""
        is_cut_short = seconds > 0.6 * self._budgets[is_linear]
        self._work[is_linear] += (
            seconds if is_cut_short else (iterations + 5) * self._iteration_seconds
        )
        self._successes[is_linear] += _success(cost, best)
        self._budgets[is_linear] *= 2 if is_cut_short else 1


class Units:
    """A function's argument may span many powers of ten, which misleads the natural units. Then
    plain ones get descents too, in proportion to their successes. Lists have them second."""

    def __init__(self, problem: Problem) -> None:
        self._has_choice = bool(problem._links)
        self._tries, self._successes = [1, 1], [0.2, 0.2]

    def are_plain_next(self) -> bool:
        turns = np.divide(self._tries, self._successes)
        return self._has_choice and bool(turns[1] < turns[0])

    def note(self, are_plain: bool, cost: float, best: float) -> None:
        self._tries[are_plain] += 1
        self._successes[are_plain] += _success(cost, best)


def _success(cost: float, best: float) -> float:
    return 0.2 * (cost < math.inf) + (cost < best - 1e-6 * abs(cost))
