"""Local descents from the middle of the box and from random points, while there is no point."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from popsparse.search.loop import INTERRUPTED, Bound
from popsparse.search.plugin import Plugin, Slices

_STARTS, _ITERATIONS = 4, 100
_LEAST_SECONDS = 1.0
"""A relaxation that ends sooner gives a better start."""
_TIME_FOR_A_POINT = 0.1
_JUDGING_A_TERM, _JUDGING_A_DEFINITION, _OVERTIME = 1e-5, 2e-4, 1.2
"""Seconds. The last point is not tried if it would be judged so long after the limit."""


class Multistart(Plugin):
    name = "multistart"

    def slices(self) -> Slices:
        context, own, random = self.context, self.features, np.random.default_rng(0)
        primal, is_urgent = context.primal, self.options.wants_any_point
        is_wanted = self.options.order is None and not (own.two_valued or own.integers)
        for turn in range(_STARTS if is_wanted else int(is_urgent)):
            seconds = max(_LEAST_SECONDS, _ITERATIONS * context.iteration_seconds)
            yield 0.0 if is_urgent and not turn else seconds
            if primal.best or self.search.best_bound().value == np.inf:
                break
            steps = min(turn, 1) * primal.units * random.normal(size=own.variables)
            primal.descend(primal.middle() + steps, warm=False)
        return None

    def hand_in(self) -> Iterable[Bound]:
        primal = self.context.primal
        if self.search.stopped == INTERRUPTED and primal.best is None:
            with suppress(KeyboardInterrupt):
                primal.descend_briefly()
        elif primal.best is None and self.search.time_limit >= _TIME_FOR_A_POINT:
            end = self.search.seconds() + _JUDGING_A_TERM * self.features.terms
            end += _JUDGING_A_DEFINITION * len(primal.judge.definitions)
            if end < 1.1 * self.search.time_limit + _OVERTIME:
                primal.offer(primal.middle())
        return ()
