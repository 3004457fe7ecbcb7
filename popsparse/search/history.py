"""The record of how a search's two bounds came together."""

import math
from typing import NamedTuple

from popsparse.search.loop import Search


class Snapshot(NamedTuple):
    """What a search knew at one moment. What it did not know is None.

    Only the last bound of a `Result.history` has a certificate. An earlier one may be that of a
    tree which was not checked yet, or a numerical one that was withdrawn later.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> result = popsparse.minimize(x**3 - 3 * x, bounds=(0, 2))
    >>> result.history[-1].lower_bound == result.lower_bound
    True
    """

    seconds: float
    """On the clock of the time limit, which does not count compiling."""
    lower_bound: float | None
    upper_bound: float | None
    nodes: int
    """Of the branch-and-bound tree. 0 if there is none."""


class History:
    def __init__(self, search: Search, maximize: bool) -> None:
        self._search, self._maximize = search, maximize
        self._snapshots: list[Snapshot] = []
        self._promised, self._nodes = -math.inf, 0

    def promise(self, bound: float, nodes: int = 0) -> None:
        """A tree's bound so far. The search itself hears of it only when its proof is checked."""
        self._promised, self._nodes = max(self._promised, bound), max(self._nodes, nodes)
        self.note()

    def withdraw_promise(self) -> None:
        self._promised = -math.inf

    def bound(self) -> float:
        return max(self._search.best_bound().value, self._promised)

    def note(self) -> Snapshot:
        """The state now, which is kept if a bound has moved."""
        new = self._snapshot(self.bound())
        if new[1:3] != (self._snapshots[-1][1:3] if self._snapshots else (None, None)):
            self._snapshots.append(new)
        return new

    def ended(self) -> tuple[Snapshot, ...]:
        """With a last one, of the bounds that stand."""
        return (*self._snapshots, self._snapshot(self._search.best_bound().value))

    def _snapshot(self, bound: float) -> Snapshot:
        cost = self._search.best_cost()
        ends = (0.0 - cost, 0.0 - bound) if self._maximize else (bound, cost)
        lower, upper = (float(end) if math.isfinite(end) else None for end in ends)
        return Snapshot(self._search.seconds(), lower, upper, self._nodes)
