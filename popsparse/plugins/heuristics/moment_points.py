"""The points that a relaxation's moments stand for, polished by local descents."""

import math
from collections.abc import Iterable, Iterator

from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Plugin, Slices

_AT_ONCE = 0.2
"""Seconds of descents that bring nothing. The other starts then wait for their turn."""


class MomentPoints(Plugin):
    name, weight = "points from moments", 0.25

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._seen: set[Attempt] = set()
        self._descents: Iterator[bool] | None = None

    def review(self, bound: Bound) -> Iterable[Bound]:
        context, attempt = self.context, bound.source
        if isinstance(attempt, Attempt) and bound.value < math.inf and attempt not in self._seen:
            self._seen.add(attempt)
            self._descents, last_gain = context.primal.extract(attempt), context.counted_seconds()
            for was_worth_it in self._descents:
                if was_worth_it:
                    last_gain = context.counted_seconds()
                elif context.counted_seconds() > last_gain + _AT_ONCE:
                    break
        return ()

    def slices(self) -> Slices:
        while True:
            while self._descents is None:
                yield WAIT
            yield 0.0
            if next(self._descents, None) is None:
                self._descents = None
