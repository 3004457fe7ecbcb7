"""The user's start: taken as it is, then improved, or completed if it gives only some values."""

from dataclasses import replace

import numpy as np

from popsparse.runtime.arrays import Complexes
from popsparse.search.plugin import Plugin, Slices

_COMPLETING = 2.0
"""Seconds."""


class GivenStart(Plugin):
    name = "start"

    def applies(self) -> bool:
        return self.options.first_point is not None

    def slices(self) -> Slices:
        context, given = self.context, self.options.first_point
        assert given is not None
        primal, own = context.primal, context.user.given
        point = np.where(np.isnan(given), primal.middle(), given)
        primal.offer(point)  # Before any slice, so that it counts even with no time left.
        yield 0.0
        primal.descend(point, warm=True)
        is_discrete = own.discrete | own.integer
        if primal.best is None and np.any(is_discrete & ~np.isnan(given)):
            yield _COMPLETING
            if primal.best is None:
                self._complete(np.where(is_discrete, given, np.nan))
        return None

    def _complete(self, given: Complexes) -> None:
        """By a rough search of the problem in which the given variables are fixed."""
        context, is_free = self.context, np.isnan(given)
        values = context.primal.judge.nearest_allowed(np.nan_to_num(given)).real
        problem, own = context.user.problem.copy(), context.user.problem.variables
        lower, upper = (np.where(is_free, side, values) for side in (own.lower, own.upper))
        problem.variables = replace(own, lower=lower, upper=upper, discrete=own.discrete & is_free)
        result = context.solve_auxiliary(problem, None, min(_COMPLETING, context.seconds_left()))
        for point in result._points[:1] if result else ():
            context.primal.offer(point)
