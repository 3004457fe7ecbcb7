"""Polynomial constraints in place of a problem's links, for relaxations that know no functions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Ball, Rational, ball, rational, real_range
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.defined_bounds import without_variables
from popsparse.certificate.definitions import flat
from popsparse.certificate.steps import Step
from popsparse.functions.function import Function
from popsparse.functions.trigonometric import COS, SIN
from popsparse.functions.under import MAX_DEGREE, Claims, prove_under
from popsparse.model.links import Link
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Complexes, Floats, Ints

_MOST_ANGLES = 3
"""On one side of a sum, which is the degree of its identity."""

Points = dict[int, dict[Function, int]]
"""For each angle, the variables of its cosine and its sine."""


class AngleSum(NamedTuple):
    """left − right is within `radius` of 0. It is a row over `unit`."""

    left: list[int]
    right: list[int]
    unit: Rational = 1
    radius: Rational = 0


@dataclass(frozen=True, eq=False)
class Envelopes(Step):
    """An angle with only a sine or a cosine first gets the other too, as a new variable."""

    circles: Ints
    """The angles that get cos² + sin² = 1."""
    sums: Ints
    """The constraints, by their `flat` numbers, whose sums of angles get their identities."""
    bounded: Ints
    """For each polynomial under a function: the link, among the old ones, its sign and degree."""
    coefficients: Floats
    """For each, its centre and then its coefficients. It holds on the argument's box."""
    gone: Ints
    """Variables that are then left out, with their constraints."""
    _links: tuple[Link, ...] = ()
    _count: int = 0
    _turns: list[tuple[int, dict[int, float], float]] = field(default_factory=list)
    """Only for points, and not stored: all links, the old number of variables, and for each angle
    that is gone the sum of earlier ones, plus a constant, that it should be near."""

    def apply(self, problem: Problem) -> Problem:
        result, bounds = with_partners(problem), list[Exact]()
        for function, links, claims in self.claims(problem):
            is_under = prove_under(function, claims).is_proved.all()
            require(is_under, f"a polynomial that it puts under {function.name} is not under it")
            bounds += [_claimed(claims, k, link) for k, link in enumerate(links)]
        identities = [part for own in self.identities(result) for part in own[-1]]
        if bounds:
            result.require_nonnegative(exact.to_polynomials(bounds), "envelope")
        if identities:
            result.require_zero(exact.to_polynomials(identities), "angles")
        require(self.gone.ndim == 1, "its envelopes are malformed")
        require_below(self.gone, len(problem.variables), "a variable")
        gone = set(self.gone.tolist())
        require(gone.isdisjoint(problem.objective.variables()[0]), "it leaves out a needed angle")
        require(not problem.variables.is_complex[self.gone].any(), "an angle is complex")
        result._links = ()
        return without_variables(result, gone)

    def claims(self, problem: Problem) -> Iterator[tuple[Function, list[Link], Claims]]:
        """In batches of one function and degree."""
        fits = self.bounded.ndim == self.coefficients.ndim == 2 and self.bounded.shape[1] == 3
        fits = fits and self.coefficients.shape == (len(self.bounded), MAX_DEGREE + 2)
        require(fits, "its envelopes are malformed")
        places, signs, degrees = self.bounded.T
        require_below(places, len(problem._links), "a link")
        require_below(degrees, MAX_DEGREE + 1, "a degree")
        batches: dict[tuple[Function, int], list[int]] = {}
        for k, (place, degree) in enumerate(zip(places.tolist(), degrees.tolist(), strict=True)):
            batches.setdefault((problem._links[place].function, degree), []).append(k)
        for (function, degree), own in batches.items():
            links, numbers = [problem._links[k] for k in places[own]], self.coefficients[own]
            arguments = [link.argument for link in links]
            box = problem.variables.lower[arguments], problem.variables.upper[arguments]
            polynomials = numbers[:, 0], numbers[:, 1 : degree + 2]
            yield function, links, Claims(signs[own].astype(float), *box, *polynomials)

    def identities(self, partnered: Problem) -> Iterator[tuple[int | None, AngleSum, list[Exact]]]:
        """The constraint behind each, if any, its sum, and its real and imaginary part."""
        points, rows = points_of(partnered), flat(partnered) if self.sums.size else []
        require(self.circles.ndim == self.sums.ndim == 1, "its envelopes are malformed")
        require(points.keys() >= set(self.circles.tolist()), "a circle has no angle")
        require_below(self.sums, len(rows), "a constraint")
        for angle in self.circles.tolist():
            squares: Exact = {(4 * own + REAL,) * 2: 1 for own in points[angle].values()}
            yield None, AngleSum([angle], []), [{**squares, (): -1}]
        for k in self.sums.tolist():
            own = angle_sum(rows[k][1][0], points) if rows[k][0].kind == Kind.ZERO else None
            require(own is not None, "a constraint is no sum of angles")
            assert own
            left, right = (_turned(side, points) for side in own[:2])
            # Two points on the circle are no further apart than their angles.
            difference, error = exact.subtract(left, right), exact.constant(ball(0, 0, own.radius))
            parts = exact.real_part(difference), exact.imaginary_part(difference)
            yield k, own, [exact.add([part, error]) for part in parts]

    def to_original(self, points: Complexes) -> Complexes:
        values, circles = points.copy(), _points(self._links)
        for angle, others, constant in self._turns:
            found = np.arctan2(*(points[..., circles[angle][own]].real for own in (SIN, COS)))
            near = constant + sum(weight * values[..., k].real for k, weight in others.items())
            values[..., angle] = found + 2 * np.pi * np.round((near - found) / (2 * np.pi))
        return values[..., : self._count]

    def to_new(self, point: Complexes) -> Complexes:
        added = [
            own.function(point[own.argument].real)
            for own in self._links
            if own.value >= self._count
        ]
        return np.append(np.where(np.isin(np.arange(len(point)), self.gone), 0, point), added)


def with_partners(problem: Problem) -> Problem:
    """A copy in which each angle has both its cosine and its sine."""
    result, points, own = problem.copy(), points_of(problem), problem.variables
    for function in (COS, SIN):
        if angles := [angle for angle, known in points.items() if function not in known]:
            first, box = (
                len(result.variables),
                function.enclosure(own.lower[angles], own.upper[angles]),
            )
            # Short ends that lie well outside keep the exact numbers short.
            lower, upper = np.floor(box[0] * 2**24) / 2**24, np.ceil(box[1] * 2**24) / 2**24
            result.add_real([f"_{function.name}({own.names[k]})" for k in angles], lower, upper)
            result._links += tuple(Link(function, x, y) for y, x in enumerate(angles, first))
    return result


def points_of(problem: Problem) -> Points:
    return _points(problem._links)


def _points(links: tuple[Link, ...]) -> Points:
    points: Points = {}
    for function, argument, value in links:
        if function in (COS, SIN):
            points.setdefault(argument, {})[function] = value
    return points


def angle_sum(row: Exact, points: Points) -> AngleSum | None:
    """If the equation says that a few angles add up to a few others."""
    slopes = {
        m[0] >> 2: Fraction(c)
        for m, c in row.items()
        if len(m) == 1 and isinstance(c, int | Fraction)
    }
    low, high = real_range(row.get((), 0))
    is_linear = 0 < len(slopes) == len(row) - (() in row)
    if not (is_linear and low == -high and slopes.keys() <= points.keys()):
        return None
    unit = min(abs(slope) for slope in slopes.values())
    if any(slope % unit or abs(slope) > _MOST_ANGLES * unit for slope in slopes.values()):
        return None
    left, right = ([k for k, c in slopes.items() for _ in range(s * c // unit)] for s in (1, -1))
    is_short = max(len(left), len(right)) <= _MOST_ANGLES
    return AngleSum(left, right, unit, Fraction(high, unit)) if is_short else None


def _turned(angles: list[int], points: Points) -> Exact:
    factors: Iterator[Exact] = (
        {(4 * points[k][COS] + REAL,): 1, (4 * points[k][SIN] + REAL,): Ball(0, 1)} for k in angles
    )
    return reduce(exact.multiply, factors, exact.constant(1))


def _claimed(claims: Claims, k: int, link: Link) -> Exact:
    offset = exact.collect(
        [((4 * link.argument + REAL,), 1), ((), -rational(float(claims.centre[k])))]
    )
    coefficients = enumerate(map(rational, claims.coefficients[k].tolist()))
    terms = [exact.scale(exact.power(offset, j), -value) for j, value in coefficients if value]
    return exact.add([{(4 * link.value + REAL,): int(claims.sign[k])}, *terms])
