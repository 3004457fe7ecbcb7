"""A first bound at low rank, for a large quadratic problem whose cliques would be dear.

It also gives a proof where variables have no box, if the objective is strictly convex in those.
"""

import math
from collections.abc import Iterator

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.lagrangian import hermitian_factors
from popsparse.certificate.proof import Proof, limited
from popsparse.plugins.moments.solves import MomentPlugin
from popsparse.relaxation.low_rank.relaxation import LowRankRelaxation
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.sdp.settings import Settings
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Slices

_MANY_VARIABLES, _WIDE = 1000, 40
_OPERATIONS_IN_A_SECOND, _ITERATIONS = 1e10, 50
_SECONDS_FOR_A_TERM = 1e-5
"""To plan it."""
_SHARE = 0.7
"""Of the time that is left. The rest is for its proof and its point."""


class LowRank(MomentPlugin):
    name = "order 1 at low rank"

    def applies(self) -> bool:
        own, problem = self.features, self.context.root.problem
        is_free = self.options.order is None and self.options.solver == "native"
        is_large = own.variables > _MANY_VARIABLES or not own.is_boxed
        terms = terms_of(problem.objective)
        i, j, is_quadratic = hermitian_factors(terms.monomials, own.variables)
        is_held = problem.variables.box()[1] < math.inf
        is_held[i[(i == j) & (i < own.variables) & (terms.coefficients.real > 0)]] = True
        return (
            is_free and is_large and bool(is_quadratic.all() and is_held.all()) and own.degree > 1
        )

    def slices(self) -> Slices:
        while self.features.variables <= _WIDE and not self.solves.latest:
            yield WAIT
        return (yield from self._bounds())

    def finish(self) -> Iterator[Bound]:
        """A numerical bound may have closed the gap before its turn."""
        if self.search.is_closed() and not self.context.is_proved():
            yield from (item for item in self._bounds() if isinstance(item, Bound))

    def _bounds(self) -> Slices:
        context = self.context
        yield _SECONDS_FOR_A_TERM * self.features.terms
        source = self.solves.split(context.root) if self.features.is_boxed else context.root
        problem = source.problem
        if self.features.is_boxed and self.solves.planner(source).width <= _WIDE:
            return None
        try:
            relaxation = LowRankRelaxation(problem)
            yield (seconds := _ITERATIONS * relaxation.operations / _OPERATIONS_IN_A_SECOND)
            if seconds > (left := context.seconds_left()):
                return None
            tolerance = min(max(self.search.gap / 1000, 1e-9), 1e-5)
            settings = Settings(
                time_limit=_SHARE * left, threads=context.threads(), tolerance=tolerance
            )
            best = context.primal.best
            start = source.from_user(best.values) if best else problem.variables.box()[0]
            solution = relaxation.solve(settings, start=start)
        except (InputError, TooLargeError):
            return None
        bound = Bound(-math.inf, source=self.name)
        if (certificate := solution.certificate()) and certificate._proof:
            proof = Proof(source.steps, certificate._proof.conclusion)
            value = limited(certificate.bound, source.steps)
            bound = context.proved(proof, value, f"order 1 at rank {solution.rank}")
        if solution.outcome == "interrupted":
            self.search.bounds.append(bound)
            raise KeyboardInterrupt
        yield bound
        if context.primal.best is None:
            context.primal.descend(source.to_user(solution._leading_point()), warm=True)
        return None
