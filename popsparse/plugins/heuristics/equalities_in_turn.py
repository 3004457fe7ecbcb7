"""While there is no point: a failed descent's end, with its equalities solved one at a time."""

import numpy as np

from popsparse.local.in_turn import InTurn
from popsparse.model.problem import Kind
from popsparse.search.plugin import WAIT, Plugin, Slices

_SECONDS_FOR_A_ROW = 1e-4


class EqualitiesInTurn(Plugin):
    name, follows_root = "equalities in turn", True

    def applies(self) -> bool:
        own, families = self.features, self.context.root.problem.constraints
        is_continuous = not (own.two_valued or own.integers or own.is_complex)
        return is_continuous and any(family.kind == Kind.ZERO for family in families)

    def slices(self) -> Slices:
        root, primal, solver, tried = self.context.root, self.context.primal, None, 0
        while not primal.best:
            if len(primal.ends) == tried:
                yield WAIT
                continue
            yield _SECONDS_FOR_A_ROW * self.features.constraints
            solver, tried = solver or InTurn(root.problem), len(primal.ends)
            for start in (primal.ends[-1], primal.middle()):
                point = root.to_user(solver(root.from_user(start).real).astype(np.complex128))
                if not primal.best and primal.offer(point):
                    primal.descend(point, warm=True)
        return None
