"""What is proved on the whole box: tighter bounds, cuts, and first bounds for free columns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.lifting import Lifting, lifted
from popsparse.certificate.linear.model import ONE, Model, Recipes, Row, as_index, empty_row
from popsparse.certificate.linear.narrowing import EMPTY, narrow
from popsparse.certificate.linear.rows import add_term, combine, highest_value
from popsparse.certificate.linear.sparse import (
    Vectors,
    checked,
    checked_starts,
    checked_vectors,
    expect,
)
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts, offsets
from popsparse.runtime.kernels import strict_kernel


class Root:
    """Its model and box hold for each feasible point that costs at most `cutoff`."""

    def __init__(self, problem: Problem, lifting: Lifting) -> None:
        self.model, self.box = lifted(problem, lifting)
        self.is_empty, self.cutoff = bool(np.any(self.box[0] > self.box[1])), math.inf
        self.width = self.box.shape[1]
        self.row, self.total = empty_row(self.width), empty_row(self.width)

    def add_rows(self, rows: Vectors, constants: Floats) -> None:
        """Inequalities that have been proved."""
        expect(np.isfinite(constants).all(), "a cut that does not follow")
        expect(np.all(np.diff(rows.starts) <= self.width), "a cut's length")
        model, values = self.model, np.insert(rows.values, rows.starts[:-1], constants)
        self.model = model._replace(
            starts=np.append(
                model.starts, model.starts[-1] + offsets(np.diff(rows.starts) + 1)[1:]
            ),
            columns=np.append(model.columns, np.insert(rows.indices, rows.starts[:-1], ONE)),
            low=np.append(model.low, values),
            high=np.append(model.high, values),
            is_equality=np.append(model.is_equality, np.zeros(len(rows), bool)),
        )


class Deduction(NamedTuple):
    """The arguments of `narrow`."""

    chosen: SmallInts
    weights: Floats
    causes: SmallInts
    cutoff: float


class Event(ABC):
    @abstractmethod
    def apply(self, root: Root, recipes: Recipes) -> None:
        """Raises `MismatchError` if it does not follow."""


@dataclass(frozen=True, eq=False)
class Deductions(Event):
    """Each is a cutoff, the weights of some recipes' rows, and a list of causes: see `narrow`."""

    cutoffs: Floats
    sums: Vectors
    cause_starts: Ints
    causes: SmallInts

    def __getitem__(self, k: int) -> "Deduction":
        causes = self.causes[self.cause_starts[k] : self.cause_starts[k + 1]]
        return Deduction(*self.sums[k], causes, float(self.cutoffs[k]))

    def checked(self, recipes: Recipes) -> "Deductions":
        sums = checked_vectors(self.sums, len(recipes.points))
        causes = checked(self.causes, np.int32, within=(0, 2**31))
        starts = checked_starts(self.cause_starts, len(causes), len(sums))
        return Deductions(checked(self.cutoffs, np.float64, len(sums)), sums, starts, causes)

    def apply(self, root: Root, recipes: Recipes) -> None:
        own = self.checked(recipes)
        for k, cutoff in enumerate(own.cutoffs.tolist()):
            if not root.is_empty:
                root.cutoff = min(root.cutoff, cutoff)
                found = narrow(root.model, recipes, *own[k], root.box, root.row, root.total)
                root.is_empty = found == EMPTY


@dataclass(frozen=True, eq=False)
class SplitCuts(Event):
    """Rows that hold on both sides, s ≤ 0 and s ≥ 1, of a form s that takes whole values.

    Their constants are worked out here. They join the model's rows, in this order.
    """

    rows: Vectors
    splits: Vectors
    sums: Vectors
    """Two for each cut: the weights of recipes' rows on each side."""
    pulls: Floats
    """Two for each cut: the weights of −s and of s − 1."""

    def apply(self, root: Root, recipes: Recipes) -> None:
        root.add_rows(checked_vectors(self.rows, root.width), self.constants(root, recipes))

    def constants(self, root: Root, recipes: Recipes) -> Floats:
        """What must be added to each row to make it hold."""
        model = root.model
        rows = checked_vectors(self.rows, root.width)
        splits = checked_vectors(self.splits, root.width, len(rows))
        sums = checked_vectors(self.sums, len(recipes.points), 2 * len(rows))
        pulls = checked(self.pulls, np.float64, 2 * len(rows))
        expect(np.all(model.integer[splits.indices] & (splits.values % 1 == 0)), "a cut's split")
        expect(np.all((pulls >= 0) & (pulls < np.inf)), "a cut's weight")
        constants = np.full(len(rows), -np.inf)
        a, b, c = ((own.starts, own.indices, own.values) for own in (rows, splits, sums))
        _shortfalls(model, recipes, root.box, a, b, c, pulls, root.row, root.total, constants)
        return constants


@dataclass(frozen=True, eq=False)
class Enclosure(Event):
    """Bounds for columns whose proofs lean on each other.

    Let M be the largest size of a set of columns. If each open side of each of them is at most
    a + ε·M, with ε ≤ 1/2, then M ≤ 2a.
    """

    sides: Ints
    """2·column for a lower bound, and 1 more for an upper one."""
    sums: Vectors
    """For each side, rows that add up to about column − lower, or upper − column."""

    def apply(self, root: Root, recipes: Recipes) -> None:
        sides = checked(self.sides, np.int64, within=(0, 2 * root.width))
        sums = checked_vectors(self.sums, len(recipes.points), len(sides))
        members, box = np.unique(sides >> 1), root.box
        is_open = np.isinf(box)
        is_open[sides & 1, sides >> 1] = False
        expect(not is_open[:, members].any(), "an enclosure with an open side")
        reach = np.abs(box[:, members])
        reach = reach[reach < np.inf].max(initial=0)
        for k, side in enumerate(sides.tolist()):
            combine(root.model, recipes, *sums[k], box, root.row, root.total)
            add_term(root.total, side >> 1, 1.0, 1.0, 1.0 if side & 1 else -1.0)
            low, high = root.total.low, root.total.high
            loose = members[meets_open_side(low[members], high[members], box[:, members])]
            leaning = np.maximum(-low[loose], high[loose]).sum()
            low[loose] = high[loose] = 0
            reach = np.maximum(reach, highest_value(root.total, box))
            # The margin from 1/4 to 1/2 covers the rounding of that sum.
            expect(leaning <= 0.25 and reach < 1e100, "an enclosure that does not follow")
        box[:, members] = box[:, members].clip(-2 * np.ceil(reach), 2 * np.ceil(reach))


def meets_open_side(low: Floats, high: Floats, box: Floats) -> Bools:
    """Whether a term with a coefficient in [low, high] has no upper limit in the box."""
    return np.asarray(((high > 0) & np.isinf(box[1])) | ((low < 0) & np.isinf(box[0])))


@strict_kernel
def _shortfalls(
    model: Model,
    recipes: Recipes,
    box: Floats,
    cuts: tuple[Ints, SmallInts, Floats],
    splits: tuple[Ints, SmallInts, Floats],
    sums: tuple[Ints, SmallInts, Floats],
    pulls: Floats,
    row: Row,
    total: Row,
    found: Floats,
) -> None:
    """How far below 0 each cut may be: on a side, by sum + pull·(that side's row) − cut."""
    for case in range(len(pulls)):
        k, pull, own = case >> 1, pulls[case], slice(sums[0][case], sums[0][case + 1])
        combine(model, recipes, sums[1][own], sums[2][own], box, row, total)
        for entry in range(cuts[0][k], cuts[0][k + 1]):
            add_term(total, as_index(cuts[1][entry]), cuts[2][entry], cuts[2][entry], -1.0)
        for entry in range(splits[0][k], splits[0][k + 1]):
            value = splits[2][entry]
            add_term(total, as_index(splits[1][entry]), value, value, pull if case & 1 else -pull)
        if case & 1:
            add_term(total, as_index(ONE), pull, pull, -1.0)
        most = highest_value(total, box)
        found[k] = max(found[k], most) if most == most else math.inf
