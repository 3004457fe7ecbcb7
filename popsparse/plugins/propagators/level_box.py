"""A box for unbounded variables: that of the points which are as good as the best one."""

from collections.abc import Iterable

from popsparse.plugins.from_the_best_point import FromTheBestPoint
from popsparse.plugins.moments.solves import QUICK_SECONDS, MomentSolves
from popsparse.presolve.narrowing import narrowed
from popsparse.presolve.transformed import EmptyError
from popsparse.search.loop import Bound

_MOST_SECONDS = 18.0
"""Of the first relaxation, which the search must solve again in the new box."""


class LevelBox(FromTheBestPoint):
    name = "level box"

    def applies(self) -> bool:
        return self.options.order is None and not self.features.is_boxed

    def review(self, bound: Bound) -> Iterable[Bound]:
        context = self.context
        is_due = context.attempts and context.ray is None and not context.features.is_boxed
        if not is_due or context.is_proved() or not self.has_a_new_cost():
            return ()
        try:
            boxed = narrowed(context.root, context.cutoff())
        except EmptyError:
            return ()
        solves, last = context.shared(MomentSolves), context.attempts[-1].relaxation
        seconds = solves.seconds(last)
        if not boxed.problem.variables.are_bounded() or seconds > _MOST_SECONDS:
            return ()
        if not self.search.is_settled():
            context.propose(boxed)
        elif seconds < 3 * QUICK_SECONDS:
            # The bound is only numerical, and on the box the same order proves it.
            source = solves.split(boxed)
            relaxation = solves.planner(source).cheapest(last.order)
            if solves.seconds(relaxation) < 3 * QUICK_SECONDS:
                return [context.bound_of(solves.solve(source, relaxation))]
        return ()
