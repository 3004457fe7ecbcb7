"""The search for feasible points, which gives the other bound."""

import math
import time
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.local.candidates import MOST_POINTS, Candidates
from popsparse.local.points import Incumbents, Point, term_sizes
from popsparse.local.polish import Polisher
from popsparse.model.problem import Problem
from popsparse.model.statement import UserProblem
from popsparse.presolve.scaling import natural_units
from popsparse.runtime.arrays import Complexes
from popsparse.search.attempt import Attempt, in_unit_box, without_constant

_NEAR_ZERO = 1e-2
"""Of the objective's size. A gap is relative to at least this."""
_TIE = 1e-8
"""Of the objective's size. Points whose costs differ by less are equally good."""
_PATIENCE = 3
"""Sampled starts in a row that lead to no new best point."""
_ENOUGH = 16
"""Sampling stops at this many equally good points, of which there may be no end."""
_WORK = 200_000
"""Terms times starts, for one relaxation."""
_LAST_POLISH = 1.0
"""Seconds that a descent may take past the time limit, so that the last moments still count."""


class Primal:
    def __init__(self, model: UserProblem, boxed: Problem, deadline: float) -> None:
        self._problem, self._deadline = model.problem, deadline
        self.units = natural_units(boxed)
        self.incumbents = Incumbents(model, boxed.variables, self.units)
        self.ends: list[Complexes] = []
        """Where the descents ended, feasible or not."""
        self.is_flat = False
        """Whether the last relaxation's moments were those of finitely many points."""
        self._varying = without_constant(model.problem.objective)
        on_box = terms_of(without_constant(in_unit_box(boxed, self.units))).coefficients
        self.size_on_box = math.hypot(*np.abs(on_box)) or 1.0
        families = (family.polynomials for family in boxed.constraints)
        terms = sum(len(terms_of(part).radii) for part in (boxed.objective, *families))
        self._most_starts = int(np.clip(_WORK // (terms + 1), 2, MOST_POINTS))
        self.is_cheap = self._most_starts == MOST_POINTS
        """Whether a few more descents cost next to nothing."""

    @property
    def best(self) -> Point | None:
        return next(iter(self.incumbents.points), None)

    def size(self) -> float:
        """That of the objective's terms at the best point, or on the whole box if that is less."""
        reach = self.incumbents.reach(
            self.best.values if self.best else np.zeros(len(self.units), np.complex128)
        )
        return min(math.hypot(*term_sizes(self._varying, reach)) or 1.0, self.size_on_box)

    def gap_percent(self, bound: float) -> float:
        if self.best is None:
            return math.inf
        return 100 * (self.best.cost - bound) / max(abs(self.best.cost), _NEAR_ZERO * self.size())

    def best_points(self) -> list[Point]:
        points, tie = self.incumbents.points, _TIE * self.size()
        return [p for p in points if p.cost <= points[0].cost + tie + 1e-14 * abs(p.cost)]

    def has_enough(self) -> bool:
        return len(self.best_points()) >= _ENOUGH

    def extract(self, attempt: Attempt, gap: float) -> None:
        """Polish what the relaxation's moments point to."""
        self.is_flat = False
        if attempt.solution is None:
            return
        assembly, moments = attempt.solution._assembly, attempt.solution._solved.moments
        if not all(np.abs(own).max() < 1e100 for own in moments):
            return
        candidates, count = Candidates(assembly, moments), len(self.units)
        points, self.is_flat = candidates.extracted()
        self._polish(attempt.chart.to_model(points[:, :count]), every=self.is_flat)
        # In a wide box, two minimizers can be too close for the rank test to tell apart.
        if (self.is_cheap and not self.has_enough()) or self.gap_percent(attempt.bound) > gap:
            self._polish(attempt.chart.to_model(candidates.sampled()[:, :count]), every=False)

    def explore(self) -> None:
        """Descend from starts that owe nothing to a relaxation, near and far."""
        variables, random = self._problem.variables, np.random.default_rng(0)
        for distance in (1, 30, 1, 1000)[: self._most_starts]:
            steps = random.normal(size=2 * len(variables)).view(np.complex128)
            self._descend(
                np.asarray(variables.box()[0] + distance * self.units * steps, complex), warm=False
            )

    def _polish(self, points: Complexes, *, every: bool) -> None:
        starts = {p.tobytes(): p for p in map(self.incumbents.representable, points)}.values()
        ranked = sorted(starts, key=self._merit)
        idle, patience = 0, _PATIENCE * (1 + self.is_cheap)
        for start in islice(ranked if every else self._spread(ranked), self._most_starts):
            if self.incumbents.holds_near(start):
                continue
            found = self._descend(start, warm=True)
            idle = 0 if any(found is point for point in self.best_points()) else idle + 1
            if (
                not every and (idle >= patience or self.has_enough())
            ) or time.monotonic() > self._deadline:
                break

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
        with np.errstate(all="ignore"):
            cost = self._problem.objective.evaluate(point)[0].real
            return float(cost + self.size_on_box * self.incumbents.violation(point))

    def _descend(self, start: Complexes, *, warm: bool) -> Point | None:
        start = self.incumbents.representable(start)
        left = max(self._deadline - time.monotonic(), _LAST_POLISH)
        end = self._polisher(start, left, warm=warm)
        if np.isfinite(end).all():
            self.ends.append(end)
        found = self.incumbents.offer(end)
        # A start that is cheaper only by using up the tolerance is no better.
        if self.best is None or (
            self.incumbents.violation(start) <= 0
            and self.incumbents.cost(start) < self.best.cost - _TIE * self.size()
        ):
            self.incumbents.offer(start)
        return found

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._problem, self.units)
