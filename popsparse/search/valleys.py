"""Looking for better points far out along valleys, where a numerical bound cannot see them.

One variable is held at ever larger values while the others follow downhill. That traces any
valley, however it curves, and each dip of its floor starts a free descent.
"""

import math
from collections.abc import Iterator

import numpy as np

from popsparse.runtime.arrays import Complexes
from popsparse.search.primal import Primal

_DOUBLINGS = 14
"""Of a variable's natural size. A well further out needs a term too small to be believed."""
_MOST_TRACED, _MOST_SCREENED = 4, 24
_SCREENING_DISTANCE = 32


def trace_valleys(primal: Primal) -> None:
    centre = primal.best.values if primal.best else primal.middle()
    open_sides = primal.open_sides()
    variables = sorted({variable for variable, _ in open_sides})
    if len(variables) > _MOST_TRACED:
        chosen = np.random.default_rng(0).permutation(variables)[:_MOST_SCREENED].tolist()
        sides = dict(open_sides)
        ranked = sorted(chosen, key=lambda own: _steepness(primal, centre, own, sides[own]))
        variables = ranked[:_MOST_TRACED]
    for variable, side in open_sides:
        if variable in variables:
            floor = list(_floor(primal, centre, variable, side))
            costs = [-math.inf, *(cost for cost, _ in floor), math.inf]
            for k, (cost, point) in enumerate(floor):
                if cost < costs[k] and cost <= costs[k + 2]:
                    primal.descend(point, warm=True)


def _floor(
    primal: Primal, centre: Complexes, variable: int, side: int
) -> Iterator[tuple[float, Complexes]]:
    point = centre
    for doubling in range(-1, _DOUBLINGS + 1):
        point = point.copy()
        point[variable] = centre[variable] + side * primal.units[variable] * 2.0**doubling
        cost, point = primal.descend_holding(point, variable)
        yield cost, point


def _steepness(primal: Primal, centre: Complexes, variable: int, side: int) -> float:
    """The share of the rise along an axis that the other variables cannot undo."""
    point, least = centre.copy(), primal.judge.cost(centre)
    point[variable] += side * primal.units[variable] * _SCREENING_DISTANCE
    rise = primal.judge.cost(point) - least
    return (primal.descend_holding(point, variable)[0] - least) / rise if 0 < rise < math.inf else 0
