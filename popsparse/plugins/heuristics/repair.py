"""A point under a proved bound lies just outside a constraint, and is moved back uphill."""

import math
from collections.abc import Iterable

from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin


class Repair(Plugin):
    def review(self, bound: Bound) -> Iterable[Bound]:
        best = self.search.best_bound()
        if best.certificate and best.value < math.inf and not self.search.is_closed():
            self.context.primal.repair(best.value)
        return ()
