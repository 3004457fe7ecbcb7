"""The points that a relaxation's moments stand for, polished by local descents."""

import math
from collections.abc import Iterable

from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin


class MomentPoints(Plugin):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._seen: set[Attempt] = set()

    def review(self, bound: Bound) -> Iterable[Bound]:
        attempt = bound.source
        if isinstance(attempt, Attempt) and bound.value < math.inf and attempt not in self._seen:
            self._seen.add(attempt)
            self.context.primal.extract(attempt)
        return ()
