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
        if not isinstance(attempt, Attempt) or bound.value == math.inf or attempt in self._seen:
            return ()
        self._seen.add(attempt)
        primal, last_gain = context.primal, context.counted_seconds()
        if self.search.is_settled() and not primal.is_cheap:
            return ()
        self._descents, is_first = primal.extract(attempt), primal.best is None
        while primal.is_flat or context.descent_seconds() <= _AT_ONCE or is_first:
            if (was_worth_it := next(self._descents, None)) is None:
                break
            last_gain, is_first = context.counted_seconds() if was_worth_it else last_gain, False
            if context.counted_seconds() > last_gain + _AT_ONCE:
                break
        return ()

    def slices(self) -> Slices:
        while True:
            while self._descents is None:
                yield WAIT
            yield self.context.descent_seconds()
            if next(self._descents, None) is None:
                self._descents = None
