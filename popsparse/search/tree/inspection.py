"""What a region's relaxed solution says: the point nearest to it, and where to split."""

import math
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import COST, ONE
from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.runtime.arrays import Floats, Ints
from popsparse.search.tree.repair import repair
from popsparse.search.tree.violation import (
    FARTHEST,
    blame_products,
    evaluate,
    pass_to_arguments,
    pass_to_variables,
)

_WHOLE = 1e-6
_NEGLIGIBLE = 0.05


class Inspection(NamedTuple):
    columns: Ints
    """The variables that are worth a split."""
    distances: Floats
    """For each side of each, the measure that its gain in the bound is taken to grow with."""
    is_fractional: bool = False
    mendable: float = 0.0
    """The share of the solution's error that more tangents would mend."""
    point: Floats | None = None
    """The solution's variables, with the integers rounded."""
    cost: float = math.inf
    miss: float = math.inf
    """That point's worst violation of a row, as a share of the row's terms."""


class Inspector:
    def __init__(self, prover: Prover) -> None:
        self._prover, model, (low, high) = prover, prover.root.model, prover.root.box
        self._is_variable = np.zeros(len(low), bool)
        self._is_variable[prover.variables] = True
        own = self._integers = np.flatnonzero(
            self._is_variable & (model.integer | model.two_valued)
        )
        is_pair = model.two_valued[own] & (low[own] < high[own])
        self._origins = np.where(model.two_valued[own], low[own], 0)
        self._steps = np.where(is_pair, high[own], self._origins + 1) - self._origins
        forms = prover.lifting.forms
        self._forms = forms.starts, forms.indices, forms.values
        self._price, self._scores = np.zeros((2, len(low)))
        self._misses, self._bends = np.zeros(model.propagated), np.full(len(low), np.nan)
        self._bends[prover.functions.values] = prover.functions.curvatures

    def __call__(self, region: Region) -> Inspection:
        prover, point, box, own = self._prover, region.point, region.box, self._integers
        if point is None:
            return Inspection(*_candidates(self._widths(box)))
        model, root, scores = prover.root.model, prover.root.box, self._scores
        true = np.minimum(np.maximum(point, box[0]), box[1])
        true[COST], apart = point[COST], own[:0]
        if len(own):
            counts = (true[own] - self._origins) / self._steps
            true[own], fraction = self._origins + self._steps * np.rint(counts), counts % 1
            apart = np.flatnonzero(np.abs(fraction - 0.5) < 0.5 - _WHOLE)
        if functions := prover.functions:
            true[functions.values] = functions.true_values(true)
        miss = evaluate(model, self._forms, root, true, self._misses)
        nearest = true[prover.variables], float(true[COST]), miss
        if len(apart):
            fraction = fraction[apart]
            return Inspection(own[apart], np.array((fraction, 1 - fraction)), True, 0.0, *nearest)
        mendable = blame_products(
            model, prover.pool.recipes, *region.multipliers, point, true, self._misses,
            self._price, scores, self._bends,
        )  # fmt: skip
        mendable = 1.0 if prover.outer and prover.outer.can_cut(point) else mendable
        self._pass_on(box, scores)
        columns, distances = _candidates(scores if scores.max() > 0 else self._widths(box))
        return Inspection(columns, distances, False, mendable, *nearest)

    def columns_at(self, point: Floats) -> Floats:
        """From the values of the variables."""
        root, true = self._prover.root, np.zeros(self._prover.root.width)
        true[ONE], true[self._prover.variables] = 1, point
        evaluate(root.model, self._forms, root.box, true, self._misses)
        return true

    def repaired(self, point: Floats, work: float) -> tuple[Inspection, float]:
        """The point after single steps of its integers, and the work that those took."""
        prover, model = self._prover, self._prover.root.model
        true, price = self.columns_at(point), (prover.root.width + len(model.low)) / 300
        parts = model, self._forms, prover.root.box
        most = int(work / price) if 2 * len(self._integers) * price < work else 0
        trials = repair(*parts, self._integers, self._steps, true, self._misses, most)
        miss = evaluate(*parts, true, self._misses)
        nearest = true[prover.variables], float(true[COST]), miss
        return Inspection(
            self._integers[:0], np.zeros((2, 0)), False, 0.0, *nearest
        ), trials * price

    def _pass_on(self, box: Floats, scores: Floats) -> None:
        root, functions = self._prover.root, self._prover.functions
        pass_to_variables(root.model, self._forms, root.box, box, self._is_variable, scores)
        if functions:
            pass_to_arguments(functions.arguments, functions.values, root.box, box, scores)

    def _widths(self, box: Floats) -> Floats:
        """With nothing to blame: the integers that are not fixed, and the widest factors."""
        model, root = self._prover.root.model, self._prover.root.box
        scores = np.asarray((model.left >= 0) | ~np.isnan(self._bends), float)
        scores[self._integers] += 1
        self._pass_on(box, scores)
        widths, whole = (np.minimum(b[1] - b[0], FARTHEST) for b in (box, root))
        return np.where(scores > 0, widths / whole.clip(min=1e-300), 0)


def _candidates(scores: Floats) -> tuple[Ints, Floats]:
    columns = np.flatnonzero(scores > _NEGLIGIBLE * scores.max())
    return columns, np.array((scores[columns],) * 2)
