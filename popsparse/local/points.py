"""Points that have been checked against the user's problem, and the best of them."""

import math
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.model.problem import Constraints, Kind, Variables
from popsparse.model.statement import UserProblem
from popsparse.runtime.arrays import Complexes, Floats, owners

FEASIBLE = 1e-9
"""The violation allowed, as a share of the sizes of a constraint's terms."""
_LARGEST_SIZES = 1e3
"""Times those at the natural units. Far enough out, any violation is a small share."""
_SAME = 1e-4
_NEIGHBOURING = 0.05
"""Relative distances. Neighbours count as one point unless a ridge lies between them."""


class Point(NamedTuple):
    cost: float
    """With its rounding error added."""
    values: Complexes


def term_sizes(polynomials: Polynomials, reach: Floats) -> Floats:
    """Of each term, where the variables have these sizes."""
    _, monomials, coefficients, _ = terms_of(polynomials)
    return np.asarray(np.abs(coefficients) * np.append(reach, 1)[monomials >> 2].prod(1))


class Incumbents:
    def __init__(self, model: UserProblem, boxes: Variables, units: Floats) -> None:
        self._boxes = boxes
        self._model, self._terms = model, model.problem.objective.terms()
        # Tolerances grow with these sizes, so an estimate above 1 is taken with caution.
        units = np.minimum(units, (units / 16).clip(min=1))
        # The offset's share allows for the spacing of doubles at the user's own variable.
        self._units = np.maximum(units, 1e-6 * np.abs(model.offset))
        self.points: list[Point] = []
        """By rising cost, all different."""

    def reach(self, values: Complexes) -> Floats:
        return np.asarray(np.maximum(np.abs(values), self._units))

    def violation(self, values: Complexes) -> float:
        problem, reach = self._model.problem, self.reach(values)
        outside = (np.abs(values) - problem.variables.upper) / reach
        worst = [outside[problem.variables.is_complex].max(initial=0)]
        with np.errstate(all="ignore"):
            worst += [_violation(f, values, reach, self._units) for f in problem.constraints]
        return float(np.max(worst)) if np.isfinite(worst).all() else math.inf

    def cost(self, values: Complexes) -> float:
        terms = terms_of(self._terms.substitute(Polynomials.constants(values)))
        parts = np.append(terms.coefficients.real, terms.radii)
        return math.fsum(parts.tolist()) if np.abs(parts).max(initial=0) < 1e290 else math.inf

    def representable(self, values: Complexes) -> Complexes:
        """The nearest point within the implied bounds that the user's variables can hold."""
        variables, offset = self._boxes, self._model.offset
        real = (offset + values.real.clip(variables.lower, variables.upper)) - offset
        side = np.where(real - variables.lower < variables.upper - real, 0, 1)
        real = np.where(variables.discrete, side.choose([variables.lower, variables.upper]), real)
        return np.asarray(np.where(variables.is_complex, values, real), np.complex128)

    def offer(self, values: Complexes) -> Point | None:
        """Keep it if it is feasible. Returns it if it is also new."""
        if not np.isfinite(values).all():
            return None
        values = self.representable(values)
        if self.violation(values) > FEASIBLE:
            return None
        point = Point(self.cost(values), values)
        if point.cost == math.inf:
            return None
        twins = [other for other in self.points if self._coincide(point, other)]
        others = [other for other in self.points if all(other is not twin for twin in twins)]
        self.points = sorted([*others, min([*twins, point], key=_cost)], key=_cost)
        return None if twins else point

    def holds_near(self, values: Complexes) -> bool:
        return any(self._distance(values, point.values) < 10 * _SAME for point in self.points)

    def _distance(self, first: Complexes, second: Complexes) -> float:
        return float((np.abs(first - second) / self.reach(first)).max(initial=0))

    def _coincide(self, first: Point, second: Point) -> bool:
        distance = self._distance(first.values, second.values)
        discrete = self._model.problem.variables.discrete
        if distance > _NEIGHBOURING or np.any((first.values != second.values)[discrete]):
            return False
        noise = 1e-15 * term_sizes(self._terms, np.abs(first.values)).sum()
        middle = (first.values + second.values) / 2
        return distance < _SAME or self.cost(middle) <= max(first.cost, second.cost) + noise


def _cost(point: Point) -> float:
    return point.cost


def _violation(family: Constraints, point: Complexes, reach: Floats, units: Floats) -> float:
    polynomials = family.polynomials
    values, row = polynomials.evaluate(point), owners(terms_of(polynomials).starts)
    here, natural = (
        np.bincount(row, term_sizes(polynomials, s), len(values)) for s in (reach, units)
    )
    sizes = np.minimum(here, _LARGEST_SIZES * natural) + 1e-300
    # Where the terms are far larger than that, rounding could hide a violation.
    unseen = 2.0**-52 * (here - sizes).clip(min=0)
    if not np.isfinite(values).all():
        return math.inf
    if family.kind == Kind.SEMIDEFINITE:
        scale = sizes.reshape(family.size, -1).max(1) ** -0.5
        least = np.linalg.eigvalsh(values.reshape(family.size, -1) * scale * scale[:, None])[0]
        return float((unseen / sizes).max() - least)
    excess = -values.real if family.kind == Kind.NONNEGATIVE else np.abs(values)
    if family.kind == Kind.MODULUS:
        excess = excess - family.limits
    return float(((excess + unseen) / sizes).max(initial=0))
