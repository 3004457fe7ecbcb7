"""Moment relaxations of the whole box: the first, the same in better units, and higher orders."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from popsparse.certificate.dropping import LowDegree
from popsparse.model.problem import is_unconstrained
from popsparse.presolve.narrowing import narrowed
from popsparse.presolve.scaling import in_natural_units, size_on_box
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.relaxation import Relaxation
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Method
from popsparse.search.attempt import Attempt, attempt
from popsparse.search.choosing import Planner, best_method, fits, least_seconds
from popsparse.search.context import Context
from popsparse.search.cutting import method_for_rounds
from popsparse.search.loop import Bound
from popsparse.search.raising import partly_raised
from popsparse.search.strengthening import Strengthening
from popsparse.search.zoom import Zoom, is_on_course
from popsparse.sparsity.long_rows import with_partial_sums

_PATIENCE = 3
"""Orders in a row that bring no better bound."""
_TOLERANCE = 1e-9
_QUICK_SECONDS = 0.1
"""A relaxation this cheap is worth solving only to find more minimizers."""
_WIDE = 100
"""An implied box this many natural units wide may cost more accuracy than it is worth."""
_ROUNDING = 1e-7
"""Of the objective's size on the box. A gap under this may be the solver's and not the order's."""
_CUTS_FOR_A_VARIABLE = 40
_CHEAP_SHARE = 0.3
"""Of the time. A first relaxation that would take more is preceded by one with term sparsity."""
_SURELY_SPLIT = 200
"""Variables. Even planning one group of more takes longer than solving the split problem."""
_FIRST_STRETCH = 0.5
_DEAR_SECONDS = 3.0
_OVERTIME = 0.5
_ADMM_TOLERANCE = 1e-7
_CLOSER = 16.0
"""In units so much finer, a numerical bound is more accurate near the best point."""


class Hierarchy:
    def __init__(self, context: Context) -> None:
        self._context, self._search, self._primal = context, context.search, context.primal
        self._options, self._attempts = context.options, context.attempts
        self._sparsity = context.options.numbered_sparsity(context.user)
        self._strengthening = Strengthening(context)
        self._branched: Attempt | None = None

    def first(self) -> Iterator[Bound]:
        source, options = self._split(in_natural_units(self._context.root)), self._options
        planner = self._planner(source)
        relaxation = planner.cheapest(options.order)
        if options.order is None and self._seconds(relaxation) > 10 * _QUICK_SECONDS:
            yield from self._without_high_degrees(source, relaxation)
        if (
            options.order is None
            and self._seconds(relaxation) > _CHEAP_SHARE * self._context.budget
        ):
            split = planner.split_by_terms(relaxation)
            if split and self._seconds(split) < self._seconds(relaxation) / 3:
                yield from self._bounds(source, split)
                if not self._is_affordable(relaxation):
                    return
        if not fits(relaxation, options.solver):
            relaxation.check(options.solver, planner.advice(relaxation))
        cost = relaxation.size.costs[self._method(relaxation)]
        if cost.build + cost.proof > self._search.seconds_left() + _OVERTIME:
            self._search.stopped = "even building the first relaxation would pass the time limit"
        elif options.order is not None and self._strengthening.may_cut(source):
            yield from self._with_cuts(source, planner.for_cuts(relaxation)[-1])
        else:
            yield from self._bounds(source, relaxation)

    def _without_high_degrees(self, source: Transformed, whole: Relaxation) -> Iterator[Bound]:
        """At the least order of the objective, without the constraints that need more."""
        order = max(1, (int(source.problem.objective.degrees()[0]) + 1) // 2)
        if order < whole.order and self._sparsity in ("chordal", "dense"):
            weaker = source.then(LowDegree(2 * order))
            relaxation = self._planner(weaker).cheapest(None)
            if self._seconds(relaxation) < min(self._seconds(whole), self._context.budget) / 3:
                own = self._solve(weaker, relaxation)
                if own.proof:
                    yield self._context.proved(own.proof, own.proved, own)

    def sharpened(self) -> Iterator[Bound]:
        """Where rounding and not the order keeps the gap open: other units, then smaller boxes."""
        if not self._attempts or not self._is_rounding_to_blame():
            return
        order = self._attempts[-1].relaxation.order
        for source in map(self._split, self._other_coordinates()):
            if not self._is_rounding_to_blame():
                return
            tried = (a.source for a in self._attempts if a.relaxation.order == order)
            if not any(_are_alike(source, other) for other in tried):
                relaxation = self._planner(source).cheapest(order)
                if self._is_affordable(relaxation):
                    yield self._bound(source, relaxation)
        if self._is_rounding_to_blame():
            yield from self._zoomed(order)

    def climb(self) -> Iterator[Bound]:
        if not self._attempts:
            return
        idle = 0
        while idle < _PATIENCE:
            before, source = self._search.best_bound().value, self._best().source
            relaxation = self._next(source)
            yield from self._smaller_boxes_before(relaxation)
            yield from self._cuts_before(source, relaxation)
            if relaxation is None or not self._is_affordable(relaxation):
                break
            yield from self._bounds(source, relaxation)
            yield from self.sharpened()
            gain = self._search.best_bound().value - before
            idle = 0 if gain > 1e-7 * self._primal.size() else idle + 1
        else:
            self._search.stopped = "higher orders brought no better bound"
        stopped = self._search.stopped
        yield from self._zoomed(self._attempts[0].relaxation.order)
        self._search.stopped = stopped

    def _cuts_before(self, source: Transformed, higher: Relaxation | None) -> Iterator[Bound]:
        """Cuts at the last order, for as long as the next order would take."""
        latest = self._attempts[-1]
        seconds = self._seconds(higher) if higher else math.inf
        was_cut = latest.cuts or (latest.solution and latest.solution._solved.restart)
        if was_cut or latest.bound == -math.inf or not self._strengthening.may_cut(source):
            return
        if seconds > max(_QUICK_SECONDS, 3 * self._seconds(latest.relaxation)):
            end, stopped = self._search.seconds() + seconds, self._search.stopped
            for relaxation in self._planner(source).for_cuts(latest.relaxation):
                left = end - self._search.seconds()
                if left > 0 and self._is_affordable(relaxation, for_cuts=True):
                    self._search.stopped = stopped
                    yield from self._with_cuts(source, relaxation, left)
            self._search.stopped = stopped

    def for_more_minimizers(self) -> Iterator[Bound]:
        """One more order, if the moments were not flat and it costs next to nothing."""
        if not self._attempts or self._primal.is_flat or self._primal.has_enough():
            return
        if self._seconds(self._attempts[-1].relaxation) <= _QUICK_SECONDS:
            source = self._best().source
            relaxation = self._next(source)
            left = min(self._context.seconds_left(), _QUICK_SECONDS)
            if relaxation and self._seconds(relaxation) < left and self._is_affordable(relaxation):
                yield self._bound(source, relaxation)

    def _best(self) -> Attempt:
        cost = self._search.best_cost()
        return max(self._attempts, key=lambda a: a.bound if a.guess <= cost else a.proved)

    def _split(self, source: Transformed) -> Transformed:
        """With its long rows as partial sums, where that is predicted to be much faster."""
        is_free = self._options.order is None and self._sparsity == "chordal"
        split = with_partial_sums(source) if is_free else None
        if split is None or len(source.problem.variables) > _SURELY_SPLIT:
            return split or source
        whole, parts = (self._seconds(self._planner(s).cheapest(None)) for s in (source, split))
        return split if whole > max(2 * parts, 10 * _QUICK_SECONDS) else source

    def _planner(self, source: Transformed) -> Planner:
        return Planner(source.problem, self._sparsity, self._options)

    def _method(self, relaxation: Relaxation) -> Method:
        has_limit = self._attempts or self._options.time_limit is not None
        left = self._context.seconds_left() if has_limit else math.inf
        return best_method(relaxation, self._options.solver, left)[0]

    def _seconds(self, relaxation: Relaxation) -> float:
        return best_method(relaxation, self._options.solver)[1]

    def _bounds(self, source: Transformed, relaxation: Relaxation) -> Iterator[Bound]:
        """Of one solve, which ADMM makes in stretches, and which keeps the cuts so far."""
        method = self._method(relaxation)
        if self._options.order is None and method == "admm":
            yield from self._with_cuts(source, relaxation, method=method)
        elif self._strengthening.has_cuts(source):
            yield from self._with_cuts(source, relaxation, 3 * self._seconds(relaxation), "moments")
        else:
            yield self._bound(source, relaxation)

    def _with_cuts(
        self,
        source: Transformed,
        relaxation: Relaxation,
        seconds: float = math.inf,
        method: Method | None = None,
    ) -> Iterator[Bound]:
        self._context.give_way(min(self._seconds(relaxation), seconds, _FIRST_STRETCH))
        settings, began = replace(self._settings(source), method=method), self._search.seconds()
        for own in self._strengthening.attempts(source, relaxation, settings, seconds):
            stretch = self._search.seconds() - began
            yield self._context.bound_of(own)
            self._context.give_way(stretch)
            began = self._search.seconds()

    def _bound(self, source: Transformed, relaxation: Relaxation) -> Bound:
        return self._context.bound_of(self._solve(source, relaxation))

    def _solve(self, source: Transformed, relaxation: Relaxation) -> Attempt:
        self._context.give_way(self._seconds(relaxation))
        method = self._method(relaxation)
        settings = replace(self._settings(source), method=method)
        if method == "admm":
            settings = replace(settings, tolerance=_ADMM_TOLERANCE)
        return attempt(source, relaxation, self._options.solver, settings)

    def _settings(self, source: Transformed) -> Settings:
        search, size = self._search, _size(source)
        # On a wide box, the values that matter are small beside the objective's coefficients.
        wanted = _TOLERANCE * self._primal.size()
        if (cost := search.best_cost()) < math.inf:
            wanted, size = min(wanted, search.allowed_gap(cost) / 100), max(size, abs(cost))
        return Settings(
            tolerance=float(np.clip(wanted / size, 1e-15, _TOLERANCE)),
            time_limit=self._context.seconds_left() if self._attempts else search.seconds_left(),
            threads=self._options.threads,
        )

    def _other_coordinates(self) -> Iterator[Transformed]:
        context, best = self._context, self._primal.best
        root, own = context.root, context.user.problem.variables
        if best:
            smaller = narrowed(root, context.cutoff())
            if smaller.problem.variables.are_bounded():
                yield smaller
                if root.problem.variables.are_bounded() and own.are_bounded():
                    return
        wide = (root.problem.variables.box()[1] > _WIDE * self._primal.units) & (
            own.box()[1] == np.inf
        )
        if wide.any():
            root = Transformed(context.user.problem)
        point = best.values - root.to_user(0 * best.values) if best else None
        yield in_natural_units(root, around=point)
        if best:
            yield in_natural_units(root, around=point, zoom=_CLOSER)
        yield in_natural_units(root, around=point, scaled=False)
        yield root

    def _is_rounding_to_blame(self) -> bool:
        if self._attempts[-1].solution is None:
            return False
        best, cost = self._best(), self._search.best_cost()
        bound = self._search.best_bound().value
        if best.solution is None or bound == -math.inf or cost == math.inf:
            return bound == -math.inf
        inaccuracy = abs(best.solution.value - best.bound)
        if best.solution.outcome == "time_limit" or best.cuts or best.solution._solved.restart:
            return False
        return cost - bound < max(100 * inaccuracy, _ROUNDING * _size(best.source)) or (
            best.bound > bound
        )

    def _zoomed(self, order: int) -> Iterator[Bound]:
        boxed = [a for a in self._attempts if a.proof and a.source.problem.variables.are_bounded()]
        boxed = [a for a in boxed if not a.cuts]
        if not boxed or not self._options.branching:
            return
        root, context = max(boxed, key=lambda a: a.proved), self._context
        most = _CUTS_FOR_A_VARIABLE * (1 + min(len(root.source.problem.variables), 8))
        reserve = context.seconds_left() / 2

        if 8 * self._seconds(root.relaxation) < reserve and root is not self._branched:
            yield self._branch(
                root, order, lambda bounds: len(bounds) <= most and context.seconds_left() > reserve
            )

    def _smaller_boxes_before(self, higher: Relaxation | None) -> Iterator[Bound]:
        """Branch at this order, past the first, while that beats the prospect of the next one."""
        root, context = self._attempts[-1], self._context
        own, dear = self._seconds(root.relaxation), self._seconds(higher) if higher else math.inf
        is_boxed = root.proof and not root.cuts and root.source.problem.variables.are_bounded()
        is_worth_it = root.relaxation.order > 1 and dear > max(_DEAR_SECONDS, 8 * own)
        if not (is_boxed and is_worth_it and self._options.branching and higher):
            return

        def may_go_on(bounds: list[float]) -> bool:
            cost, left = self._search.best_cost(), context.seconds_left()
            return (
                cost < math.inf and left > 3 * own and (left < dear or is_on_course(bounds, cost))
            )

        if may_go_on([root.proved]):
            self._branched = root
            yield self._branch(root, root.relaxation.order, may_go_on)

    def _branch(self, root: Attempt, order: int, may_go_on: Callable[[list[float]], bool]) -> Bound:
        def solve(source: Transformed) -> Attempt:
            return self._solve(source, self._planner(source).cheapest(order))

        zoom = Zoom(self._search, solve, partial(self._primal.descend, warm=True))
        return self._context.proved(*zoom.run(root, may_go_on), "smaller boxes")

    def _next(self, source: Transformed) -> Relaxation | None:
        """The next relaxation that can be tighter."""
        latest, problem = self._attempts[-1], source.problem
        last, is_closed = latest.relaxation, self._search.is_closed()
        planner = self._planner(source)
        self._search.stopped = "no higher order can be tighter"
        if is_unconstrained(problem):
            # The Newton polytope fixes the basis, so only one larger group can still help.
            is_split = self._sparsity == "chordal" and len(last.groups) > 1 and not is_closed
            return planner.relax("dense", last.order) if is_split else None
        largest = max(len(group.variables) for group in last.groups)
        if problem.variables.discrete.all() and not problem.constraints and last.order >= largest:
            return None
        may_raise_some = latest.is_own and not is_closed and latest.bound > -math.inf
        if may_raise_some and latest.solution and (groups := partly_raised(last, latest.solution)):
            return planner.relax(groups, last.order)
        higher = planner.cheapest(last.order + 1)
        return None if higher.groups == last.groups else higher

    def _is_affordable(self, relaxation: Relaxation, *, for_cuts: bool = False) -> bool:
        solver = self._options.solver
        if not fits(relaxation, solver):
            self._search.stopped = "the next relaxation needs more memory than the machine has"
            return False
        method = method_for_rounds(relaxation, solver) if for_cuts else self._method(relaxation)
        if least_seconds(relaxation, method) < self._context.seconds_left():
            return True
        budget = self._context.budget
        self._search.stopped = f"the next relaxation would pass the time limit of {budget:g} s"
        return False


def _size(source: Transformed) -> float:
    return size_on_box(source.problem, np.ones(len(source.problem.variables)))


def _are_alike(first: Transformed, second: Transformed) -> bool:
    """The same origins and units, and boxes of about the same widths."""
    ours, theirs = (own.problem.variables.box()[1] for own in (first, second))
    if len(ours) != len(theirs) or not np.all((ours <= 2 * theirs) & (theirs <= 2 * ours)):
        return False
    corners = np.array([[0], [1]], np.complex128).repeat(len(ours), 1)
    return np.array_equal(first.to_user(corners), second.to_user(corners))
