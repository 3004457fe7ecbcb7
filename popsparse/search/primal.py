"""The search for feasible points, which gives the other bound."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.steps import to_original
from popsparse.local.annealing import Annealer
from popsparse.local.candidates import MOST_POINTS, Candidates
from popsparse.local.descent import FEASIBLE, Descent, in_plain_units
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.clock import check_deadline, now
from popsparse.runtime.errors import InputError
from popsparse.search.attempt import Attempt
from popsparse.search.descents import Descents, Units
from popsparse.search.incumbents import ENOUGH, SAME, TIE, Incumbents
from popsparse.search.loop import Search

_PATIENCE = 3
"""Sampled starts in a row that lead to no new best point."""
_WORK = 200_000
"""Terms times starts, for one relaxation."""
_LAST_POLISH = 0.3
"""Seconds that a descent may take past the time limit, so that the last moments still count."""
_FEW_TERMS = 2000
_NOISE = 0.01
"""Of the allowed gap. Where the objective's terms round by more, it is expanded anew."""
_CLOSE = 1e-4
"""A violation that a projection can mend."""
_EXPANSIONS = 4
_ZOOM = 2.0**8
"""Each expansion has units so much finer than the last."""


class Primal(Incumbents):
    def __init__(self, user: UserProblem, root: Transformed, search: Search) -> None:
        super().__init__(user, root, search)
        self.ends: list[Complexes] = []
        """Where the descents ended, feasible or not."""
        self.iterations = 0
        """Ipopt's, in those descents."""
        self.has_integers = bool(np.any(user.given.discrete | user.given.integer))
        self._permutations: list[Ints] = []
        self.is_rough, self._to_refine = False, self._descent
        """Whether the best point may gain from `refine`, and the descent that found it."""
        self.is_flat = False
        """Whether the last relaxation's moments were those of finitely many points."""
        families = (family.polynomials for family in user.problem.constraints)
        terms = sum(len(terms_of(part).radii) for part in (user.problem.objective, *families))
        self.descents, self._is_small = (
            Descents(self._problem, 1e-3 + 1e-6 * terms),
            terms < _FEW_TERMS,
        )
        self._units = Units(self._problem)
        self._most_starts = int(np.clip(_WORK // (terms + 1), 2, MOST_POINTS))
        self.is_cheap = self._most_starts == MOST_POINTS
        """Whether a few more descents cost next to nothing."""

    def extract(self, attempt: Attempt) -> Iterator[bool]:
        """Sets `is_flat`, and returns the descents from the points of the moments."""
        self.is_flat = False
        if attempt.solution is None:
            return iter(())
        assembly, moments = attempt.solution._assembly, attempt.solution._solved.moments
        if not all(np.abs(own).max() < 1e100 for own in moments):
            return iter(())
        candidates = Candidates(assembly, moments)
        points, self.is_flat = candidates.extracted()
        return self._polished(attempt, candidates, points)

    def _polished(
        self, attempt: Attempt, candidates: Candidates, points: Complexes
    ) -> Iterator[bool]:
        symmetry, count = attempt.relaxation._symmetry, len(self.units)
        self._permutations = symmetry.action.of_variables(count) if symmetry else []
        yield from self.polish(to_original(attempt.steps, points)[:, :count], every=self.is_flat)
        if symmetry and self.is_flat and self._search.is_settled():
            return
        # In a wide box, two minimizers can be too close for the rank test to tell apart.
        if (self.is_cheap and not self.has_enough()) or not self._search.is_settled():
            yield from self.polish(
                to_original(attempt.steps, candidates.sampled())[:, :count], every=False
            )

    def explore(self) -> None:
        """Descend from starts that owe nothing to a relaxation, near and far."""
        middle, random = self._descent.problem.variables.box()[0], np.random.default_rng(0)
        for distance in (1, 30, 1, 1e3, 1e6)[: self._most_starts]:
            steps = distance * self.units * random.normal(size=2 * len(middle)).view(np.complex128)
            if self._search.seconds_left():
                self.descend(np.asarray(self._descent.origin + middle + steps, complex), warm=False)

    def middle(self) -> Complexes:
        middle = self._descent.origin + self._descent.problem.variables.box()[0]
        return self._inside(middle.astype(complex))

    def open_sides(self) -> list[tuple[int, int]]:
        """Each real variable and side, −1 or 1, on which it has no bound."""
        is_real = ~self._user.given.is_complex
        ends = zip((-1, 1), self._box, strict=True)
        return [
            (i, side)
            for side, end in ends
            for i in np.flatnonzero(np.isinf(end) & is_real).tolist()
        ]

    def has_run_off(self) -> bool:
        """Whether the best point is far beyond every size that the problem's terms suggest."""
        best = self.best
        return bool(best and self.open_sides() and self._is_far(best.values))

    def descend_briefly(self) -> None:
        """Once, from the middle of the box, whatever time is left."""
        end = self._descent(self.middle(), _LAST_POLISH, warm=False)
        if np.isfinite(end).all():
            self.offer(end)

    def descend_holding(self, start: Complexes, variable: int) -> tuple[float, Complexes]:
        """The cost at the end, or inf if that is far from feasible, and the end."""
        check_deadline()
        start = self._inside(start)
        end = self._descent(start, _LAST_POLISH, warm=True, held=[variable])
        if not np.all(np.abs(end) < 1e50):
            return math.inf, start
        end = self._inside(end)
        if not (self._descent.violation(end) < 1e-3 or self._descent.has_lost_constraints(end)):
            return math.inf, end
        cost = self.judge.cost(to_original(self._presolve, end))
        if cost < self._search.best_cost():
            self.ends.append(end)
            self.offer(end)
        return cost, end

    def polish(self, points: Complexes, *, every: bool) -> Iterator[bool]:
        """Descend from all of these, or from the most promising while that brings something.

        After each descent it yields whether that was worth its time.
        """
        starts = {p.tobytes(): p for p in map(self._inside, points)}.values()
        ranked = sorted(starts, key=self._merit)
        idle, patience = 0, _PATIENCE * (1 + self.is_cheap)
        for start in islice(ranked if every else self._spread(ranked), self._most_starts):
            if any(self._distance(start, point.values) < 10 * SAME for point in self._found):
                continue
            known = {point.well for point in self._found}
            self.descend(self._settled(start), warm=True)
            new = [point for point in self.best_points() if point.well not in known]
            idle = 0 if new else idle + 1
            if new and self._permutations:
                self._offer_images(new[0].values, MOST_POINTS if every else ENOUGH)
            yield every or bool(new)
            is_done = not every and (idle >= patience or self.has_enough())
            if is_done or not self._search.seconds_left():
                break

    def _settled(self, start: Complexes) -> Complexes:
        """Flips would trust the rough continuous values, so those go downhill first."""
        own = self._problem.variables
        if not self._has_mixed_terms:
            return start
        self.iterations -= self._descent.iterations
        end = self._descent(start, _LAST_POLISH, warm=True, held=own.discrete.nonzero()[0].tolist())
        self.iterations += self._descent.iterations
        return end if np.all(np.abs(end) < 1e100) else start

    def _offer_images(self, point: Complexes, most: int) -> None:
        """Those under the relaxation's symmetries, which need no descent."""
        orbit = [point]
        for own in orbit:
            for image in (own[permutation] for permutation in self._permutations):
                apart = (np.abs(np.array(orbit) - image) / self.units).max(1)
                if len(orbit) < most and apart.min() > SAME and self.offer(image):
                    orbit.append(image)

    def descend(self, start: Complexes, *, warm: bool, is_one_of_many: bool = False) -> None:
        """One of many has a budget, and may be by linear programs. So has any with integers."""
        if not np.all(np.abs(start) < 1e100):
            return
        start = point = self._inside(start)
        if warm and self._problem._links:
            self.offer_projected(start)
        if warm and self.annealer.is_useful:
            point = self.annealer(start)
        has_budget, found, best = is_one_of_many or self.has_integers, len(self._found), self.best
        is_linear = has_budget and self.descents.is_linear_next()
        budget = self.descents.budget(is_linear) if has_budget else math.inf
        iterations, began, are_plain = self.iterations, now(), self._units.are_plain_next()
        descent = self._descent
        if are_plain and (completed := self._completed(point)) is not None:
            with suppress(InputError):  # The coefficients may be past the limits.
                descent, point = in_plain_units(self._problem, descent.origin, completed), completed
        if is_linear:
            self._descend_linearly(descent, point, budget)
        else:
            self._descend_by_ipopt(descent, start, point, warm, budget)
        cost = min((own.cost for own in self._found[found:]), default=math.inf)
        costs = cost, best.cost if best else math.inf
        self._units.note(are_plain, *costs)
        if has_budget:
            self.descents.note(is_linear, self.iterations - iterations, now() - began, *costs)
        if is_linear and self.best is not best:
            self.is_rough, self._to_refine = True, descent
            if self._is_small:
                self.refine()

    def offer_projected(self, point: Complexes) -> bool:
        """A point that tangents have brought close to its functions needs no descent.

        Nor may one help, where an integer leaves the other variables no interior.
        """
        descent, start = self._descent, self._completed(point)
        if start is None or not descent.violation(start) < _CLOSE:
            return False
        is_better = descent.rough_cost(start) < self._search.best_cost() - TIE * self.size()
        return is_better and self.offer(descent.projected(start))

    def refine(self) -> None:
        """By Ipopt, since linear programs are slow to reach a minimum that is no vertex."""
        self.is_rough = False
        if best := self.best:
            budget = self.descents.budget(False)
            self._descend_by_ipopt(self._to_refine, best.values, best.values, True, budget)

    def _seconds(self, budget: float) -> float:
        return min(budget, max(self._search.seconds_left(), _LAST_POLISH))

    def _descend_linearly(self, descent: Descent, start: Complexes, budget: float) -> None:
        check_deadline()
        self.iterations -= descent.iterations
        end = descent(start, self._seconds(budget), warm=True, linearly=True)
        self.iterations += descent.iterations
        if np.all(np.abs(end) < 1e100):
            self.ends.append(end)
            self.offer(end)

    def _descend_by_ipopt(
        self, descent: Descent, start: Complexes, point: Complexes, warm: bool, budget: float
    ) -> None:
        """Where the expanded terms cancel, expand the problem again around the point."""
        if self.judge.definitions and (completed := self._completed(point)) is not None:
            start = point = completed
        for turn in range(_EXPANSIONS + 1):
            check_deadline()
            if (turn or warm) and self._has_lost_digits(descent, point):
                descent = self._expanded_at(point, _ZOOM ** (turn - (not warm))) or descent
            elif turn:
                break
            self.iterations -= descent.iterations
            end = descent(point, self._seconds(budget), warm=warm or turn > 0)
            self.iterations += descent.iterations
            if not np.all(np.abs(end) < 1e100):
                break
            self.ends.append(end)
            point = self._inside(end)
            snapped = descent.snapped(point, self._user.given)
            is_as_good = descent.rough_cost(snapped) <= descent.rough_cost(point)
            if not (
                is_as_good and descent.violation(snapped) < 1e-14 and self.offer(snapped, descent)
            ) and not self.offer(point, descent):
                self._offer_nearby(point, descent)
        # A start that is cheaper only by using up the tolerance is no better.
        if self.best is None or (
            (self._descent.violation(start) <= 0 or self.judge.definitions)
            and self._descent.rough_cost(start) < self.best.cost - TIE * self.size()
        ):
            self.offer(start)

    @cached_property
    def _has_mixed_terms(self) -> bool:
        """Whether the objective multiplies a two-valued variable by a continuous one."""
        own, factors = self._problem.variables, terms_of(self._problem.objective).monomials >> 2
        kinds = np.append(np.where(own.discrete, 1, -1 * ~own.integer), 0)[factors]
        return bool(np.any((kinds > 0).any(1) & (kinds < 0).any(1)))

    @cached_property
    def annealer(self) -> Annealer:
        return Annealer(self._problem)

    def _has_lost_digits(self, descent: Descent, point: Complexes) -> bool:
        cost, noise = descent.rough_cost(point), descent.noise(point)
        best = self._search.best_cost()
        if not noise < math.inf or (self._search.is_settled() and not self.is_cheap):
            return False
        allowed = self._search.allowed_gap(max(abs(cost) - 100 * noise, 0))
        is_blurred = noise > _NOISE * allowed and cost - 1e4 * noise < best
        is_off = (
            descent.violation(point) <= FEASIBLE
            and cost < best
            and self._may_hide_more_than_the_gap(descent, point, cost)
        )
        return is_blurred or is_off or descent.has_lost_constraints(point)

    def _expanded_at(self, point: Complexes, zoom: float) -> Descent | None:
        try:
            return Descent(self._problem, point.real * self._is_kept, zoom=zoom)
        except InputError:  # The coefficients there are past the limits.
            return None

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
