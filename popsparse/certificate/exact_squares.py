"""objective − bound = Σ w·q²·g + Σ w·q·h in rationals, for constraints g ≥ 0 and h = 0.

It leaves no residual, so it needs neither a box nor a definite Gram matrix.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.numbers import Ball, below, rational, readings_of
from popsparse.algebra.rational import Polynomial, combination, in_rationals, primitive, product
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.words import from_words, in_words
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Ints, SmallInts
from popsparse.runtime.clock import in_time

_MOST_PRODUCTS = 2e7
"""Of two terms, in checking one identity."""
Part = tuple[int, Any, Polynomial]
"""The number of a constraint, w and q."""


class Reading(NamedTuple):
    """A problem in rationals. Constraints that have no such form are left out."""

    objective: Polynomial
    inequalities: list[Polynomial]
    """The first is 1."""
    equalities: list[Polynomial]


def readings(problem: Problem) -> list[Reading]:
    """With floats as binary values and, if that differs, as decimals. Empty if not rational."""
    (objective,), variables = exact.from_polynomials(problem.objective), problem.variables
    if variables.is_complex.any() or not _is_rational(objective):
        return []
    found: dict[Kind, list[Exact]] = {Kind.NONNEGATIVE: [exact.constant(1)], Kind.ZERO: []}
    for family in problem.constraints:
        if family.kind in found:
            found[family.kind] += filter(_is_rational, exact.from_polynomials(family.polynomials))
    for sides, sign in ((variables.lower, 1), (variables.upper, -1)):
        for i in np.flatnonzero(np.isfinite(sides)).tolist():
            side = rational(float(sides[i]))
            found[Kind.NONNEGATIVE].append({(4 * i + REAL,): sign, (): -sign * side})
    binary, decimal = (
        Reading(
            in_rationals(objective, k),
            [in_rationals(own, k) for own in found[Kind.NONNEGATIVE]],
            [in_rationals(own, k) for own in found[Kind.ZERO]],
        )
        for k in (0, -1)
    )
    return [binary] if binary == decimal else [binary, decimal]


def _is_rational(polynomial: Exact) -> bool:
    has_ball = any(isinstance(x, Ball) for c in polynomial.values() for x in readings_of(c))
    return not has_ball and all(letter & 3 == REAL for m in polynomial for letter in m)


@dataclass(frozen=True, eq=False)
class RationalIdentity:
    constraint: Ints
    """For each part. The equalities are numbered after the inequalities."""
    term_counts: Ints
    monomials: SmallInts
    lengths: Ints
    """In words. Each part has w's numerator and denominator, and then q's whole coefficients."""
    words: SmallInts

    @staticmethod
    def of(parts: list[Part], inequalities: int) -> "RationalIdentity":
        numbers, monomials = [], []
        for constraint, weight, own in parts:
            factor, whole = primitive(own)
            scaled = weight * factor ** (2 if constraint < inequalities else 1)
            numbers += [int(scaled.p), int(scaled.q), *(int(value.p) for value in whole.values())]
            monomials += list(whole)
        width = max([1, *map(len, monomials)])
        return RationalIdentity(
            np.array([constraint for constraint, _, _ in parts], np.int64),
            np.array([len(own) for _, _, own in parts], np.int64),
            np.array([m + (NONE,) * (width - len(m)) for m in monomials], np.int32).reshape(
                -1, width
            ),
            *in_words(numbers),
        )

    def parts(self) -> list[Part]:
        counts, lengths, monomials = self.term_counts, self.lengths, self.monomials
        is_flat = counts.ndim == lengths.ndim == self.words.ndim == 1 and monomials.ndim == 2
        require(is_flat and counts.shape == self.constraint.shape, "an array has the wrong shape")
        require(np.all(counts >= 0) and counts.sum() == len(monomials), "its terms are miscounted")
        require(len(lengths) == (counts + 2).sum(), "its numbers are miscounted")
        is_real = (monomials == NONE) | ((monomials >= 0) & (monomials & 3 == REAL))
        require(is_real.all(), "a square has a variable that is not real")
        numbers = from_words(lengths, self.words)
        rows = (tuple(x for x in row if x != NONE) for row in monomials.tolist())
        parts = []
        for constraint, count in zip(self.constraint.tolist(), counts.tolist(), strict=True):
            top, bottom, *values = islice(numbers, count + 2)
            require(bottom > 0, "a denominator is not positive")
            own = dict(zip(islice(rows, count), map(fmpq, values), strict=True))
            parts.append((constraint, fmpq(top, bottom), own))
        return parts

    def bound(self, reading: Reading) -> float:
        parts, constraints = self.parts(), reading.inequalities + reading.equalities
        require_below(self.constraint, len(constraints), "a constraint")
        is_square = self.constraint < len(reading.inequalities)
        work = (self.term_counts.astype(float) ** (1 + is_square)).sum()
        require(work <= _MOST_PRODUCTS, "its squares are too long")
        multipliers: dict[int, list[tuple[Any, Polynomial]]] = {}
        for (constraint, weight, own), squared in in_time(zip(parts, is_square, strict=True)):
            require(weight >= 0 or not squared, "a square has a negative weight")
            multipliers.setdefault(constraint, []).append(
                (weight, product(own, own) if squared else own)
            )
        taken = ((-1, product(combination(own), constraints[k])) for k, own in multipliers.items())
        rest = combination([(1, reading.objective), *taken])
        require(not any(rest), "its squares do not add up to the objective")
        constant = rest.get((), fmpq(0))
        return below(Fraction(int(constant.p), int(constant.q)))


@dataclass(frozen=True, eq=False)
class ExactSquares:
    identities: tuple[RationalIdentity, ...]
    """One for each of the problem's `readings`."""

    def proved_bound(self, problem: Problem) -> float:
        own = readings(problem)
        require(len(own) == len(self.identities), "it has no identity for each reading of floats")
        pairs = zip(self.identities, own, strict=True)
        return min((identity.bound(reading) for identity, reading in pairs), default=-math.inf)
