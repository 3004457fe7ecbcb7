"""A proof of a bound: steps that transform the problem, and a conclusion about the result."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from popsparse.certificate.checker import proved_bound
from popsparse.certificate.coordinates import require
from popsparse.certificate.identity import Identity
from popsparse.certificate.propagation import least_value
from popsparse.certificate.steps import Step, apply_all
from popsparse.model.problem import Problem


@runtime_checkable
class Conclusion(Protocol):
    def proved_bound(self, problem: Problem) -> float:
        """inf if no point is feasible, and −inf if it proves nothing. Raises `MismatchError`."""


@dataclass(frozen=True, eq=False)
class Proof:
    steps: tuple[Step, ...]
    conclusion: Conclusion

    def proved_bound(self, problem: Problem) -> float:
        transformed = apply_all(self.steps, problem)
        bound = math.inf if transformed is None else self.conclusion.proved_bound(transformed)
        return limited(bound, self.steps)


def limited(bound: float, steps: tuple[Step, ...]) -> float:
    """What a bound for the problem after these steps proves for the problem before them."""
    limits = [bound, *(step.valid_up_to() for step in steps)]
    # `min` may drop a NaN, here or where bounds are joined.
    return -math.inf if any(map(math.isnan, limits)) else min(limits)


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    identity: Identity
    of_zero: bool
    """The identity is for the objective 0, so a positive bound shows that no point is feasible."""

    def proved_bound(self, problem: Problem) -> float:
        bound = proved_bound(problem, self.identity, with_objective=not self.of_zero)
        if self.of_zero:
            return math.inf if bound > 0 else -math.inf
        return bound


@dataclass(frozen=True, eq=False)
class TermByTerm:
    """Each term of the objective at its least on the box."""

    def proved_bound(self, problem: Problem) -> float:
        return least_value(problem)


@dataclass(frozen=True, eq=False)
class AsWritten:
    """The objective was written as a constant plus even powers, or the like."""

    def proved_bound(self, problem: Problem) -> float:
        return problem._floor


@dataclass(frozen=True, eq=False)
class Split:
    """A proof for the points with this variable at most `value`, and one for the others."""

    variable: int
    value: float
    below: Proof
    above: Proof

    def proved_bound(self, problem: Problem) -> float:
        below, above = halves(problem, self.variable, self.value)
        return min(self.below.proved_bound(below), self.above.proved_bound(above))


def halves(problem: Problem, variable: int, value: float) -> tuple[Problem, Problem]:
    """Two problems whose feasible points are together those of this one."""
    variables = problem.variables
    require(0 <= variable < len(variables), "it splits a variable that does not exist")
    low, high = variables.lower[variable], variables.upper[variable]
    is_inside = low <= value < high and math.isfinite(value)
    require(is_inside and not variables.is_complex[variable], "a split lies outside its box")
    top, bottom = value, value
    if variables.discrete[variable]:
        top, bottom = low, high
    elif variables.integer[variable] and abs(value) < 2**52:
        top, bottom = max(math.floor(value), low), min(math.floor(value) + 1, high)
    first, second = problem.copy(), problem.copy()
    for half, ends in ((first, (low, top)), (second, (bottom, high))):
        lower, upper = variables.lower.copy(), variables.upper.copy()
        discrete = variables.discrete.copy()
        (lower[variable], upper[variable]), discrete[variable] = ends, False
        half.variables = replace(variables, lower=lower, upper=upper, discrete=discrete)
    return first, second
