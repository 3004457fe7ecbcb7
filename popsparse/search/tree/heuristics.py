"""Which relaxed solutions are handed out as points, and which are worth a local descent."""

import math

import numpy as np

from popsparse.model.problem import Problem
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats
from popsparse.search.features import features_of
from popsparse.search.tree.incumbent import Incumbent
from popsparse.search.tree.inspection import Inspection, Inspector

FEASIBLE, _NEARLY_FEASIBLE, _FAR = 1e-9, 1e-5, 1e-2
_REPAIRING, _ONE_REPAIR = 0.04, 1e5
"""The share of the work for repairs of rounded points, and the most for one."""
_OVERHEAD, _USUAL_ITERATIONS = 10, 30
"""Of a descent, in iterations."""
_MOST_PATIENCE = 12
"""After many failures, the tree works this many times as long as the descents."""


def iteration_work(problem: Problem) -> float:
    """Of one iteration of Ipopt."""
    return 1000.0 + features_of(problem).terms


class Heuristics:
    def __init__(self, prover: Prover, incumbent: Incumbent) -> None:
        self._prover, self._incumbent = prover, incumbent
        self._price = iteration_work(prover.problem)
        self._last_price = _USUAL_ITERATIONS * self._price
        self._last, self._failures = -math.inf, 0
        self._offered_miss = _NEARLY_FEASIBLE if prover.functions else FEASIBLE
        if prover.functions.perspectives and prover.root.model.integer[prover.variables].any():
            self._offered_miss = math.inf  # Where b is 0, the ratios in b·f(z/b) mean nothing.
        self._random = np.random.default_rng(0)
        self._inspector, self._repair_work = Inspector(prover), 0.0

    def consider(self, found: Inspection) -> None:
        prover, point = self._prover, found.point
        if point is None:
            return
        if found.is_fractional and self._repair_work <= _REPAIRING * prover.program.work:
            self._repair(point)
        is_better = found.cost < prover.cutoff
        if is_better and found.miss < (FEASIBLE if found.is_fractional else self._offered_miss):
            self._incumbent.offer(point)
            is_better = found.cost < self._incumbent.cost()
        patience = min(float(self._failures), _MOST_PATIENCE)
        if found.is_fractional and found.miss > FEASIBLE:
            patience = 3 * patience + 3
        elif is_better and found.miss < _NEARLY_FEASIBLE:
            patience /= 10
        elif not self.is_cheap():
            patience += 1
        last = self._last if self._incumbent.cost() == math.inf else max(self._last, 0)
        if prover.program.work - last < patience * self._last_price:
            return
        # Relaxed solutions of neighbouring nodes often lead to the same local minimum.
        if self._failures % 2 and not found.is_fractional and found.miss > _FAR:
            self.scatter(point)
        else:
            self._descend(point)

    def is_cheap(self) -> bool:
        """Whether a descent may start with no sign that it will pay."""
        return self._last_price < _ONE_REPAIR

    def scatter(self, point: Floats) -> None:
        """A descent from a random start, with the point's integers."""
        prover = self._prover
        model, own = prover.root.model, prover.variables
        (low, high), reach = prover.root.box[:, own], 1 + np.abs(point)
        low, high = np.maximum(low, point - 1e3 * reach), np.minimum(high, point + 1e3 * reach)
        is_held = (model.integer | model.two_valued)[own]
        self._descend(np.where(is_held, point, self._random.uniform(low, high)))

    def _repair(self, point: Floats) -> None:
        found, work = self._inspector.repaired(point, _ONE_REPAIR)
        self._repair_work += work + 100
        self._prover.program.work += work
        if found.point is not None and found.miss < FEASIBLE and found.cost < self._prover.cutoff:
            self._incumbent.offer(found.point)

    def _descend(self, point: Floats) -> None:
        before, program = self._incumbent.cost(), self._prover.program
        price = self._price * (_OVERHEAD + self._incumbent.descend(point))
        self._failures = self._failures // 2 if self._is_under(before) else self._failures + 1
        self._last_price, program.work = price, program.work + price
        self._last = program.work

    def _is_under(self, before: float) -> bool:
        after = self._incumbent.cost()
        return after < before - self._incumbent.allowed_gap(after)
