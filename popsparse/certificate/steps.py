"""Transformations of a problem. The search applies them, and the checker applies them again.

A step's fields may come from a file, so `apply` trusts none of them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from typing import Self

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import above, below, rational
from popsparse.algebra.polynomials import Polynomials
from popsparse.certificate.coordinates import require
from popsparse.model.problem import Kind, Problem
from popsparse.model.user_problem import substituted
from popsparse.runtime.arrays import Complexes, Floats


class Step(ABC):
    """Each feasible point that costs at most `valid_up_to` is one of the new problem, at no
    higher cost. So a bound for the new problem, or else that value, is one for the old."""

    @abstractmethod
    def apply(self, problem: Problem) -> Problem | None:
        """None if no such point exists. Raises `MismatchError` if the step does not fit."""

    @classmethod
    def apply_in_turn(cls, steps: Sequence[Self], problem: Problem) -> Problem | None:
        """A kind of step may do a run of its own at once, with the same result."""
        for step in steps:
            if (result := step.apply(problem)) is None:
                return None
            problem = result
        return problem

    def to_original(self, points: Complexes) -> Complexes:
        """Points of the new problem, along the last axis, as points of the old."""
        return points

    def to_new(self, point: Complexes) -> Complexes:
        """A point of the old problem as one of the new."""
        return point

    def valid_up_to(self) -> float:
        return math.inf


def apply_all(steps: Sequence[Step], problem: Problem) -> Problem | None:
    for kind, run in groupby(steps, lambda step: step.__class__):
        if (result := kind.apply_in_turn(list(run), problem)) is None:
            return None
        problem = result
    return problem


def to_original(steps: Sequence[Step], points: Complexes) -> Complexes:
    for step in reversed(steps):
        points = step.to_original(points)
    return points


@dataclass(frozen=True, eq=False)
class Scaling(Step):
    """Each variable becomes origin + unit·(a new one), in exact arithmetic."""

    origin: Floats
    unit: Floats

    def apply(self, problem: Problem) -> Problem:
        variables, origin, unit = problem.variables, self.origin, self.unit
        require(origin.shape == unit.shape == (len(variables),), "it scales other variables")
        is_sound = np.isfinite(origin) & (np.frexp(unit)[0] == 0.5)
        is_sound &= (origin == 0) | ~variables.is_complex | (variables.upper == np.inf)
        is_sound &= ~variables.integer | ((origin == np.round(origin)) & (unit == 1))
        moved = (origin != 0) | (unit != 1)
        is_sound &= ~moved | ~(variables.discrete | variables.is_complex & bool(problem.ranges))
        require(is_sound.all(), "its change of variables is not exact")
        lower, upper = variables.lower.copy(), variables.upper.copy()
        images: dict[int, Exact] = {}
        for i, letter in zip(
            np.flatnonzero(moved), variables.letters()[moved].tolist(), strict=True
        ):
            shift, scale = rational(float(origin[i])), rational(float(unit[i]))
            for own in (letter, letter + 1) if variables.is_complex[i] else (letter,):
                images[own] = exact.collect([((own,), scale), ((), shift)])
            for side, outward in ((lower, below), (upper, above)):
                if math.isfinite(side[i]):
                    side[i] = outward((Fraction(side[i]) - shift) / scale)
        result = substituted(problem, images)
        result.variables = replace(variables, lower=lower, upper=upper)
        return result

    def to_original(self, points: Complexes) -> Complexes:
        count = len(self.origin)
        return np.asarray(self.origin + self.unit * points[..., :count], np.complex128)

    def to_new(self, point: Complexes) -> Complexes:
        return np.asarray((point - self.origin) / self.unit, np.complex128)


@dataclass(frozen=True, eq=False)
class WeightedSum(Step):
    """Adds the constraint that this combination of `nonnegative_rows` is at least 0."""

    weights: Floats

    def apply(self, problem: Problem) -> Problem:
        rows = nonnegative_rows(problem)
        fits = self.weights.shape == (len(rows),)
        require(fits and np.all((self.weights >= 0) & (self.weights <= 2**53)), "a weight is wrong")
        combined = problem.copy()
        combined.require_nonnegative((rows * self.weights).sum())
        return combined


def nonnegative_rows(problem: Problem) -> Polynomials:
    """The bounds, the inequalities, and each equality with either sign."""
    variables, x = problem.variables, problem.identity()
    has_lower, has_upper = (
        np.isfinite(side) & ~variables.is_complex for side in (variables.lower, variables.upper)
    )
    return Polynomials.concatenate(
        [x[has_lower] - variables.lower[has_lower], variables.upper[has_upper] - x[has_upper]]
        + [f.polynomials for f in problem.constraints if f.kind in (Kind.NONNEGATIVE, Kind.ZERO)]
        + [-f.polynomials for f in problem.constraints if f.kind == Kind.ZERO]
    )
