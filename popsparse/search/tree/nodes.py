"""The nodes of a linear tree, with the record of all that becomes its certificate."""

import heapq
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import NONE
from popsparse.certificate.linear.root import Deduction
from popsparse.certificate.linear.tree import RootProof, Tree
from popsparse.relaxation.linear.prover import Region, packed
from popsparse.runtime.arrays import SmallInts
from popsparse.search.tree import frontier
from popsparse.search.tree.branching import Split

_OBJECT_BYTES = 350
"""What Python spends around the arrays of a deduction."""


Node = frontier.Node[Region]


class _Branching(NamedTuple):
    parent: int
    column: int
    point: float
    bounds: tuple[float, ...]
    deductions: tuple[list[Deduction], ...]


class Graft(NamedTuple):
    """What has grown from some nodes, which are its first."""

    deductions: list[list[Deduction]]
    """The further ones of those nodes."""
    branchings: list[_Branching]
    open: list[Node]
    settled: float

    def renumber(self, numbers: Callable[[SmallInts], SmallInts]) -> None:
        """Its recipes, for another pool."""
        for own in (*self.deductions, *(own for b in self.branchings for own in b.deductions)):
            own[:] = [each._replace(chosen=numbers(each.chosen)) for each in own]
        for node in self.open:
            node.region.renumber(numbers)


class Nodes(frontier.Frontier[Region]):
    """After the tops, each branching makes the next two nodes. A whole tree has one top."""

    def __init__(self, *tops: Region) -> None:
        self._tops = [replace(top, box=top.box.copy(), deductions=[]) for top in tops]
        self._branchings: list[_Branching] = []
        self._recorded_bytes = 0
        super().__init__(Node(top.bound, -k, top) for k, top in enumerate(self._tops))

    def __len__(self) -> int:
        return len(self._tops) + 2 * len(self._branchings)

    def bytes(self) -> int:
        """Of the record and of the open nodes. The certificate is smaller."""
        return self._recorded_bytes + len(self._queue) * (2 * self._tops[0].box.nbytes + 2000)

    def branch(self, node: Node, split: Split) -> list[Node]:
        """Returns the children that are not empty, which are held."""
        parent, regions = -node.negated_number, split.children
        bounds, deductions = zip(*((own.bound, own.deductions) for own in regions), strict=True)
        with self.lock:
            first = len(self)
            self._record(_Branching(parent, split.column, split.point, bounds, deductions))
            children = [Node(own.bound, -first - k, own) for k, own in enumerate(regions)]
            return self.replace(node, [child for child in children if not child.region.is_empty])

    def as_graft(self) -> Graft:
        """To be pickled. No node may be held."""
        for _, _, region in self._queue:
            region.start = region.start.portable()
        deductions = [top.deductions for top in self._tops]
        return Graft(deductions, self._branchings, self._queue, self._settled)

    def graft(self, tops: list[Node], graft: Graft) -> None:
        """Put in the place of these held nodes what has grown from their copies."""
        with self.lock:
            numbers = [-top.negated_number for top in tops]
            numbers += range(len(self), len(self) + 2 * len(graft.branchings))
            for top, deductions in zip(tops, graft.deductions, strict=True):
                top.region.deductions += deductions
                del self._held[top.negated_number]
            for branching in graft.branchings:
                self._record(branching._replace(parent=numbers[branching.parent]))
            for bound, negated, region in graft.open:
                if -negated < len(tops):
                    region.deductions = tops[-negated].region.deductions
                heapq.heappush(self._queue, Node(bound, -numbers[-negated], region))
            self._settled = min(self._settled, graft.settled)

    def certificate(self, root: RootProof) -> Tree:
        made, count, (top,) = self._branchings, len(self), self._tops
        of_nodes = [top.deductions, *(own for b in made for own in b.deductions)]
        claimed = np.array([top.bound, *(own for b in made for own in b.bounds)])
        child, column, point = np.full(count, NONE), np.zeros(count, int), np.zeros(count)
        parents = [b.parent for b in made]
        child[parents] = np.arange(1, count, 2)
        column[parents], point[parents] = [b.column for b in made], [b.point for b in made]
        deductions = packed([deduction for own in of_nodes for deduction in own])
        counts = np.array(list(map(len, of_nodes)))
        return Tree(root, deductions, counts, child, column, point, claimed)

    def _record(self, branching: _Branching) -> None:
        # One append, so that the record is whole wherever Ctrl-C strikes.
        self._branchings.append(branching)
        self._recorded_bytes += sum(
            _OBJECT_BYTES + 12 * len(chosen) + 4 * len(causes)
            for own in branching.deductions
            for chosen, _, causes, _ in own
        )
