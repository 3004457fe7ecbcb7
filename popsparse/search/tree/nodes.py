"""The nodes of a tree: which are open, and the record of all that becomes its certificate."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import NONE
from popsparse.certificate.linear.tree import RootProof, Tree
from popsparse.relaxation.linear.prover import Deduction, Region, packed
from popsparse.search.tree.branching import Split

_OBJECT_BYTES = 350
"""What Python spends around the arrays of a deduction."""


class Node(NamedTuple):
    """Nodes sort by bound, and among equal bounds the newest comes first."""

    bound: float
    negated_number: int
    region: Region


class _Branching(NamedTuple):
    parent: int
    column: int
    point: float
    bounds: tuple[float, ...]
    deductions: tuple[list[Deduction], ...]


class Nodes:
    """Branching k makes the nodes 2k + 1 and 2k + 2."""

    def __init__(self, whole: Region) -> None:
        self._root = Region(whole.box.copy(), whole.start, [], whole.is_empty, whole.point)
        self._root.multipliers = whole.multipliers
        self._branchings: list[_Branching] = []
        self._open, self._settled = [Node(whole.bound, 0, self._root)], math.inf
        self.current: Node | None = None
        """The one that is being worked on, which is not in the queue."""
        self._recorded_bytes = 0

    def __len__(self) -> int:
        return 1 + 2 * len(self._branchings)

    def open_count(self) -> int:
        return len(self._open) + (self.current is not None)

    def bytes(self) -> int:
        """Of the record and of the open nodes. The certificate is smaller."""
        return self._recorded_bytes + len(self._open) * (2 * self._root.box.nbytes + 2000)

    def bound(self) -> float:
        least = min(self._settled, self.current.bound if self.current else math.inf)
        return min(least, self._open[0].bound) if self._open else least

    def is_held_back(self) -> bool:
        """Whether a leaf that could not be split has the lowest bound."""
        return self._settled <= self.bound() and self._settled < math.inf

    def take_best(self) -> Node | None:
        if self.current:
            heapq.heappush(self._open, self.current)
        self.current = heapq.heappop(self._open) if self._open else None
        return self.current

    def settle(self) -> None:
        """Leave the current node a leaf."""
        assert self.current
        self._settled, self.current = min(self._settled, self.current.region.bound), None

    def branch(self, split: Split) -> None:
        """The better child, if either is open, becomes the current node."""
        assert self.current
        parent, first, regions = -self.current.negated_number, len(self), split.children
        bounds, deductions = zip(*((own.bound, own.deductions) for own in regions), strict=True)
        # One append, so that the record is whole wherever Ctrl-C strikes.
        self._branchings.append(_Branching(parent, split.column, split.point, bounds, deductions))
        self._recorded_bytes += sum(
            _OBJECT_BYTES + 12 * len(chosen) for own in deductions for _, chosen, _ in own
        )
        children = [Node(own.bound, -first - k, own) for k, own in enumerate(regions)]
        children = [child for child in children if not child.region.is_empty]
        children.sort(key=lambda child: -child.region.value)
        self.current = children.pop() if children else None
        for child in children:
            heapq.heappush(self._open, child)

    def certificate(self, root: RootProof) -> Tree:
        made = self._branchings
        of_nodes = [self._root.deductions, *(own for b in made for own in b.deductions)]
        claimed = np.array([self._root.bound, *(own for b in made for own in b.bounds)])
        child, column, point = (
            np.full(len(self), NONE),
            np.zeros(len(self), int),
            np.zeros(len(self)),
        )
        parents = [b.parent for b in made]
        child[parents] = np.arange(1, len(self), 2)
        column[parents], point[parents] = [b.column for b in made], [b.point for b in made]
        deductions = packed([deduction for own in of_nodes for deduction in own])
        counts = np.array(list(map(len, of_nodes)))
        return Tree(root, deductions, counts, child, column, point, claimed)
