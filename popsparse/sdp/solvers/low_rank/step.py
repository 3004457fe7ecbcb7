"""One step of a primal-dual interior-point method in V, the scalars and the slacks.

The Hessian is that of the shifted multipliers, whose form is positive definite. So every step goes
downhill, and a spare column of V grows along a negative eigenvector as in inverse iteration.
"""

from typing import NamedTuple

import numpy as np

from popsparse.runtime.arrays import Complexes, Floats
from popsparse.sdp.solvers.low_rank.newton import NewtonSystem
from popsparse.sdp.solvers.low_rank.program import LowRankProgram

_TO_BOUNDARY = 0.99
_CENTRINGS = _CORRECTIONS = 3
_HALVINGS = 8
_FIRMER = 1e-3
"""Of its give, for an equality. With all of it, the prices of stiff rows would crawl."""
_DUAL_SPREAD = 1e6
"""No product of a slack and its multiplier is left further than this factor from the barrier."""


class Point(NamedTuple):
    """V and the scalars, with the values of the rows there."""

    factor: Complexes
    scalars: Floats
    cost: float
    equalities: Floats
    inequalities: Floats
    """Then (1 − |disc|²) / 2 for each disc."""
    discs: Complexes


def point_at(program: LowRankProgram, factor: Complexes, scalars: Floats) -> Point:
    rows = program.rows(factor, scalars)
    real, imaginary = rows[program.disc_parts].reshape(2, -1)
    inequalities = np.append(rows[program.inequalities], (1 - real**2 - imaginary**2) / 2)
    cost = float(rows[0] + program.curvature @ scalars**2)
    discs = real + 1j * imaginary
    return Point(factor, scalars, cost, rows[program.equalities], inequalities, discs)


class Iterate(NamedTuple):
    point: Point
    slacks: Floats
    of_equalities: Floats
    of_inequalities: Floats
    """The multipliers."""

    def row_multipliers(self) -> Floats:
        plain = len(self.slacks) - len(self.point.discs)
        of_plain, of_discs = np.split(self.of_inequalities, [plain])
        on_discs = -of_discs * self.point.discs
        return np.concatenate([[-1], self.of_equalities, of_plain, on_discs.real, on_discs.imag])


class _Direction(NamedTuple):
    point: Floats
    slacks: Floats
    of_equalities: Floats
    of_inequalities: Floats
    slope: float
    """Of the cost with its barrier and what it owes."""
    owed: float
    """What the cost gains only because rows give."""
    primal_length: float
    dual_length: float


class Taken(NamedTuple):
    iterate: Iterate
    length: float
    halvings: int
    decrement: float
    """What a whole step was predicted to gain."""


class Step:
    """A row may miss by its give times the change of its multiplier.

    The give keeps its part of the Hessian under `stiffest`. Beside more, the directions of little
    curvature would be lost to rounding.
    """

    def __init__(
        self,
        program: LowRankProgram,
        system: NewtonSystem,
        iterate: Iterate,
        barrier: float,
        dual_give: float,
        stiffest: float,
    ) -> None:
        self._program, self._system, self._iterate = program, system, iterate
        self._barrier = barrier
        point, self._plain = iterate.point, program.inequality_count
        self._moduli = np.abs(point.discs)
        self._excess = point.inequalities - iterate.slacks
        self._of_curvature = np.append(
            np.zeros(2 * point.factor.size), 2 * program.curvature * point.scalars
        )
        # Each disc's two rows are turned along its radius and across it.
        system.linearize(point.factor, np.exp(1j * np.angle(point.discs)))
        give = system.squared_gradients()[1:] / stiffest
        self._dual_give = dual_give + _FIRMER * give[: program.equality_count]
        self._give = give[program.equality_count :][: len(self._excess)]
        self._stiffness = 1 / (iterate.slacks / iterate.of_inequalities + self._give)

    def take(self, form: Complexes) -> Taken | None:
        """With this form as the Hessian in V. None if no step lowers the merit."""
        program, plain = self._program, self._plain
        across = self._iterate.of_inequalities[plain:]
        radial = across + self._stiffness[plain:] * self._moduli**2
        weights = [np.zeros(1 + program.equality_count), self._stiffness[:plain], radial, across]
        give = self._dual_give
        if not self._system.factor(form, 2 * program.curvature, np.concatenate(weights), give):
            return None
        return self._search(self._centred())

    def _solve(self, weights: Floats, shift: Floats, missed: Floats) -> tuple[Floats, ...]:
        """The changes of the point, of the equalities' multipliers, and of all inequalities."""
        system, program = self._system, self._program
        first, plain = 1 + program.equality_count, self._plain
        radial = -weights[first + plain :] * self._moduli
        rows = np.concatenate([weights[: first + plain], radial, np.zeros(len(radial))])
        change, negated = system.solve(rows @ system.jacobian + shift, -missed)
        moved = np.asarray(system.jacobian @ change)
        of_discs = -self._moduli * moved[program.disc_parts][: len(radial)]
        return change, -negated, np.append(moved[program.inequalities], of_discs), moved[:1]

    def _direction(self, products: Floats) -> _Direction:
        """Toward these products of slacks and multipliers."""
        point, slacks, of_equalities, multipliers = self._iterate
        aimed = multipliers + self._stiffness * (products / multipliers - point.inequalities)
        weights = np.concatenate([[-1], of_equalities, aimed])
        change, dual, moved, gain = self._solve(weights, -self._of_curvature, point.equalities)
        of_multipliers = aimed - multipliers - self._stiffness * moved
        of_slacks = moved + self._excess + self._give * of_multipliers
        slope = gain[0] + self._of_curvature @ change - self._barrier * (of_slacks / slacks).sum()
        owed = (of_equalities + dual) @ (self._dual_give * dual)
        owed += (multipliers + of_multipliers) @ (self._give * of_multipliers)
        lengths = _longest(slacks, of_slacks), _longest(multipliers, of_multipliers)
        return _Direction(
            change, of_slacks, dual, of_multipliers, float(slope + owed), float(owed), *lengths
        )

    def _centred(self) -> _Direction:
        """Gondzio's correctors: products that would stop a longer step are moved inward."""
        iterate, barrier = self._iterate, self._barrier
        products = np.full(len(iterate.slacks), barrier)
        best = first = self._direction(products)
        for _ in range(_CENTRINGS):
            lengths = np.array([best.primal_length, best.dual_length])
            if lengths.min() > 0.9:
                break
            primal, dual = np.minimum(1, 1.5 * lengths + 0.2)
            ahead = iterate.slacks + primal * best.slacks
            ahead *= iterate.of_inequalities + dual * best.of_inequalities
            products = products + (ahead.clip(barrier / 10, 10 * barrier) - ahead).clip(
                -10 * barrier
            )
            new = self._direction(products)
            is_longer = new.primal_length + new.dual_length > 1.02 * lengths.sum()
            is_downhill = first.slope >= 0 or new.slope < 0.1 * first.slope
            if not (is_longer and is_downhill and new.primal_length > 0.9 * lengths[0]):
                break
            best = new
        return best

    def _search(self, direction: _Direction) -> Taken | None:
        """Backtracking on an exact penalty function."""
        point, slacks, of_equalities, multipliers = self._iterate
        prices = np.abs(of_equalities + direction.of_equalities)
        merit = _Merit(
            self._barrier,
            2 * (prices + prices.sum() / max(len(prices), 1)),
            2 * (multipliers + direction.of_inequalities.clip(0)),
        )
        slope = direction.slope - merit.penalty(point.equalities, self._excess)
        before, length = (
            merit(point.cost, point.equalities, point.inequalities, slacks),
            direction.primal_length,
        )
        for halvings in range(_HALVINGS):
            wanted = before + 0.01 * length * min(slope, 0) + 1e-12 * abs(before)
            if found := self._corrected(direction, length, merit, before, wanted):
                of_equalities = of_equalities + length * direction.of_equalities
                multipliers = multipliers + direction.dual_length * direction.of_inequalities
                central = self._barrier / found[1]
                multipliers = multipliers.clip(central / _DUAL_SPREAD, central * _DUAL_SPREAD)
                return Taken(Iterate(*found, of_equalities, multipliers), length, halvings, -slope)
            length /= 2
        return None

    def _corrected(
        self, direction: _Direction, length: float, merit: "_Merit", before: float, wanted: float
    ) -> tuple[Point, Floats] | None:
        """A point and slacks of the wanted merit, after corrections for the rows' curvature."""
        start, last = self._iterate.point, np.inf
        change, slacks = length * direction.point, self._iterate.slacks + length * direction.slacks
        give, count = length * self._dual_give * direction.of_equalities, 2 * start.factor.size
        more_give = length * self._give * direction.of_inequalities
        for _ in range(_CORRECTIONS + 1):
            factor = start.factor + change[:count].view(complex).reshape(start.factor.shape)
            point = point_at(self._program, factor, start.scalars + change[count:])
            missed, values = point.equalities + give, point.inequalities + more_give
            reset = merit.better_slacks(values, slacks)
            value = merit(point.cost + length * direction.owed, missed, values, reset)
            if value <= wanted:
                return point, reset
            if not value - before < (last - before) / 2:
                break
            excess, last = values - slacks - (1 - length) * self._excess, value
            weights = np.append(np.zeros(1 + len(give)), -self._stiffness * excess)
            missed -= (1 - length) * start.equalities
            more, _, moved, _ = self._solve(weights, np.zeros(1), missed)
            moved = (moved + excess) * (1 - self._give * self._stiffness)
            change, slacks = change + more, np.maximum(slacks + moved, slacks / 10)
        return None


class _Merit(NamedTuple):
    barrier: float
    of_equalities: Floats
    of_inequalities: Floats

    def __call__(self, cost: float, missed: Floats, values: Floats, slacks: Floats) -> float:
        penalty = self.penalty(missed, values - slacks)
        return float(cost - self.barrier * np.log(slacks).sum() + penalty)

    def penalty(self, missed: Floats, excess: Floats) -> float:
        return float(self.of_equalities @ np.abs(missed) + self.of_inequalities @ np.abs(excess))

    def better_slacks(self, values: Floats, slacks: Floats) -> Floats:
        """A slack becomes its row's value where that cannot raise the merit."""
        is_near = (values > 0.3 * slacks) & (self.of_inequalities * values > self.barrier)
        return np.where((values > slacks) | is_near, values, slacks)


def _longest(values: Floats, changes: Floats) -> float:
    return float(_TO_BOUNDARY / max(_TO_BOUNDARY, -(changes / values).min(initial=0)))
