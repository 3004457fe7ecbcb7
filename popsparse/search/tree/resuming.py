"""A tree that goes on from its own certificate."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from popsparse.certificate.coordinates import require
from popsparse.certificate.linear.lines import are_lines, from_stored, stored_numbers
from popsparse.certificate.linear.model import NONE
from popsparse.certificate.linear.tree import Tree
from popsparse.certificate.proof import Proof
from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.runtime.arrays import Ints
from popsparse.search.tree.branching import Split
from popsparse.search.tree.nodes import Nodes

_IDLE_LINE = 0.0, -1e30, 1.0, 1.0
"""At x = 1, each function is above −10³⁰."""


def without_lines(proof: Proof, false: Ints) -> Proof:
    """These recipes of its tree say nothing, and its leaves claim nothing."""
    tree = proof.conclusion
    assert isinstance(tree, Tree)
    codes, numbers = recipes = from_stored(tree.root.codes.reshape(-1, 4), tree.root.points)
    numbers[are_lines(codes) & np.isin(np.arange(len(codes)), false)] = _IDLE_LINE
    root = replace(tree.root, points=stored_numbers(recipes))
    return Proof(proof.steps, replace(tree, root=root, claimed=np.full_like(tree.claimed, -np.inf)))


def resumed(prover: Prover, tree: Tree) -> Nodes:
    """Make its deductions again, on a new prover. Raises `MismatchError`."""
    tree = tree.recorded(prover.problem)
    tree.proved_bound(prover.problem)
    prover.resume(tree.root, tree.deductions)
    first = np.append(0, np.cumsum(tree.deduction_count)).tolist()

    def replay(number: int, region: Region) -> None:
        for k in range(first[number], first[number + 1]):
            prover.apply(region, tree.deductions[k])

    nodes = Nodes(prover.whole)
    top = nodes.take()
    assert top
    replay(0, top.region)
    held, parents = {0: top}, np.flatnonzero(tree.first_child != NONE)
    for parent in parents[np.argsort(tree.first_child[parents])].tolist():
        require(parent in held, "it splits a box that is empty")
        node = held.pop(parent)
        column, point = int(tree.split_column[parent]), float(tree.split_point[parent])
        below, above = (prover.side_of(node.region, column, point, side) for side in (0, 1))
        split = Split(column, point, (below, above))
        for side, child in enumerate(split.children):
            replay(len(nodes) + side, child)
        held |= {-child.negated_number: child for child in nodes.branch(node, split)}
    for node in held.values():
        nodes.put_back(node)
    prover.cutoff = float(tree.deductions.cutoffs.min(initial=prover.cutoff))
    return nodes


def are_equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return all(
            are_equal(getattr(first, f.name), getattr(second, f.name)) for f in fields(first)
        )
    return np.array_equal(first, second)
