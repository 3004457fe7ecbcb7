"""A bound with no box: (1 + |x|²)^k·(objective − level) is shown to be positive."""

from popsparse.certificate.multiples import PositiveMultiple
from popsparse.certificate.proof import Proof
from popsparse.plugins.from_the_best_point import FromTheBestPoint, if_positive
from popsparse.presolve.scaling import in_natural_units
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Slices


class Multiplier(FromTheBestPoint):
    name = "a multiplier"

    def applies(self) -> bool:
        is_free = self.options.order is None and not self.options.is_auxiliary
        return is_free and not self.features.is_boxed

    def slices(self) -> Slices:
        context = self.context
        while True:
            while not (self.is_still_unbounded() and self.has_a_new_cost()):
                yield WAIT
            for power in (1, 2):
                yield 0.0
                if not self.is_still_unbounded():
                    break
                source, level = in_natural_units(context.root), context.closing_bound()
                result = self.solve_multiple(source.problem, level, power)
                if proof := if_positive(result):
                    own = Proof(source.steps, PositiveMultiple(level, power, proof))
                    yield context.proved(own, source=self.name)
                elif result and (result.lower_bound or 0) > 0 and not context.doubt:
                    yield Bound(level, None, self.name)
