"""Moment relaxations of the whole box, from the least order up, and first where they are loose."""

import math
from collections.abc import Iterator

from popsparse.functions.trigonometric import COS, SIN
from popsparse.model.problem import is_unconstrained
from popsparse.plugins.moments.planning import fits, is_regional
from popsparse.plugins.moments.products import with_products
from popsparse.plugins.moments.regions import Regions
from popsparse.plugins.moments.rescaling import is_rounding_to_blame, rescaled
from popsparse.plugins.moments.solves import (
    FEW_VARIABLES,
    QUICK_SECONDS,
    MomentPlugin,
)
from popsparse.presolve.envelopes import enveloped
from popsparse.presolve.scaling import in_natural_units
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.placement import least_order
from popsparse.relaxation.relaxation import Relaxation
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.features import is_mixed_integer
from popsparse.search.loop import Bound
from popsparse.search.plugin import Slices
from popsparse.sparsity.minimal import LARGEST_GROUP, Minimal
from popsparse.sparsity.strategies import as_strategy

_PATIENCE = 3
"""Orders in a row that bring no better bound."""
_GOOD_GAIN, _LONG_STRIDE = 0.3, 3
"""After a round that closed less of the gap, the next may add so many times as much."""
_FEWEST_GROUPS = 8
_WORTH_THE_WHOLE = 3
"""Times the seconds of a relaxation that is raised only in regions."""
_DEAR_SECONDS = 18.0
"""A first relaxation that would take longer is preceded by one with term sparsity."""
_UNTRIED = 4.0
"""The claim of the first relaxation on the time: till then a tree leads for want of a rival."""
_MANY_VARIABLES = 300
"""With more, its claim on a mixed-integer problem falls in proportion."""
_SECONDS_FOR_A_TERM = 2e-5
"""To plan the first relaxation."""


class MomentHierarchy(MomentPlugin):
    name = "moments"
    _stride = _order = 1
    """The second is that of the latest relaxation of the whole."""
    _base: Attempt | None = None
    """The one whose regions are raised next."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.is_owed = not is_mixed_integer(self.features)
        if not self.is_owed and self.features.variables > _MANY_VARIABLES:
            self.weight *= _MANY_VARIABLES / self.features.variables
        self._converges = all(link.function in (COS, SIN) for link in context.root.problem._links)
        """Higher orders do not renew the polynomials under any other function."""
        is_small = self.features.variables <= FEW_VARIABLES and not self.features.integers
        if is_small and self._converges:
            self.head_start = 5 * QUICK_SECONDS  # They also find every minimizer.
        if not self._is_default():
            self.head_start = 20 * QUICK_SECONDS  # The user has chosen their groups.

    def slices(self) -> Slices:
        solves, search, idle = self.solves, self.search, 0
        try:
            usual, self.weight = self.weight, _UNTRIED if self.is_owed else self.weight
            yield _SECONDS_FOR_A_TERM * self.features.terms
            reason = yield from self._first()
            self.is_owed, self.weight = False, usual
            while solves.last and not reason:
                yield from rescaled(self.context, solves)
                solves.latest = solves.last
                solves.is_blurred = is_rounding_to_blame(self.context, solves)
                if self.options.order is not None:
                    return "the order was given"
                if idle == _PATIENCE:
                    return "higher orders brought no better bound"
                solves.next_seconds = 0.0
                yield solves.seconds(solves.last.relaxation) / 4  # To plan the next.
                before = search.best_bound().value
                if (chosen := self._next()) is None:
                    return "no higher order can be tighter"
                solves.next_seconds = solves.seconds(chosen[1])
                reason = solves.obstacle(chosen[1]) or (yield from solves.bounds(*chosen))
                gain = search.best_bound().value - before
                is_slow = gain < _GOOD_GAIN * (search.best_cost() - before)
                self._stride = _LONG_STRIDE if is_slow else 1
                idle = 0 if gain > 1e-7 * self.context.primal.size() else idle + 1
            return reason
        finally:
            solves.is_finished, solves.next_seconds = True, math.inf

    def _first(self) -> Slices:
        solves, options = self.solves, self.options
        source = solves.split(in_natural_units(self._in_polynomials()))
        planner = solves.planner(source)
        yield planner.seconds_for_cliques()
        relaxation = planner.first()
        seconds = solves.seconds(relaxation) if options.order is None else 0.0
        split = planner.split_by_terms(relaxation) if seconds > _DEAR_SECONDS else None
        if split and solves.seconds(split) < seconds / 3:
            yield from solves.bounds(source, split)
            if reason := solves.obstacle(relaxation):
                return reason
        if not fits(relaxation, options.solver):
            relaxation.check(options.solver, planner.advice(relaxation))
        if options.order is not None and solves.stretches.may_cut(source):
            relaxation = planner.for_cuts(relaxation)[-1]
            return (yield from solves.bounds(source, relaxation, adds_cuts=True))
        return (yield from solves.bounds(source, relaxation))

    def _in_polynomials(self) -> Transformed:
        """The root, with envelopes for its functions that touch at a good point."""
        root, primal = self.context.root, self.context.primal
        if not root.problem._links:
            return root
        if primal.best is None and primal.is_cheap:
            primal.descend(primal.middle(), warm=False)
        order = max(self.options.order or least_order(root.problem), 1)
        return enveloped(root, order, root.from_user(primal.best.values) if primal.best else None)

    def finish(self) -> Iterator[Bound]:
        """One more order, if the moments were not flat and it costs next to nothing."""
        context, solves = self.context, self.solves
        is_wanted = self.options.order is None and self._converges and self.search.is_closed()
        if not (is_wanted and solves.last) or context.primal.is_flat or context.primal.has_enough():
            return
        if solves.seconds(solves.last.relaxation) <= QUICK_SECONDS:
            chosen = self._next()
            if (
                chosen
                and solves.seconds(chosen[1]) < QUICK_SECONDS
                and not solves.obstacle(chosen[1])
            ):
                yield context.bound_of(solves.solve(*chosen))

    def _next(self) -> tuple[Transformed, Relaxation] | None:
        """The next that can be tighter.

        Regions go first, unless the whole costs little more, and is of order 2 or they were slow.
        """
        solves, last = self.solves, self.solves.last
        assert last
        if not is_regional(last.relaxation) or self._base is None:
            self._order = min(group.order or 1 for group in last.relaxation.groups)
            self._order = self._order if self._is_default() else last.relaxation.order
        if is_regional(last.relaxation) or not self._base or last.bound >= self._base.bound:
            self._base = last
        source, regional = solves.best().source, self._regional(self._base)
        order = max(self._order + 1, least_order(source.problem))
        is_rival = self._is_default() and (order == 2 or self._stride > 1)
        if regional and not (is_rival and solves.planner(source).is_in_reach(order)):
            return regional
        whole = self._whole(source, last.relaxation, order)
        if regional and whole:
            worth = max(_WORTH_THE_WHOLE * solves.seconds(regional[1]), 10 * QUICK_SECONDS)
            whole = whole if solves.seconds(whole) <= worth else None
        return (source, whole) if whole else regional

    def _is_default(self) -> bool:
        return self.solves.sparsity == "chordal"

    def _regional(self, latest: Attempt) -> tuple[Transformed, Relaxation] | None:
        solves, best = self.solves, self.context.primal.best
        if not (latest.solution and latest.restated and latest.bound > -math.inf):
            return None
        last, source = latest.relaxation, latest.restated
        if len(last.groups) < _FEWEST_GROUPS or self.search.is_closed():
            return None
        strategy = as_strategy(solves.sparsity)
        largest = strategy.max_group_size if isinstance(strategy, Minimal) else None
        largest = LARGEST_GROUP if self._is_default() else largest
        point = best and source.from_user(best.values)
        is_plain = self._is_default() and last.order == 2 and not is_regional(last)
        if (
            is_plain
            and point is not None
            and (found := with_products(last, latest.solution, point))
        ):
            source = source.then(found[0])
            return source, solves.planner(source).regional([*last.groups, *found[1]])
        regions = Regions(source, last, latest.solution, point)
        added = regions.raised(self._stride * max(solves.seconds(last), 3 * QUICK_SECONDS), largest)
        planner = solves.planner(regions.source)
        return (regions.source, planner.regional([*last.groups, *added])) if added else None

    def _whole(self, source: Transformed, last: Relaxation, order: int) -> Relaxation | None:
        problem, planner = source.problem, self.solves.planner(source)
        if is_unconstrained(problem) and not is_regional(last):
            # The Newton polytope fixes the basis, so only one larger group can still help.
            is_split = self._is_default() and len(last.groups) > 1 and not self.search.is_closed()
            return planner.relax("dense", last.order) if is_split else None
        largest = max(len(group.variables) for group in last.groups)
        if problem.variables.discrete.all() and not problem.constraints and order > largest:
            return None
        if len(problem.variables) > self.features.variables and not self._is_default():
            return None  # The user's strategy is not for a problem that it has already rewritten.
        higher = planner.cheapest(order)
        return None if higher.groups == last.groups else higher
