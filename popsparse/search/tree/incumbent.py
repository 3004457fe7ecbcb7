"""The best point, as a tree sees it."""

import math
from typing import Protocol

import numpy as np

from popsparse.local.descent import in_plain_units
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.search.loop import Search
from popsparse.search.primal import Primal


class Incumbent(Protocol):
    """It alone decides what is feasible."""

    def cost(self) -> float:
        """That of the best point, or inf."""

    def point(self) -> Floats | None: ...

    def allowed_gap(self, cost: float) -> float: ...

    def offer(self, point: Floats) -> bool:
        """Whether the point is feasible."""

    def descend(self, point: Floats) -> int:
        """Offer the end of a local descent from it. Returns the number of iterations."""


class JudgedIncumbent:
    """Points come in the variables of `root`, and are judged on the user's problem."""

    def __init__(
        self, user: UserProblem, root: Transformed, primal: Primal, search: Search
    ) -> None:
        self._user, self._root, self._primal, self._search = user, root, primal, search
        self.iterations, self._is_plain_next = 0, False

    def cost(self) -> float:
        return self._search.best_cost()

    def point(self) -> Floats | None:
        best = self._primal.best
        return self._root.from_user(best.values).real if best else None

    def allowed_gap(self, cost: float) -> float:
        return self._search.allowed_gap(cost)

    def offer(self, point: Floats) -> bool:
        offer = self._primal.offer_projected if self._root.problem._links else self._primal.offer
        return offer(self._root.to_user(point.astype(np.complex128)))

    def descend(self, point: Floats) -> int:
        """While there is no point, every other descent is in plain units."""
        primal, values = self._primal, self._root.to_user(point.astype(np.complex128))
        before, is_linear = primal.iterations, primal.has_integers and primal.descents.has_choice
        if self._is_plain_next and self.cost() == math.inf and not is_linear:
            self._descend_plainly(values)
        else:
            primal.descend(values, warm=True, is_one_of_many=True)
        self._is_plain_next = not self._is_plain_next
        self.iterations += primal.iterations - before
        return primal.iterations - before

    def _descend_plainly(self, start: Complexes) -> None:
        primal, start = self._primal, self._primal.judge.nearest_allowed(start)
        if np.all(np.abs(start) < 1e100):
            descent = in_plain_units(self._user.problem, np.zeros(len(start)), start)
            seconds = max(self._search.seconds_left(), 0.1)
            end = descent(start, min(seconds, primal.descents.budget(False)), warm=False)
            primal.iterations += descent.iterations
            if np.all(np.abs(end) < 1e100):
                primal.offer(end, descent)
