"""Growing a tree node by node, best first and with dives."""

import math
from collections.abc import Callable

from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.search.tree.branching import Brancher
from popsparse.search.tree.inspection import Inspection, Inspector
from popsparse.search.tree.nodes import Node, Nodes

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
            nodes.settle(node, region.bound)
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
