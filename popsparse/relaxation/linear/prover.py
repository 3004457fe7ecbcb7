"""Bound and tighten boxes by linear programs, and record each deduction for the checker."""

import copy
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import cast

import numpy as np

from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lifting import Lifting, variable_columns
from popsparse.certificate.linear.lines import stored_numbers
from popsparse.certificate.linear.model import COST, GIVEN, NONE, Recipes
from popsparse.certificate.linear.narrowing import (
    EMPTY,
    NARROWED,
    NO_CAUSES,
    UNCHANGED,
    narrow,
    take_side,
)
from popsparse.certificate.linear.root import (
    Deduction,
    Deductions,
    Event,
    Root,
    SplitCuts,
    meets_open_side,
)
from popsparse.certificate.linear.sparse import Vectors
from popsparse.certificate.linear.tree import LinearTightening, RootProof, on_box
from popsparse.model.problem import Problem
from popsparse.relaxation.linear.formulation import formulate
from popsparse.relaxation.linear.functions import FunctionColumns
from popsparse.relaxation.linear.outer import FAR_OUTSIDE, OUTSIDE, OuterApproximation
from popsparse.relaxation.linear.pool import Pool, pressures
from popsparse.relaxation.linear.program import Program, Start, Status
from popsparse.relaxation.linear.propagation import Propagator
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts, joined, offsets
from popsparse.runtime.clock import now

_NO_ROWS = np.zeros(0, np.int32), np.zeros(0)
_NO_COLUMNS = np.zeros(0, np.int64)
_ALL_ROWS_HELD = 400
"""With no more standing rows than this, it is faster to hold all than to look for them."""
_FEW_ROWS = 4
"""For each column. With no more, the first program has all the rows of the problem."""
_NUDGE = 1e-7
_FUNCTION_ROUNDS = 4
_PROVING_A_LEVEL, _PROVING_A_LINE = 8e-6, 3e-5
"""Seconds, with the chance that a line is never used."""


@dataclass(eq=False, slots=True)
class Region:
    """A box, and the deductions that made it from the one that it began as."""

    box: Floats
    start: Start
    deductions: list[Deduction] = field(default_factory=list)
    is_empty: bool = False
    point: Floats | None = None
    """The solution of its linear program, with a value for each column."""
    multipliers: tuple[SmallInts, Floats] = _NO_ROWS
    is_solved: bool = False
    moved: Ints | None = None
    """The columns whose bounds have changed since it was last propagated. None stands for all."""

    @property
    def value(self) -> float:
        """That of its linear program, which is not proved, and not rounded to a grid."""
        return self.bound if self.is_empty or self.point is None else float(self.point[COST])

    @property
    def bound(self) -> float:
        return math.inf if self.is_empty else float(self.box[0, COST])

    def portable(self) -> "Region":
        """The same box as a new beginning, which can be pickled."""
        return replace(self, start=self.start.portable(), deductions=[])

    def renumber(self, numbers: Callable[[SmallInts], SmallInts]) -> None:
        """The recipes of its program, for another pool."""
        self.start = self.start._replace(rows=numbers(self.start.rows))
        self.multipliers = numbers(self.multipliers[0]), self.multipliers[1]


def packed(deductions: list[Deduction]) -> Deductions:
    chosen, weights, causes, cutoffs = zip(*deductions, strict=True) if deductions else [()] * 4
    starts, cause_starts = (offsets(list(map(len, own))) for own in (chosen, causes))
    sums = Vectors(starts, joined(chosen, np.int32), joined(weights, np.float64))
    return Deductions(np.array(cutoffs, np.float64), sums, cause_starts, joined(causes, np.int32))


class Prover:
    def __init__(
        self, problem: Problem, lifting: Lifting | None = None, *, is_wary: bool = False
    ) -> None:
        self.problem, self.lifting = problem, lifting or formulate(problem)
        self.root = Root(problem, self.lifting)
        self.variables = variable_columns(problem)
        self.pool, self.program = Pool(self.root.model), Program(self.root.width)
        self.propagator = Propagator(self.root.model)
        pressed = pressures(self.root.model, self.lifting.source != NONE)
        self.functions = FunctionColumns(problem, self.root.model, pressed, is_wary)
        lines = self.pool.extend(self.functions.first_lines(self.root.box))
        self.pool.standing = np.append(self.pool.standing, lines)
        self.cutoff = self.deadline = math.inf
        self.is_open = True
        """Whether some column may have an infinite bound."""
        model, standing = self.root.model, self.pool.standing
        self.outer: OuterApproximation | None = self._new_outer()
        """A worker's copy has none."""
        self._always_held = len(standing) <= _ALL_ROWS_HELD
        held = standing if self._always_held else np.flatnonzero(model.is_equality).astype(np.int32)
        self._kept = len(held)
        if not self._always_held and model.propagated <= _FEW_ROWS * self.root.width:
            held = np.append(held, np.flatnonzero(~model.is_equality).astype(np.int32))
            held = np.append(held, lines)
        self.whole = Region(self.root.box, Start(held, None), is_empty=self.root.is_empty)
        first = model.columns[: model.starts[1]]
        is_on_grid = len(first) == 3 and model.integer[first[1]]
        self.objective_step = abs(float(model.low[1])) if is_on_grid else 0.0
        """The objective takes only values so far apart."""
        self.root_scale = self.deducing_seconds = 0.0
        """The size of the objective's terms on the whole box, and the time spent deducing."""
        self._events: list[Event] = []

    def _new_outer(self) -> OuterApproximation:
        return OuterApproximation(
            self.root, self.pool, self.program, self.functions, self.lifting, self.add_rows
        )

    def portable(self, recipes: int) -> "Prover":
        """To be pickled for a worker, which bounds nodes. It has only the first recipes."""
        other = copy.copy(self)
        del other.problem, other.whole, other._events
        other.pool, other.deducing_seconds = self.pool.first(recipes), 0.0
        other.outer = None
        return other

    def resume(self, stored: RootProof, later: Deductions) -> None:
        """Become the prover that made this root, for a tree with these deductions."""
        self.root, recipes = stored.replayed(self.problem, later)
        self.pool.resume(recipes, later.sums.indices)
        self.outer = self._new_outer()
        self._events, self.cutoff = list(stored.events), min(self.cutoff, self.root.cutoff)
        self.whole = Region(self.root.box, self.whole.start, is_empty=self.root.is_empty)
        self.is_open = bool(np.isinf(self.root.box[:, COST + 1 :]).any())

    def deduce(self, region: Region, multipliers: tuple[SmallInts, Floats] = _NO_ROWS) -> int:
        """By a weighted sum of rows or, with none, by propagation."""
        if region.is_empty:
            return EMPTY
        if len(multipliers[0]):
            return self.apply(region, Deduction(*multipliers, NO_CAUSES, self.cutoff))
        began = time.perf_counter()
        outcome, causes, work = self.propagator.run(region.box, self.cutoff, region.moved)
        region.deductions.append(Deduction(*_NO_ROWS, causes, self.cutoff))
        region.is_empty, region.moved = outcome == EMPTY, _NO_COLUMNS
        self.deducing_seconds += min(time.perf_counter() - began, 0.01)
        self.program.work += work
        return outcome

    def apply(self, region: Region, deduction: Deduction) -> int:
        if region.is_empty:
            return EMPTY
        root, began, before = self.root, time.perf_counter(), region.box.copy()
        region.deductions.append(deduction)
        outcome = narrow(
            root.model, self.pool.recipes, *deduction, region.box, root.row, root.total
        )
        self.deducing_seconds += min(time.perf_counter() - began, 0.01)
        region.is_empty = outcome == EMPTY
        if region.moved is not None:
            is_moved = (before != region.box).any(0)
            is_moved[region.moved] = True
            region.moved = is_moved.nonzero()[0]
        self.program.work += 10 + len(root.model.low) / 20
        return outcome

    def side_of(self, region: Region, column: int, point: float, side: int) -> Region:
        """One side of a split, not yet bounded."""
        model, child = self.root.model, Region(region.box.copy(), region.start)
        child.is_empty = take_side(model, child.box, column, point, side) == EMPTY
        if region.moved is not None:
            child.moved = np.append(region.moved, (child.box != region.box).any(0).nonzero()[0])
        return child

    def probe(self, box: Floats, columns: Ints, lower: Floats, upper: Floats) -> Floats | None:
        """A copy of the box with these columns held to these bounds, and propagated from them.

        None if that is empty. Nothing is recorded, so it proves nothing.
        """
        box = box.copy()
        box[0, columns] = lower = np.maximum(box[0, columns], lower)
        box[1, columns] = upper = np.minimum(box[1, columns], upper)
        if np.any(lower > upper):
            return None
        outcome, _, work = self.propagator.run(box, self.cutoff, np.asarray(columns, np.int64))
        self.program.work += work + box.shape[1] / 500
        return None if outcome == EMPTY else box

    def propagate(self, region: Region) -> int:
        """Through the rows and the functions by turns."""
        outcome = self.deduce(region)
        for _ in range(_FUNCTION_ROUNDS if self.functions else 0):
            if region.is_empty or not len(levels := self._lines(self.functions.levels(region.box))):
                break
            self.deducing_seconds += _PROVING_A_LEVEL * len(levels)
            if self.deduce(region, (levels, np.ones(len(levels)))) == NARROWED:
                outcome = max(NARROWED, self.deduce(region))
        return EMPTY if region.is_empty else outcome

    def _lines(self, recipes: Recipes) -> SmallInts:
        self.program.work += 100 + len(self.functions) / 5
        return self.pool.extend(recipes)

    def record(self, event: Event) -> None:
        """Apply it to the whole box."""
        event.apply(self.root, self.pool.recipes)
        self._events += [packed(self.whole.deductions)] * bool(self.whole.deductions) + [event]
        self.whole.deductions, self.whole.moved = [], None

    def are_cuts(self, recipes: SmallInts) -> Bools:
        """Whether each is a row that `add_rows` has added."""
        kinds, numbers = self.pool.recipes.codes[recipes, :2].T
        return np.asarray((kinds == GIVEN) & (numbers >= self.root.model.propagated))

    def add_rows(self, cuts: SplitCuts | ConeCuts) -> SmallInts:
        """They hold on the whole box. Returns their recipes."""
        first = len(self.root.model.is_equality)
        if len(cuts.pulls if isinstance(cuts, SplitCuts) else cuts.products):
            self.record(cuts)
        return self.pool.add(GIVEN, np.arange(first, len(self.root.model.is_equality)))

    def root_proof(self) -> RootProof:
        own = self.pool.take(np.arange(self.pool.count))
        events = list[Event]()
        for are_cones, run in groupby(self._events, lambda event: isinstance(event, ConeCuts)):
            alike = list(run)
            events += [ConeCuts.joined(cast(list[ConeCuts], alike))] if are_cones else alike
        events.append(packed(self.whole.deductions))
        return RootProof(self.lifting, own.codes.ravel(), stored_numbers(own), tuple(events))

    def tightening(self) -> tuple[LinearTightening, Problem]:
        """The whole box as it is now, as a step, and the problem after that step."""
        box = self.whole.box
        step = LinearTightening(self.root_proof(), self.cutoff, box[:, self.variables].flatten())
        return step, on_box(self.problem, box)

    def load(self, region: Region) -> None:
        root = self.root
        self.program.load(root.model, self.pool.recipes, root.box, region.box, region.start)

    def solve(self, cutoff: float = math.inf, *, primal: bool = False) -> Status:
        program = self.program
        status = program.solve(cutoff, self.deadline - now(), primal=primal)
        if status == Status.FAILED and now() < self.deadline:
            program.highs.clearSolver()
            status = program.solve(cutoff, self.deadline - now())
        return status

    def bound(self, region: Region, rounds: int, stall: float) -> None:
        """Propagate, solve with rounds of violated rows, and tighten by the multipliers.

        The rounds end when one closes less than the share `stall` of the gap.
        """
        region.point = None
        if self.propagate(region) == EMPTY:
            return
        self.load(region)
        status = self._separated(region, rounds, stall)
        if status == Status.CUT_OFF:
            self.prove(region, status, self.program.cost, COST)
            status = status if region.is_empty else self.solve()
        region.is_solved = status != Status.PAUSED
        if status == Status.OPTIMAL:
            region.point = self.program.point
        outcome = EMPTY if region.is_empty else self.prove(region, status, self.program.cost, COST)
        if outcome == EMPTY:
            return
        self.purge()
        region.start = self.program.start()
        if outcome == NARROWED:
            self.propagate(region)

    def prove(self, region: Region, status: Status, cost: Floats, target: int) -> int:
        """Deduce from the program's multipliers.

        Rounding may leave a coefficient of the wrong sign on a column with one open side. Then
        its cost is nudged towards that side, which gives the coefficient a margin.
        """
        program, total, width = self.program, self.root.total, self.root.width
        multipliers, nudged = program.multipliers(status), cost
        if target == COST:
            region.multipliers = multipliers
        outcome = self.deduce(region, multipliers) if len(multipliers[0]) else UNCHANGED
        for _ in range(4 if self.is_open and len(multipliers[0]) else 0):
            box = region.box
            loose = meets_open_side(total.low[:width], total.high[:width], box)
            loose[target] = False
            if region.is_empty or not loose.any() or np.isinf(box[:, loose]).all(0).any():
                break
            nudged = nudged + _NUDGE * loose * np.where(box[1] == np.inf, -1, 1)
            program.set_cost(nudged)
            multipliers = program.multipliers(self.solve())
            if not len(multipliers[0]):
                break
            outcome = max(outcome, self.deduce(region, multipliers))
        if nudged is not cost:
            program.set_cost(cost)
        return outcome

    def tighten(self, region: Region, columns: Ints, work: float) -> Iterator[None]:
        """Minimize and maximize these columns below the cutoff, within so much work.

        A side that some solution touches cannot move, and needs no program of its own. This pauses
        after each program.
        """
        program, box = self.program, region.box
        self.load(region)
        program.hold(COST, -math.inf, box[1, COST])
        limit, cost, point = program.work + work, np.zeros(box.shape[1]), region.point
        pending = np.tile(box[0, columns] < box[1, columns], (2, 1))
        while not region.is_empty and program.work < limit and now() < self.deadline:
            distance = np.ones(pending.shape)
            if point is not None:
                inward = (point[columns] - box[:, columns]) * [[1], [-1]]
                distance = np.minimum(inward / program.scale[columns], 1e9)
                pending &= distance > 1e-2
            if not pending.any():
                break
            # The nearest side takes the fewest pivots.
            side, k = divmod(int(np.where(pending, distance, np.inf).argmin()), len(columns))
            pending[side, k], column = False, int(columns[k])
            cost[:], cost[column] = 0, 1 - 2 * side
            program.set_cost(cost)
            status = self.solve(primal=True)
            if status == Status.OPTIMAL and not self._always_held and self.add_violated(region):
                status = self.solve()
            point = program.point if status == Status.OPTIMAL else None
            if status == Status.PAUSED:
                return
            if (
                point is None
                or abs(point[column] - box[side, column]) > 1e-3 * program.scale[column]
            ):
                self.prove(region, status, cost, column)
                program.hold(column, box[0, column], box[1, column])
            yield

    def add_violated(self, region: Region) -> bool:
        program, point, rows = self.program, self.program.point, _NO_ROWS[0]
        if self.outer and region is self.whole:
            rows, point = self.outer.cuts(point, OUTSIDE)
        model, most = self.root.model, 20 + self.root.width
        held = np.append(program.rows, rows) if len(rows) else program.rows
        more = self.pool.violated(model, region.box, program.scale, point, held, most)
        # Tangents from other nodes go first.
        if self.outer and region is not self.whole and not self.are_cuts(more).any():
            is_whole = np.all(np.abs(point - point.round())[model.integer] < 1e-5)
            rows = self.outer.cuts(point, OUTSIDE if is_whole else FAR_OUTSIDE)[0]
        rows = np.append(rows, more) if len(rows) else more
        if self.functions:
            lines = self._lines(self.functions.violated(region.box, program.scale, program.point))
            self.deducing_seconds += _PROVING_A_LINE * len(lines)
            rows = np.append(rows, lines)
        if len(rows):
            program.add(self.root.model, self.pool.recipes, rows)
        program.work += 20 + len(self.pool.standing) / 20
        return len(rows) > 0

    def _separated(self, region: Region, rounds: int, stall: float) -> Status:
        program, cutoff = self.program, float(region.box[1, COST])
        status, stalls = self.solve(cutoff), 0
        if status == Status.UNBOUNDED and not self._always_held:
            program.add(
                self.root.model, self.pool.recipes, np.setdiff1d(self.pool.standing, program.rows)
            )
            status = self.solve(cutoff)
        for _ in range(rounds):
            before = program.value
            if status != Status.OPTIMAL or now() > self.deadline or not self.add_violated(region):
                break
            status = self.solve(cutoff)
            gap = min(cutoff - before, abs(before) + program.scale[COST])
            stalls = stalls + 1 if program.value - before < stall * gap else 0
            if stalls > rounds // 10:
                break
        return status

    def purge(self, *, everything: bool = False) -> None:
        """Drop the slackest rows once there are many, or else all that have slack."""
        program, room = self.program, 0 if everything else 10 + self.root.width // 2
        if program.is_optimal and len(program.rows) - self._kept > room:
            slacks = program.slacks()
            slacks[: self._kept] = 0
            spare = int((slacks > 1e-6).sum()) - room
            if spare > room // 2:
                program.drop(slacks >= np.partition(slacks, -spare)[-spare])
