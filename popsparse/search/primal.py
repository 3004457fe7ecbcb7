"""The search for feasible points, which gives the other bound."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import term_sizes, terms_of, without_constant
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.steps import apply_all, to_original
from popsparse.local.annealing import Annealer
from popsparse.local.candidates import MOST_POINTS, Candidates
from popsparse.local.descent import FEASIBLE, Descent
from popsparse.local.judge import Judge, gradient
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.scaling import natural_units, size_on_box
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError
from popsparse.search.attempt import Attempt
from popsparse.search.loop import Search

_TIE = 1e-8
"""Of the objective's size. Points whose costs differ by less are equally good."""
_PATIENCE = 3
"""Sampled starts in a row that lead to no new best point."""
_ENOUGH = 16
"""Sampling stops at this many equally good points, of which there may be no end."""
_WORK = 200_000
"""Terms times starts, for one relaxation."""
_LAST_POLISH = 0.3
"""Seconds that a descent may take past the time limit, so that the last moments still count."""
_SAME = 1e-4
_NEIGHBOURING = 0.05
"""Relative distances. Neighbours count as one point unless a ridge lies between them."""
_NOISE = 0.01
"""Of the allowed gap. Where the objective's terms round by more, it is expanded anew."""
_FAR = 1e6
_EXPANSIONS = 4
_ZOOM = 2.0**8
"""Each expansion has units so much finer than the last."""


class Point(NamedTuple):
    cost: float
    values: Complexes
    """In the user's variables."""
    well: int
    """Points that count as one share this number."""
    is_exact: bool


class Primal:
    """`root` is the user's problem with its implied bounds, and its far variables centred."""

    def __init__(self, user: UserProblem, root: Transformed, search: Search) -> None:
        self._user, self._search, self.judge = user, search, Judge(user)
        self.units = natural_units(root.problem)
        # Descents leave out the variables that presolve has replaced, which `offer` fills in.
        self._presolve = [step for step in root.steps[:1] if isinstance(step, Elimination)]
        self._problem = apply_all(self._presolve, user.problem) or user.problem
        self._is_kept = np.ones(len(self.units), bool)
        for step in self._presolve:
            self._is_kept[step.variables] = False
        origin = root.to_user(np.zeros((1, len(self.units)), np.complex128))[0].real
        self._descent = Descent(self._problem, origin, self.units)
        self._box = origin + root.problem.variables.lower, origin + root.problem.variables.upper
        self._found: list[Point] = []
        self.ends: list[Complexes] = []
        """Where the descents ended, feasible or not."""
        self.is_flat = False
        """Whether the last relaxation's moments were those of finitely many points."""
        self._varying = without_constant(root.problem.objective)
        self.size_on_box = size_on_box(root.problem, self.units)
        families = (family.polynomials for family in user.problem.constraints)
        terms = sum(len(terms_of(part).radii) for part in (user.problem.objective, *families))
        self._most_starts = int(np.clip(_WORK // (terms + 1), 2, MOST_POINTS))
        self.is_cheap = self._most_starts == MOST_POINTS
        """Whether a few more descents cost next to nothing."""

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
        tie = cost + _TIE * self.size() + 1e-14 * abs(cost)
        for own, point in search.points():
            if own == cost or (own <= tie and own - start <= search.allowed_gap(cost)):
                wells.setdefault(point.well, point)
        return list(wells.values())

    def has_enough(self) -> bool:
        return len(self.best_points()) >= _ENOUGH

    def extract(self, attempt: Attempt) -> None:
        """Polish what the relaxation's moments point to."""
        self.is_flat = False
        if attempt.solution is None:
            return
        assembly, moments = attempt.solution._assembly, attempt.solution._solved.moments
        if not all(np.abs(own).max() < 1e100 for own in moments):
            return
        candidates, count = Candidates(assembly, moments), len(self.units)
        points, self.is_flat = candidates.extracted()
        self.polish(to_original(attempt.steps, points)[:, :count], every=self.is_flat)
        # In a wide box, two minimizers can be too close for the rank test to tell apart.
        if (self.is_cheap and not self.has_enough()) or not self._search.is_settled():
            self.polish(to_original(attempt.steps, candidates.sampled())[:, :count], every=False)

    def explore(self) -> None:
        """Descend from starts that owe nothing to a relaxation, near and far."""
        middle, random = self._descent.problem.variables.box()[0], np.random.default_rng(0)
        for distance in (1, 30, 1, 1e3, 1e6)[: self._most_starts]:
            steps = distance * self.units * random.normal(size=2 * len(middle)).view(np.complex128)
            if self._search.seconds_left():
                self.descend(np.asarray(self._descent.origin + middle + steps, complex), warm=False)

    def descend_briefly(self) -> None:
        """Once, from the middle of the box, whatever time is left."""
        middle = self._descent.origin + self._descent.problem.variables.box()[0]
        end = self._descent(self._inside(middle.astype(complex)), _LAST_POLISH, warm=False)
        if np.isfinite(end).all():
            self.offer(end)

    def polish(self, points: Complexes, *, every: bool) -> None:
        """Descend from all of these, or from the most promising while that brings something."""
        starts = {p.tobytes(): p for p in map(self._inside, points)}.values()
        ranked = sorted(starts, key=self._merit)
        idle, patience = 0, _PATIENCE * (1 + self.is_cheap)
        for start in islice(ranked if every else self._spread(ranked), self._most_starts):
            if any(self._distance(start, point.values) < 10 * _SAME for point in self._found):
                continue
            known = {point.well for point in self._found}
            self.descend(start, warm=True)
            idle = 0 if any(p.well not in known for p in self.best_points()) else idle + 1
            is_done = not every and (idle >= patience or self.has_enough())
            if is_done or not self._search.seconds_left():
                break

    def descend(self, start: Complexes, *, warm: bool) -> None:
        """Where the expanded terms cancel, expand the problem again around the point."""
        if not np.all(np.abs(start) < 1e100):
            return
        start = point = self._inside(start)
        if warm and self._annealer.is_useful:
            point = self._annealer(start)
        descent = self._descent
        for turn in range(_EXPANSIONS + 1):
            check_deadline()
            if (turn or warm) and self._has_lost_digits(descent, point):
                descent = self._expanded_at(point, _ZOOM ** (turn - (not warm))) or descent
            elif turn:
                break
            seconds = max(self._search.seconds_left(), _LAST_POLISH)
            end = descent(point, seconds, warm=warm or turn > 0)
            if not np.all(np.abs(end) < 1e100):
                break
            self.ends.append(end)
            point = self._inside(end)
            snapped = descent.snapped(point, self._user.given)
            is_as_good = descent.rough_cost(snapped) <= descent.rough_cost(point)
            if not (
                is_as_good and descent.violation(snapped) < 1e-14 and self.offer(snapped, descent)
            ):
                self.offer(point, descent)
        # A start that is cheaper only by using up the tolerance is no better.
        if self.best is None or (
            self._descent.violation(start) <= 0
            and self._descent.rough_cost(start) < self.best.cost - _TIE * self.size()
        ):
            self.offer(start)

    def offer(self, values: Complexes, descent: Descent | None = None) -> bool:
        """Hand a point in the user's variables to the search, if it is feasible."""
        values = self.judge.nearest_allowed(values)
        if not (descent or self._descent).violation(values) <= FEASIBLE:
            return False
        values = self.judge.nearest_allowed(to_original(self._presolve, values))
        if (judgement := self.judge(values)) is None:
            return False
        cost, is_exact, needs_last_places = judgement
        # Far enough out, the last places excuse any violation.
        if needs_last_places and self._is_far(values):
            return False
        twins = (other.well for other in self._found if self._coincide(values, cost, other))
        self._found.append(Point(cost, values, next(twins, len(self._found)), is_exact))
        self._search.offer(cost, self._found[-1], is_exact=is_exact)
        return True

    def repair(self, proved: float) -> None:
        """A point under a proved bound lies just outside a constraint, and uphill leads back."""
        under = [point for point in self._found if point.cost < proved and not point.is_exact]
        for point in sorted(under, key=lambda point: -point.cost)[:_ENOUGH]:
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

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._problem)

    def _is_far(self, values: Complexes) -> bool:
        distance = np.abs(values - self._descent.origin) * self._is_kept
        return bool(np.any(distance > _FAR * self.units))

    def _has_lost_digits(self, descent: Descent, point: Complexes) -> bool:
        cost, noise = descent.rough_cost(point), descent.noise(point)
        best = self._search.best_cost()
        if not noise < math.inf or (self._search.is_settled() and not self.is_cheap):
            return False
        allowed = self._search.allowed_gap(max(abs(cost) - 100 * noise, 0))
        is_blurred = noise > _NOISE * allowed and cost - 1e4 * noise < best
        return is_blurred or descent.has_lost_constraints(point)

    def _expanded_at(self, point: Complexes, zoom: float) -> Descent | None:
        try:
            return Descent(self._problem, point.real * self._is_kept, zoom=zoom)
        except InputError:  # The coefficients there are past the limits.
            return None

    def _inside(self, point: Complexes) -> Complexes:
        is_real = ~self._user.given.is_complex
        return self.judge.nearest_allowed(np.where(is_real, point.real.clip(*self._box), point))

    def _spread(self, ranked: list[Complexes]) -> Iterator[Complexes]:
        """By turns the best start that is left, and the one furthest from those tried."""
        points = np.array(ranked)
        apart = np.full(len(points), np.inf)
        for turn in range(len(points)):
            k = np.argmax(apart if turn % 2 else apart >= 0)
            yield points[k]
            apart = np.minimum(apart, (np.abs(points - points[k]) / self.units).sum(1))
            apart[k] = -1

    def _merit(self, point: Complexes) -> float:
        return self._descent.rough_cost(point) + self.size_on_box * self._descent.violation(point)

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
        return distance < _SAME or self.judge.cost(to_original(self._presolve, middle)) <= highest
