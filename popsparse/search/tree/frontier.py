"""The open nodes of branch and bound, whichever relaxation bounds them."""

import heapq
import math
import threading
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from popsparse.runtime.clock import now

Region = TypeVar("Region")
_WAIT, _PATIENCE = 0.05, 10.0
"""Seconds with all open nodes lent: before the search may pause, and before it takes them back."""


class Node(NamedTuple, Generic[Region]):
    """Nodes sort by bound, and among equal bounds the newest comes first."""

    bound: float
    negated_number: int
    region: Region


class Frontier(Generic[Region]):
    """An open node is queued, or held by someone. One that is lent to a worker is held too.

    Each method is safe among threads.
    """

    def __init__(self, nodes: Iterable[Node[Region]]) -> None:
        self._queue = sorted(nodes)
        self._held: dict[int, float] = {}
        self._lent: dict[int, list[Node[Region]]] = {}
        self._settled = self._idle_since = math.inf
        self.lock = threading.RLock()
        self._landing = threading.Condition(self.lock)

    def queued_count(self) -> int:
        return len(self._queue)

    def open_count(self) -> int:
        return len(self._queue) + len(self._held)

    def bound(self) -> float:
        with self.lock:
            return min(self._settled, self.best_queued(), *self._held.values())

    def best_queued(self) -> float:
        with self.lock:
            return self._queue[0].bound if self._queue else math.inf

    def is_held_back(self) -> bool:
        """Whether a leaf that will not be split has the lowest bound."""
        return self._settled <= self.bound() and self._settled < math.inf

    def take(self) -> Node[Region] | None:
        """The queued node with the lowest bound."""
        with self.lock:
            if not self._queue:
                return None
            self._idle_since = math.inf
            return self._hold(heapq.heappop(self._queue))

    def put_back(self, node: Node[Region]) -> None:
        """Its bound may have risen."""
        with self.lock:
            heapq.heappush(self._queue, node)
            del self._held[node.negated_number]

    def settle(self, node: Node[Region], bound: float) -> None:
        """Leave it a leaf."""
        with self.lock:
            self._settled = min(self._settled, bound)
            del self._held[node.negated_number]

    def replace(self, node: Node[Region], children: Iterable[Node[Region]]) -> list[Node[Region]]:
        """The children are held in its place."""
        with self.lock:
            held = [self._hold(child) for child in children]
            del self._held[node.negated_number]
            return held

    def loan_count(self) -> int:
        return len(self._lent)

    def lend(self, held: list[Node[Region]]) -> None:
        with self.lock:
            self._lent[id(held)] = held

    def end_loan(self, lent: list[Node[Region]], *, is_lost: bool) -> bool:
        """Whether the worker's answer counts. Then the caller, who has the lock, holds them."""
        if self._lent.pop(id(lent), None) is None:
            return False
        for node in lent if is_lost else ():
            self.put_back(node)
        self._idle_since = math.inf
        self._landing.notify_all()
        return not is_lost

    def wait(self, seconds: float = _WAIT, *, patience: float = 0.0) -> None:
        """Until a loan ends. Workers that keep it waiting for too long lose their nodes."""
        with self._landing:
            if self._lent:
                self._idle_since = min(self._idle_since, now())
                self._landing.wait(seconds)
                if now() > self._idle_since + _PATIENCE + patience:
                    self.recall()

    def is_waiting(self) -> bool:
        return self._idle_since < math.inf

    def recall(self) -> None:
        """Queue all lent nodes again. What their workers bring is then thrown away."""
        with self.lock:
            for lent in list(self._lent.values()):
                self.end_loan(lent, is_lost=True)

    def _hold(self, node: Node[Region]) -> Node[Region]:
        self._held[node.negated_number] = node.bound
        return node
