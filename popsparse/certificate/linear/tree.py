"""The certificate of a tree, and its replay.

The replay itself makes both sides of each split and works out each box, so the leaves cover the
root whatever the certificate says. What it says can only fail to follow.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear.lifting import Lifting, variable_columns
from popsparse.certificate.linear.lines import are_lines, from_stored, prove_lines, unscaled
from popsparse.certificate.linear.model import (
    COST,
    NONE,
    SCALED,
    TRIANGLE,
    Model,
    Recipes,
    Row,
    as_index,
)
from popsparse.certificate.linear.narrowing import EMPTY, narrow, take_side
from popsparse.certificate.linear.root import Deductions, Event, Root
from popsparse.certificate.linear.sparse import checked, expect
from popsparse.certificate.steps import Step
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats, Ints, SmallInts, joined
from popsparse.runtime.kernels import strict_kernel

MAX_STACK_BYTES = 2**31
"""For the boxes that wait while the replay is further down."""


@dataclass(frozen=True, eq=False)
class RootProof:
    """A model, the recipes of all rows that a proof uses, and what was shown before branching."""

    lifting: Lifting
    codes: SmallInts
    points: Floats
    events: tuple[Event, ...]

    def _recipes(self, problem: Problem, model: Model, *later: Deductions) -> Recipes:
        """For its own events and for these."""
        codes = checked(self.codes, np.int32, within=(0, 2**31))
        expect(len(codes) % 4 == 0, "an array's length")
        codes, numbers = recipes = from_stored(
            codes.reshape(-1, 4), checked(self.points, np.float64)
        )
        points = numbers[:, 0]
        expect(np.all(codes[:, 0] <= SCALED) and np.all(np.abs(points) < 1e100), "a recipe")
        expect(np.all(np.abs(points[codes[:, 0] == TRIANGLE]) < 8), "a recipe")
        if are_lines(codes).any():
            sums = [own.sums for own in (*self.events, *later) if hasattr(own, "sums")]
            used = [checked(own.indices, np.int32) for own in sums]
            prove_lines(problem._links, unscaled(model, recipes), joined(used, np.int64))
        return recipes

    def replayed(self, problem: Problem, *later: Deductions) -> tuple[Root, Recipes]:
        root = Root(problem, self.lifting)
        recipes = self._recipes(problem, root.model, *later)
        for event in self.events:
            if not root.is_empty:
                event.apply(root, recipes)
        return root, recipes


@dataclass(frozen=True, eq=False)
class LinearTightening(Step):
    """The box that linear programs find for the points that cost at most `cutoff`."""

    root: RootProof
    cutoff: float
    claimed: Floats
    """The lower bounds of the variables, and then the upper ones."""

    def apply(self, problem: Problem) -> Problem | None:
        root, _ = self.root.replayed(problem)
        expect(root.cutoff >= self.cutoff, "a cutoff")
        if root.is_empty:
            return None
        lower, upper = checked(self.claimed, np.float64, 2 * len(problem.variables)).reshape(2, -1)
        result = on_box(problem, root.box)
        for k in np.flatnonzero(
            (lower > result.variables.lower) | (upper < result.variables.upper)
        ):
            name = problem.variables.names[k]
            raise MismatchError(f"the bounds that it claims for {name} do not follow")
        return result

    def valid_up_to(self) -> float:
        return self.cutoff


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root. A node makes its deductions, and then is split or is a leaf."""

    root: RootProof
    deductions: Deductions
    deduction_count: Ints
    """For each node. Their deductions stand in the order of the nodes."""
    first_child: Ints
    """NONE for a leaf. The second child is the next node."""
    split_column: Ints
    split_point: Floats
    claimed: Floats
    """The bound that each leaf must reach."""

    def proved_bound(self, problem: Problem) -> float:
        root, recipes = self.root.replayed(problem, self.deductions)
        if root.is_empty:
            return root.cutoff
        deductions = self.deductions.checked(recipes)
        nodes, points, claimed = self.checked_nodes(root, len(deductions.cutoffs))
        depth = _stack_depth(nodes[2])
        boxes, waiting = np.empty((depth, *root.box.shape)), np.zeros(depth, np.int64)
        boxes[0], bounds = root.box, np.full(len(points), np.inf)
        sums, room = deductions.sums, (root.row, root.total)
        log = deductions.cutoffs, sums.starts, sums.indices, sums.values
        causes = deductions.cause_starts, deductions.causes
        _replay(root.model, recipes, (*log, *causes), nodes, points, boxes, waiting, *room, bounds)
        for leaf in np.flatnonzero(bounds < claimed)[:1]:
            raise MismatchError(f"the bound that it claims for leaf {leaf} does not follow")
        return float(min(bounds.min(), root.cutoff, deductions.cutoffs.min(initial=np.inf)))

    def recorded(self, problem: Problem) -> "Tree":
        """The same tree with its causes listed, which those of earlier releases must first find."""
        return self

    def checked_nodes(self, root: Root, deductions: int) -> tuple[Ints, Floats, Floats]:
        """The nodes as `_replay` takes them, the points of their splits, and their claims."""
        points = checked(self.split_point, np.float64)
        count = len(points)
        length = checked(self.deduction_count, np.int64, count, (0, deductions + 1))
        expect(length.sum() == deductions, "a node's deductions")
        child = checked(self.first_child, np.int64, count, (NONE, max(count - 1, 0)))
        inner = np.flatnonzero(child != NONE)
        children = np.sort(np.concatenate([[0], child[inner], child[inner] + 1]))
        is_tree = np.array_equal(children, np.arange(count)) and np.all(child[inner] > inner)
        expect(count > 0 and is_tree, "a node that is missing, or out of place")
        expect(_stack_depth(child) * root.box.nbytes <= MAX_STACK_BYTES, "a tree that is too deep")
        column = checked(self.split_column, np.int64, count, (0, root.width))
        expect(np.isfinite(points).all(), "a split")
        claimed = checked(self.claimed, np.float64, count)
        return np.array([np.cumsum(length) - length, length, child, column]), points, claimed


def on_box(problem: Problem, box: Floats) -> Problem:
    """The problem, with its variables held to a box of columns."""
    lower, upper = box[:, variable_columns(problem)].copy()
    result = problem.copy()
    discrete = problem.variables.discrete & (lower < upper)
    result.variables = replace(problem.variables, lower=lower, upper=upper, discrete=discrete)
    return result


def _stack_depth(first_child: Ints) -> int:
    return _depth(first_child, np.zeros(len(first_child), np.int64)) + 2


@strict_kernel
def _depth(first_child: Ints, depths: Ints) -> int:
    deepest = 0
    for node in range(len(first_child)):
        deepest = max(deepest, depths[node])
        if first_child[node] != NONE:
            depths[first_child[node]] = depths[first_child[node] + 1] = depths[node] + 1
    return deepest


@strict_kernel
def _replay(
    model: Model,
    recipes: Recipes,
    log: tuple[Floats, Ints, SmallInts, Floats, Ints, SmallInts],
    nodes: Ints,
    points: Floats,
    boxes: Floats,
    waiting: Ints,
    row: Row,
    total: Row,
    bounds: Floats,
) -> None:
    """Depth first, from the box at the bottom of the stack. An empty leaf's bound stays inf.

    `nodes` has a row each for the first deduction, their count, the first child, and the split's
    column.
    """
    cutoffs, starts, chosen, weights, cause_starts, causes = log
    top = 0
    while top >= 0:
        node, box, is_empty = waiting[top], boxes[top], False
        for k in range(nodes[0, node], nodes[0, node] + nodes[1, node]):
            own = slice(starts[k], starts[k + 1])
            listed, cutoff = causes[cause_starts[k] : cause_starts[k + 1]], cutoffs[k]
            found = narrow(
                model, recipes, chosen[own], weights[own], listed, cutoff, box, row, total
            )
            if found == EMPTY:
                is_empty = True
                break
        if is_empty or nodes[2, node] == NONE:
            bounds[node] = math.inf if is_empty else box[0, COST]
            top -= 1
            continue
        spare = boxes[top + 1]
        _copy(box, spare)
        has_first = take_side(model, box, nodes[3, node], points[node], as_index(0)) != EMPTY
        waiting[top] = nodes[2, node]
        if take_side(model, spare, nodes[3, node], points[node], as_index(1)) == EMPTY:
            top -= not has_first
        else:
            top += has_first
            _copy(spare, boxes[top])
            waiting[top] = nodes[2, node] + 1


@strict_kernel
def _copy(box: Floats, target: Floats) -> None:
    for side in range(2):
        for column in range(box.shape[1]):
            target[side, column] = box[side, column]
