"""The same order again in other units, where rounding and not the order keeps the gap open."""

import math
from collections.abc import Iterator

import numpy as np

from popsparse.plugins.moments.solves import MomentSolves, objective_size
from popsparse.presolve.narrowing import narrowed
from popsparse.presolve.scaling import in_natural_units
from popsparse.presolve.transformed import Transformed
from popsparse.search.context import Context
from popsparse.search.plugin import Slices

_WIDE = 100
"""An implied box this many natural units wide may cost more accuracy than it is worth."""
_ROUNDING = 1e-7
"""Of the objective's size on the box. A gap under this may be the solver's and not the order's."""
_CLOSER = 16.0
"""In units so much finer, a numerical bound is more accurate near the best point."""


def rescaled(context: Context, solves: MomentSolves) -> Slices:
    if context.root.problem._links or not solves.last or not is_rounding_to_blame(context, solves):
        return None
    order = solves.last.relaxation.order
    for source in map(solves.split, _other_coordinates(context)):
        if not is_rounding_to_blame(context, solves):
            break
        tried = (a.source for a in context.attempts if a.relaxation.order == order)
        if not any(_are_alike(source, other) for other in tried):
            relaxation = solves.planner(source).like(solves.last.relaxation)
            if relaxation and not solves.obstacle(relaxation):
                yield solves.seconds(relaxation)
                solves.last = solves.solve(source, relaxation)
                yield context.bound_of(solves.last)
    return None


def _other_coordinates(context: Context) -> Iterator[Transformed]:
    best, root, own = context.primal.best, context.root, context.user.problem.variables
    if best:
        smaller = narrowed(root, context.cutoff())
        if smaller.problem.variables.are_bounded():
            yield smaller
            if root.problem.variables.are_bounded() and own.are_bounded():
                return
    is_wide = root.problem.variables.box()[1] > _WIDE * context.primal.units
    if np.any(is_wide & (own.box()[1] == np.inf)):
        root = Transformed(context.user.problem)
    point = best.values - root.to_user(0 * best.values) if best else None
    yield in_natural_units(root, around=point)
    if best:
        yield in_natural_units(root, around=point, zoom=_CLOSER)
    yield in_natural_units(root, around=point, scaled=False)
    yield root


def is_rounding_to_blame(context: Context, solves: MomentSolves) -> bool:
    if solves.last is None or solves.last.solution is None:
        return False
    best, cost, bound = solves.best(), context.search.best_cost(), context.search.best_bound().value
    if best.solution is None or bound == -math.inf or cost == math.inf:
        return bound == -math.inf
    inaccuracy = abs(best.solution.value - best.bound)
    if best.solution.outcome == "time_limit" or best.cuts or best.solution._solved.restart:
        return False
    is_near = cost - bound < max(100 * inaccuracy, _ROUNDING * objective_size(best.source))
    return is_near or best.bound > bound


def _are_alike(first: Transformed, second: Transformed) -> bool:
    """The same origins and units, and boxes of about the same widths."""
    ours, theirs = (own.problem.variables.box()[1] for own in (first, second))
    if len(ours) != len(theirs) or not np.all((ours <= 2 * theirs) & (theirs <= 2 * ours)):
        return False
    corners = np.array([[0], [1]], np.complex128).repeat(len(ours), 1)
    return np.array_equal(first.to_user(corners), second.to_user(corners))
