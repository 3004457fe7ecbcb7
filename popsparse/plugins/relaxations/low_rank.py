"""A first bound at low rank, for a large quadratic problem whose cliques would be dear.

It also gives a proof where variables have no box, if the objective is strictly convex in those.
"""

import math

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.lagrangian import hermitian_factors
from popsparse.certificate.proof import Proof, limited
from popsparse.plugins.moments.solves import MomentPlugin
from popsparse.relaxation.low_rank.relaxation import LowRankRelaxation
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.sdp.settings import Settings
from popsparse.search.loop import Bound
from popsparse.search.plugin import Slices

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
        is_large = own.variables > (_MANY_VARIABLES if own.is_boxed else _WIDE)
        terms = terms_of(problem.objective)
        i, j, is_quadratic = hermitian_factors(terms.monomials, own.variables)
        is_held = problem.variables.box()[1] < math.inf
        is_held[i[(i == j) & (i < own.variables) & (terms.coefficients.real > 0)]] = True
        return (
            is_free and is_large and bool(is_quadratic.all() and is_held.all()) and own.degree > 1
        )

    def slices(self) -> Slices:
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
            settings = Settings(time_limit=_SHARE * left, threads=context.threads(), tolerance=1e-5)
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
