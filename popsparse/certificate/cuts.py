"""Cuts: quadratic inequalities that follow from a problem's bounds and linear rows."""

from dataclasses import dataclass

import numpy as np

from popsparse.algebra.polynomials import Polynomials, keep_terms, terms_of
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.steps import Step
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.runtime.arrays import Ints, offsets, owners

LARGEST_CLIQUE = 7
_MOST_TERMS = 50_000_000


@dataclass(frozen=True, eq=False)
class Cuts(Step):
    """Appends one inequality for each of `sizes`, made of so many of `members`.

    Two members are numbers of `linear_factors`, and their product is at least 0.

    An odd number k of members are numbers of `unit_factors` t, each in [−1, 1], and
    Σ_{a<b} t_a·t_b ≥ −(k − 1)/2. The sum is linear in each t, so it is least where all are ±1.
    There it is ((Σ t)² − k)/2, and Σ t is odd. For k = 3 these are the triangle inequalities.
    """

    sizes: Ints
    members: Ints

    def apply(self, problem: Problem) -> Problem:
        polynomials = self.polynomials(problem)
        family = Constraints("cut", Kind.NONNEGATIVE, polynomials, np.ones(len(polynomials)))
        stronger = problem.copy()
        stronger.constraints += (family,)
        return stronger

    def polynomials(self, problem: Problem) -> Polynomials:
        sizes = self.sizes
        require(sizes.ndim == self.members.ndim == 1, "its cuts are no lists")
        is_clique = (sizes % 2 == 1) & (sizes >= 3) & (sizes <= LARGEST_CLIQUE)
        require(np.all(is_clique | (sizes == 2)), "a cut has no known form")
        require(sizes.sum() == len(self.members), "its cuts do not match their members")
        first = offsets(sizes)[:-1]
        parts = [Polynomials.constants(np.where(is_clique, sizes // 2, 0))]
        places = [np.arange(len(sizes))]
        for size in np.unique(sizes).tolist():
            factors = linear_factors(problem) if size == 2 else unit_factors(problem)
            alike = np.flatnonzero(sizes == size)
            members = self.members[first[alike, None] + np.arange(size)]
            require_below(members, len(factors), "a factor")
            left, right = (members[:, side].ravel() for side in np.triu_indices(size, 1))
            lengths = np.diff(terms_of(factors).starts).astype(float)
            require(lengths[left] @ lengths[right] <= _MOST_TERMS, "its cuts have too many terms")
            parts.append(factors[left] * factors[right])
            places.append(alike.repeat(size * (size - 1) // 2))
        cuts = Polynomials.concatenate(parts).sum_by(np.concatenate(places), len(sizes))
        # One that has overflowed becomes 0 ≥ 0.
        starts, _, values, radii = terms_of(cuts)
        cut = owners(starts)
        return keep_terms(cuts, ~np.isin(cut, cut[~np.isfinite(values) | ~np.isfinite(radii)]))


def linear_factors(problem: Problem) -> Polynomials:
    """Each x − lower, each upper − x, and each linear inequality. A missing bound gives 0."""
    variables, x = problem.variables, problem.identity()
    parts = []
    for side, sign in ((variables.lower, 1), (variables.upper, -1)):
        exists = np.isfinite(side) & ~variables.is_complex
        parts.append((x - np.where(exists, side, 0)) * (sign * exists))
    rows = Polynomials.concatenate(
        [family.polynomials for family in problem.constraints if family.kind == Kind.NONNEGATIVE]
    )
    return Polynomials.concatenate([*parts, rows[rows.degrees() == 1]])


def unit_factors(problem: Problem) -> Polynomials:
    """The constant 1 and each variable scaled to [−1, 1], or 0 if it cannot be; then less each."""
    centre, half = problem.variables.box()
    exists = (half > 1e-100) & (half < 1e100) & ~problem.variables.is_complex
    scaled = (problem.identity() - centre) * exists / np.where(exists, half, 1)
    positive = Polynomials.concatenate([Polynomials.constants(1), scaled])
    return Polynomials.concatenate([positive, -positive])
