"""When to search for a better dispatch."""

import math
from collections.abc import Callable

from acopf.local import Start, solve_local
from acopf.network.dispatch import Dispatch
from acopf.network.network import Network
from popsparse import Search

_SHARE = 0.4
_LAST_SHARE = 0.9
"""Of the time that is left: for one search, and for the one after the last round."""
_QUICK = 0.02
"""A search that takes a larger share is not repeated between rounds."""
_SOLVER_NOISE = 1e-6
"""No share of a cost of 0 is meaningful, but a bound this near closes the gap."""


class Dispatcher:
    def __init__(self, network: Network, search: Search, on_start: Callable[[], None]) -> None:
        self._network, self._search, self._on_start = network, search, on_start
        self._untried: Start | None = None
        self._last_seconds = 0.0
        self.least_cost = math.inf

    @property
    def best(self) -> Dispatch | None:
        return next((dispatch for _, dispatch in self._search.points()), None)

    def begin(self, start: Start | None) -> None:
        """Search from the user's start, and from a flat one if that gives nothing."""
        if start:
            self._solve(start, _SHARE)
        if self.best is None:
            self._solve(None, _SHARE)

    def restart_from(self, start: Start | None) -> None:
        """Search from a relaxation's point, now or else at the end."""
        self._untried = start
        if self.best is None or self._last_seconds < _QUICK * self._search.seconds_left():
            self.finish(_SHARE)

    def finish(self, share: float = _LAST_SHARE) -> None:
        start, self._untried = self._untried, None
        if start:
            self._solve(start, share)

    def _solve(self, start: Start | None, share: float) -> None:
        self._on_start()
        search, began = self._search, self._search.seconds()
        found = solve_local(self._network, start, time_limit=share * search.seconds_left())
        self._last_seconds = search.seconds() - began
        if found:
            search.offer(found.cost, found)
            self.least_cost = min(self.least_cost, found.cost)
            search.absolute_gap = _SOLVER_NOISE if abs(self.least_cost) <= _SOLVER_NOISE else 0.0
