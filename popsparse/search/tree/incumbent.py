"""The best point, as a tree sees it."""

import math
from typing import Protocol

import numpy as np

from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Floats
from popsparse.search.loop import Search
from popsparse.search.primal import Primal


class Incumbent(Protocol):
    """It alone decides what is feasible."""

    def cost(self) -> float:
        """That of the best point, or inf."""

    def allowed_gap(self, cost: float) -> float: ...

    def offer(self, point: Floats, *, descend: bool) -> bool:
        """Whether the point, or the end of a local descent from it, is feasible."""


class JudgedIncumbent:
    """Points come in the variables of `root`, and are judged on the user's problem."""

    def __init__(self, primal: Primal, search: Search, root: Transformed) -> None:
        self._primal, self._search, self._root = primal, search, root
        self.descents = 0
        self.known_elsewhere = math.inf
        """The cost of a point that another process holds."""

    def cost(self) -> float:
        return min(self._search.best_cost(), self.known_elsewhere)

    def allowed_gap(self, cost: float) -> float:
        return self._search.allowed_gap(cost)

    def offer(self, point: Floats, *, descend: bool) -> bool:
        primal, values = self._primal, self._root.to_user(point.astype(np.complex128))
        if not descend:
            return primal.offer(values)
        ends, points = len(primal.ends), len(self._search.points())
        primal.descend(values, warm=True)
        self.descents += len(primal.ends) - ends
        return len(self._search.points()) > points
