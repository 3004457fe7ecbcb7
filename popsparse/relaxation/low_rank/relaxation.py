"""The order-1 relaxation of a whole quadratic problem, solved at low rank."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.certificate import Certificate
from popsparse.certificate.lagrangian import DefiniteLagrangian, Lagrangian, hermitian_factors
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem
from popsparse.relaxation.low_rank.build import LowRankBuilder
from popsparse.relaxation.low_rank.margins import with_margins, with_room
from popsparse.relaxation.point_moments import checked_start
from popsparse.runtime.arrays import Complexes, owners
from popsparse.runtime.errors import InputError
from popsparse.runtime.machine import available_cores, blas_threads
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.low_rank.newton import Structure
from popsparse.sdp.solvers.low_rank.solver import FIRST_RANK, LowRankOutcome, Start, solve

_WORTH_THREADS = 1e10
"""Operations in a factorization. With fewer, most fronts are too small for a second thread."""


class LowRankRelaxation:
    """Order 1 with a moment matrix V·Vᴴ, where V has a row for each variable and few columns.

    It has no groups, and an iteration costs a few of a local solver's. So it suits sparse quadratic
    problems that are too large for `Relaxation`.

    Parameters
    ----------
    problem : Problem
        With a quadratic objective, strictly convex in any variables that have no bounds. A product
        of two complex variables must conjugate one. Matrix inequalities and constraints of higher
        degree are left out.

    Examples
    --------
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real([f"x{k}" for k in range(101)], -1, 1)
    >>> problem.set_objective(x[:-1] * x[1:])
    >>> solution = popsparse.LowRankRelaxation(problem).solve()
    >>> round(solution.certificate().bound, 3)
    -100.0
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a popsparse.Problem, not {type(problem).__name__}.")
        self.problem = problem
        self._builder = LowRankBuilder(problem)
        self._structure = Structure(self._builder.program)
        program = self._builder.program
        self.moments = 2 * len(program.first) - program.nodes + len(program.lower)
        """The real numbers of the moment matrix that the problem uses, and the other variables."""
        self.bytes = self._structure.bytes(FIRST_RANK)
        """An estimate of the memory of a solve."""
        self.operations = self._structure.operations(FIRST_RANK)
        """Roughly those of one iteration."""

    def solve(
        self,
        settings: Settings | None = None,
        *,
        start: ArrayLike | None = None,
        after: "LowRankSolution | None" = None,
    ) -> "LowRankSolution":
        """Solve it. Raises `TooLargeError` if it does not fit in memory.

        Parameters
        ----------
        settings : Settings, optional
        start : array_like, optional
            A value for each variable, best a local minimum. One far from feasible can stall it.
        after : LowRankSolution, optional
            Of a problem that this one extends by variables and constraints. The constraints that
            they share begin with its multipliers, which saves iterations if `start` is feasible.

        Returns
        -------
        LowRankSolution
        """
        variables, settings = self.problem.variables, settings or Settings()
        if start is None:
            centre, half = variables.box()
            start = centre + 0.8 * np.where(half < np.inf, half, 0)
        point = checked_start(self.problem, start)
        begin = Start(*self._builder.start(point))
        if not isinstance(after, LowRankSolution | None):
            raise InputError(f"after must be a LowRankSolution, not {type(after).__name__}.")
        if after and math.isfinite(after.bound):
            inherited = self._builder.inherited(after._builder, after._solved.dual.multipliers)
            begin = begin._replace(multipliers=inherited, bound=after.bound)
        threads = settings.threads or available_cores()
        with blas_threads(threads if self.operations > _WORTH_THREADS else 1):
            solved = solve(self._structure, begin, settings)
        return LowRankSolution(self._builder, solved)


class LowRankSolution:
    """A solved `LowRankRelaxation`. Its attributes and methods mean what those of `Solution` do.

    Examples
    --------
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> solution = popsparse.LowRankRelaxation(problem).solve()
    >>> solution.outcome, solution.expectation(x[:2] * x[1:]).real.round(3).tolist()
    ('converged', [-1.0, -1.0])
    """

    def __init__(self, builder: LowRankBuilder, solved: LowRankOutcome) -> None:
        self._builder, self._solved = builder, solved
        self.outcome: Outcome = solved.outcome
        self.bound = np.inf if solved.outcome == "infeasible" else solved.dual.bound
        self.value, self.iterations = solved.value, solved.iterations
        self.rank: int = solved.factor.shape[1]
        """The columns that V had at the end."""

    def __repr__(self) -> str:
        return f"<LowRankSolution: {self.outcome} at rank {self.rank}, bound {self.bound}>"

    def expectation(self, polynomials: Polynomials) -> Complexes:
        """The pseudo-moment of each polynomial.

        Parameters
        ----------
        polynomials : Polynomials
            Of degree 2 at most, with a conjugate in each product of two complex variables.

        Returns
        -------
        numpy.ndarray of complex
        """
        vectors, (starts, monomials, coefficients, _) = self._vectors, terms_of(polynomials)
        i, j, is_product = hermitian_factors(monomials, len(vectors) - 1)
        if not is_product.all() or monomials.max(initial=0) >> 2 >= len(vectors) - 1:
            raise InputError("The polynomial has a term for which order 1 has no moment.")
        result = np.zeros(len(polynomials), complex)
        np.add.at(result, owners(starts), coefficients * (vectors[i] * vectors[j].conj()).sum(1))
        return result

    def certificate(
        self, subject: str = "", details: Mapping[str, Any] | None = None
    ) -> Certificate | None:
        """Turn the multipliers into a proof, and check it.

        Parameters
        ----------
        subject : str
        details : mapping, optional
            Both are stored with it.

        Returns
        -------
        Certificate or None
            Its bound is the checker's. None if nothing could be proved.
        """
        builder = self._builder
        proof = builder.proof(self._solved.dual.multipliers, self.outcome == "infeasible")
        if self.bound > -np.inf:
            means = self._vectors[:-1] @ self._vectors[-1].conj()
            proof = with_margins(proof, builder.problem, builder.constraints, means)
        attempts: list[Lagrangian] = [proof, *[replace(proof, of_zero=False)] * proof.of_zero]
        if isinstance(proof, DefiniteLagrangian):
            attempts += [with_room(proof, builder.constraints, times) for times in (3, 300)]
        for attempt in attempts if self.bound > -np.inf else ():
            if (bound := attempt.bound_given(builder.problem, builder.constraints)) > -np.inf:
                return Certificate(bound, subject, details or {}, None, Proof((), attempt))
        return None

    def _leading_point(self) -> Complexes:
        """From the nearest V of one column, turned so that the number 1, or else most, is real."""
        builder, vectors = self._builder, self._vectors
        column = vectors @ np.linalg.svd(vectors, full_matrices=False)[2][0].conj()
        turn = column[-1] if abs(column[-1]) > 1e-6 else np.sqrt(column @ column)
        leading = column[:-1] * np.exp(-1j * np.angle(turn))
        point = np.where(builder.in_form, leading, vectors[:-1] @ vectors[-1].conj())
        return np.asarray(np.where(builder.problem.variables.is_complex, point, point.real))

    @cached_property
    def _vectors(self) -> Complexes:
        return self._builder.vectors(self._solved.factor, self._solved.scalars)
