"""The checker. It expands the identity in ball arithmetic, and charges what is left over.

It shares no code with the solver or the relaxation builder. The argument is in
docs/explanation/certificates.md.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.coordinates import (
    Coordinates,
    outward,
    require,
    require_below,
    shifted,
)
from popsparse.certificate.domination import domination_charge
from popsparse.certificate.identity import ONE, Identity
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import (
    Bools,
    Complexes,
    Floats,
    Ints,
    Numbers,
    joined,
    offsets,
    ranges,
)
from popsparse.runtime.threads import side_by_side

_ENTRIES_AT_ONCE = 200_000
"""Groups are checked in batches of about so many Gram entries, to bound the memory."""


def proved_bound(problem: Problem, identity: Identity, *, with_objective: bool = True) -> float:
    """A number that the objective, or else 0, is at least at every feasible point.

    Raises `MismatchError` if the identity does not fit the problem.
    """
    with np.errstate(all="ignore"):  # An overflow ends as NaN or inf, and so as no bound.
        check = _Check(widened(problem, identity), identity, with_objective)
        count = len(identity.slot_counts)
        work = np.bincount(identity.use_group[identity.block_use], check.rows**2, count)
        batch = np.cumsum(work) // _ENTRIES_AT_ONCE
        parts = side_by_side([partial(check.least_value, batch, k) for k in np.unique(batch)])
        values = joined(parts, float)
        if not np.abs(values).sum() < 1e300:
            return -math.inf
    return math.nextafter(math.fsum(values), -math.inf) if values.any() else 0.0


def widened(problem: Problem, identity: Identity) -> Problem:
    """Wider bounds only add feasible points."""
    variables, limits = problem.variables, problem.ranges.limits
    fits = len(identity.lower) == len(variables) and len(identity.range_limits) == len(limits)
    require(fits, "it has another number of variables or ranges")
    lower = np.where(
        variables.discrete, variables.lower, np.minimum(variables.lower, identity.lower)
    )
    upper = np.where(
        variables.discrete, variables.upper, np.maximum(variables.upper, identity.upper)
    )
    wider = problem.copy()
    wider.variables = replace(
        variables, lower=np.where(variables.is_complex, -upper, lower), upper=upper
    )
    wider.ranges = replace(problem.ranges, limits=np.maximum(limits, identity.range_limits))
    return wider


def _least_value(residuals: Polynomials, is_open: Bools) -> Floats:
    """Numbers whose sum is at most that of the residuals."""
    _, monomials, coefficients, radii = terms_of(residuals)
    is_constant, is_bounded = monomials[:, 0] == NONE, ~is_open.any(1)
    charge = np.abs(coefficients[is_bounded & ~is_constant]).sum() + radii[is_bounded].sum()
    charges = [charge * outward(len(radii)), domination_charge(residuals, is_open)]
    return np.append(coefficients[is_constant].real, np.negative(charges))


class _Check:
    def __init__(self, problem: Problem, identity: Identity, with_objective: bool) -> None:
        self.identity, self.coordinates = identity, Coordinates(problem, identity)
        self.objective = problem.objective.terms() * float(with_objective)
        require(len(self.objective) == len(identity.objective_group), "it has another objective")

        families = (*problem.bounds(), problem.ranges, *problem.constraints)
        family, entry, size = identity.use_family, identity.use_entry, identity.use_size
        require_below(family - ONE, len(families) - ONE, "a constraint")
        # The constraint 1 ≥ 0 comes last, where the index ONE finds it.
        counts = np.array([*map(len, families), 1])
        require_below(entry, counts[family], "a constraint")
        self.kind = np.array([*(f.kind for f in families), Kind.NONNEGATIVE])[family]
        self.span = np.array([*(f.size**2 for f in families), 1])[family]
        self.is_modulus = self.kind == Kind.MODULUS
        require(np.all((size**2 == self.span) | self.is_modulus & (size == 2)), "a size is wrong")
        require(np.all(self.kind[identity.equality_use] == Kind.ZERO), "an equality is not one")
        parts = [*(f.polynomials for f in families), Polynomials.constants(1)]
        self.constraints = Polynomials.concatenate(parts)
        self.first = offsets([*map(len, parts)])[:-1][family] + entry * self.span
        limits = joined([*(f.limits for f in families), [1]], float)
        self.limit = limits[offsets(counts)[:-1][family] + entry]
        require(np.all(self.limit > 0), "a modulus has no positive limit")
        self.rows = size[identity.block_use] * identity.block_counts

    def least_value(self, batches: Numbers, k: float) -> Floats:
        return _least_value(*self.coordinates.by_slot(self.residuals(batches == k).real))

    def residuals(self, batch: Bools) -> Polynomials:
        """For each group of the batch: its objective, less its multiples of the constraints."""
        identity, coordinates, count = self.identity, self.coordinates, len(batch)
        terms = np.flatnonzero(batch[identity.objective_group])
        homes = identity.objective_group[terms]
        parts = [coordinates.local(self.objective[terms], homes, coordinates.plain)]
        groups = [homes]

        uses = np.flatnonzero(batch[identity.use_group])
        matrices, first = self._matrices(uses)
        blocks = np.flatnonzero(batch[identity.use_group[identity.block_use]])
        parts.append(-(self._multipliers(blocks, first, len(matrices)) * matrices))
        groups.append(identity.use_group[uses].repeat(identity.use_size[uses] ** 2))

        equalities = np.flatnonzero(batch[identity.use_group[identity.equality_use]])
        use = identity.equality_use[equalities]
        parts.append(-(identity.equality_multiplier[equalities] * matrices[first[use]]))
        groups.append(identity.use_group[use])

        for side, is_given in ((identity.link_first, True), (identity.link_second, False)):
            links = np.flatnonzero(batch[side])
            handed = self._links(links, side[links])
            parts.append(-handed if is_given else handed)
            groups.append(side[links])
        return Polynomials.concatenate(parts).sum_by(np.concatenate(groups), count)

    def _matrices(self, uses: Ints) -> tuple[Polynomials, Ints]:
        """The entries of these uses' matrices, and where those of each use start."""
        size, span = self.identity.use_size[uses], self.span[uses]
        source, groups = ranges(self.first[uses], span), self.identity.use_group[uses].repeat(span)
        local = self.coordinates.local(self.constraints[source], groups, self.coordinates.plain)
        starts, index = offsets(size**2)[:-1], ranges(offsets(span)[:-1], size**2)

        is_modulus = self.is_modulus[uses]
        s = self.coordinates.folded(local[index[starts[is_modulus]]] / self.limit[uses][is_modulus])
        squared, paired = s[size[is_modulus] == 1], s[size[is_modulus] == 2]
        one, pairs = Polynomials.constants(np.ones(len(paired))), starts[is_modulus & (size == 2)]
        pieces = [1 - squared * squared.conj(), one, paired, paired.conj(), one]
        places = np.concatenate([starts[is_modulus & (size == 1)], *(pairs + k for k in range(4))])
        index[places] = len(local) + np.arange(len(places))
        first = np.zeros(len(self.first), np.int64)
        first[uses] = starts
        return Polynomials.concatenate([local, *pieces])[index], first

    def _multipliers(self, blocks: Ints, first: Ints, count: int) -> Polynomials:
        """For each entry (i, j) of a constraint, Σ Gram[(j, b), (i, a)]·basis_a·conj(basis_b).

        Only real parts count, so the lower triangle stands for the upper one too.
        """
        identity = self.identity
        block, row, column, gram, error = _gram_entries(identity, self.rows, blocks)
        use, n = identity.block_use[block], identity.block_counts[block]
        members = offsets(identity.block_counts)[block]
        twice = np.where(row == column, 1, 2)
        left = identity.basis[identity.block_members[members + row % n]]
        left *= Polynomials.constants(twice * gram.conj(), twice * error)
        products = left * identity.basis.conj()[identity.block_members[members + column % n]]
        return products.sum_by(first[use] + row // n * identity.use_size[use] + column // n, count)

    def _links(self, links: Ints, groups: Ints) -> Polynomials:
        """φ(forms), which is one function of the point whichever group writes it."""
        identity, counts = self.identity, self.identity.link_counts[links]
        forms = identity.link_forms[ranges(offsets(identity.link_counts)[links], counts)]
        local = self.coordinates.local(forms, groups.repeat(counts), self.coordinates.scaled)
        starts = offsets(counts)
        return shifted(identity.link_polynomial[links], starts[:-1], starts[1:]).substitute(local)


def _gram_entries(
    identity: Identity, rows: Ints, blocks: Ints
) -> tuple[Ints, Ints, Ints, Complexes, Floats]:
    """The lower triangles of F·Fᴴ: each entry's block, row, column, value and error bound."""
    parts = 1 + identity.block_is_complex
    starts = offsets(rows * (rows + 1) // 2 * parts)
    found: list[tuple[Numbers, ...]] = [
        (np.zeros(0, np.int64),) * 3 + (np.zeros(0, complex), np.zeros(0))
    ]
    for n, width in set(zip(rows[blocks].tolist(), parts[blocks].tolist(), strict=True)):
        alike = blocks[(rows[blocks] == n) & (parts[blocks] == width)]
        row, column = np.tril_indices(n)
        packed = identity.factors[starts[alike, None] + np.arange(len(row) * width)]
        factor = np.zeros((len(alike), n, n), complex if width == 2 else float)
        factor[:, row, column] = packed.view(factor.dtype)
        gram = (factor @ factor.conj().mT)[:, row, column]
        # Higham, Accuracy and Stability of Numerical Algorithms, §3.5 and §3.6, with room to spare.
        sizes = (np.abs(factor) @ np.abs(factor).mT)[:, row, column]
        error = (2 * n + 8) * 2.0**-52 * sizes + np.where(packed.any(1), 1e-300, 0)[:, None]
        places = np.broadcast_arrays(alike[:, None], row, column)
        found.append(tuple(array.ravel() for array in (*places, gram, error)))
    block, row, column, gram, error = map(np.concatenate, zip(*found, strict=True))
    return block, row, column, gram, error
