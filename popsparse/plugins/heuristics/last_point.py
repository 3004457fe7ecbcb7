"""However the search was stopped, it ends with a point if one comes cheap."""

from collections.abc import Iterable
from contextlib import suppress

from popsparse.search.loop import INTERRUPTED, Bound
from popsparse.search.plugin import Plugin

_TIME_FOR_A_POINT = 0.1
_JUDGING_A_TERM, _JUDGING_A_DEFINITION, _OVERTIME = 1e-5, 2e-4, 1.2
"""Seconds. It is not tried if it would be judged so long after the limit."""


class LastPoint(Plugin):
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
