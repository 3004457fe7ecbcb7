"""However the search was stopped, it ends with a point if one comes cheap."""

from collections.abc import Iterable
from contextlib import suppress

from popsparse.search.loop import INTERRUPTED, Bound
from popsparse.search.plugin import Plugin

_TIME_FOR_A_POINT = 0.1


class LastPoint(Plugin):
    def hand_in(self) -> Iterable[Bound]:
        primal = self.context.primal
        if self.search.stopped == INTERRUPTED and primal.best is None:
            with suppress(KeyboardInterrupt):
                primal.descend_briefly()
        elif primal.best is None and self.search.time_limit >= _TIME_FOR_A_POINT:
            primal.offer(primal.middle())
        return ()
