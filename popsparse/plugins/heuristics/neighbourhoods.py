"""Points from HiGHS's integer solver, on the linear relaxation and on neighbourhoods of a point.

Each move fixes some columns and hands the rest over. A descent completes what comes back. The
moves share the time by what they have gained, and each frees as much as HiGHS can just search.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import COST
from popsparse.plugins.heuristics.completion import Completion
from popsparse.plugins.heuristics.diving import Continuous
from popsparse.plugins.heuristics.fixing import Fixing
from popsparse.plugins.relaxations.linear_tree import LinearRoot, is_for_a_tree
from popsparse.relaxation.linear.mixed import Restriction, solve_restriction
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.highs import Effort, MixedOutcome
from popsparse.search.context import WORK_OF_A_SECOND, Context
from popsparse.search.plugin import WAIT, Plugin, Slices

_WITH_NO_POINT, _IDLE = 5.0, 0.15
"""Its claim on the time. With a point it falls from about 1 to the second, while it idles."""
_HALF_LIFE = 3.0
"""Seconds of its own."""
_NODES, _SECONDS = 100, 2.0
"""Of a first search. One of the whole relaxation gets more each time."""
_PATIENT = 3
"""Times as much, to find a first point."""
_COMPLETED = 3
"""Of the points of one search."""
_OVERHEAD = 1e4
_FEW_COLUMNS = 100
"""With fewer, the tree's own dives are as quick."""


class Order(Enum):
    """In which integers are fixed."""

    NONE = auto()
    AGREEMENT = auto()
    DISTANCE = auto()
    RANDOM = auto()
    PUMP = auto()
    """None is, and the objective is the distance from a point."""


@dataclass(eq=False)
class _Move:
    order: Order
    is_covered: bool
    """Whether the real factors are fixed too, so that the program is exact."""
    share: float = 0.3
    """Of the integers, which stay free. With no integers, of those factors."""
    effort: float = 1.0
    seconds: float = 0.0
    last_seconds: float = 0.2
    successes: int = 0

    @property
    def is_whole(self) -> bool:
        return self.order == Order.NONE and not self.is_covered


class Neighbourhoods(Plugin):
    name, follows_root = "neighbourhoods", True

    def applies(self) -> bool:
        own = self.features
        return self.options.order is None and is_for_a_tree(own) and own.constraints > 0

    def slices(self) -> Slices:
        context, root, moves = self.context, self.context.shared(LinearRoot), None
        primal, idle, refining = context.primal, 0.0, 0.0
        while True:
            while (prover := root.prover) is None or not prover.program.solves:
                yield WAIT
            if moves is None or moves.prover is not prover:
                moves = _Moves(context, prover)
            is_needless = prover.whole.is_empty or (
                prover.root.width < _FEW_COLUMNS and primal.best
            )
            if is_needless or (move := moves.next()) is None:
                return None
            self.weight = _IDLE + 2 ** (-idle / _HALF_LIFE) if primal.best else _WITH_NO_POINT
            yield move.last_seconds / 2
            cost, counted = self.search.best_cost(), context.counted_seconds()
            moves.make(move)
            move.last_seconds = context.counted_seconds() - counted
            move.seconds, idle = move.seconds + move.last_seconds, idle + move.last_seconds
            if (new := self.search.best_cost()) < cost - self.search.allowed_gap(new):
                move.successes, idle = move.successes + 1, idle / 4
            if primal.is_rough and refining <= sum(own.seconds for own in moves.moves) / 4:
                refining -= context.counted_seconds()
                primal.refine()
                refining += context.counted_seconds()


class _Moves:
    def __init__(self, context: Context, prover: Prover) -> None:
        self._context, self.prover, self._random = context, prover, np.random.default_rng(0)
        self._fixing = fixing = Fixing(prover, self._random)
        self._completion = Completion(context, prover, fixing, self._random)
        self.moves = [_Move(order, False) for order in Order if len(fixing.integers)]
        covered = (Order.NONE, Order.AGREEMENT) * bool(self.moves) + (Order.DISTANCE, Order.RANDOM)
        self.moves += [_Move(order, True) for order in covered if not fixing.is_convex]

    def next(self) -> _Move | None:
        has_point = self._context.primal.best is not None

        def is_open(move: _Move) -> bool:
            if move.order == Order.PUMP:
                return not has_point and self._context.shared(Continuous).latest is not None
            needs_point = move.order in (Order.DISTANCE, Order.RANDOM) and len(
                self._fixing.integers
            )
            return has_point or not needs_point

        def turn(move: _Move) -> float:
            return move.seconds / (1 + move.successes + 2 * (move.is_whole and not has_point))

        return min(filter(is_open, self.moves), key=turn, default=None)

    def make(self, move: _Move) -> None:
        context, prover, integers = self._context, self.prover, self._fixing.integers
        began, cost = prover.program.work, context.search.best_cost()
        cutoff = cost - context.search.allowed_gap(cost) if cost < math.inf else cost
        own = self._pumping() if move.order == Order.PUMP else self._restriction(move)
        rows = np.union1d(self._completion.tangents, prover.whole.start.rows)
        outcome = solve_restriction(prover, rows, own, cutoff, self._effort(move))
        for point in outcome.points[::-1][:_COMPLETED]:
            if point[COST] < context.search.best_cost() and context.seconds_left():
                start = own.near.copy() if move.order == Order.PUMP else point
                start[integers] = point[integers]
                self._completion.complete(start, is_exact=move.is_covered)
        if not (len(outcome.points) or len(integers) or outcome.is_finished):
            # HiGHS has failed on a linear program.
            self._completion.complete(own.near.clip(*own.box), is_exact=False)
        # The tree must not be charged for this.
        work, prover.program.work = outcome.work + prover.program.work - began, began
        context.linear_seconds += (work + _OVERHEAD) / WORK_OF_A_SECOND
        self._adapt(move, outcome, cutoff)

    def _effort(self, move: _Move) -> Effort:
        primal, left = self._context.primal, 0.7 * self._context.seconds_left()
        is_needed = primal.best is None and primal.descents.is_mostly_linear
        most = move.effort * (_PATIENT if is_needed and move.order == Order.NONE else 1)
        seconds, with_a_point = (min(own * _SECONDS, left) for own in (most, move.effort))
        return Effort(
            int(_NODES * most**2), seconds, with_a_point, int(self._random.integers(2**31))
        )

    def _adapt(self, move: _Move, outcome: MixedOutcome, cutoff: float) -> None:
        if move.is_whole and outcome.is_finished and not len(outcome.points) and cutoff < math.inf:
            # In a convex problem, each assignment that was ruled out has had its best point.
            is_done = self._fixing.is_convex
            self.moves = [own for own in self.moves if own is not move and not is_done]
        elif move.order in (Order.NONE, Order.PUMP):
            move.effort *= 1 if outcome.is_finished else 1.4 if len(outcome.points) else 2
        elif not outcome.is_finished:
            move.share *= 0.75
        elif not self._context.search.best_cost() < cutoff:
            move.share = 1.25 * move.share if move.share < 0.8 else self._random.uniform(0.1, 0.8)

    def _restriction(self, move: _Move) -> Restriction:
        prover, fixing, best = self.prover, self._fixing, self._context.primal.best
        relaxed, box = prover.whole.point, prover.root.box.copy()
        if relaxed is None or self._random.random() < 0.5:
            relaxed = prover.program.point
        point = near = self._completion.columns(best.values) if best else relaxed
        if self._completion.failed is not None and not best and self._random.random() < 0.7:
            point = self._completion.failed
        if move.order == Order.AGREEMENT:
            order = fixing.by_agreement(point if best else np.rint(point), relaxed)
        elif move.order == Order.DISTANCE:
            order = fixing.by_distance(point)
        else:
            order = fixing.at_random(point)
        if move.order != Order.NONE:
            box = fixing.with_integers_fixed(point, order, move.share, box)
        if not move.is_covered:
            return Restriction(box, near, self._completion.exclusions())
        cover = fixing.cover()
        if not len(fixing.integers):
            cover = cover[np.argsort(order[cover])][: int((1 - move.share) * len(cover))]
        box[:, cover] = point[cover].clip(*box[:, cover])
        return Restriction(box, near, sparse.csr_array((0, len(point))))

    def _pumping(self) -> Restriction:
        """Towards a local solution of the problem without integrality."""
        box, own, completion = self.prover.root.box, self._fixing.integers, self._completion
        continuous, cost = self._context.shared(Continuous), np.zeros(box.shape[1])
        assert continuous.latest is not None
        start = continuous.latest.copy()
        if completion.failed is not None:
            start[own - self.prover.variables.start] = completion.failed[own]
            start = continuous.solution(start, [], warm=True)
        end = completion.inspector.columns_at(start)
        low, high = box[:, own].clip(-1e9, 1e9)
        width = (high - low).clip(min=1e-9)
        share = ((end[own] - low) / width).clip(0, 1)
        cost[own] = (1 - 2 * share + self._random.normal(0, 0.05, len(own))) / width
        return Restriction(box, end, completion.exclusions(), cost)
