"""A polynomial in discrete variables may take only evenly spaced values, so its bounds round."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import NONE
from popsparse.algebra.numbers import below, real_range
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.proof import Proof
from popsparse.certificate.steps import Step
from popsparse.model.problem import Kind, Problem, Variables
from popsparse.runtime.arrays import Bools

_MOST_TERMS = 1e7


class Lattice(NamedTuple):
    """The numbers origin + k·spacing, for whole k."""

    origin: Fraction
    spacing: Fraction

    def rounded_up(self, bound: float) -> float:
        if not abs(bound) < 1e300:
            return bound
        count = math.ceil((Fraction(bound) - self.origin) / self.spacing)
        return below(self.origin + count * self.spacing)


def lattice_of(problem: Problem) -> Lattice | None:
    """One that holds the objective's value at every feasible point."""
    variables, monomials = problem.variables, terms_of(problem.objective).monomials
    is_listed = variables.discrete | ((variables.lower == variables.upper) & ~variables.is_complex)
    if not np.append(is_listed | variables.integer, True)[monomials >> 2].all():
        return None
    # A variable with two values is lower + (upper − lower)·b, for a whole b.
    lower, upper = np.where(is_listed, variables.lower, 0), np.where(is_listed, variables.upper, 1)
    if (2.0 ** np.append(lower != 0, False)[monomials >> 2].sum(1)).sum() > _MOST_TERMS:
        return None
    images = problem.identity() * (Polynomials.constants(upper) - lower) + lower
    _, monomials, coefficients, radii = terms_of(problem.objective.substitute(images))
    is_constant, sizes = monomials[:, 0] == NONE, np.abs(coefficients)
    if radii.any() or coefficients.imag.any() or is_constant.all() or not sizes.max() < 1e100:
        return None
    spacing = _spacing([*map(Fraction, np.unique(sizes[~is_constant]).tolist())])
    return Lattice(Fraction(float(coefficients[is_constant].real.sum())), spacing)


@dataclass(frozen=True, eq=False)
class RoundedUp:
    """The bound of `proof`, raised to the next value that the objective can take."""

    proof: Proof

    def proved_bound(self, problem: Problem) -> float:
        bound, lattice = self.proof.proved_bound(problem), lattice_of(problem)
        return lattice.rounded_up(bound) if lattice else bound


@dataclass(frozen=True, eq=False)
class RoundedRows(Step):
    """Chvátal and Gomory's rounding. Each row whose terms take only multiples of some number is
    added again, with its constant lowered to such a multiple."""

    def apply(self, problem: Problem) -> Problem:
        whole, rows = whole_valued(problem.variables), list[Exact]()
        for family in problem.constraints:
            signs = {Kind.NONNEGATIVE: (1,), Kind.ZERO: (1, -1)}.get(family.kind, ())
            for row in exact.from_polynomials(family.polynomials) if signs else ():
                if all(whole[x >> 2] for monomial in row for x in monomial):
                    rows += filter(None, (rounded_row(exact.scale(row, sign)) for sign in signs))
        result = problem.copy()
        if rows:
            result.require_nonnegative(exact.to_polynomials(rows))
        return result


def whole_valued(variables: Variables) -> Bools:
    with np.errstate(invalid="ignore"):
        has_whole_ends = (variables.lower % 1 == 0) & (variables.upper % 1 == 0)
    is_listed = variables.discrete | (variables.lower == variables.upper)
    return np.asarray(variables.integer | (is_listed & has_whole_ends & ~variables.is_complex))


def rounded_row(row: Exact) -> Exact | None:
    """None unless its varying terms are rational, and the same in each reading."""
    varying = {monomial: value for monomial, value in row.items() if monomial}
    sizes = [Fraction(value) for value in varying.values() if isinstance(value, int | Fraction)]
    if not sizes or len(sizes) < len(varying):
        return None
    spacing = _spacing(sizes)
    return exact.add([varying, {(): real_range(row.get((), 0))[1] // spacing * spacing}])


def _spacing(sizes: list[Fraction]) -> Fraction:
    denominator = math.lcm(*(size.denominator for size in sizes))
    return Fraction(math.gcd(*(int(size * denominator) for size in sizes)), denominator)
