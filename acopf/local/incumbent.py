"""The best dispatch so far, and when to search for a better one."""

import time
from collections.abc import Callable

from acopf.local import Start, solve_local
from acopf.network.dispatch import Dispatch
from acopf.network.network import Network

_SHARE = 0.4
_LAST_SHARE = 0.9
"""Of the time that is left: for one search, and for the one after the last round."""
_QUICK = 0.02
"""A search that takes a larger share is not repeated between rounds."""


class Incumbent:
    def __init__(self, network: Network, on_search: Callable[[], None]) -> None:
        self._network, self._on_search = network, on_search
        self._untried: Start | None = None
        self._last_seconds = 0.0
        self.dispatch: Dispatch | None = None

    def start_flat(self, seconds_left: float) -> None:
        self._search(None, _SHARE * seconds_left)

    def offer(self, start: Start | None, seconds_left: float) -> None:
        """Search from a relaxation's point, now or else at the end."""
        self._untried = start
        if self.dispatch is None or self._last_seconds < _QUICK * seconds_left:
            self._restart(_SHARE * seconds_left)

    def finish(self, seconds_left: float) -> None:
        self._restart(_LAST_SHARE * seconds_left)

    def _restart(self, seconds: float) -> None:
        start, self._untried = self._untried, None
        if start:
            self._search(start, seconds)

    def _search(self, start: Start | None, seconds: float) -> None:
        self._on_search()
        began = time.monotonic()
        found = solve_local(self._network, start, time_limit=seconds)
        self._last_seconds = time.monotonic() - began
        if found and (self.dispatch is None or found.cost < self.dispatch.cost):
            self.dispatch = found
