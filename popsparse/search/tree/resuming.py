"""A tree that goes on from its own certificate."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from popsparse.certificate.coordinates import require
from popsparse.certificate.linear.model import NONE
from popsparse.certificate.linear.narrowing import EMPTY, take_side
from popsparse.certificate.linear.tree import Tree
from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.search.tree.branching import Split
from popsparse.search.tree.nodes import Nodes


def resumed(prover: Prover, tree: Tree) -> Nodes:
    """Make its deductions again, on a new prover. Raises `MismatchError`."""
    require(are_equal(prover.lifting, tree.root.lifting), "its relaxation is another one")
    tree.proved_bound(prover.problem)
    prover.resume(tree.root, tree.deductions.sums.indices)
    first = np.append(0, np.cumsum(tree.deduction_count)).tolist()
    least = prover.cutoff

    def replay(number: int, region: Region) -> None:
        nonlocal least
        for k in range(first[number], first[number + 1]):
            prover.cutoff = float(tree.deductions.cutoffs[k])
            prover.deduce(region, tree.deductions.sums[k])
            least = min(least, prover.cutoff)

    nodes = Nodes(prover.whole)
    top = nodes.take()
    assert top
    replay(0, top.region)
    held, parents = {0: top}, np.flatnonzero(tree.first_child != NONE)
    for parent in parents[np.argsort(tree.first_child[parents])].tolist():
        require(parent in held, "it splits a box that is empty")
        node, column, point = held.pop(parent), tree.split_column[parent], tree.split_point[parent]
        children = (Region(node.region.box.copy(), prover.whole.start) for _ in range(2))
        split = Split(int(column), float(point), (next(children), next(children)))
        for side, child in enumerate(split.children):
            child.is_empty = take_side(prover.root.model, child.box, *split[:2], side) == EMPTY
            replay(len(nodes) + side, child)
        held |= {-child.negated_number: child for child in nodes.branch(node, split)}
    for node in held.values():
        nodes.put_back(node)
    prover.cutoff = least
    return nodes


def are_equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return all(
            are_equal(getattr(first, f.name), getattr(second, f.name)) for f in fields(first)
        )
    return np.array_equal(first, second)
