"""Points from HiGHS's integer solver, on the linear relaxation and on neighbourhoods of a point.

Each move fixes some columns and hands the rest over. A descent completes what comes back. The
moves share the time by what they have gained, and each frees as much as HiGHS can just search.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import COST, ONE
from popsparse.plugins.heuristics.diving import Continuous, generic_start
from popsparse.plugins.heuristics.fixing import Fixing
from popsparse.plugins.relaxations.linear_tree import LinearRoot, is_for_a_tree
from popsparse.relaxation.linear.mixed import Restriction, solve_restriction
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.runtime.highs import Effort
from popsparse.search.context import WORK_OF_A_SECOND, Context
from popsparse.search.plugin import WAIT, Plugin, Slices
from popsparse.search.tree.inspection import Inspector

_WITH_NO_POINT, _FRUITFUL, _IDLE = 5.0, 1.0, 0.1
"""Its claim on the time."""
_PATIENCE = 3.0
"""Seconds without a better point after which that claim has halved."""
_NODES, _SECONDS = 100, 2.0
"""Of a first search. One of the whole relaxation gets twice as much each time."""
_PATIENT = 3
"""Times as much, to find a first point."""
_COMPLETED, _EXCLUDED = 3, 100
"""Points of one search, and assignments that later searches must avoid."""
_OVERHEAD = 1e4
_FEW_COLUMNS = 100
"""With fewer, the tree's own dives are as quick."""


class Order(Enum):
    NONE = auto()
    AGREEMENT = auto()
    DISTANCE = auto()
    RANDOM = auto()
    NEAREST = auto()
    """Nothing is fixed, and the objective is the distance from a point, as in a pump."""


@dataclass
class _Move:
    order: Order
    is_covered: bool
    """Whether the real factors are fixed too, so that the program is exact."""
    share: float = 0.3
    effort: float = 1.0
    seconds: float = 0.0
    last_seconds: float = 0.2
    successes: int = 0


class Neighbourhoods(Plugin):
    name, follows_root = "neighbourhoods", True

    def applies(self) -> bool:
        own = self.features
        return self.options.order is None and is_for_a_tree(own) and own.constraints > 0

    def slices(self) -> Slices:
        context, root, moves, idle = self.context, self.context.shared(LinearRoot), None, 0.0
        refining = 0.0
        while True:
            while (prover := root.prover) is None or not prover.root_scale:
                yield WAIT
            if prover.root.width < _FEW_COLUMNS and context.primal.best:
                return None
            if moves is None or moves.prover is not prover:
                moves = _Moves(context, prover)
            if (move := moves.next()) is None or prover.whole.is_empty:
                return None
            claim = _IDLE + _FRUITFUL * _PATIENCE / (_PATIENCE + idle) * 2 ** (-idle / 10)
            self.weight = claim if context.primal.best else _WITH_NO_POINT
            yield move.last_seconds / 2
            cost, counted = self.search.best_cost(), context.counted_seconds()
            moves.make(move)
            if context.primal.is_rough and refining <= sum(own.seconds for own in moves.moves) / 4:
                refining -= context.counted_seconds()
                context.primal.refine()
                refining += context.counted_seconds()
            move.last_seconds = context.counted_seconds() - counted
            move.seconds, idle = move.seconds + move.last_seconds, idle + move.last_seconds
            if (new := self.search.best_cost()) < cost - self.search.allowed_gap(new):
                move.successes, idle = move.successes + 1, idle / 4


class _Moves:
    def __init__(self, context: Context, prover: Prover) -> None:
        self._context, self.prover = context, prover
        self._random = np.random.default_rng(0)
        self._fixing, self._inspector = Fixing(prover, self._random), Inspector(prover)
        covers = (False,) if self._fixing.is_convex else (False, True)
        self.moves = [_Move(order, own) for own in covers for order in Order]
        self.moves = [
            own for own in self.moves if (own.order, own.is_covered) != (Order.NEAREST, True)
        ]
        self._rows = np.zeros(0, np.int32)
        """Tangents that have cut off its solutions."""
        self._tried: dict[bytes, Floats] = {}
        self._outcomes = np.array([[3.0, 1.0], [1.0, 2.0]])
        """Descents that ended feasible, and others: from the relaxation's reals, and from afar."""
        self._failed: Floats | None = None
        """Where the last descent ended, while there is no point."""

    def next(self) -> _Move | None:
        has_point, has_integers = self._context.primal.best, len(self._fixing.integers) > 0

        def is_open(move: _Move) -> bool:
            if not has_integers:
                return (
                    not self._fixing.is_convex
                    and move.order in (Order.DISTANCE, Order.RANDOM)
                    and move.is_covered
                )
            if move.order == Order.NEAREST:
                return not has_point and self._context.shared(Continuous).latest is not None
            return bool(has_point) or move.order in (Order.NONE, Order.AGREEMENT)

        def turn(move: _Move) -> float:
            is_main = move.order == Order.NONE and not move.is_covered
            return move.seconds / (1 + move.successes + 2 * (is_main and not has_point))

        return min(filter(is_open, self.moves), key=turn, default=None)

    def make(self, move: _Move) -> None:
        context, prover, fixing = self._context, self.prover, self._fixing
        began, cost = prover.program.work, context.search.best_cost()
        own = self._restriction(move)
        cutoff = cost - context.search.allowed_gap(cost) if cost < math.inf else cost
        seconds, left = _SECONDS * move.effort, context.seconds_left()
        is_needed = cost == math.inf and context.primal.descents.is_mostly_linear
        patience = _PATIENT if is_needed and move.order == Order.NONE else 1
        limits = (min(own * seconds, 0.7 * left) for own in (patience, 1))
        nodes = int(_NODES * (patience * move.effort) ** 2)
        effort = Effort(nodes, next(limits), next(limits), int(self._random.integers(2**31)))
        rows = np.union1d(self._rows, prover.whole.start.rows)
        outcome = solve_restriction(prover, rows, own, cutoff, effort)
        others = np.setdiff1d(np.arange(prover.root.width), fixing.integers)
        for point in outcome.points[::-1][:_COMPLETED]:
            if point[COST] < context.search.best_cost() and context.seconds_left():
                if own.cost is not None:  # The relaxation's other values are then arbitrary.
                    point[others] = own.near[others]
                self._complete(point, is_exact=move.is_covered)
        if not (len(outcome.points) or len(fixing.integers) or outcome.is_finished):
            self._complete(own.near.clip(*own.box), is_exact=False)  # HiGHS has failed on it.
        # The tree must not be charged for this.
        work, prover.program.work = outcome.work + prover.program.work - began, began
        context.linear_seconds += (work + _OVERHEAD) / WORK_OF_A_SECOND
        if move.order in (Order.NONE, Order.NEAREST):
            move.effort *= 1 if outcome.is_finished else 2 if len(outcome.points) == 0 else 1.4
            is_whole = move.order == Order.NONE and not move.is_covered
            if is_whole and outcome.is_finished and not len(outcome.points) and cost < math.inf:
                self.moves = self.moves * (not fixing.is_convex)
                self.moves = [other for other in self.moves if other is not move]
        elif not outcome.is_finished:
            move.share *= 0.75
        elif not context.search.best_cost() < cutoff:
            move.share = 1.25 * move.share if move.share < 0.8 else self._random.uniform(0.1, 0.8)

    def _restriction(self, move: _Move) -> Restriction:
        prover, fixing, best = self.prover, self._fixing, self._context.primal.best
        relaxed = prover.program.point if self._random.random() < 0.5 else prover.whole.point
        relaxed = prover.program.point if relaxed is None else relaxed
        box, point, near = prover.root.box.copy(), relaxed, relaxed
        if best:
            point = near = self._columns(best.values)
        elif move.order == Order.NEAREST:
            return self._pumping()
        elif self._failed is not None and self._random.random() < 0.7:
            point = self._failed
        if move.order == Order.AGREEMENT:
            order = fixing.by_agreement(point if best else np.rint(point), relaxed)
        else:
            order = (fixing.by_distance if move.order == Order.DISTANCE else fixing.at_random)(
                point
            )
        if move.order != Order.NONE:
            box = fixing.with_integers_fixed(point, order, move.share, box)
        if not move.is_covered:
            return Restriction(box, near, self._exclusions())
        cover = fixing.cover()
        if not len(fixing.integers):
            cover = cover[np.argsort(order[cover])][: int((1 - move.share) * len(cover))]
        box[:, cover] = point[cover].clip(*box[:, cover])
        return Restriction(box, near, sparse.csr_array((0, len(point))))

    def _pumping(self) -> Restriction:
        """Towards a local solution of the problem without integrality."""
        context, box, own = self._context, self.prover.root.box, self._fixing.integers
        continuous, cost = context.shared(Continuous), np.zeros(box.shape[1])
        assert continuous.latest is not None
        start = continuous.latest.copy()
        if self._failed is not None:
            start[own - self.prover.variables.start] = self._failed[own]
            start = continuous.solution(start, [], warm=True)
        end = self._inspector.columns_at(start)
        width = np.ptp(box[:, own], axis=0).clip(1e-9, 1e9)
        share = np.nan_to_num((end[own] - box[0, own]) / width)
        cost[own] = (1 - 2 * share.clip(0, 1) + self._random.normal(0, 0.05, len(own))) / width
        return Restriction(box, end, self._exclusions(), cost)

    def _exclusions(self) -> sparse.csr_array:
        """Rows that each assignment so far fails, and no other. They need all integers binary."""
        (low, high), own = self.prover.root.box[:, self._fixing.integers], self._fixing.integers
        is_pair = self.prover.root.model.two_valued[own] | (high - low <= 1)
        tried = np.reshape(
            [*self._tried.values()][-_EXCLUDED:] * int(is_pair.all()), (-1, len(own) or 1)
        )
        rows = np.zeros((len(tried), self.prover.root.width))
        if len(tried):
            slopes = np.where(tried > low, -1, 1) * (low < high) / (high - low).clip(min=1e-300)
            rows[:, own] = slopes
            rows[:, ONE] = np.any((tried < low) | (tried > high), 1) - 1 - (slopes * tried).sum(1)
        return sparse.csr_array(rows)

    def _complete(self, point: Floats, *, is_exact: bool) -> None:
        context, prover, own = self._context, self.prover, self._fixing.integers
        primal, before = context.primal, context.search.best_cost()
        values = point[prover.variables]
        is_afar = (
            len(own) > 0 and not is_exact and bool(self._random.beta(*self._outcomes).argmax())
        )
        if is_afar:
            best = primal.best and context.root.from_user(primal.best.values).real
            values = generic_start(context, self._random, 0.1) if best is None else best.copy()
            values[own - prover.variables.start] = point[own]
        start = context.root.to_user(values.astype(np.complex128))
        key = np.round(point[own], 3) + 0.0
        is_new = key.tobytes() not in self._tried or not len(own)
        if len(own) and not is_exact:
            self._tried[key.tobytes()] = key
        if is_exact:
            primal.offer(start)
        if is_new or is_exact:
            found = primal.found_count()
            primal.descend(start, warm=True, is_one_of_many=True)
            self._outcomes[int(primal.found_count() == found), int(is_afar)] += not is_exact
        assert prover.outer is not None
        if primal.ends:
            end = self._columns(primal.ends[-1])
            self._failed = end if primal.best is None else None
            if context.search.best_cost() < before or self._fixing.is_convex:
                self._rows = np.union1d(self._rows, prover.outer.tangents(point, end))
        self._rows = np.union1d(self._rows, prover.outer.tangents(point, point))

    def _columns(self, values: Complexes) -> Floats:
        return self._inspector.columns_at(self._context.root.from_user(values).real)
