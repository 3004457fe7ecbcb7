"""One relaxation solved, and how far its bound can be believed."""

import math
from dataclasses import dataclass

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, keep_terms, terms_of
from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate
from popsparse.model.problem import Problem
from popsparse.model.statement import UserProblem
from popsparse.presolve.scaling import Chart
from popsparse.relaxation.assembly import UnreachedTermError
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Floats
from popsparse.sdp.settings import Settings

_RADII = 10
"""The builder drops a coefficient within 4 radii of 0, and the moments may pass 1."""


@dataclass(frozen=True, eq=False)
class Attempt:
    chart: Chart
    relaxation: Relaxation
    solution: Solution | None
    """None where the relaxation is known to have no finite bound."""
    bound: float
    """inf says that the relaxed problem is infeasible."""
    certificate: Certificate | None
    """Only if it proves the bound for the user's own problem."""

    @property
    def is_own(self) -> bool:
        """False if a strategy rewrote the problem."""
        return _is_unchanged(self.relaxation.problem, self.chart.problem)


def attempt(
    model: UserProblem,
    chart: Chart,
    relaxation: Relaxation,
    solver: str,
    settings: Settings,
    price: float,
) -> Attempt:
    """In unbounded variables, a proof replaces the numerical bound if it loses at most `price`."""
    try:
        solution = relaxation.solve(solver, settings)
    except UnreachedTermError:
        return Attempt(chart, relaxation, None, -math.inf, None)
    problem = relaxation.problem
    certificate = solution.certificate(
        verification.fingerprint(model), verification.details(model, chart)
    )
    bound = certificate.bound if certificate else -math.inf
    if np.any(problem.variables.box()[1] == np.inf):
        radii = terms_of(in_unit_box(problem, np.ones(len(problem.variables)))).radii
        numerical = solution.bound - _RADII * float(radii.sum())
        if not bound >= numerical - price:
            return Attempt(chart, relaxation, solution, numerical, None)
    if chart.cutoff is not None and bound > chart.cutoff:
        # The point that gave the cutoff was feasible only to rounding, so this proves nothing.
        return Attempt(chart, relaxation, solution, -math.inf, None)
    # A verifier cannot know that a strategy's rewriting was sound.
    is_own = _is_unchanged(problem, chart.problem)
    return Attempt(chart, relaxation, solution, bound, certificate if is_own else None)


def _is_unchanged(problem: Problem, original: Problem) -> bool:
    parts = ("variables", "objective", "constraints", "ranges")
    return all(getattr(problem, part) == getattr(original, part) for part in parts)


def in_unit_box(problem: Problem, units: Floats) -> Polynomials:
    """The objective with each box as [−1, 1], and the unbounded variables in these units."""
    centre, half = problem.variables.box()
    images = problem.identity() * np.where(half < np.inf, half, units) + centre
    return problem.objective.substitute(images)


def without_constant(polynomial: Polynomials) -> Polynomials:
    return keep_terms(polynomial, terms_of(polynomial).monomials[:, 0] != NONE)
