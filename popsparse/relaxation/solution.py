"""A solved relaxation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.certificate import Certificate
from popsparse.certificate.proof import SumOfSquares
from popsparse.relaxation.build import Assembly
from popsparse.relaxation.contents import coordinates, source_of
from popsparse.relaxation.extraction import extract
from popsparse.relaxation.placement import first_homes
from popsparse.runtime.arrays import Complexes, Numbers, offsets, owners
from popsparse.runtime.machine import blas_threads
from popsparse.runtime.threads import on_threads
from popsparse.sdp.program import Outcome, SdpSolution


class EqualityMultiplier(NamedTuple):
    name: str
    entry: int
    constraint: Polynomials
    """Scaled as in the relaxation."""
    multiplier: Polynomials


class Solution:
    """A solved relaxation. Get one from `Relaxation.solve`.

    Summed over all groups, and up to the residuals that `bound` has been charged for,

    objective − bound = Σ ⟨Gram matrix, block's polynomials⟩ + Σ multiplier·equality.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> solution = popsparse.Relaxation(problem).solve()
    >>> solution.outcome, round(solution.bound, 4)
    ('converged', -2.0)
    """

    def __init__(self, assembly: Assembly, solved: SdpSolution, _threads: int | None = 1) -> None:
        self._assembly, self._solved, self._threads = assembly, solved, _threads
        self.outcome: Outcome = solved.outcome
        """Why the solver stopped."""
        self.bound = np.inf if solved.outcome == "infeasible" else solved.bound
        """No feasible point costs less. It is −inf when there is no bound."""
        self.value = solved.value
        """The objective at the moments. It estimates the relaxation's value, and is no bound."""
        self.iterations = solved.iterations
        self.failure: str | None = solved.failure
        """What an outside solver raised, or how its process ended. None if it did not fail."""

    def __repr__(self) -> str:
        return f"<Solution: {self.outcome} after {self.iterations} iterations, bound {self.bound}>"

    def expectation(self, polynomials: Polynomials) -> Complexes:
        """The pseudo-moment L(p): what the relaxation takes for the mean of p over the minimizers.

        Parameters
        ----------
        polynomials : Polynomials
            Each term must lie in some group. A moment that the relaxation lacks is 0.

        Returns
        -------
        numpy.ndarray of complex
            One value for each polynomial.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> solution = popsparse.Relaxation(problem).solve()
        >>> solution.expectation(x[:2] * x[1:]).real.round(3).tolist()
        [-1.0, -1.0]
        """
        assembly, terms = self._assembly, polynomials.terms()
        homes = first_homes(assembly.problem, assembly.cover, terms, "the polynomial")
        local = assembly.localizer(terms, homes)
        parts, values = Polynomials.constants([1, -1j]), np.zeros(len(terms), np.complex128)
        order = np.argsort(homes, kind="stable")
        starts = offsets(np.bincount(homes))
        for group in np.unique(homes).tolist():
            own, y = order[starts[group] : starts[group + 1]], self._solved.moments[group]
            which = np.tile([0, 1], len(own))
            rows, _ = assembly.groups[group].moments.forms(local, own.repeat(2), parts, which)
            values[own] = rows.times(y).view(np.complex128)
        result = np.zeros(len(polynomials), np.complex128)
        np.add.at(result, owners(terms_of(polynomials).starts), values)
        return result

    def certificate(
        self, subject: str = "", details: Mapping[str, Any] | None = None
    ) -> Certificate | None:
        """Turn the multipliers into a proof, and check it.

        Unbounded variables allow one only if the Gram matrices have room to absorb the residuals.

        Parameters
        ----------
        subject : str
            Stored with it, to name the input that it belongs to.
        details : mapping, optional
            JSON values that are stored with it.

        Returns
        -------
        Certificate or None
            Its bound is the checker's. None if nothing could be proved.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> solution = popsparse.Relaxation(problem).solve()
        >>> solution.certificate().check(problem).valid
        True
        """
        problem = self._assembly.problem
        variables = problem.variables
        if self.bound == -np.inf or np.any(variables.upper[variables.is_complex] == np.inf):
            return None
        with blas_threads(1), on_threads(self._threads):
            identity = extract(self._assembly, self._solved)
            bound = SumOfSquares(identity, self.outcome == "infeasible").proved_bound(problem)
        return Certificate(bound, subject, details or {}, identity) if bound > -np.inf else None

    def moment_matrices(self, group: int) -> list[Numbers]:
        """The value of each of a group's blocks at the moments.

        Parameters
        ----------
        group : int
            A position in `Relaxation.groups`.

        Returns
        -------
        list of numpy.ndarray
            One matrix for each of `Relaxation.blocks(group)`.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> solution = popsparse.Relaxation(problem).solve()
        >>> solution.moment_matrices(0)[0].shape
        (3, 3)
        """
        return self._assembly.sdp.groups[group].matrices(self._solved.moments[group])

    def gram_matrices(self, group: int) -> list[Numbers]:
        """The multiplier of each of a group's blocks.

        Parameters
        ----------
        group : int
            A position in `Relaxation.groups`.

        Returns
        -------
        list of numpy.ndarray
            One positive semidefinite matrix for each of `Relaxation.blocks(group)`.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> solution = popsparse.Relaxation(problem).solve()
        >>> [len(gram) for gram in solution.gram_matrices(0)]
        [3, 1, 1]
        """
        factors = self._assembly.sdp.groups[group].split(self._solved.factors[group])
        return [factor @ factor.conj().T for factor in factors]

    def equality_multipliers(self, group: int) -> list[EqualityMultiplier]:
        """The polynomial that multiplies each equality in a group.

        Parameters
        ----------
        group : int
            A position in `Relaxation.groups`.

        Returns
        -------
        list of EqualityMultiplier
            Each has the family's `name`, the `entry` in it, the `constraint` and its `multiplier`.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> problem.require_zero(x[0] + x[1], "sum")
        >>> solution = popsparse.Relaxation(problem).solve()
        >>> [found.name for found in solution.equality_multipliers(0)]
        ['sum']
        """
        plan, images = self._assembly.groups[group].plan, coordinates(self._assembly, group)
        cuts = offsets([len(equality.members) for equality in plan.equalities])
        result = []
        for k, (constraint, members) in enumerate(plan.equalities):
            weights = self._solved.equality_multipliers[group][cuts[k] : cuts[k + 1]]
            multiplier = (plan.basis.polynomials[members] * weights).sum().substitute(images)
            name, entry, polynomial = source_of(self._assembly, constraint)
            result.append(
                EqualityMultiplier(name, entry, polynomial.substitute(images), multiplier)
            )
        return result
