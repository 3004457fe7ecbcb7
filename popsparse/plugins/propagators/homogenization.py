"""A box for unbounded variables, by a proof that all points beyond some radius cost more."""

import math
from contextlib import suppress

import numpy as np

from popsparse.certificate.homogenization import Homogenization, far_out
from popsparse.plugins.from_the_best_point import FromTheBestPoint, if_positive, is_small
from popsparse.presolve.propagation import propagated
from popsparse.presolve.scaling import box_centred, in_natural_units
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.search.plugin import WAIT, Slices

_RADII = (4, 32, 256)
"""Times the best point's distance from 0, or the natural unit if that is more."""


class WithinARadius(FromTheBestPoint):
    name = "homogenization"

    def applies(self) -> bool:
        is_free = self.options.order is None and not self.options.is_auxiliary
        return is_free and not (self.features.is_boxed or self.features.is_complex)

    def slices(self) -> Slices:
        context = self.context
        while True:
            while not (self.is_still_unbounded() and self.has_a_new_cost()):
                yield WAIT
            yield 0.0
            with suppress(EmptyError):
                if not context.primal.has_run_off() and (box := self._box()):
                    context.propose(box)

    def _box(self) -> Transformed | None:
        source, best = in_natural_units(self.context.root), self.context.primal.best
        if not is_small(problem := source.problem, 0) or best is None:
            return None
        origin, unit = source.to_user(np.array([[0j], [1]]).repeat(len(problem.variables), 1))
        is_open, cutoff = problem.variables.box()[1] == np.inf, self.context.cutoff()
        distance = np.linalg.norm((best.values - origin)[is_open] / (unit - origin)[is_open])
        for factor in _RADII if distance < 1e50 else ():
            radius = factor * 2.0 ** math.ceil(math.log2(max(float(distance), 1)))
            result = self.solve(far_out(problem, cutoff, radius), None)
            if proof := if_positive(result):
                boxed = source.then(Homogenization(cutoff, radius, proof))
                return box_centred(propagated(boxed, cutoff))
            # No radius leaves out a good point at infinity.
            if not result or any(p[len(p) - 1] * radius < 0.1 for p in result.minimizers[:1]):
                break
        return None
