"""Order 1 at low rank on the manifold of the equalities, as for a pose graph.

One column gives a point. If its multipliers do not prove it optimal, the factor gets another
column and descends again: the staircase of Boumal (2015), and of Rosen and others (2019).
"""

from collections.abc import Generator

import numpy as np

from popsparse.certificate.proof import Proof
from popsparse.model.problem import Kind
from popsparse.relaxation.low_rank.on_manifold import OnManifold, Shifted
from popsparse.runtime.arrays import Floats
from popsparse.runtime.errors import InputError
from popsparse.sdp.solvers.low_rank.manifold import Manifold
from popsparse.search.plugin import Plugin, Slices

_FEW_VARIABLES, _MANY_TWO_VALUED = 50, 1000
"""With fewer, the moment relaxation of order 1 is as quick, and leads on to cuts."""
_HIGHEST_RANK, _MOST_STEPS = 8, 200
_SECONDS_FOR_A_TERM = 4e-8
"""Of one product with the form, and one solve."""


class OnAManifold(Plugin):
    name, weight, head_start = "order 1 on a manifold", 4.0, 3.0

    def applies(self) -> bool:
        own, families = self.features, self.context.root.problem.constraints
        is_free = self.options.order is None and self.options.solver == "native"
        is_large = own.variables > (_MANY_TWO_VALUED if own.two_valued else _FEW_VARIABLES)
        has_equalities = all(family.kind == Kind.ZERO for family in families)
        return is_free and is_large and has_equalities and own.degree == 2 and not own.integers

    def slices(self) -> Slices:
        yield 0.0
        try:
            self._relaxation = relaxation = OnManifold(self.context.root.problem)
        except InputError:
            return None
        if not (manifold := relaxation.manifold()) or (factor := manifold.start()) is None:
            return None
        while factor is not None:
            factor = yield from self._descended(manifold, factor)
            if (
                point := factor if factor.shape[1] == 1 else _rounded(manifold, factor)
            ) is not None:
                point = yield from self._descended(manifold, point)
                self.context.primal.offer(self.context.root.to_user(relaxation.point(point)))
            allowed = self._allowed(manifold.cost(factor))
            if not (shifted := relaxation.shifted(manifold.multipliers(factor), allowed / 8)):
                break
            if shifted.bound > self.context.history.bound():
                proof = relaxation.proof(shifted, relaxation.point(factor), allowed / 16)
                yield self.context.proved(Proof(self.context.root.steps, proof), None, self.name)
            if shifted.shift < allowed or factor.shape[1] == _HIGHEST_RANK:
                break
            factor = _widened(manifold, factor, shifted)
        return None

    def _allowed(self, cost: float) -> float:
        return max(self.search.allowed_gap(cost), 1e-9 * self.context.primal.size_on_box / 1e3)

    def _descended(self, manifold: Manifold, factor: Floats) -> Generator[float, None, Floats]:
        for _ in range(_MOST_STEPS):
            before = manifold.solves
            moved = manifold.step(factor, 1e-5 * self._allowed(manifold.cost(factor)))
            if moved is None:
                break
            factor = moved
            yield (manifold.solves - before) * _SECONDS_FOR_A_TERM * self.features.terms
        return factor


def _rounded(manifold: Manifold, factor: Floats) -> Floats | None:
    """The nearest factor of one column."""
    column = factor @ np.linalg.eigh(factor.T @ factor)[1][:, -1:]
    column = column * (1 if column[-1, 0] >= 0 else -1)
    column[-1] = 1
    return manifold.retracted(column, 100)


def _widened(manifold: Manifold, factor: Floats, shifted: Shifted) -> Floats | None:
    """With a column along the most negative curvature, found by inverse iteration."""
    column = np.random.default_rng(factor.shape[1]).normal(size=len(factor) - 1)
    for _ in range(30):
        column = shifted.inverse.solve(column)
        column /= np.abs(column).max()
    column = np.append(column, 0) * np.abs(factor).max()
    for length in 0.5 ** np.arange(20):
        wider = manifold.retracted(np.column_stack([factor, length * column]))
        if wider is not None and manifold.cost(wider) < manifold.cost(factor):
            return wider
    return None
