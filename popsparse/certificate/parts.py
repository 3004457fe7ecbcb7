"""A problem whose parts share no variable: its minimum is the sum of theirs."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.numbers import below
from popsparse.algebra.polynomials import Polynomials, keep_terms, terms_of
from popsparse.certificate.coordinates import require
from popsparse.certificate.proof import Proof
from popsparse.model.links import Link
from popsparse.model.problem import Kind, Problem, Variables
from popsparse.runtime.arrays import Ints, owners

MOST_PARTS = 32


@dataclass(frozen=True, eq=False)
class Parts:
    part_of: Ints
    """For each variable."""
    proofs: tuple[Proof, ...]

    def proved_bound(self, problem: Problem) -> float:
        parts = zip(self.proofs, parts_of(problem, self.part_of, len(self.proofs)), strict=True)
        return total_bound(problem, [proof.proved_bound(part) for proof, part in parts])


def total_bound(problem: Problem, bounds: list[float]) -> float:
    """From those of all parts, none of which has the objective's constant."""
    if math.inf in bounds or -math.inf in bounds:
        return math.inf if math.inf in bounds else -math.inf
    _, monomials, coefficients, radii = terms_of(problem.objective)
    is_constant = monomials[:, 0] == NONE
    ends = [*bounds, *coefficients[is_constant].real.tolist(), *(-radii[is_constant]).tolist()]
    return below(sum(map(Fraction, ends), Fraction(0)))


def parts_of(problem: Problem, part_of: Ints, count: int) -> list[Problem]:
    """Each in its own variables, which keep their order. A constant constraint goes to part 0."""
    variables = problem.variables
    fits = part_of.shape == (len(variables),) and 0 < count <= MOST_PARTS
    require(fits and np.array_equal(np.unique(part_of), np.arange(count)), "its parts are others")
    has_matrix = any(family.kind == Kind.SEMIDEFINITE for family in problem.constraints)
    require(not (has_matrix or variables.is_complex.any()), "it takes apart what is not scalar")
    of_terms = owning_parts(problem.objective.terms(), part_of)
    of_rows = [owning_parts(f.polynomials, part_of).clip(min=0) for f in problem.constraints]
    parts = []
    for k in range(count):
        part, own = Problem(), np.flatnonzero(part_of == k)
        arrays = {name: array[own] for name, array in vars(variables).items() if name != "names"}
        part.variables = Variables(tuple(variables.names[i] for i in own.tolist()), **arrays)
        part.objective = _renumbered(keep_terms(problem.objective, of_terms == k), own)
        part.constraints = tuple(
            replace(f, polynomials=_renumbered(f.polynomials[stay], own), limits=f.limits[stay])
            for f, rows in zip(problem.constraints, of_rows, strict=True)
            if (stay := rows == k).any()
        )
        part._links = tuple(
            Link(link.function, *np.searchsorted(own, link[1:]).tolist())
            for link in problem._links
            if part_of[link.argument] == k == part_of[link.value]
        )
        parts.append(part)
    return parts


def owning_parts(polynomials: Polynomials, part_of: Ints) -> Ints:
    """For each polynomial, the one part that has all its variables, or −1 if it has none."""
    starts, monomials, _, _ = terms_of(polynomials)
    term, place = np.nonzero(monomials != NONE)
    rows, own = owners(starts)[term], part_of[monomials[term, place] >> 2]
    result = np.full(len(polynomials), -1)
    result[rows] = own
    require(np.array_equal(result[rows], own), "a term or a constraint joins two of its parts")
    return result


def _renumbered(polynomials: Polynomials, variables: Ints) -> Polynomials:
    terms = terms_of(polynomials)
    letters = 4 * np.searchsorted(variables, terms.monomials >> 2) + (terms.monomials & 3)
    monomials = np.where(terms.monomials == NONE, NONE, letters).astype(np.int32)
    return Polynomials(terms._replace(monomials=monomials))
