"""One relaxation solved, and how far its bound can be believed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.cuts import Cuts
from popsparse.certificate.proof import Proof, SumOfSquares, limited
from popsparse.certificate.steps import Step
from popsparse.presolve.restating import restated_as
from popsparse.presolve.scaling import in_unit_box
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.assembly import UnreachedTermError
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.clock import now
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.native.first_use import compile_beside
from popsparse.sparsity.minimal import MinimalPattern

_RADII = 10
"""The builder drops a coefficient within 4 radii of 0, and the moments may pass 1."""
_PROOF_TIME = 1.0
"""Kept back for the proof and the points, as a multiple of the time that building took."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """Its bounds hold for the problem before the steps. inf says that it is infeasible."""

    source: Transformed
    relaxation: Relaxation
    solution: Solution | None = None
    """None where the relaxation is known to have no finite bound."""
    proof: Proof | None = None
    proved: float = -math.inf
    guess: float = -math.inf
    """A bound with no proof: a numerical one, or one for a strategy's rewritten problem."""
    cuts: Cuts | None = None
    """What the relaxation added to the source's problem."""
    restated: Transformed | None = None
    """The source as the strategy rewrote it. None if no steps confirm that."""

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.source.steps

    @property
    def is_own(self) -> bool:
        """Whether its bound can be proved for the source."""
        return self.solution is None or self.restated is not None

    @property
    def bound(self) -> float:
        return max(self.proved, self.guess)

    @property
    def name(self) -> str:
        orders = sorted({group.order or 0 for group in self.relaxation.groups})
        cuts = f" with {len(self.cuts.sizes)} cuts" if self.cuts else ""
        return f"order {' and '.join(map(str, orders))}{cuts}"


def attempt(
    source: Transformed,
    relaxation: Relaxation,
    solver: str,
    settings: Settings,
    floor: float = -math.inf,
) -> Attempt:
    """`floor` is a bound that is proved by other means."""
    began = now()
    try:
        relaxation.check(solver)
        if solver == "native":
            compile_beside(settings.threads)
        relaxation.build(settings.threads)
    except UnreachedTermError:
        return Attempt(source, relaxation)
    built, cost = now() - began, relaxation.size.costs[settings.method or "moments"]
    left = settings.time_limit - built - max(_PROOF_TIME * built, 2 * cost.proof)
    # The solver knows how long an iteration takes only when the first has ended.
    if settings.method != "admm" and cost.iteration > 2 * left:
        left = 0
    solution = relaxation.solve(solver, replace(settings, time_limit=max(left, 0)))
    restated = restated_by(source, relaxation)
    if -math.inf < solution.bound <= floor and not relaxation.problem.variables.are_bounded():
        # A proof without a box is slow, and could be no better.
        return Attempt(source, relaxation, solution, guess=solution.bound, restated=restated)
    return concluded(source, relaxation, solution, restated)


def concluded(
    source: Transformed,
    relaxation: Relaxation,
    solution: Solution,
    restated: Transformed | None,
    cuts: Cuts | None = None,
) -> Attempt:
    """With its proof. `restated` has the relaxed problem, but for the cuts."""
    solved = Attempt(source, relaxation, solution, cuts=cuts, restated=restated)
    problem, certificate = relaxation.problem, solution.certificate()
    proved, guess = certificate.bound if certificate else -math.inf, -math.inf
    if not problem.variables.are_bounded():
        units = np.ones(len(problem.variables))
        radii = terms_of(in_unit_box(problem.objective, problem.variables, units)).radii
        guess = limited(solution.bound - _RADII * float(radii.sum()), source.steps)
    proved = limited(proved, source.steps)
    if not (certificate and certificate._identity and restated):
        return replace(solved, guess=max(guess, proved))
    conclusion = SumOfSquares(certificate._identity, certificate.bound == math.inf)
    proof = Proof((*restated.steps, cuts) if cuts else restated.steps, conclusion)
    if restated is not source:
        # The checker's coefficients and box are not quite those that the strategy computed.
        rest = Proof((cuts,) if cuts else (), conclusion)
        proved = limited(rest.proved_bound(restated.problem), source.steps)
    return replace(solved, proof=proof, proved=proved, guess=guess)


def restated_by(source: Transformed, relaxation: Relaxation) -> Transformed | None:
    pattern = relaxation.pattern
    if isinstance(pattern, MinimalPattern) and pattern.restated and pattern.restated.steps:
        steps = source.steps + pattern.restated.steps
        return replace(source, problem=pattern.restated.problem, steps=steps)
    return restated_as(source, relaxation.problem)
