"""Looking for better points far out along valleys, where a numerical bound cannot see them.

One variable is held at ever larger values while the others follow downhill. That traces any
valley, however it curves, and each dip of its floor starts a free descent.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from popsparse.plugins.relaxations.linear_tree import LinearRoot
from popsparse.runtime.arrays import Complexes
from popsparse.search.features import is_mixed_integer
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin
from popsparse.search.primal import Primal

_DOUBLINGS = 14
"""Of a variable's natural size. A well further out needs a term too small to be believed."""
_MOST_TRACED, _MOST_SCREENED = 4, 24
_SCREENING_DISTANCE = 32
_REFINEMENTS = 20


class Valleys(Plugin):
    """A numerical bound that it has not tested is withdrawn."""

    name = "valleys"
    _tested_cost: float | None = None
    """That of the best point when the valleys were last followed from it."""

    def applies(self) -> bool:
        return not self.features.is_boxed

    def review(self, bound: Bound) -> Iterable[Bound]:
        context, search, primal = self.context, self.search, self.context.primal
        best, is_open = search.best_bound(), not search.is_settled()
        is_guess = best.certificate is None and math.isfinite(best.value)
        is_due = is_guess or (is_open and not context.features.constraints)
        if (
            is_guess
            and is_mixed_integer(self.features)
            and context.shared(LinearRoot).has_a_bound()
        ):
            self._withdraw_guesses()  # No descent moves an integer, and the tree needs no test.
        elif is_due and not self._is_tested() and not (is_open and context.next_root):
            # A guess for an auxiliary problem is tested on the problem that it serves.
            is_wanted = primal.is_cheap and not self.options.is_auxiliary
            if is_wanted and context.ray is None and not primal.has_run_off():
                _trace_valleys(primal)
            # Descents that the time limit cut short are no evidence.
            if search.seconds_left() or not primal.is_cheap:
                self._tested_cost = search.best_cost()
        if primal.has_run_off():
            context.distrust = "the best point lies so far out that the problem may be unbounded"
            self._withdraw_guesses()
        return ()

    def hand_in(self) -> Iterable[Bound]:
        if not self._is_tested():
            self._withdraw_guesses()
        return ()

    def _is_tested(self) -> bool:
        search, tested = self.search, self._tested_cost
        return tested is not None and search.best_cost() >= tested - search.allowed_gap(tested)

    def _withdraw_guesses(self) -> None:
        bounds = self.search.bounds
        bounds[:] = [own for own in bounds if own.certificate or not math.isfinite(own.value)]


def _trace_valleys(primal: Primal) -> None:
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
                    ends = [own[variable].real for _, own in floor[k - 1 : k + 2]]
                    primal.descend(_lowest(primal, point, variable, ends), warm=True)


def _floor(
    primal: Primal, centre: Complexes, variable: int, side: int
) -> Iterator[tuple[float, Complexes]]:
    point = centre
    for doubling in range(-1, _DOUBLINGS + 1):
        point = point.copy()
        point[variable] = centre[variable] + side * primal.units[variable] * 2.0**doubling
        cost, point = primal.descend_holding(point, variable)
        yield cost, point


def _lowest(primal: Primal, start: Complexes, variable: int, places: list[float]) -> Complexes:
    """The floor's lowest point among these places. A free descent only crawls round a curve."""
    from scipy.optimize import minimize_scalar  # Slow to import, and seldom needed.

    found = [primal.descend_holding(start, variable)]

    def cost_at(place: float) -> float:
        point = min(found, key=lambda own: abs(own[1][variable] - place))[1].copy()
        point[variable] = place
        found.append(primal.descend_holding(point, variable))
        return min(found[-1][0], 1e100)

    low, high = min(places), max(places)
    if low < high:
        minimize_scalar(cost_at, bounds=(low, high), options={"maxiter": _REFINEMENTS})
    return min(found, key=lambda own: own[0])[1]


def _steepness(primal: Primal, centre: Complexes, variable: int, side: int) -> float:
    """The share of the rise along an axis that the other variables cannot undo."""
    point, least = centre.copy(), primal.judge.cost(centre)
    point[variable] += side * primal.units[variable] * _SCREENING_DISTANCE
    rise = primal.judge.cost(point) - least
    return (primal.descend_holding(point, variable)[0] - least) / rise if 0 < rise < math.inf else 0
