"""A search of its own for the problem with its large squares kept as squares."""

from contextlib import suppress
from dataclasses import replace

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.large_squares import keeping_squares
from popsparse.runtime.errors import InputError
from popsparse.search.loop import INTERRUPTED, Search
from popsparse.search.plugin import Plugin, Slices
from popsparse.search.result import Result

_FIRST_SECONDS, _GROWTH = 3.0, 5
_SHARE = 0.9
"""Of the time that is left, and of the allowed gap."""


class LargeSquares(Plugin):
    """It starts again with more time, as the squares may not be what keeps the gap open."""

    name, head_start = "large squares", _FIRST_SECONDS

    def applies(self) -> bool:
        context, problem, self._kept = self.context, self.context.user.problem, None
        if context.is_whole and self.options.may_presolve and not self.options.needs_one_tree:
            with suppress(InputError, MismatchError):  # An expansion or a box may be too large.
                if step := keeping_squares(problem):
                    self._kept = step, step.apply(problem)
        return self._kept is not None

    def slices(self) -> Slices:
        assert self._kept
        context, (step, problem), seconds = self.context, self._kept, _FIRST_SECONDS
        while True:
            seconds = min(seconds, _SHARE * context.seconds_left())
            yield seconds if seconds > _FIRST_SECONDS else 0.0
            try:
                result, search = self._solved(problem, seconds)
            except InputError:  # It is past some limit, which the problem as stated may not be.
                return None
            for point in result._points:
                context.primal.offer(step.to_original(point))
            if (proved := result.certificate) and (own := proved._proof):
                proof = Proof((step, *own.steps), own.conclusion)
                yield context.proved(proof, proved.bound, self.name)
            if search.stopped == INTERRUPTED:
                raise KeyboardInterrupt
            if search.is_settled() or search.seconds() < seconds / 2 or seconds < _FIRST_SECONDS:
                return None
            seconds *= _GROWTH

    def _solved(self, problem: Problem, seconds: float) -> tuple[Result, Search]:
        gap, absolute_gap = _SHARE * self.search.gap, _SHARE * self.search.absolute_gap
        options = replace(self.options, gap=gap, absolute_gap=absolute_gap, time_limit=seconds)
        options = replace(options, on_progress=None, first_point=None)
        search, own = options.new_search(), problem.variables
        user = UserProblem(problem, tuple(range(len(own))), False, own)
        return self.context.solve(user, options, search), search
