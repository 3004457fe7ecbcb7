"""The cost and the feasibility of a point, on the problem as its user wrote it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.evaluation import ExactPoint
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import (
    Number,
    NumberError,
    Readings,
    above,
    rational,
    readings_of,
    real_range,
    rounded,
)
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.local.defined_point import DefinedPoint
from popsparse.local.switches import Switches
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.model.user_problem import UserProblem
from popsparse.runtime.arrays import Bools, Complexes, Floats, owners

TOLERANCE = 1e-6
"""In the user's units."""
_LAST_PLACES = 2
"""A constraint may also miss by what so many units in the coordinates' last places can change."""
_STEPS_INSIDE = 3
_MARGIN, _OF_A_MARGIN = 2.0**-30, 1e-3
"""How far a point is moved inside a strict condition, and the share of that to miss a row by."""
_NEAR_POLE = 0.005
"""The share by which the way back onto the constraints may change a denominator."""


class Judgement(NamedTuple):
    cost: float
    """The objective's value, rounded up."""
    is_exact: bool
    """Whether every constraint holds with no tolerance."""
    needs_last_places: bool
    """Whether some constraint misses by more than `TOLERANCE`."""


class Judge:
    def __init__(self, user: UserProblem) -> None:
        self._variables, self._families = user.given, user.problem.constraints
        (self._objective,) = exact.from_polynomials(user.problem.objective)
        self._rows = [exact.from_polynomials(family.polynomials) for family in self._families]
        self.definitions = user.problem._definitions
        self._has_loose_links = bool(user.problem._links) and not self.definitions
        """As in a part of a problem. Only a descent's tolerance holds a point to them."""
        self._strict, self._switches = user.strict, Switches(user.problem)
        self._last: tuple[bytes, DefinedPoint] | None = None
        """A point is often completed and then judged."""

    def completed(self, point: Complexes) -> Complexes | None:
        """With its added variables as they are defined. None if one has no value."""
        if not np.all(np.abs(point) < 1e150):
            return None
        at, own = self._at(point), self._variables
        for _ in range(_STEPS_INSIDE):
            if at is None or (step := at.step_inside()) is None:
                break
            at = self._at(self.nearest_allowed(at.point + step * ~(own.discrete | own.integer)))
        if at and (steps := [step for step in self._steps_off_edges(at) if step is not None]):
            at = self._at(
                self.nearest_allowed(at.point + sum(steps) * ~(own.discrete | own.integer))
            )
        return at.point.copy() if at and np.all(np.abs(at.point) < 1e150) else None

    def _margins(self, at: DefinedPoint) -> list[tuple[Exact, float]]:
        """The strict conditions of the cases that it has chosen, and their least values."""
        rows = (row for choice, row in self._strict if at.value_of(choice))
        return [(row, float(real_range(at.value_of(row))[0])) for row in rows]

    def _steps_off_edges(self, at: DefinedPoint) -> list[Floats | None]:
        near = (row for row, margin in self._margins(at) if -TOLERANCE < margin < _MARGIN / 2)
        return [at.step_to_zero(exact.subtract(row, {(): rational(_MARGIN)})) for row in near]

    def _at(self, point: Complexes) -> DefinedPoint | None:
        key = point[: len(point) - len(self.definitions)].tobytes()
        if self._last is None or self._last[0] != key:
            try:
                self._last = key, DefinedPoint(point, self.definitions)
            except NumberError:
                return None
        return self._last[1]

    def nearest_allowed(self, point: Complexes) -> Complexes:
        """Within the bounds, and whole or two-valued where a variable must be."""
        own = self._variables
        whole = np.round(point.real).clip(np.ceil(own.lower), np.floor(own.upper))
        real = np.where(own.integer, whole, point.real).clip(own.lower, own.upper) + 0.0
        nearer = np.where(real - own.lower < own.upper - real, own.lower, own.upper)
        with np.errstate(all="ignore"):
            inside = np.where(np.abs(point) > own.upper, point / np.abs(point) * own.upper, point)
        real = self._switches.applied(np.where(own.discrete, nearer, real)).clip(
            own.lower, own.upper
        )
        return np.asarray(np.where(own.is_complex, inside, real), np.complex128)

    def cost(self, point: Complexes) -> float:
        at = self._at(point)
        return above(real_range(at.value_of(self._objective))[1]) if at else math.inf

    def __call__(self, point: Complexes) -> Judgement | None:
        """None if it is infeasible. It must come from `nearest_allowed`."""
        own = self._variables
        if not np.all(np.abs(point) < 1e150) or np.any((point.real % 1 != 0) & own.integer):
            return None
        if (at := self._at(point)) is None:
            return None
        is_exact = not (np.any(own.is_complex & (own.upper < np.inf)) or self._has_loose_links)
        spacing = np.where(own.discrete | own.integer, 0, _LAST_PLACES * np.spacing(np.abs(point)))
        is_added = np.arange(len(point)) >= len(point) - len(self.definitions)
        around = Polynomials.constants(at.point, 4 * np.spacing(np.abs(at.point)) * is_added)
        doubtful = [
            [
                (rows[k], at.value_of(rows[k]))
                for k in np.flatnonzero(~_certainly_hold(family, around)).tolist()
            ]
            for family, rows in zip(self._families, self._rows, strict=True)
        ]
        # All the constraints must hold in one reading of the floats: the binary or the decimal one.
        has_two = any(isinstance(value, Readings) for own in doubtful for _, value in own)
        worst = min(
            self._worst_miss(doubtful, reading, at, spacing) for reading in (0, -1)[: 1 + has_two]
        )
        if worst == math.inf or (worst > 0 and self._is_near_pole(at, doubtful)):
            return None
        # Else the tolerance could reach a case that no point is in, and with it any cost.
        if any(margin <= max(worst, 0) / _OF_A_MARGIN for _, margin in self._margins(at)):
            return None
        cost = above(real_range(at.value_of(self._objective))[1])
        return (
            Judgement(cost, is_exact and worst <= 0, worst > TOLERANCE)
            if abs(cost) < 1e300
            else None
        )

    def _is_near_pole(self, at: DefinedPoint, doubtful: list[list[tuple[Exact, Number]]]) -> bool:
        """There the tolerance is worth any cost: with x·y > 0, it would let x/y be -1e12."""
        if not at.denominators:
            return False
        steps = (
            at.step_to_zero(row)
            for family, own in zip(self._families, doubtful, strict=True)
            if family.kind in (Kind.NONNEGATIVE, Kind.ZERO)
            for row, value in own
            if _miss(value, family.kind) > 0
        )
        is_free = ~(self._variables.discrete | self._variables.integer)
        moved = at.point + is_free * sum(step for step in steps if step is not None)
        if not np.all(np.abs(moved) < 1e150):
            return True
        back = self._at(self.nearest_allowed(moved))
        return back is None or not np.allclose(back.denominators, at.denominators, _NEAR_POLE, 0)

    def _worst_miss(
        self,
        doubtful: list[list[tuple[Exact, Number]]],
        reading: int,
        at: ExactPoint,
        spacing: Floats,
    ) -> float:
        """inf if some constraint misses by more than it may."""
        worst = -math.inf
        for family, own in zip(self._families, doubtful, strict=True):
            rows, values = (
                [row for row, _ in own],
                [readings_of(value)[reading] for _, value in own],
            )
            if family.kind == Kind.SEMIDEFINITE:
                misses, parts = [_most_negative(values, family.size)], [rows]
            elif family.kind == Kind.MODULUS:
                misses, parts = [*map(_excess, values, family.limits.tolist())], [[r] for r in rows]
            else:
                misses, parts = [_miss(value, family.kind) for value in values], [[r] for r in rows]
            for miss, part in zip(misses, parts, strict=True):
                if miss > TOLERANCE and not miss <= max(_play(row, at, spacing) for row in part):
                    return math.inf
                worst = max(worst, miss)
        return worst


def gradient(problem: Problem, point: Complexes) -> Complexes:
    """The direction in which the cost rises fastest."""
    at, slopes = ExactPoint(point), np.zeros(len(point), np.complex128)
    (objective,) = exact.from_polynomials(problem.objective)
    for letter, derivative in exact.derivatives(objective).items():
        if letter & 3:
            slopes[letter >> 2] = rounded(at.value_of(derivative))[0] * (1 if letter & 2 else 2)
    return slopes


def _certainly_hold(family: Constraints, point: Polynomials) -> Bools:
    """Ball arithmetic spares the exact values of the inequalities that have room."""
    if family.kind != Kind.NONNEGATIVE:
        return np.zeros(len(family.polynomials), bool)
    starts, _, values, radii = terms_of(family.polynomials.substitute(point))
    holds = np.ones(len(family), bool)
    holds[owners(starts)] = values.real > radii
    return holds


def _miss(value: Number, kind: Kind) -> float:
    low, high = real_range(value)
    return above(max(-high, low) if kind == Kind.ZERO else -high)


def _excess(value: Number, limit: float) -> float:
    centre, radius = rounded(value)
    return (abs(centre) + radius) * (1 + 2.0**-52) - limit


def _most_negative(entries: Sequence[Number], size: int) -> float:
    matrix = np.array([rounded(entry)[0] for entry in entries]).reshape(size, size)
    if not np.abs(matrix).max() < 1e150:
        return math.inf
    # With a unit diagonal, the rounding of a large entry does not hide a small one.
    for shift in (0.0, TOLERANCE / 2):
        shifted = matrix + shift * np.eye(size)
        if np.all(shifted.diagonal().real > 1e-100):
            scale = shifted.diagonal().real ** -0.5
            if np.linalg.eigvalsh(shifted * scale * scale[:, None])[0] > size * 2.0**-48:
                return shift
    values = np.linalg.eigvalsh(matrix)
    return float(2.0**-52 * np.abs(values).max() - values[0])


def _play(polynomial: Exact, at: ExactPoint, spacing: Floats) -> float:
    """How far it moves, to first order, when each coordinate moves by its spacing."""
    slopes = exact.derivatives(polynomial).items()
    return sum(abs(rounded(at.value_of(slope))[0]) * spacing[x >> 2] for x, slope in slopes)
