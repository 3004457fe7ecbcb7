"""The feasible points so far: which are taken, which count as one, and which are best."""

import math
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import term_sizes, without_constant
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.steps import to_original
from popsparse.local.descent import FEASIBLE, Descent
from popsparse.local.judge import Judge, gradient
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.scaling import natural_units, size_on_box
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes
from popsparse.search.loop import Search

TIE = 1e-8
"""Of the objective's size. Points whose costs differ by less are equally good."""
ENOUGH = 16
"""Sampling stops at this many equally good points, of which there may be no end."""
SAME = 1e-4
_NEIGHBOURING = 0.05
"""Relative distances. Neighbours count as one point unless a ridge lies between them."""
_FAR = 1e6


class Point(NamedTuple):
    cost: float
    values: Complexes
    """In the user's variables."""
    well: int
    """Points that count as one share this number."""
    is_exact: bool
    needs_last_places: bool


class Incumbents:
    """`root` is the user's problem with its implied bounds, and its far variables centred."""

    def __init__(self, user: UserProblem, root: Transformed, search: Search) -> None:
        self._user, self._search, self.judge = user, search, Judge(user)
        self.units = natural_units(root.problem)
        # Descents leave out the variables that presolve has replaced, which `offer` fills in.
        self._presolve = [s for s in root.steps[:1] if root.reduced and isinstance(s, Elimination)]
        self._problem = root.reduced or user.problem
        self._is_kept = np.ones(len(self.units), bool)
        for step in self._presolve:
            self._is_kept[step.variables] = False
        origin = root.to_user(np.zeros((1, len(self.units)), np.complex128))[0].real
        self._descent = Descent(self._problem, origin, self.units)
        self._box = origin + root.problem.variables.lower, origin + root.problem.variables.upper
        self._found: list[Point] = []
        self._varying = without_constant(root.problem.objective)
        self.size_on_box = size_on_box(root.problem, self.units)

    @property
    def best(self) -> Point | None:
        return next((point for _, point in self._search.points()), None)

    def size(self) -> float:
        """That of the objective's terms at the best point, or on the whole box if that is less."""
        reach = self._descent.reach(self.best.values if self.best else self._descent.origin + 0j)
        return min(math.hypot(*term_sizes(self._varying, reach)) or 1.0, self.size_on_box)

    def best_points(self) -> list[Point]:
        """One for each well that is as good as the best."""
        search, wells = self._search, dict[int, Point]()
        cost = search.best_cost()
        start = search.best_bound().value if search.is_closed() else cost
        tie = cost + TIE * self.size() + 1e-14 * abs(cost)
        for own, point in search.points():
            if own == cost or (own <= tie and own - start <= search.allowed_gap(cost)):
                wells.setdefault(point.well, point)
        return list(wells.values())

    def found_count(self) -> int:
        return len(self._found)

    def has_enough(self) -> bool:
        return len(self.best_points()) >= ENOUGH

    def offer(self, values: Complexes, descent: Descent | None = None) -> bool:
        """Hand a point in the user's variables to the search, if it is feasible."""
        values = self.judge.nearest_allowed(values)
        if self.judge.definitions:
            # Added variables are worked out anew, so only the user's own need to be right.
            if (completed := self._completed(values)) is None:
                return False
            values = completed
        if not (descent or self._descent).violation(values) <= FEASIBLE:
            return False
        # An expansion around a far point has huge terms, beside which any miss looks small.
        is_seen = (
            descent not in (None, self._descent) and self._descent.violation(values) > FEASIBLE
        )
        if is_seen and not self._descent.has_lost_constraints(values):
            return False
        if not self.judge.definitions:
            values = self.judge.nearest_allowed(to_original(self._presolve, values))
        if (judgement := self.judge(values)) is None:
            return False
        cost, is_exact, needs_last_places = judgement
        # Far enough out, the last places excuse any violation.
        if needs_last_places and self._is_far(values):
            return False
        if not is_exact and self._may_hide_more_than_the_gap(
            descent or self._descent, values, cost
        ):
            return False
        twins = (other.well for other in self._found if self._coincide(values, cost, other))
        self._found.append(Point(cost, values, next(twins, len(self._found)), *judgement[1:]))
        self._search.offer(cost, self._found[-1], is_exact=is_exact)
        return True

    def _completed(self, values: Complexes) -> Complexes | None:
        return self.judge.completed(self.judge.nearest_allowed(to_original(self._presolve, values)))

    def _offer_nearby(self, point: Complexes, descent: Descent) -> None:
        """In place of a point that just fails: one with fewer digits, or its neighbour uphill."""
        if descent.violation(point) < 1e-6:
            slope = np.sign(gradient(self._problem, point).real) * ~self._user.given.discrete
            nearby = [point + slope * np.spacing(np.abs(point))]
            nearby += [
                np.round(point / grid) * grid for grid in (self.units / 2**16, self.units / 2**8)
            ]
            any(self.offer(own, descent) for own in nearby)

    def repair(self, proved: float) -> None:
        """A point under a proved bound lies just outside a constraint, and uphill leads back."""
        under = [point for point in self._found if point.cost < proved and not point.is_exact]
        for point in sorted(under, key=lambda point: -point.cost)[:ENOUGH]:
            own = self._user.given
            slope = np.where(own.discrete | own.integer, 0, gradient(self._problem, point.values))
            slope[(slope.real > 0) & (point.values.real >= own.upper) & ~own.is_complex] = 0
            slope[(slope.real < 0) & (point.values.real <= own.lower) & ~own.is_complex] = 0
            if 1e-150 < np.abs(slope).max(initial=0) < 1e150:
                step = slope * 1.01 * (proved - point.cost) / np.vdot(slope, slope).real
                least = np.sign(slope) * np.spacing(np.abs(point.values))
                self.offer(
                    point.values + np.where(np.abs(step) < abs(least), least, step + least / 2)
                )

    def _may_hide_more_than_the_gap(self, descent: Descent, values: Complexes, cost: float) -> bool:
        """At a cusp, a tiny violation can put a point far from any feasible one."""
        allowed = self._search.allowed_gap(cost) or 1e-12 * self.size_on_box
        # To first order, the way back from a cusp of degree d looks d times too short.
        return 10 * descent.cost_of_repair(values * self._is_kept) > allowed

    def _is_far(self, values: Complexes) -> bool:
        distance = np.abs(values - self._descent.origin) * self._is_kept
        return bool(np.any(distance > _FAR * self.units))

    def _inside(self, point: Complexes) -> Complexes:
        is_real = ~self._user.given.is_complex
        return self.judge.nearest_allowed(np.where(is_real, point.real.clip(*self._box), point))

    def _distance(self, first: Complexes, second: Complexes) -> float:
        return float(
            (np.abs(first - second) * self._is_kept / self._descent.reach(first)).max(initial=0)
        )

    def _coincide(self, values: Complexes, cost: float, other: Point) -> bool:
        distance, own = self._distance(values, other.values), self._user.given
        if distance > _NEIGHBOURING or np.any((values != other.values)[own.discrete | own.integer]):
            return False
        highest = max(cost, other.cost) + min(
            self._descent.noise(values), self._search.allowed_gap(cost)
        )
        middle = (values + other.values) / 2
        return distance < SAME or self.judge.cost(to_original(self._presolve, middle)) <= highest
