"""Moment relaxations of the whole box, from the least order up."""

import math
from collections.abc import Iterator

from popsparse.certificate.dropping import LowDegree
from popsparse.model.problem import is_unconstrained
from popsparse.plugins.moments.planning import fits
from popsparse.plugins.moments.raising import partly_raised
from popsparse.plugins.moments.rescaling import is_rounding_to_blame, rescaled
from popsparse.plugins.moments.solves import (
    FEW_VARIABLES,
    QUICK_SECONDS,
    MomentPlugin,
)
from popsparse.presolve.scaling import in_natural_units
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.relaxation import Relaxation
from popsparse.search.context import Context
from popsparse.search.features import is_mixed_integer
from popsparse.search.loop import Bound
from popsparse.search.plugin import Slices

_PATIENCE = 3
"""Orders in a row that bring no better bound."""
_DEAR_SECONDS = 18.0
"""A first relaxation that would take longer is preceded by one with term sparsity."""
_UNTRIED = 4.0
"""The claim of the first relaxation on the time: till then a tree leads for want of a rival."""
_SECONDS_FOR_A_TERM = 2e-5
"""To plan the first relaxation."""


class MomentHierarchy(MomentPlugin):
    name = "moments"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.is_owed = not is_mixed_integer(self.features)
        if self.features.variables <= FEW_VARIABLES and not self.features.integers:
            self.head_start = 5 * QUICK_SECONDS  # They also find every minimizer.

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
                yield solves.seconds(solves.last.relaxation) / 4  # To plan the next.
                before, source = search.best_bound().value, solves.best().source
                if (relaxation := self._next(source)) is None:
                    return "no higher order can be tighter"
                reason = solves.obstacle(relaxation) or (
                    yield from solves.bounds(source, relaxation)
                )
                gain = search.best_bound().value - before
                idle = 0 if gain > 1e-7 * self.context.primal.size() else idle + 1
            return reason
        finally:
            solves.is_finished = True

    def _first(self) -> Slices:
        solves, options = self.solves, self.options
        source = solves.split(in_natural_units(self.context.root))
        planner = solves.planner(source)
        relaxation = planner.cheapest(options.order)
        seconds = solves.seconds(relaxation) if options.order is None else 0.0
        if seconds > 10 * QUICK_SECONDS:
            yield from self._without_high_degrees(source, relaxation)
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

    def _without_high_degrees(self, source: Transformed, whole: Relaxation) -> Slices:
        """At the least order of the objective, without the constraints that need more."""
        solves, order = self.solves, max(1, (int(source.problem.objective.degrees()[0]) + 1) // 2)
        if order < whole.order and solves.sparsity in ("chordal", "dense"):
            weaker = source.then(LowDegree(2 * order))
            relaxation = solves.planner(weaker).cheapest(None)
            if (seconds := solves.seconds(relaxation)) < min(
                solves.seconds(whole) / 3, _DEAR_SECONDS
            ):
                yield seconds
                if (own := solves.solve(weaker, relaxation)).proof:
                    yield self.context.proved(own.proof, own.proved, own)
        return None

    def finish(self) -> Iterator[Bound]:
        """One more order, if the moments were not flat and it costs next to nothing."""
        context, solves = self.context, self.solves
        is_wanted = self.options.order is None and self.search.is_closed()
        if not (is_wanted and solves.last) or context.primal.is_flat or context.primal.has_enough():
            return
        if solves.seconds(solves.last.relaxation) <= QUICK_SECONDS:
            relaxation = self._next(source := solves.best().source)
            is_quick = relaxation and solves.seconds(relaxation) < QUICK_SECONDS
            if relaxation and is_quick and not solves.obstacle(relaxation):
                yield context.bound_of(solves.solve(source, relaxation))

    def _next(self, source: Transformed) -> Relaxation | None:
        """The next relaxation that can be tighter."""
        latest, problem, planner = self.solves.last, source.problem, self.solves.planner(source)
        assert latest
        last, is_closed = latest.relaxation, self.search.is_closed()
        if is_unconstrained(problem):
            # The Newton polytope fixes the basis, so only one larger group can still help.
            is_split = self.solves.sparsity == "chordal" and len(last.groups) > 1 and not is_closed
            return planner.relax("dense", last.order) if is_split else None
        largest = max(len(group.variables) for group in last.groups)
        if problem.variables.discrete.all() and not problem.constraints and last.order >= largest:
            return None
        may_raise_some = latest.is_own and not is_closed and latest.bound > -math.inf
        if may_raise_some and latest.solution and (groups := partly_raised(last, latest.solution)):
            return planner.relax(groups, last.order)
        higher = planner.cheapest(last.order + 1)
        return None if higher.groups == last.groups else higher
