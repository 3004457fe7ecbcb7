"""The least value of a quadratic objective over all of space, by completing squares exactly."""

import math
from dataclasses import dataclass
from fractions import Fraction

from popsparse.algebra import exact
from popsparse.algebra.numbers import Ball, below, readings_of
from popsparse.model.problem import Problem
from popsparse.runtime.clock import check_deadline

_MOST_VARIABLES = 40
"""The numbers grow with each square."""


@dataclass(frozen=True, eq=False)
class CompletedSquares:
    """The constraints are left out."""

    def proved_bound(self, problem: Problem) -> float:
        found = [free_minimum(problem, reading) for reading in (0, -1)]
        return min(below(own[0]) if own else -math.inf for own in found)


def is_small_quadratic(problem: Problem) -> bool:
    (objective,) = exact.from_polynomials(problem.objective)
    variables = problem.variables
    return (
        len(variables) <= _MOST_VARIABLES
        and not variables.is_complex.any()
        and all(len(monomial) <= 2 for monomial in objective)
        and not any(isinstance(x, Ball) for c in objective.values() for x in readings_of(c))
    )


def free_minimum(problem: Problem, reading: int = 0) -> tuple[Fraction, list[Fraction]] | None:
    """The value and a point. None if there is none, or the objective is no small quadratic."""
    if not is_small_quadratic(problem):
        return None
    count = len(problem.variables)
    # The objective is vᵀ·matrix·v for v = (x, 1).
    matrix = [[Fraction(0)] * (count + 1) for _ in range(count + 1)]
    for monomial, value in exact.from_polynomials(problem.objective)[0].items():
        i, j = [*(letter >> 2 for letter in monomial), count, count][:2]
        for row, column in ((i, j), (j, i)):
            matrix[row][column] += Fraction(readings_of(value)[reading].real, 2)
    for k, pivots in enumerate(matrix[:count]):
        check_deadline()
        if pivots[k] < 0 or (pivots[k] == 0 and any(pivots[k:])):
            return None
        for i in range(k + 1, count + 1):
            if pivots[i]:
                factor = pivots[i] / pivots[k]
                for j in range(i, count + 1):
                    matrix[i][j] -= factor * pivots[j]
    point = [Fraction(0)] * count + [Fraction(1)]
    for k in reversed(range(count)):
        if matrix[k][k]:
            rest = sum(matrix[k][j] * point[j] for j in range(k + 1, count + 1))
            point[k] = -rest / matrix[k][k]
    return matrix[count][count], point[:count]
