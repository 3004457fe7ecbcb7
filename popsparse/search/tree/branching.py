"""Where to split a region: by pseudo-costs, with trials of an integer until those are reliable."""

import math
import operator
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import COST
from popsparse.relaxation.linear.prover import Prover, Region
from popsparse.runtime.arrays import Floats
from popsparse.search.tree.inspection import Inspection
from popsparse.search.tree.violation import FARTHEST

_RELIABLE = 2
"""The number of splits of a column after which its pseudo-costs stand in for a trial."""
_MOST_TRIALS = 8
_FREE_TRIALS, _TRYING, _TRYING_WITH_NO_POINT = 1e5, 0.5, 0.2
"""The work for trials: so much, and then such a share of all."""
_LOOK_AHEAD = 3
"""Trials in a row that find nothing better."""
_PULL = 0.3
"""How far a split moves from the relaxed solution to the middle of the box."""
_ROUNDS, _STALL = 3, 0.05


class Split(NamedTuple):
    column: int
    point: float
    children: tuple[Region, Region]


class Experience(NamedTuple):
    """What a brancher has learnt, as sums."""

    of_integers: Floats
    of_products: Floats
    trial_work: float
    work: float

    def since(self, earlier: "Experience") -> "Experience":
        return Experience._make(map(operator.sub, self, earlier))


class _PseudoCosts:
    """The mean gain in the bound for a unit of distance, by side and column."""

    def __init__(self, width: int, floor: float) -> None:
        self.sums, self._floor = np.zeros(4 * width + 2), floor
        self._gains, self.counts = self.sums[2:].reshape(2, 2, width)
        self._overall = self.sums[:2]

    def scores(self, found: Inspection) -> Floats:
        mean, columns = self._mean(), found.columns
        rates = (self._gains[:, columns] + 0.1 * mean) / (self.counts[:, columns] + 0.1)
        return np.asarray(((rates + self._floor * mean) * found.distances).prod(0))

    def _mean(self) -> float:
        total, count = self._overall.tolist()
        return float((total + 1e-9) / (count + 1e-9))

    def learn(self, region: Region, split: Split, distances: Floats, unit: float) -> float:
        """Returns the score that the split has earned."""
        score, cutoff, mean = 1.0, float(region.box[1, COST]), self._mean()
        for side, (child, distance) in enumerate(
            zip(split.children, distances.tolist(), strict=True)
        ):
            gain = (min(child.value, cutoff) - region.value) / unit
            gain = max(gain, 0) if gain < math.inf else 2 * mean * distance
            rate = gain / max(distance, 0.02)
            self._gains[side, split.column] += rate
            self.counts[side, split.column] += 1
            self._overall += rate, 1
            score *= gain + self._floor * mean * distance
        return score


class Brancher:
    def __init__(self, prover: Prover) -> None:
        self._prover, self._trial_work = prover, 0.0
        self._of_integers = _PseudoCosts(prover.root.width, 1e-3)
        self._of_products = _PseudoCosts(prover.root.width, 0.1)

    def experience(self) -> Experience:
        sums = self._of_integers.sums.copy(), self._of_products.sums.copy()
        return Experience(*sums, self._trial_work, self._prover.program.work)

    def learn(self, more: Experience) -> None:
        """From another brancher of the same tree."""
        self._of_integers.sums += more.of_integers
        self._of_products.sums += more.of_products
        self._trial_work += more.trial_work

    def split(self, region: Region, found: Inspection) -> Split | None:
        """With both children bounded. None if no variable has room."""
        if found.is_fractional:
            return self._at_an_integer(region, found)
        if not len(found.columns):
            return None
        k = int(self._of_products.scores(found).argmax())
        split = self._tried(region, int(found.columns[k]), is_fractional=False)
        gap = float(region.box[1, COST]) - region.bound
        if split and 0 < gap < math.inf:
            # These gains shrink with the box, so they count as shares of the gap.
            self._of_products.learn(region, split, found.distances[:, k], gap)
        return split

    def _at_an_integer(self, region: Region, found: Inspection) -> Split | None:
        costs, scores = self._of_integers, self._of_integers.scores(found)
        order = np.argsort(-scores, kind="stable")[:_MOST_TRIALS].tolist()
        trials: dict[int, Split | None] = {}
        best, misses, program = order[0], 0, self._prover.program
        for k in order:
            if costs.counts[0, found.columns[k]] < _RELIABLE and self._may_try():
                before = program.work
                split = trials[k] = self._tried(region, int(found.columns[k]), is_fractional=True)
                self._trial_work += program.work - before
                if split:
                    scores[k] = costs.learn(region, split, found.distances[:, k], 1.0)
                    if split.children[0].is_empty or split.children[1].is_empty:
                        return split
            best, misses = (k, 0) if scores[k] > scores[best] else (best, misses + 1)
            if misses > _LOOK_AHEAD:
                break
        if best in trials:
            return trials[best]
        if split := self._tried(region, int(found.columns[best]), is_fractional=True):
            costs.learn(region, split, found.distances[:, best], 1.0)
        return split

    def _may_try(self) -> bool:
        """Where programs are slow, trials must not hold up the first dive."""
        share = _TRYING if self._prover.cutoff < math.inf else _TRYING_WITH_NO_POINT
        return self._trial_work < _FREE_TRIALS + share * self._prover.program.work

    def _tried(self, region: Region, column: int, *, is_fractional: bool) -> Split | None:
        prover, point = self._prover, self._point(region, column, is_fractional)
        if not abs(point) < FARTHEST:
            return None
        if not is_fractional:
            column = self._zero_product(region, column) or column
        below, above = (prover.side_of(region, column, point, side) for side in (0, 1))
        for child in (below, above):
            prover.bound(child, _ROUNDS, _STALL)
        return Split(column, point, (below, above))

    def _zero_product(self, region: Region, column: int) -> int:
        """A product of this column that is 0 while neither factor need be, or else 0."""
        model, is_zero = self._prover.root.model, (region.box[0] == 0) & (region.box[1] == 0)
        if not is_zero.any():
            return 0
        own = (model.left == column) | (model.right == column)
        return int((own & is_zero & ~is_zero[model.left] & ~is_zero[model.right]).argmax())

    def _point(self, region: Region, column: int, is_fractional: bool) -> float:
        model, (low, high) = self._prover.root.model, region.box[:, column].tolist()
        value = min(max(0.0 if region.point is None else float(region.point[column]), low), high)
        if model.two_valued[column]:
            return float(low + high) / 2
        if high - low == math.inf:
            value += (1 + abs(value)) * ((value == low) - (value == high))
        elif not is_fractional:
            value += (1 if region.point is None else _PULL) * ((low + high) / 2 - value)
        if self._prover.functions and max(low, -high) < FARTHEST / 4:
            # An exponential may reach far past that, on a box that is not wide.
            value = min(max(value, -FARTHEST / 2), FARTHEST / 2)
        return float(min(math.floor(value), high - 1) + 0.5 if model.integer[column] else value)
