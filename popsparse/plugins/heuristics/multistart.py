"""Local descents from the middle of the box and from random points, while there is no point."""

import numpy as np

from popsparse.search.plugin import Plugin, Slices

_STARTS, _ITERATIONS = 4, 100
_LATER = 0.25
"""Its claim on the time, but for the first descent on a large problem."""
_LEAST_SECONDS = 1.0
"""A relaxation that ends sooner gives a better start."""


class Multistart(Plugin):
    name = "multistart"

    def applies(self) -> bool:
        return self.options.wants_any_point or self._is_wanted()

    def _is_wanted(self) -> bool:
        own = self.features
        return self.options.order is None and not (own.two_valued or own.integers)

    def slices(self) -> Slices:
        context, own, random = self.context, self.features, np.random.default_rng(0)
        primal, is_urgent = context.primal, self.options.wants_any_point
        for turn in range(_STARTS if self._is_wanted() else 1):
            seconds = max(_LEAST_SECONDS, _ITERATIONS * context.iteration_seconds)
            self.weight = _LATER if turn or seconds == _LEAST_SECONDS else 1.0
            yield 0.0 if is_urgent and not turn else seconds
            if primal.best or self.search.best_bound().value == np.inf:
                break
            steps = min(turn, 1) * primal.units * random.normal(size=own.variables)
            primal.descend(primal.middle() + steps, warm=False)
        return None
