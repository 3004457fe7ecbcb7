"""Climbing the hierarchy until the gap closes or the budget ends."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate
from popsparse.certificate.propagation import implied_below, implied_bounds
from popsparse.local.rays import falling_ray
from popsparse.model.statement import UserProblem
from popsparse.presolve.contradiction import find_contradiction
from popsparse.presolve.scaling import Chart, chart
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.errors import TooLargeError
from popsparse.sdp.settings import Settings
from popsparse.search.attempt import Attempt, attempt
from popsparse.search.options import Options
from popsparse.search.primal import Primal
from popsparse.search.raising import partly_raised
from popsparse.sparsity.strategies import Sparsity

_CLIMBING_SECONDS = 60
"""With no time limit the first relaxation takes what it needs, and the others end by then."""
_PATIENCE = 3
"""Orders in a row that bring no better bound."""
_TOLERANCE = 1e-9
_PRICE_OF_PROOF = 10 * _TOLERANCE
_QUICK_SECONDS = 0.1
"""A relaxation this cheap is worth solving only to find more minimizers."""
_WIDE = 100
"""An implied box this many natural units wide may cost more accuracy than it is worth."""


class Search:
    """After `run`, at most one of `infeasible` and `ray` is set."""

    def __init__(self, model: UserProblem, options: Options, began: float) -> None:
        self.model, self.options, self._began = model, options, began
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._budget = _CLIMBING_SECONDS if options.time_limit is None else self._limit
        self._sparsity = options.numbered_sparsity(model)
        boxed = implied_bounds(model.problem)
        self._boxed = boxed or model.problem
        self.primal = Primal(model, self._boxed, began + self._limit)
        self.attempts: list[Attempt] = []
        self.infeasible: Certificate | None = (
            None if boxed else verification.interval_certificate(model)
        )
        self.ray: Complexes | None = None
        self.stopped = "the order was given"
        """Why no further relaxation was tried."""

    def run(self) -> None:
        current = chart(self._boxed)
        relaxation = self._relax(current, self._sparsity, self.options.order)
        if self.infeasible:
            return
        self._solve(current, relaxation)
        if np.any(self._boxed.variables.box()[1] == np.inf):
            self._look_for_escapes()
        self._rescale()
        if self.options.order is None:
            self._climb()
        elif self._elapsed() >= self._limit:
            self.stopped = "the time limit was reached"

    def best(self) -> Attempt:
        """A numerical bound that a feasible point beats is false, and a proof wins a near tie."""
        standing = [a for a in self.attempts if not self.is_refuted(a)]
        if not standing:
            return replace(self.attempts[-1], bound=-math.inf)
        margin = _TOLERANCE * self.primal.size()
        return max(standing, key=lambda a: a.bound + margin * bool(a.certificate))

    def is_refuted(self, attempt: Attempt) -> bool:
        point = self.primal.best
        return attempt.certificate is None and point is not None and attempt.bound > point.cost

    def is_closed(self) -> bool:
        return abs(self.primal.gap_percent(self.best().bound)) <= self.options.gap

    def _is_settled(self) -> bool:
        solution = self.attempts[-1].solution
        if solution and solution.outcome == "interrupted":
            self.stopped = "it was interrupted"
            return True
        return bool(self.infeasible) or self.ray is not None or self.best().bound == math.inf

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _relax(self, chart: Chart, sparsity: Sparsity, order: int | None) -> Relaxation:
        return Relaxation(
            chart.problem.copy(),
            sparsity,
            order,
            sign_symmetry=True,
            newton_polytope=True,
            term_sparsity=self.options.term_sparsity,
            term_steps=self.options.term_steps,
        )

    def _solve(self, chart: Chart, relaxation: Relaxation) -> None:
        options, primal = self.options, self.primal
        # On a wide box, the values that matter are small beside the objective's coefficients.
        tolerance = max(_TOLERANCE * primal.size() / primal.size_on_box, 1e-15)
        left = (self._budget if self.attempts else self._limit) - self._elapsed()
        settings = Settings(tolerance=tolerance, time_limit=max(left, 0), threads=options.threads)
        price = _PRICE_OF_PROOF * primal.size()
        latest = attempt(self.model, chart, relaxation, options.solver, settings, price)
        self.attempts.append(latest)
        if latest.bound == math.inf:
            self.infeasible = latest.certificate
        else:
            primal.extract(latest, options.gap)
        if options.on_progress:
            sign = -1 if self.model.maximize else 1
            point = f"{sign * primal.best.cost:.9g}" if primal.best else "none"
            options.on_progress(
                f"order {_orders(relaxation)}: bound {sign * latest.bound:.9g}, "
                f"best point {point}, {self._elapsed():.1f} s"
            )

    def _look_for_escapes(self) -> None:
        """With unbounded variables, a solver's word is not enough for any verdict."""
        primal = self.primal
        if self.is_closed() and not primal.is_cheap:
            return
        primal.explore()
        ends = sorted(primal.ends, key=lambda end: -np.abs(end).max(initial=0))
        self.ray = falling_ray(self.model.problem, ends)
        if self.ray is None and not self.is_closed():
            weights = find_contradiction(self.model.problem)
            self.infeasible = (
                verification.interval_certificate(self.model, weights) if weights else None
            )

    def _rescale(self) -> None:
        """Where the solver and not the order kept the gap open, try that order in other units."""
        for other in self._other_charts():
            if self._is_settled() or self.is_closed() or self._is_order_too_low():
                return
            if not any(other.same_as(tried.chart) for tried in self.attempts):
                relaxation = self._relax(other, self._sparsity, self.attempts[0].relaxation.order)
                if self._is_affordable(relaxation):
                    self._solve(other, relaxation)

    def _other_charts(self) -> Iterator[Chart]:
        if self.is_closed():
            return
        own, boxed = self.model.problem.variables, self._boxed.variables
        point = self.primal.best.values if self.primal.best else None
        if self.primal.best:
            cutoff = self.primal.best.cost + self.primal.size()
            narrowed = implied_below(self.model.problem, cutoff)
            half = narrowed.variables.box()[1] if narrowed else np.inf
            if narrowed and np.all(half < np.inf) and np.any(2 * half < boxed.box()[1]):
                yield replace(chart(narrowed), cutoff=cutoff)
        wide = (boxed.box()[1] > _WIDE * self.primal.units) & (own.box()[1] == np.inf)
        problem = self._boxed.copy()
        problem.variables = replace(
            boxed,
            lower=np.where(wide, own.lower, boxed.lower),
            upper=np.where(wide, own.upper, boxed.upper),
        )
        yield chart(problem, around=point)
        yield chart(problem, around=point, scaled=False)
        yield chart(problem, scaled=False)

    def _is_order_too_low(self) -> bool:
        best, point = self.best(), self.primal.best
        if self.attempts[-1].solution is None:
            return True
        if best.solution is None or best.bound == -math.inf or point is None:
            return best.bound > -math.inf
        return abs(best.solution.value - best.bound) < 0.01 * (point.cost - best.bound)

    def _climb(self) -> None:
        idle = 0
        while not self._is_settled():
            was_closed, before = self.is_closed(), self.best()
            if was_closed and (self.primal.is_flat or self.primal.has_enough()):
                return
            relaxation = self._next(before.chart)
            if relaxation is None or not self._is_affordable(relaxation, only_if_quick=was_closed):
                return
            self._solve(before.chart, relaxation)
            if was_closed:
                return
            idle = 0 if self.best().bound > before.bound + 1e-7 * self.primal.size() else idle + 1
            if idle >= _PATIENCE:
                self.stopped = "higher orders brought no better bound"
                return

    def _next(self, chart: Chart) -> Relaxation | None:
        """The next relaxation that can be tighter."""
        last, problem = self.attempts[-1].relaxation, self._boxed
        self.stopped = "no higher order can be tighter"
        variables, largest = problem.variables, max(len(group.variables) for group in last.groups)
        is_free = np.all(np.isinf(variables.lower) & np.isinf(variables.upper))
        if is_free and not problem.constraints:
            # The Newton polytope fixes the basis, so only one larger group can still help.
            is_split = self._sparsity == "chordal" and len(last.groups) > 1 and not self.is_closed()
            return self._relax(chart, "dense", last.order) if is_split else None
        if variables.discrete.all() and not problem.constraints and last.order >= largest:
            return None
        latest = self.attempts[-1]
        if latest.solution and latest.is_own and not self.is_closed():
            groups = partly_raised(last, latest.solution) if latest.bound > -math.inf else None
            if groups:
                return self._relax(chart, groups, last.order)
        higher = self._relax(chart, self._sparsity, last.order + 1)
        return None if higher.groups == last.groups else higher

    def _is_affordable(self, relaxation: Relaxation, *, only_if_quick: bool = False) -> bool:
        if only_if_quick and _seconds(self.attempts[-1].relaxation) > _QUICK_SECONDS:
            return False
        try:
            relaxation.check(self.options.solver)
        except TooLargeError:
            self.stopped = "the next relaxation needs more memory than the machine has"
            return False
        self.stopped = f"the next relaxation would end after the time budget of {self._budget:g} s"
        left = self._budget - self._elapsed()
        return _seconds(relaxation) < (min(left, _QUICK_SECONDS) if only_if_quick else left)


def _orders(relaxation: Relaxation) -> str:
    return " and ".join(map(str, sorted({group.order or 0 for group in relaxation.groups})))


def _seconds(relaxation: Relaxation) -> float:
    """A low estimate for building and solving."""
    return 1e-9 * relaxation.size.operations + 3e-5 * relaxation.size.moments
