"""Trees that say only where to propagate. Their sweeps are run to find the causes."""

from dataclasses import dataclass

import numpy as np

from popsparse.certificate.linear.model import NONE, Model, Recipes
from popsparse.certificate.linear.narrowing import (
    BY_NEGATED_ROW,
    BY_PRODUCT,
    BY_ROW,
    EMPTY,
    KINDS_OF_CAUSE,
    NARROWED,
    NO_CAUSES,
    by_cause,
    narrow,
    take_side,
)
from popsparse.certificate.linear.root import Deductions, Event, Root
from popsparse.certificate.linear.sparse import Vectors, checked, checked_vectors
from popsparse.certificate.linear.tree import Tree
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats, SmallInts, joined, offsets
from popsparse.runtime.kernels import strict_kernel

_SWEEPS = 20


@dataclass(frozen=True, eq=False)
class Sweeps(Event):
    """Each is a cutoff, with the weights of some recipes' rows or, to propagate, with none."""

    cutoffs: Floats
    sums: Vectors

    def recorded(self, root: Root, recipes: Recipes) -> Deductions:
        recorder = _Recorder(self, root, recipes)
        recorder.run(range(len(self.sums)), root.box.copy())
        return recorder.deductions()

    def apply(self, root: Root, recipes: Recipes) -> None:
        self.recorded(root, recipes).apply(root, recipes)


@dataclass(frozen=True, eq=False)
class SweptTree(Tree):
    deductions: Sweeps  # type: ignore[assignment]

    def recorded(self, problem: Problem) -> Tree:
        root, recipes = self.root.replayed(problem)
        recorder = _Recorder(self.deductions, root, recipes)
        nodes, points, _ = self.checked_nodes(root, len(self.deductions.sums))
        waiting = [] if root.is_empty else [(0, root.box)]
        while waiting:
            node, box = waiting.pop()
            first, count, child, column = nodes[:, node].tolist()
            if recorder.run(range(first, first + count), box) and child != NONE:
                for side, half in enumerate((box.copy(), box)):
                    if take_side(root.model, half, column, points[node], side) != EMPTY:
                        waiting.append((child + side, half))
        others = self.deduction_count, self.first_child, self.split_column, points, self.claimed
        return Tree(self.root, recorder.deductions(), *others)

    def proved_bound(self, problem: Problem) -> float:
        return self.recorded(problem).proved_bound(problem)


class _Recorder:
    def __init__(self, stored: Sweeps, root: Root, recipes: Recipes) -> None:
        self._root, self._recipes = root, recipes
        self._sums = checked_vectors(stored.sums, len(recipes.points))
        self._cutoffs = checked(stored.cutoffs, np.float64, len(self._sums))
        self._causes = [NO_CAUSES] * len(self._sums)
        self._counting = root.model._replace(trail=np.zeros((2, root.model.trail.shape[1])))
        self._room = np.zeros(_SWEEPS * (root.width + 2 * root.model.propagated), np.int32)

    def run(self, numbers: range, box: Floats) -> bool:
        """Make these deductions on the box. Returns whether any of it is left."""
        root = self._root
        for k in numbers:
            chosen, weights = self._sums[k]
            own = chosen, weights, NO_CAUSES, self._cutoffs[k]
            outcome = narrow(root.model, self._recipes, *own, box, root.row, root.total)
            if outcome != EMPTY and not len(chosen):
                outcome, count = _sweep(self._counting, box, self._room)
                self._causes[k] = self._room[:count].copy()
            if outcome == EMPTY:
                return False
        return True

    def deductions(self) -> Deductions:
        starts = offsets(list(map(len, self._causes)))
        return Deductions(self._cutoffs, self._sums, starts, joined(self._causes, np.int32))


@strict_kernel
def _sweep(model: Model, box: Floats, causes: SmallInts) -> tuple[int, int]:
    """All products and then all rows, in turn forwards and backwards, until little changes.

    Returns the last outcome, and the number of causes that changed the box.
    """
    width, count, outcome = len(model.left), 0, NARROWED
    for sweep in range(_SWEEPS):
        if outcome != NARROWED:
            break
        outcome = 0
        for place in range(width + 2 * model.propagated):
            if place < width:
                cause = KINDS_OF_CAUSE * place + BY_PRODUCT
            else:
                row, is_negated = (place - width) >> 1, (place - width) & 1
                row = model.propagated - 1 - row if sweep & 1 else row
                if not is_negated:
                    most, least, widest = _roughly(model, box, row)
                slack = -least if is_negated else most
                if widest <= slack < np.inf:
                    continue
                cause = KINDS_OF_CAUSE * row + (BY_NEGATED_ROW if is_negated else BY_ROW)
            model.trail[0, 1] = 0
            outcome = max(outcome, by_cause(model, box, cause))
            if model.trail[0, 1]:
                causes[count] = cause
                count += 1
    return outcome, count


@strict_kernel
def _roughly(model: Model, box: Floats, row: int) -> tuple[float, float, float]:
    """A row's highest and lowest value, and the widest range of one of its terms."""
    most = least = widest = 0.0
    for entry in range(model.starts[row], model.starts[row + 1]):
        column = model.columns[entry]
        a, b = model.low[entry] * box[0, column], model.low[entry] * box[1, column]
        most, least, widest = most + max(a, b), least + min(a, b), max(widest, abs(a - b))
    return most, least, widest
