"""Solving one moment relaxation for the search: its method, its settings and its time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from popsparse.plugins.moments.boxes import ADMM_TOLERANCE, TOLERANCE, Accuracy, BoxMethod
from popsparse.plugins.moments.cutting import method_for_rounds
from popsparse.plugins.moments.planning import (
    Planner,
    best_method,
    fits,
    is_regional,
    least_seconds,
)
from popsparse.plugins.moments.stretches import Stretches
from popsparse.presolve.scaling import size_on_box
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.relaxation import Relaxation
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Method
from popsparse.search.attempt import Attempt, attempt
from popsparse.search.context import Context
from popsparse.search.features import is_mixed_integer
from popsparse.search.loop import Bound
from popsparse.search.options import NO_METHODS
from popsparse.search.plugin import Plugin, Slices
from popsparse.sparsity.long_rows import with_partial_sums
from popsparse.sparsity.minimal import Regional

QUICK_SECONDS = 0.1
"""A relaxation this cheap is worth solving only to find more minimizers."""
_SURELY_SPLIT = 200
"""Variables. Even planning one group of more takes longer than solving the split problem."""
FEW_VARIABLES = 8
_WITH_INTEGERS = 1 / 3
"""The claim of moments on the time, beside a tree that must branch on integers anyway."""
_OVERTIME = _DEAR = 0.5
_MARGIN = 0.05
"""Of the gap. A box's relaxation goes so far past a closing bound, as its proof loses a little."""


class MomentSolves:
    def __init__(self, context: Context) -> None:
        self._context, self._search, self._primal = context, context.search, context.primal
        self._options, self._attempts = context.options, context.attempts
        self.sparsity = context.options.numbered_sparsity(context.user)
        self.stretches = Stretches(context)
        self.is_portable = isinstance(self.sparsity, str) and self._options.solver == "native"
        """Whether a worker can solve a box: it has none of the user's code, and no licence."""
        self.last: Attempt | None = None
        """The hierarchy's own, without those of other plug-ins."""
        self.latest: Attempt | None = None
        """The last of an order that the hierarchy is done with."""
        self.is_blurred = self.is_finished = False
        """Whether rounding keeps the gap open at that order, and whether none will follow."""
        self.next_seconds = 0.0
        """Of the hierarchy's next relaxation, once that is planned."""
        self.cut: Attempt | None = None
        """The latest whose rounds of cuts have ended."""

    def best(self) -> Attempt:
        cost = self._search.best_cost()
        return max(self._attempts, key=lambda a: a.bound if a.guess <= cost else a.proved)

    def split(self, source: Transformed) -> Transformed:
        """With its long rows as partial sums, where that is predicted to be much faster."""
        is_free = self._options.order is None and self.sparsity == "chordal"
        split = with_partial_sums(source) if is_free else None
        if split is None or len(source.problem.variables) > _SURELY_SPLIT:
            return split or source
        whole, parts = (self.seconds(self.planner(s).first()) for s in (source, split))
        return split if whole > max(2 * parts, 10 * QUICK_SECONDS) else source

    def planner(self, source: Transformed) -> Planner:
        return Planner(source.problem, self.sparsity, self._options)

    def method(self, relaxation: Relaxation) -> Method:
        has_limit = self._attempts or self._options.time_limit is not None
        left = self._context.seconds_left() if has_limit else math.inf
        return best_method(relaxation, self._options.solver, left)[0]

    def seconds(self, relaxation: Relaxation) -> float:
        return best_method(relaxation, self._options.solver)[1]

    def bounds(
        self, source: Transformed, relaxation: Relaxation, *, adds_cuts: bool = False
    ) -> Slices:
        """Of one solve, which ADMM makes in stretches, and which keeps the cuts so far."""
        is_free = self._options.order is None
        method, seconds = best_method(relaxation, self._options.solver)
        yield min(least_seconds(relaxation, method) if is_free else seconds, seconds, 1e9)
        method, keeps_cuts = self.method(relaxation), self.stretches.has_cuts(source)
        cost = relaxation.size.costs[method]
        if self._attempts and (reason := self.obstacle(relaxation)):
            return reason
        # With no box, a solve that is cut short proves nothing.
        is_hopeless = least_seconds(relaxation, method) > 2 * self._search.seconds_left()
        if is_free and is_hopeless and not relaxation.problem.variables.are_bounded():
            return "the first relaxation would pass the time limit"
        # With a given order, even the bound of the solver's start is wanted.
        first_step = cost.iteration / 2 if is_free and method != "admm" else 0.0
        if cost.build + first_step + cost.proof > self._search.seconds_left() + _OVERTIME:
            return "even building the first relaxation would pass the time limit"
        items: Iterable[float | Bound]
        if adds_cuts or (is_free and method == "admm"):
            items = self.with_cuts(source, relaxation, method=None if adds_cuts else method)
        elif keeps_cuts and not relaxation._symmetry:
            items = self.with_cuts(source, relaxation, 3 * self.seconds(relaxation), "moments")
        else:
            items = [self._context.bound_of(self.solve(source, relaxation))]
        for item in items:
            self.last = item.source if isinstance(item, Bound) else self.last
            yield item
        return None

    def with_cuts(
        self,
        source: Transformed,
        relaxation: Relaxation,
        seconds: float = math.inf,
        method: Method | None = None,
    ) -> Iterator[float | Bound]:
        settings = replace(self._settings(source), method=method)
        for stretch in self.stretches.of(source, relaxation, settings, seconds):
            if stretch.attempt:
                bound = self._context.bound_of(stretch.attempt)
                if stretch.is_interrupted:
                    self._search.bounds.append(bound)
                    raise KeyboardInterrupt
                yield bound
            yield stretch.seconds

    def solve(self, source: Transformed, relaxation: Relaxation) -> Attempt:
        method = self.method(relaxation)
        settings = replace(self._settings(source), method=method)
        if method == "admm":
            settings = replace(settings, tolerance=ADMM_TOLERANCE)
        elif self._options.order is None and self.seconds(relaxation) > _DEAR:
            settings = self._just_enough(settings)
        floor = self._context.user.problem._floor if self._options.order is None else -math.inf
        return attempt(source, relaxation, self._options.solver, settings, floor)

    def _just_enough(self, settings: Settings) -> Settings:
        """To stop once the gap is closed, or the bound is known to a hundredth of the gap."""
        search, cost = self._search, self._search.best_cost()
        share = search.gap / 100
        if cost < math.inf:
            share = search.allowed_gap(cost) / max(abs(cost), self._primal.size())
            settings = replace(settings, target=(cost + self._context.closing_bound()) / 2)
        return replace(settings, tolerance=max(settings.tolerance, min(share / 100, 1e-6)))

    def for_boxes(self, like: Relaxation, enough: float) -> BoxMethod:
        """Each is solved only until it is closed, or until it is clear that it will not be."""
        cost, settings = self._search.best_cost(), Settings()
        if cost < math.inf:
            settings = Settings(known_cost=cost, target=enough + _MARGIN * (cost - enough))
        options = replace(self._options, on_progress=None, checkpoint=None, scheduler=None)
        options = replace(options, methods=NO_METHODS)
        is_given = is_regional(like) and self.sparsity == "chordal"
        sparsity = Regional(like.groups) if is_given else self.sparsity
        return BoxMethod(like.order, sparsity, options, settings, self._accuracy())

    def _accuracy(self) -> Accuracy:
        error, cost = TOLERANCE * self._primal.size(), self._search.best_cost()
        if cost == math.inf:
            return Accuracy(error, 0.0)
        return Accuracy(min(error, self._search.allowed_gap(cost) / 100), abs(cost))

    def _settings(self, source: Transformed) -> Settings:
        context = self._context
        return Settings(
            tolerance=self._accuracy().tolerance(source.problem),
            time_limit=context.seconds_left() if self._attempts else self._search.seconds_left(),
            threads=context.threads(),
            on_progress=context.look_in if self._options.solver == "native" else None,
        )

    def obstacle(self, relaxation: Relaxation, *, for_cuts: bool = False) -> str | None:
        """Why it cannot be solved, as a clause."""
        solver = self._options.solver
        if not fits(relaxation, solver):
            return "the next relaxation needs more memory than the machine has"
        method = method_for_rounds(relaxation, solver) if for_cuts else self.method(relaxation)
        if least_seconds(relaxation, method) < self._context.seconds_left():
            return None
        return f"the next relaxation would pass the time limit of {self._context.budget:g} s"


class MomentPlugin(Plugin):
    follows_root = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.solves = context.shared(MomentSolves)
        self.weight = _WITH_INTEGERS if is_mixed_integer(self.features) else 1.0


def objective_size(source: Transformed) -> float:
    return size_on_box(source.problem, np.ones(len(source.problem.variables)))
