"""An objective in discrete variables may take only evenly spaced values. A bound then rounds up."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.numbers import below
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem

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
    exact = [*map(Fraction, np.unique(sizes[~is_constant]).tolist())]
    denominator = math.lcm(*(size.denominator for size in exact))
    spacing = Fraction(math.gcd(*(int(size * denominator) for size in exact)), denominator)
    return Lattice(Fraction(float(coefficients[is_constant].real.sum())), spacing)


@dataclass(frozen=True, eq=False)
class RoundedUp:
    """The bound of `proof`, raised to the next value that the objective can take."""

    proof: Proof

    def proved_bound(self, problem: Problem) -> float:
        bound, lattice = self.proof.proved_bound(problem), lattice_of(problem)
        return lattice.rounded_up(bound) if lattice else bound
