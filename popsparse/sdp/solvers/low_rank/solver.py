"""The low-rank method: the barrier, the number of columns, and when to stop."""

import math
from typing import NamedTuple

import numpy as np

from popsparse.runtime.arrays import Complexes, Floats
from popsparse.runtime.clock import now
from popsparse.runtime.errors import TooLargeError
from popsparse.sdp.accuracy import negligible_gap
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.solvers.driver import drive
from popsparse.sdp.solvers.low_rank.dual import DualPoint, Shifter
from popsparse.sdp.solvers.low_rank.newton import NewtonSystem, Structure
from popsparse.sdp.solvers.low_rank.program import LowRankProgram
from popsparse.sdp.solvers.low_rank.step import Iterate, Step, Taken, point_at

FIRST_RANK = 3
_FIRST_BARRIER = 0.1
"""Times the size of the cost, for all inequalities together."""
_LEAST_SLACK = 2e-3
_WARM_BARRIER, _WARM_SLACK = 0.5, 1e-4
"""With known multipliers: the barrier over their gap, and the least slack. Making up for slacks
that narrow rows do not have would take half of the iterations."""
_NEW_COLUMNS, _LATER_COLUMNS = 1e-2, 1e-3
"""They change no row of the metric by more than this."""
_OVER_SHIFT = 1.1
"""The Hessian's shift is so many times the bound's. Less grows a spare column faster."""
_BARRIER_TO_SHIFT, _ONCE_SETTLED = 0.07, 0.004
"""The barrier falls no faster than the shift, or the iterates would jam on their limits. But
narrow rows cause a shift of many times the barrier, so an iterate that has settled may go on."""
_NARROWINGS, _NARROWER = 3, 0.1
"""How often the widening of rows is cut, and to what share."""
_DUAL_GIVE = 1e-9
_STIFFEST, _SMALL_SHIFT = 1e14, 1e-4
"""No row adds more to the Hessian than so many times the shift, or one that costs this share."""
_STUCK, _PATIENCE = 4, 15
"""Iterations at a saddle before V gets more columns, and of no progress before a stall."""
_LONG_PATIENCE = 80
"""The same where the point still moves, but neither the bound rises nor the barrier falls."""


class LowRankOutcome(NamedTuple):
    outcome: Outcome
    dual: DualPoint
    factor: Complexes
    scalars: Floats
    value: float
    iterations: int


class Start(NamedTuple):
    """It need not be feasible."""

    column: Complexes
    scalars: Floats
    multipliers: Floats | None = None
    """Of the rows, from a program that had most of them."""
    bound: float = -math.inf
    """What those proved."""


def solve(structure: Structure, start: Start, settings: Settings) -> LowRankOutcome:
    with np.errstate(all="ignore"):  # A step that overflows is rejected.
        run = _Run(structure, start, settings)
        outcome = drive(run, settings, run.deadline)
    point = run.iterate.point
    return LowRankOutcome(outcome, run.best, point.factor, point.scalars, point.cost, run.count)


class _Run:
    reserve = 1.0

    def __init__(self, structure: Structure, start: Start, settings: Settings) -> None:
        self.deadline = now() + settings.time_limit
        self.program = program = structure.program
        self.structure, self.settings, self.count = structure, settings, 0
        self.system = NewtonSystem(structure, FIRST_RANK)
        self.shifter = Shifter(program)
        least = _LEAST_SLACK if start.multipliers is None else _WARM_SLACK
        inset = least * (program.upper - program.lower)
        scalars = start.scalars.clip(program.lower + inset, program.upper - inset)
        factor = self._widened(start.column, self.shifter.metric_form, FIRST_RANK, 0, _NEW_COLUMNS)
        point = point_at(program, factor, scalars)

        self.highest = program.highest_cost()
        self.span = abs(self.highest - program.constant[0]) or 1.0
        known = settings.known_cost
        self.size = max(abs(point.cost), self.span / 30) if known is None else self._size(known)
        """Of the optimum."""
        self.weight = float(program.metric @ program.constant)
        """What a unit of shift costs the bound."""
        slacks = point.inequalities.clip(least)
        gap = max(point.cost - start.bound, 2e-3 * self.size)
        self.barrier = min(_FIRST_BARRIER * self.size, _WARM_BARRIER * gap) / max(len(slacks), 1)
        prices, multipliers = _split(program, start.multipliers, scalars)
        self.iterate = Iterate(point, slacks, prices, multipliers + self.barrier / slacks)
        self.dual = DualPoint(prices, 1e-3 * self.size / self.weight, -math.inf)
        self.best = self._shifted(-np.eye(1, len(program.constant))[0])
        self.damping, self.stuck, self.idle, self.narrowings = 0.0, 0, 0, 0
        self.widened_at = -math.inf
        self.peak, self.trough, self.gained_at = -math.inf, self.barrier, 0
        """The highest bound of an iterate, the lowest barrier, and when either last moved."""
        self.seconds = self.moved = self.decrement = 0.0
        """The last iteration's time, its change of the bound, and its predicted gain."""

    def judge(self) -> Outcome | None:
        before, self.dual = self.dual.bound, self._shifted(self.iterate.row_multipliers())
        self.moved, small = abs(self.dual.bound - before), self.settings.tolerance * self.size
        self.idle = 0 if self.dual.bound > self.best.bound + 0.1 * small else self.idle + 1
        if self.dual.bound > self.peak + small:
            self.peak, self.gained_at = self.dual.bound, self.count
        # Known multipliers give a first bound that the iterates may pass only near the end.
        if self.barrier < self.trough / 2:
            self.trough, self.gained_at = self.barrier, self.count
        self.best = max(self.best, self.dual, key=lambda own: own.bound)
        return self._ending()

    def progress(self) -> Progress:
        return Progress(self.count, self.best.bound, self.iterate.point.cost)

    def advance(self) -> None:
        began = now()
        self._step()
        if self.settings.known_cost is None:
            self.size = self._size(max(abs(self.iterate.point.cost), self.size / 2))
        self.count, self.seconds = self.count + 1, now() - began

    def _size(self, cost: float) -> float:
        return max(abs(cost), 1e-6 * self.span)

    def _shifted(self, multipliers: Floats) -> DualPoint:
        smallest = 0.01 * self.settings.tolerance * self.size / self.weight
        return self.shifter.shifted(multipliers, self.dual.shift, smallest)

    def _ending(self) -> Outcome | None:
        (point, _, prices, multipliers), settings = self.iterate, self.settings
        bound, known = self.best.bound, settings.known_cost
        if bound > self.highest + 0.1 * self.size and self.program.reach.max() < math.inf:
            return "infeasible"
        # To first order, a feasible V near this one differs in cost by no more than this.
        missed = np.abs(prices) @ np.abs(point.equalities)
        missed += multipliers @ (-point.inequalities).clip(0)
        worth = float(self.dual.multipliers @ self.program.widening)
        error = abs(point.cost + worth - bound) + missed
        allowed = settings.tolerance * min(self.size, self._size(bound))
        if known is not None:
            error = min(error, abs(known - bound))
            allowed = max(allowed, negligible_gap(known, point.cost + missed))
        gap = 0.0 if known is None else known - bound
        is_held_back = worth > max(allowed, gap / 12, error / 2) and (
            known is None or gap > allowed
        )
        can_narrow = is_held_back and self.narrowings < _NARROWINGS
        if can_narrow and error < max(allowed, self.size / 50):
            self._narrow(worth)
        elif self.count and error < allowed:
            return "converged"
        is_lost = self.count > self.gained_at + _LONG_PATIENCE
        if self.idle > _PATIENCE or is_lost or self.dual.shift == math.inf:
            # Rows are narrowed only once the wider ones have little left to give.
            return "converged" if self.narrowings else "stalled"
        return None

    def _narrow(self, worth: float) -> None:
        """Rows that narrow from the start would lose the Newton system its digits."""
        self.program, self.narrowings = self.program.narrowed(_NARROWER), self.narrowings + 1
        point = point_at(self.program, self.iterate.point.factor, self.iterate.point.scalars)
        self.iterate, self.idle = self.iterate._replace(point=point), 0
        # The optimum moves by what the widening was worth. On a lower barrier the way there jams.
        self.barrier = max(self.barrier, worth / len(self.iterate.slacks))

    def _step(self) -> None:
        program, shift = self.program, _OVER_SHIFT * self.dual.shift + self.damping
        form = -program.form(self.iterate.row_multipliers()) + shift * self.shifter.metric_form
        unit = self.size / self.weight
        stiffest = _STIFFEST * (self.dual.shift + _SMALL_SHIFT * unit)
        step = Step(program, self.system, self.iterate, self.barrier, _DUAL_GIVE / unit, stiffest)
        taken = step.take(form)
        if taken is None:
            self.damping = 10 * shift
            return
        self.iterate = taken.iterate
        self.damping = self.damping / 3 if not taken.halvings else shift * min(taken.halvings, 2)
        if taken.length * taken.decrement > self.settings.tolerance * self.size:
            self.idle = 0
        barrier = self.barrier
        self._lower_barrier(taken)
        is_saddle = taken.decrement < 1e-3 * self.dual.shift * self.weight and taken.length > 0.5
        # While a spare column still grows, so does what a step gains.
        is_saddle &= self.barrier > barrier / 2 and taken.decrement < self.decrement
        self.decrement = taken.decrement
        self.stuck = self.stuck + 1 if is_saddle and shift < 1.5 * self.dual.shift else 0
        # The last resort against a stall, once for each rise of the bound.
        is_idle = self.idle > _PATIENCE / 2 and self.best.bound > self.widened_at
        if self.stuck >= _STUCK or (is_idle and self.dual.shift * self.weight > 1e-3 * self.size):
            self.widened_at = self.best.bound + self.settings.tolerance * self.size
            self._add_columns(form)

    def _lower_barrier(self, taken: Taken) -> None:
        count = max(len(self.iterate.slacks), 1)
        is_centred = taken.decrement < 3 * self.barrier * count and taken.length > 0.3
        # Rows that give keep the decrement up when the multipliers have long settled.
        if is_centred or (self.moved < 0.01 * self.barrier * count and taken.length > 0.9):
            is_settled = taken.decrement < self.barrier * count / 2 and taken.length > 0.7
            ratio = _ONCE_SETTLED if is_settled else _BARRIER_TO_SHIFT
            of_shift = ratio * self.dual.shift * self.weight
            least = max(0.1 * self.settings.tolerance * self.size, of_shift) / count
            self.barrier = min(self.barrier, max(self.barrier / 5, least))

    def _add_columns(self, form: Complexes) -> None:
        point, self.stuck = self.iterate.point, 0
        rank = point.factor.shape[1]
        before, rank = rank, rank + 1 + rank // 5
        seconds = self.seconds * (rank / before) ** 3
        if before >= self.program.nodes or now() + _PATIENCE * seconds > self.deadline:
            return
        try:
            self.system = NewtonSystem(self.structure, rank)
        except TooLargeError:
            self.idle = _PATIENCE
            return
        factor = self._widened(point.factor, form, rank, 2, _LATER_COLUMNS)
        point = point_at(self.program, factor, point.scalars)
        self.iterate, self.idle = self.iterate._replace(point=point), 0

    def _widened(
        self, factor: Complexes, form: Complexes, rank: int, iterations: int, size: float
    ) -> Complexes:
        columns = self.shifter.soft_directions(form, rank - factor.shape[1], iterations)
        largest = np.abs(self.program.quadratic_parts(columns)[self.program.metric > 0]).max()
        return np.hstack([factor, columns * math.sqrt(size / largest)])


def _split(
    program: LowRankProgram, weights: Floats | None, scalars: Floats
) -> tuple[Floats, Floats]:
    """The multipliers of the equalities and of the inequalities, from the rows' weights."""
    if weights is None:
        return np.zeros(program.equality_count), np.zeros(1)
    weights = np.append(-1, weights[1:])
    weights[program.scalar_bounds] = 0
    slope = 2 * program.curvature * scalars - weights @ program.linear
    slope *= program.upper - program.lower
    weights[program.scalar_bounds] = np.append(slope, -slope)
    of_discs = np.hypot(*weights[program.disc_parts].reshape(2, -1))
    return weights[program.equalities], np.append(weights[program.inequalities].clip(0), of_discs)
