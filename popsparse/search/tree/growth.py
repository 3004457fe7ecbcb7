"""Growing a tree node by node, best first and with dives, on one thread or on several."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.runtime.clock import now
from popsparse.search.tree.branching import Brancher
from popsparse.search.tree.inspection import Inspection, Inspector
from popsparse.search.tree.nodes import Node, Nodes

MOST_THREADS = 4
"""Only HiGHS runs in parallel, and it has a half to four fifths of the work."""
_DIVING, _DIVING_WITH_NO_POINT = 0.5, 0.9
"""The share of the work for dives, which find points. The rest raises the bound."""
_REFINEMENTS = 3


class Grower:
    """`consider` gets each relaxed solution, and may lower the prover's cutoff."""

    def __init__(
        self,
        prover: Prover,
        brancher: Brancher,
        nodes: Nodes,
        consider: Callable[[Inspection], None],
    ) -> None:
        self.prover, self.brancher, self.nodes, self.consider = prover, brancher, nodes, consider
        self._inspect = Inspector(prover)
        self._next: Node | None = None
        self._began, self._diving = prover.program.work, 0.0

    def step(self) -> bool:
        """Split or settle one node. False if none is queued."""
        nodes, program = self.nodes, self.prover.program
        node, self._next = self._next or nodes.take(), None
        if node is None:
            return False
        region, before, split = node.region, program.work, None
        is_dive = node.bound > nodes.best_queued()
        if found := self._inspected(region):
            self.consider(found)
            if region.bound < self.prover.cutoff:
                split = self.brancher.split(region, found)
            if split is None:
                # The last propagation may have fixed what the program had still left open.
                self.prover.bound(region, 10, 0.01)
        if split is None:
            nodes.settle(node)
            return True
        children = sorted(nodes.branch(node, split), key=lambda child: -child.region.value)
        self._diving += (program.work - before) * is_dive
        share = _DIVING if self.prover.cutoff < math.inf else _DIVING_WITH_NO_POINT
        if children and (is_dive or self._diving <= share * (program.work - self._began)):
            self._next = children.pop()
        for child in children:
            nodes.put_back(child)
        return True

    def let_go(self) -> None:
        if self._next:
            self.nodes.put_back(self._next)
            self._next = None

    def _inspected(self, region: Region) -> Inspection | None:
        """After more tangents, if those are what the node lacks. None if it is closed."""
        prover = self.prover
        if not region.is_solved and region.bound < prover.cutoff:
            prover.bound(region, 10, 0.01)
        for _ in range(_REFINEMENTS):
            if region.bound >= prover.cutoff:
                return None
            found, before = self._inspect(region), region.value
            if found.mendable < 0.5:
                return found
            prover.bound(region, 10, 0.01)
            if region.value <= before:
                break
        return None if region.is_empty else self._inspect(region)


class Crew:
    """Growers on threads. One lock guards all that they share, and is let go only for HiGHS."""

    def __init__(self, leader: Grower, threads: int) -> None:
        self._leader, self._lock, self._is_running = leader, threading.RLock(), False
        self._found: list[Inspection] = []
        self._helpers = []
        for _ in range(threads - 1):
            twin = leader.prover.twin()
            brancher = leader.brancher.twin(twin)
            self._helpers.append(Grower(twin, brancher, leader.nodes, self._pass_on))
        for grower in (leader, *self._helpers):
            grower.prover.program.while_solving = self._unlocked
        self._threads = ThreadPoolExecutor(threads - 1, "popsparse-tree")

    def run(self, work: float) -> None:
        """Until the leader has done so much more work. Only the leader judges points."""
        leader, prover = self._leader, self._leader.prover
        limit, self._is_running = prover.program.work + work, True
        running = [self._threads.submit(self._help, helper) for helper in self._helpers]
        try:
            self._lock.acquire()
            while prover.program.work < limit and now() < prover.deadline and leader.step():
                while self._found:
                    leader.consider(self._found.pop())
        finally:
            self._is_running = False
            with suppress(RuntimeError):  # Ctrl-C may have struck while it was not held.
                self._lock.release()
            wait(running)
        for helper, task in zip(self._helpers, running, strict=True):
            task.result()
            helper.let_go()
            prover.deducing_seconds += helper.prover.deducing_seconds
            helper.prover.deducing_seconds = 0.0

    def _help(self, helper: Grower) -> None:
        shared = self._leader.prover
        while self._is_running:
            with self._lock:
                helper.prover.cutoff, helper.prover.deadline = shared.cutoff, shared.deadline
                has_worked = helper.step()
            if not has_worked:
                time.sleep(1e-3)

    def _pass_on(self, found: Inspection) -> None:
        if not found.is_fractional and found.cost < self._leader.prover.cutoff:
            self._found.append(found)

    @contextmanager
    def _unlocked(self) -> Iterator[None]:
        try:
            self._lock.release()
        except RuntimeError:  # The leader works alone.
            yield
            return
        try:
            yield
        finally:
            self._lock.acquire()
