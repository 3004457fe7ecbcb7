"""The base of the plug-ins that argue from the best point's cost, by way of another problem."""

import math

from popsparse.certificate.multiples import multiplied
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem
from popsparse.plugins.moments.solves import MomentSolves
from popsparse.relaxation.placement import least_order
from popsparse.runtime.errors import InputError
from popsparse.search.plugin import Plugin
from popsparse.search.result import Result

_LARGEST_BLOCK = 130
"""A sphere or a multiplier joins all unbounded variables, so no sparsity is left."""
_MOST_SECONDS, _SHARE = 10.0, 0.3
"""For one other problem, and of the time that is left."""


class FromTheBestPoint(Plugin):
    _tried_cost = math.inf

    def has_a_new_cost(self) -> bool:
        """Each cost is told once."""
        cost = self.search.best_cost()
        is_new = cost < self._tried_cost - self.search.allowed_gap(cost)
        self._tried_cost = cost if is_new else self._tried_cost
        return is_new and self.context.seconds_left() > 0

    def is_still_unbounded(self) -> bool:
        """After a moment relaxation has had its try."""
        context = self.context
        is_open = not (context.next_root or context.features.is_boxed)
        return is_open and context.shared(MomentSolves).latest is not None

    def solve(self, problem: Problem, order: int | None) -> Result | None:
        seconds = min(_MOST_SECONDS, _SHARE * self.context.seconds_left())
        try:
            return self.context.solve_auxiliary(problem, order, seconds)
        except InputError:  # The other problem is past a limit, which the user's is not.
            return None

    def solve_multiple(self, problem: Problem, level: float, power: int) -> Result | None:
        if power and not is_small(problem, power):
            return None
        try:
            other = multiplied(problem, level, power)
        except InputError:  # It is past the limits on degrees or terms.
            return None
        return self.solve(other, least_order(other) if power else None)


def is_small(problem: Problem, raised_by: int) -> bool:
    order = least_order(problem) + raised_by
    return math.comb(len(problem.variables) + order, order) <= _LARGEST_BLOCK


def if_positive(result: Result | None) -> Proof | None:
    certificate = result.certificate if result else None
    return certificate._proof if certificate and certificate.bound > 0 else None
