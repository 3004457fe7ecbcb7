"""Dinkelbach's method: p − level·q is positive, or its minimizer is a better point."""

from collections.abc import Iterator

import numpy as np

from popsparse.certificate.multiples import PositiveMultiple, ratios_in
from popsparse.certificate.proof import Proof
from popsparse.plugins.from_the_best_point import FromTheBestPoint, if_positive
from popsparse.search.loop import Bound

_MOST_RATIOS = 4
"""Each one that is cleared raises the degree."""
_ROUNDS = 8


class ClearedDenominators(FromTheBestPoint):
    name = "cleared denominators"

    def applies(self) -> bool:
        problem = self.context.user.problem
        is_wanted = self.options.order is None and bool(problem._definitions)
        return is_wanted and 0 < len(ratios_in(problem)) <= _MOST_RATIOS

    def review(self, bound: Bound) -> Iterator[Bound]:
        context, problem = self.context, self.context.user.problem
        is_due = context.ray is None and not context.is_proved()
        for _ in range(_ROUNDS if is_due and self.has_a_new_cost() else 0):
            level = context.closing_bound()
            result = self.solve_multiple(problem, level, 0)
            if proof := if_positive(result):
                yield context.proved(Proof((), PositiveMultiple(level, 0, proof)), level, self.name)
            if proof or result is None or not result.minimizers:
                return
            point = np.array([*result.minimizers[0].values()], np.complex128)
            if (start := context.primal.judge.completed(point)) is not None:
                context.primal.offer(start)
                context.primal.descend(start, warm=True)
            self.has_a_new_cost()
            if not self.search.best_cost() < level:
                return
