"""The nodes of a tree: which are open, and the record of all that becomes its certificate."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import NONE
from popsparse.certificate.linear.tree import RootProof, Tree
from popsparse.certificate.proof import Proof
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
    """Branching k makes the nodes 2k + 1 and 2k + 2. An open node is queued, or held by someone."""

    def __init__(self, whole: Region) -> None:
        self._root = Region(whole.box.copy(), whole.start, [], whole.is_empty, whole.point)
        self._root.multipliers, self._root.is_solved = whole.multipliers, whole.is_solved
        self._branchings: list[_Branching] = []
        self._proofs: dict[int, tuple[Proof, float]] = {}
        self._queue, self._settled = [Node(whole.bound, 0, self._root)], math.inf
        self._held: dict[int, float] = {}
        self._recorded_bytes = 0

    def __len__(self) -> int:
        return 1 + 2 * len(self._branchings)

    def queued_count(self) -> int:
        return len(self._queue)

    def open_count(self) -> int:
        return len(self._queue) + len(self._held)

    def bytes(self) -> int:
        """Of the record and of the open nodes. The certificate is smaller."""
        return self._recorded_bytes + len(self._queue) * (2 * self._root.box.nbytes + 2000)

    def bound(self) -> float:
        return min(self._settled, self.best_queued(), *self._held.values())

    def best_queued(self) -> float:
        return self._queue[0].bound if self._queue else math.inf

    def is_held_back(self) -> bool:
        """Whether a leaf that will not be split has the lowest bound."""
        return self._settled <= self.bound() and self._settled < math.inf

    def take(self) -> Node | None:
        """The queued node with the lowest bound."""
        return self._hold(heapq.heappop(self._queue)) if self._queue else None

    def put_back(self, node: Node) -> None:
        heapq.heappush(self._queue, node)
        del self._held[node.negated_number]

    def settle(self, node: Node) -> None:
        """Leave it a leaf."""
        proved = self._proofs.get(-node.negated_number, (None, -math.inf))[1]
        self._settled = min(self._settled, max(node.region.bound, proved))
        del self._held[node.negated_number]

    def close(self, node: Node, proof: Proof, bound: float, size: int = 0) -> None:
        """Leave it a leaf, with a proof of so many bytes for the problem on its box."""
        self._proofs[-node.negated_number] = proof, bound
        self._recorded_bytes += size
        self.settle(node)

    def branch(self, node: Node, split: Split) -> list[Node]:
        """Returns the children that are not empty, which are held."""
        parent, first, regions = -node.negated_number, len(self), split.children
        bounds, deductions = zip(*((own.bound, own.deductions) for own in regions), strict=True)
        # One append, so that the record is whole wherever Ctrl-C strikes.
        self._branchings.append(_Branching(parent, split.column, split.point, bounds, deductions))
        self._recorded_bytes += sum(
            _OBJECT_BYTES + 12 * len(chosen) for own in deductions for _, chosen, _ in own
        )
        children = [Node(own.bound, -first - k, own) for k, own in enumerate(regions)]
        children = [self._hold(child) for child in children if not child.region.is_empty]
        del self._held[node.negated_number]
        return children

    def certificate(self, root: RootProof) -> Tree:
        made, count = self._branchings, len(self)
        of_nodes = [self._root.deductions, *(own for b in made for own in b.deductions)]
        claimed = np.array([self._root.bound, *(own for b in made for own in b.bounds)])
        child, column, point = np.full(count, NONE), np.zeros(count, int), np.zeros(count)
        parents = [b.parent for b in made]
        child[parents] = np.arange(1, count, 2)
        column[parents], point[parents] = [b.column for b in made], [b.point for b in made]
        deductions = packed([deduction for own in of_nodes for deduction in own])
        counts, leaves = np.array(list(map(len, of_nodes))), np.array(list(self._proofs), int)
        claimed[leaves] = [bound for _, bound in self._proofs.values()]
        proofs = tuple(proof for proof, _ in self._proofs.values())
        return Tree(root, deductions, counts, child, column, point, claimed, leaves, proofs)

    def _hold(self, node: Node) -> Node:
        self._held[node.negated_number] = node.bound
        return node
