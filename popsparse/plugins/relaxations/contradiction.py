"""A proof of infeasibility by a sum of the constraints, which needs no box."""

import math
from collections.abc import Iterable, Iterator

from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.presolve.contradiction import find_contradictions
from popsparse.presolve.divisibility import rounding_steps
from popsparse.presolve.propagation import implied_bounds
from popsparse.presolve.transformed import Transformed
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Plugin, Slices


class Contradiction(Plugin):
    def slices(self) -> Slices:
        if not self.features.is_boxed:
            while not self.search.bounds:
                yield WAIT
            yield 0.0
            yield from self._refutation()
        return None

    def finish(self) -> Iterable[Bound]:
        """Far enough out, a point of an empty set passes on its last places."""
        best = self.context.primal.best
        is_doubtful = best and best.needs_last_places and self.search.is_closed()
        return self._refutation() if is_doubtful and self.options.order is None else ()

    def _refutation(self) -> Iterator[Bound]:
        context, problem = self.context, self.context.user.problem
        if any(point.is_exact for _, point in self.search.points()):
            return
        for first in [(), rounding_steps(problem)] if problem.variables.integer.any() else [()]:
            rounded = Transformed(problem).then(*first).problem
            for weights in find_contradictions(rounded):
                step, _ = implied_bounds(weights.apply(rounded))
                bound = context.proved(Proof((*first, weights, step), TermByTerm()))
                if bound.value == math.inf:
                    yield bound
                    return
