"""A first bound at low rank, for a large quadratic problem whose cliques would be dear."""

from collections.abc import Iterator

from popsparse.certificate.proof import Proof, limited
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.low_rank.relaxation import LowRankRelaxation
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.sdp.settings import Settings
from popsparse.search.choosing import width
from popsparse.search.context import Context
from popsparse.search.loop import INTERRUPTED, Bound

_MANY_VARIABLES, _WIDE = 1000, 40
_OPERATIONS_IN_A_SECOND, _ITERATIONS = 1e10, 50
_SHARE = 0.5
"""Of the time that is left."""


def low_rank_bounds(context: Context, source: Transformed) -> Iterator[Bound]:
    """One, if the problem is of that kind and the time allows it."""
    problem, options = source.problem, context.options
    is_free = options.order is None and options.solver == "native"
    is_large = len(problem.variables) > _MANY_VARIABLES and problem.objective.degrees()[0] <= 2
    if not (is_free and is_large and problem.variables.are_bounded() and width(problem) > _WIDE):
        return
    seconds = _SHARE * context.seconds_left()
    settings = Settings(time_limit=seconds, threads=context.threads(), tolerance=1e-5)
    try:
        relaxation = LowRankRelaxation(problem)
        if _ITERATIONS * relaxation.operations > seconds * _OPERATIONS_IN_A_SECOND:
            return
        solution = relaxation.solve(settings, start=problem.variables.box()[0])
    except (InputError, TooLargeError):
        return
    if solution.outcome == "interrupted":
        context.search.stopped = INTERRUPTED
    elif context.primal.best is None:
        context.primal.polish(source.to_user(solution._leading_point()[None]), every=False)
    if (certificate := solution.certificate()) and certificate._proof:
        proof = Proof(source.steps, certificate._proof.conclusion)
        bound = limited(certificate.bound, source.steps)
        yield context.proved(proof, bound, f"order 1 at rank {solution.rank}")
