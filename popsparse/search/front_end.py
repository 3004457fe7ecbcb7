"""The search's front end for any polynomial problem: what to try, and in which order."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from popsparse.algebra.numbers import rounded
from popsparse.certificate.proof import AsWritten, Proof, TermByTerm
from popsparse.certificate.quadratic import CompletedSquares, free_minimum
from popsparse.certificate.steps import ImpliedBounds
from popsparse.local.rays import falling_ray
from popsparse.presolve.contradiction import find_contradictions
from popsparse.presolve.divisibility import rounding_steps
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.runtime.arrays import Complexes
from popsparse.search.apart import Solve
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.detours import Detours
from popsparse.search.exact_rounding import exactly_rounded
from popsparse.search.hierarchy import Hierarchy
from popsparse.search.loop import INTERRUPTED, TIME_LIMIT, Bound, Search
from popsparse.search.tree.rounds import TreeRounds
from popsparse.search.valleys import trace_valleys

_STOPS = {"interrupted": INTERRUPTED, "time_limit": TIME_LIMIT}
_TIME_FOR_A_POINT = 0.1


class PolynomialFrontEnd:
    def __init__(self, context: Context, solve: Solve) -> None:
        self.context, self._hierarchy = context, Hierarchy(context)
        self._detours, self._solve = Detours(context), solve
        self._is_open = not context.root.problem.variables.are_bounded()
        """Whether some variable had no box before any point was known."""
        self.ray: Complexes | None = None
        """A direction in which the cost falls without limit."""
        self._tree = TreeRounds(context, solve)
        self._rounds = self._tree.beside(self._plan())
        self._has_explored = False
        self._tested_cost: float | None = None
        """That of the best point when the valleys were last followed from it."""

    def _plan(self) -> Iterator[Bound]:
        """The search takes bounds from here for as long as its gap is open."""
        context, hierarchy = self.context, self._hierarchy
        if not context.search.seconds_left():
            context.search.stopped = TIME_LIMIT
            return
        try:
            yield from hierarchy.first()
            if context.options.order is None:
                for conclusion in (AsWritten(), CompletedSquares()):
                    bound = context.proved(Proof((), conclusion), source="squares")
                    if bound.value > context.search.best_bound().value:
                        yield bound
            if not context.root.problem.variables.are_bounded():
                yield from self._contradiction()
            yield from hierarchy.sharpening.sharpened()
            if context.options.order is None:
                yield from self._detours.bounds()
                for bound in hierarchy.climb():
                    yield bound
                    yield from self._detours.bounds()
            else:
                context.search.stopped = "the order was given"
        except EmptyError as empty:
            yield context.proved(Proof(empty.steps, TermByTerm()))
            context.search.stopped = "no point is as good as the best one that was found"

    def _contradiction(self) -> list[Bound]:
        """A proof of infeasibility by a sum of the constraints, if there is one."""
        context = self.context
        if any(point.is_exact for _, point in context.search.points()):
            return []
        problem = context.user.problem
        for first in [(), rounding_steps(problem)] if problem.variables.integer.any() else [()]:
            for weights in find_contradictions(Transformed(problem).then(*first).problem):
                bound = context.proved(Proof((*first, weights, ImpliedBounds()), TermByTerm()))
                if bound.value == math.inf:
                    return [bound]
        return []

    def next_bound(self, search: Search) -> Bound | None:
        box, self._detours.box, options = self._detours.box, None, self.context.options
        # A stored or shared tree belongs to the first root.
        if box and options.checkpoint is None and options.scheduler is None:
            search.bounds += self._tree.finish()
            self.context.move_to(box)
            self._hierarchy = Hierarchy(self.context)
            self._tree = TreeRounds(self.context, self._solve)
            self._rounds = self._tree.beside(self._plan())
        return next(self._rounds, None) if self.ray is None else None

    def local_search(self, search: Search, bound: Bound | None) -> None:
        if bound is None:
            if search.seconds_left() and self.context.options.order is None:
                self.context.primal.anneal()
            return
        context, attempt = self.context, bound.source
        if isinstance(attempt, Attempt):
            outcome = attempt.solution.outcome if attempt.solution else ""
            if outcome == "interrupted" or context.options.time_limit is not None:
                search.stopped = _STOPS.get(outcome, search.stopped)
            if bound.value < math.inf and search.stopped != INTERRUPTED:
                context.primal.extract(attempt)
        if self._is_open and not self._has_explored:
            self._look_far_away(search)
        self._test_the_guess(search)
        if context.primal.has_run_off():
            context.distrust = "the best point lies so far out that the problem may be unbounded"
            self._withdraw_guesses()
        best = search.best_bound()
        if best.certificate and best.value < math.inf and not search.is_closed():
            context.primal.repair(best.value)
        name = attempt.name if isinstance(attempt, Attempt) else attempt
        context.report(name or "presolve", bound.value)

    def _look_far_away(self, search: Search) -> None:
        """With unbounded variables, a solver's word is not enough for any verdict."""
        primal, problem = self.context.primal, self.context.user.problem
        self._has_explored = True
        is_proved = search.best_bound().certificate is not None
        # After a proof, only further minimizers are to be found, and no descent moves an integer.
        has_integers = (problem.variables.integer | problem.variables.discrete).any()
        is_idle = not primal.is_cheap or (is_proved and has_integers)
        if search.stopped == INTERRUPTED or (search.is_settled() and is_idle):
            return
        least = None if is_proved and search.is_settled() else free_minimum(problem)
        if least:
            primal.offer(np.array([rounded(x)[0] for x in least[1]], np.complex128))
        if search.best_bound().value < math.inf or not is_proved:
            primal.explore()
        # Where a denominator is 0, the lifted problem has points that the user's has not.
        if not is_proved and all(own.operation != "ratio" for own in problem._definitions):
            ends = sorted(primal.ends, key=lambda end: -np.abs(end).max(initial=0))
            self.ray = falling_ray(problem, ends)

    def _test_the_guess(self, search: Search) -> None:
        """Replace a numerical bound by a proof that costs nothing, or else try to beat it."""
        context = self.context
        if not self._is_open or search.stopped == INTERRUPTED or self._is_guess_tested():
            return
        for conclusion in (AsWritten(), CompletedSquares()):
            if search.best_bound().certificate is None and context.options.order is None:
                search.bounds.append(context.proved(Proof((), conclusion)))
        if self.ray is None and not (search.best_bound().certificate and search.is_settled()):
            search.bounds += self._detours.quick()
        best = search.best_bound()
        if not search.is_settled() and self._detours.box:
            return
        is_guess = best.certificate is None and math.isfinite(best.value)
        if is_guess or (not search.is_settled() and not context.root.problem.constraints):
            # A guess for an auxiliary problem is tested on the problem that it serves.
            is_due = context.primal.is_cheap and not context.options.is_auxiliary
            if is_due and self.ray is None and not context.primal.has_run_off():
                trace_valleys(context.primal)
            # Descents that the time limit cut short are no evidence.
            if search.seconds_left() or not context.primal.is_cheap:
                self._tested_cost = search.best_cost()

    def _is_guess_tested(self) -> bool:
        search, tested = self.context.search, self._tested_cost
        return tested is not None and search.best_cost() >= tested - search.allowed_gap(tested)

    def _withdraw_guesses(self) -> None:
        search = self.context.search
        search.bounds = [b for b in search.bounds if b.certificate or not math.isfinite(b.value)]

    def finish(self, search: Search) -> None:
        context = self.context
        if context.options.wants_any_point:
            return
        if self.ray is None:
            search.bounds += exactly_rounded(context)
        if self.ray is not None or not search.is_closed() or context.options.order is not None:
            return
        assert context.primal.best
        if context.primal.best.needs_last_places:
            search.bounds += self._contradiction()
        for bound in self._hierarchy.for_more_minimizers() if search.is_closed() else ():
            search.bounds.append(bound)
            self.local_search(search, bound)

    def salvage(self) -> None:
        """However the search was stopped, it ends with a proof and a point if they come cheap."""
        context, search = self.context, self.context.search
        search.bounds += self._tree.finish()
        if search.stopped == INTERRUPTED and context.primal.best is None:
            with suppress(KeyboardInterrupt):
                context.primal.descend_briefly()
        elif context.primal.best is None and search.time_limit >= _TIME_FOR_A_POINT:
            context.primal.offer(context.primal.middle())
        if not self._is_guess_tested() and self._is_open:
            self._withdraw_guesses()
        is_as_asked = context.options.order is not None and context.attempts
        if is_as_asked or (search.best_bound().certificate and search.is_settled()):
            return
        rough = TermByTerm().proved_bound(context.root.problem)
        search.bounds.append(context.proved(Proof(context.root.steps, TermByTerm()), rough))
        # A guess that leaves the gap open anyway is worth less than a proof.
        proved = [bound for bound in search.bounds if bound.certificate]
        if proved and not search.is_settled() and all(own.is_own for own in context.attempts):
            search.bounds = proved
