"""The objective and the placed constraints in each group's coordinates, scaled and cleaned."""

from dataclasses import dataclass

import numpy as np

from popsparse.algebra.polynomials import Polynomials, keep_terms, largest, terms_of
from popsparse.model.problem import Kind, Problem
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.localize import Localizer
from popsparse.relaxation.placement import Placement, degrees_at
from popsparse.runtime.arrays import Bools, Floats, Ints, joined, offsets, owners, ranges

_NOISE_TERM = 4
"""A coefficient within this many radii of 0 is rounding noise."""
_NOISE_CONSTRAINT = 1e3
"""So is a whole constraint, as when a frame's linear equality already says the same."""


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """One entry for each placed constraint. Each is `size`² polynomials from `first` on.

    A modulus has become 1 − |s|² ≥ 0 where the order allows that, and else [[1, s], [s̄, 1]] ⪰ 0,
    for s = p / limit.
    """

    polynomials: Polynomials
    """The constant 1, each group's share of the objective, then the constraints."""
    starts: Ints
    """Where each group's placed constraints start."""
    first: Ints
    size: Ints
    degree: Ints
    is_equality: Bools
    is_complex: Bools
    """Whether some coefficient is."""
    divisor: Floats
    """What it was divided by. inf marks a constraint that is left out, as it says nothing."""
    error: Floats
    """About how far its coefficients may be off, after that."""


def localize(
    problem: Problem, cover: Cover, placement: Placement, localizer: Localizer
) -> LocalProblem:
    families, family, entry = placement.families, placement.family, placement.entry
    kind = np.array([f.kind for f in families])[family]
    size = np.array([f.size for f in families])[family]
    limit = joined([f.limits for f in families], float)[
        offsets([len(f) for f in families])[family] + entry
    ]
    stacked = Polynomials.concatenate([f.polynomials for f in families])
    source = ranges(
        offsets([len(f.polynomials) for f in families])[family] + entry * size**2, size**2
    )
    owner = np.arange(len(size)).repeat(size**2)
    order = np.array(cover.orders)[placement.group]

    degree = np.zeros(len(size), np.int64)
    for level in set(cover.orders):
        at_level = order[owner] == level
        of_polynomials = degrees_at(problem, stacked, level)[source[at_level]]
        np.maximum.at(degree, owner[at_level], of_polynomials)
    local = localizer(stacked[source], placement.group[owner])
    # Measured before the noise goes: what is left of a cancelled constraint may look exact.
    noise = np.zeros(len(size))
    np.maximum.at(noise, owner, largest(local, terms_of(local).radii))
    local = without_noise(local)

    first = offsets(size**2)[:-1]
    squared = (kind == Kind.MODULUS) & (degree <= order) & ~placement.as_matrix
    paired = (kind == Kind.MODULUS) & ~squared
    s, t = local[first[squared]] / limit[squared], local[first[paired]] / limit[paired]
    ones = Polynomials.constants(np.ones(len(t)))
    pool = Polynomials.concatenate(
        [local, without_noise(1 - s * s.conj()), ones, t, t.conj(), ones]
    )
    first[squared] = len(local) + np.arange(len(s))
    first[paired] = len(local) + len(s) + np.arange(len(t))
    size[paired], degree[squared] = 2, 2 * degree[squared]
    owner = np.arange(len(size)).repeat(size**2)
    within = ranges(0 * size, size**2) * np.where(paired, len(t), 1)[owner]
    local = pool[first[owner] + within]

    divisor, is_complex = _divisors(local, owner, size, kind == Kind.ZERO)
    divisor[(kind != Kind.MODULUS) & (divisor <= _NOISE_CONSTRAINT * noise)] = np.inf
    terms = terms_of(local)
    of_terms = divisor[owner][owners(terms.starts)]
    local = Polynomials(terms._replace(coefficients=terms.coefficients / of_terms))
    shares = localizer(problem.objective.terms(), placement.objective_group)
    shares = without_noise(shares.sum_by(placement.objective_group, len(cover)))
    return LocalProblem(
        polynomials=Polynomials.concatenate([Polynomials.constants(1), shares, local]),
        starts=placement.group.searchsorted(np.arange(len(cover) + 1)),
        first=1 + len(cover) + offsets(size**2)[:-1],
        size=size,
        degree=degree,
        is_equality=kind == Kind.ZERO,
        is_complex=is_complex,
        divisor=divisor,
        error=noise / divisor,
    )


def without_noise(polynomials: Polynomials) -> Polynomials:
    terms = terms_of(polynomials)
    return keep_terms(polynomials, np.abs(terms.coefficients) > _NOISE_TERM * terms.radii)


def _divisors(
    local: Polynomials, owner: Ints, size: Ints, is_equality: Bools
) -> tuple[Floats, Bools]:
    terms = terms_of(local)

    def most(of_terms: Floats) -> Floats:
        result = np.zeros(len(size))
        np.maximum.at(result, owner, largest(local, of_terms))
        return result

    divisor = most(np.abs(terms.coefficients))
    may_bind = (terms.monomials[:, 0] >= 0) | (terms.coefficients.real < 0)
    always_true = (most(may_bind.astype(float)) == 0) & (size == 1) & ~is_equality
    divisor[always_true | (divisor == 0)] = np.inf
    return divisor, most(np.abs(terms.coefficients.imag)) > 0
