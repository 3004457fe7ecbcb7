"""With unbounded variables a solver's word is not enough: descents from far away, and a ray."""

import math
from collections.abc import Iterable

import numpy as np

from popsparse.algebra.numbers import rounded
from popsparse.certificate.quadratic import free_minimum
from popsparse.local.rays import falling_ray
from popsparse.plugins.relaxations.linear_tree import LinearRoot
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin

_FEW_VARIABLES = 50
"""In more, a descent from far away takes hundreds of iterations, and a proof makes it needless."""


class FarStarts(Plugin):
    name = "far starts"
    _is_done = False

    def applies(self) -> bool:
        return not self.features.is_boxed

    def review(self, bound: Bound) -> Iterable[Bound]:
        if not self._is_done:
            self._is_done = True
            self._look_far_away()
        return ()

    def _look_far_away(self) -> None:
        search, primal, problem = self.search, self.context.primal, self.context.user.problem
        is_proved = search.best_bound().certificate is not None
        # After a proof, only further minimizers are to be found, and no descent moves an integer.
        has_integers = (problem.variables.integer | problem.variables.discrete).any()
        is_bounded = is_proved or self.context.shared(LinearRoot).has_a_bound()
        if is_bounded and not (primal.is_cheap and self.features.variables <= _FEW_VARIABLES):
            return
        if search.is_settled() and (not primal.is_cheap or (is_proved and has_integers)):
            return
        least = None if is_proved and search.is_settled() else free_minimum(problem)
        if least:
            primal.offer(np.array([rounded(x)[0] for x in least[1]], np.complex128))
        if search.best_bound().value < math.inf or not is_proved:
            primal.explore()
        # Where a denominator is 0, the lifted problem has points that the user's has not.
        # Nor does a ray keep to a function's graph.
        is_loose = any(own.operation == "ratio" or own.function for own in problem._definitions)
        if not (is_proved or is_loose or problem._links):
            ends = sorted(primal.ends, key=lambda end: -np.abs(end).max(initial=0))
            self.context.ray = falling_ray(problem, ends)
