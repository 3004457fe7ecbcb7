"""A continuous convex problem needs one descent. The tree's tangents at its end then close it."""

import math

from popsparse.plugins.relaxations.linear_tree import LinearRoot, is_for_a_tree
from popsparse.relaxation.linear.whole_box import nonconvex_factors
from popsparse.search.plugin import WAIT, Plugin, Slices


class ConvexDescent(Plugin):
    name, head_start = "convex descent", math.inf

    def applies(self) -> bool:
        own = self.features
        is_curved = own.degree > 1 and not (own.two_valued or own.integers)
        return self.options.order is None and is_for_a_tree(own) and is_curved

    def slices(self) -> Slices:
        primal = self.context.primal
        while (prover := self.context.shared(LinearRoot).prover) is None:
            yield WAIT
        if primal.best is None and not nonconvex_factors(prover).size:
            yield 0.0
            primal.descend(primal.middle(), warm=False)
        return None
