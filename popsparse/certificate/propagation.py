"""What rows imply for the bounds of their variables, in intervals that are rounded outward."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popsparse.algebra import intervals
from popsparse.algebra.intervals import Intervals, down, up
from popsparse.algebra.monomials import NONE, REAL, conjugate_letters
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms
from popsparse.model.problem import Kind, Problem, Variables
from popsparse.runtime.arrays import Bools, Floats, Ints, owners, ranges


class Round(NamedTuple):
    """What one pass over the rows finds. Rows are numbered as in `inequalities`."""

    rows: Ints
    variables: Ints
    low: Floats
    high: Floats
    """For each of those pairs, the bounds that the row gives the variable."""
    failed: Ints
    """The rows that cannot hold."""


def raised_to_grid(values: Floats, widths: Floats) -> Floats:
    """To the next multiple of a power of 2 near 2⁻²⁴ of the width, even where that underflows."""
    grid = 2.0 ** np.floor(np.log2(widths.clip(min=1e-100)) - 24)
    steps = np.ceil(values / grid)
    return np.asarray((steps + (steps * grid < values)) * grid, float)


def _capped(problem: Problem, cutoff: float) -> Problem:
    capped = problem.copy()
    if cutoff < math.inf:
        capped.require_nonnegative(cutoff - problem.objective)
    return capped


def separated_rows(problem: Problem, cutoff: float) -> Ints:
    """For each of the last rows of `inequalities`, the earlier one that it is made from."""
    return _separated(_given_rows(_capped(problem, cutoff)))[1]


def row_ranges(rows: Polynomials, variables: Variables) -> Intervals:
    """Of real-valued polynomials on the box, term by term."""
    lower, sides = np.where(variables.is_complex, 0, variables.lower), []
    for sign, own in ((-1, -rows), (1, rows)):
        with np.errstate(all="ignore"):
            terms = Rows(_in_moduli(own))
            highest = terms.highest(lower, variables.upper)
        highest = np.where(np.abs(highest) < 1e300, highest, np.inf)
        count, size, total = (
            np.bincount(terms.row, weights, len(rows)) for weights in (None, abs(highest), highest)
        )
        sides.append(np.asarray(sign * (total + size * count * 2.0**-51) + 0.0, float))
    return sides[0], sides[1]


def least_value(problem: Problem) -> float:
    """A bound on the objective from the box alone."""
    return float(row_ranges(problem.objective, problem.variables)[0][0])


def inequalities(problem: Problem, cutoff: float) -> Polynomials:
    """Real polynomials that are at least 0 at every feasible point that costs at most the cutoff.

    Certificates refer to them by number, so a new kind of row must come last.
    """
    rows = _given_rows(_capped(problem, cutoff))
    return Polynomials.concatenate([rows, _separated(rows)[0]])


def _given_rows(problem: Problem) -> Polynomials:
    parts = []
    for family in problem.constraints:
        own, size = family.polynomials, family.size
        if family.kind == Kind.MODULUS:
            parts.append(Polynomials.constants(family.limits) ** 2 - own * own.conj())
        elif family.kind == Kind.SEMIDEFINITE:
            i, j = np.triu_indices(size, 1)
            pairs, between = own[i * (size + 1)] + own[j * (size + 1)], own[i * size + j].real * 2
            parts += [own[np.arange(size) * (size + 1)], pairs + between, pairs - between]
        else:
            parts += [own, -own] if family.kind == Kind.ZERO else [own]
    return _in_moduli(Polynomials.concatenate(parts))


def _in_moduli(rows: Polynomials) -> Polynomials:
    """A term with a phase is its moduli times an unknown coefficient of the same size."""
    starts, monomials, coefficients, radii = terms_of(rows)
    has_phase = np.any(np.sort(conjugate_letters(monomials)) != np.sort(monomials), axis=1)
    radii = np.where(has_phase, up(np.abs(coefficients) + radii), radii)
    letters = np.where(monomials == NONE, NONE, monomials & ~3 | REAL).astype(np.int32)
    terms = Terms(starts, letters, np.where(has_phase, 0, coefficients.real) + 0j, radii)
    return Polynomials(terms).sum_by(np.arange(len(rows)), len(rows))


def _separated(rows: Polynomials) -> tuple[Polynomials, Ints]:
    """Each row with mixed terms of even degree d, with those raised by |Π x| ≤ Σ x^d / d."""
    starts, monomials, coefficients, radii = terms_of(rows)
    row, used = owners(starts), monomials != NONE
    degree = used.sum(1)
    mixed = np.any(used & (monomials != monomials[:, :1]), axis=1) & (degree % 2 == 0)
    term, place = np.nonzero(used & mixed[:, None])
    powers = np.where(used[term], monomials[term, place, None], NONE).astype(np.int32)
    weights = up((np.abs(coefficients[term]) + radii[term]) / degree[term]).astype(np.complex128)
    raised = Polynomials(Terms(np.arange(len(term) + 1), powers, weights, np.zeros(len(term))))
    parts = Polynomials.concatenate([rows.terms()[~mixed], raised])
    sources = np.unique(row[mixed])
    return parts.sum_by(np.append(row[~mixed], row[term]), len(rows))[sources], sources


class Rows:
    """Inequalities Σ c·Π (x + shift)^k ≥ 0. Only a completed square has a shift."""

    def __init__(self, rows: Polynomials) -> None:
        starts, monomials, coefficients, radii = terms_of(rows)
        self.count, self.row, self.variable = len(rows), owners(starts), monomials >> 2
        self._starts, self._lengths, used = starts, np.diff(starts), monomials != NONE
        is_first = used & (np.diff(monomials, axis=1, prepend=NONE) != 0)
        self.exponent = (monomials[:, :, None] == monomials[:, None]).sum(2) * is_first
        low, high = intervals.total((coefficients.real,) * 2, (-radii, radii))
        self.is_power = is_first.sum(1) == 1

        # a·x² + b·x ≤ a·(x + b/2a)² − b²/4a, with a < 0 taken at its highest.
        degree, key = used.sum(1), (self.row << 32) + self.variable[:, 0]
        squares = np.flatnonzero(self.is_power & (degree == 2) & (high < -1e-150) & (high > -1e300))
        linear = np.flatnonzero(degree == 1)
        _, first, second = np.intersect1d(key[squares], key[linear], return_indices=True)
        squares, linear = squares[first], linear[second]
        slope = low[linear], high[linear]
        shift = intervals.product(slope, intervals.inverse((2 * high[squares],) * 2))
        self.shift = np.zeros(len(low)), np.zeros(len(low))
        self.shift[0][squares], self.shift[1][squares] = shift
        low[squares] = high[squares]
        low[linear], high[linear] = intervals.product(
            slope, (down(-shift[1] / 2), up(-shift[0] / 2))
        )
        self.exponent[linear], self.is_power[linear] = 0, False
        self.coefficient = low, high
        self.is_power &= (low > 0) | (high < 0)

    def terms_in(self, rows: Ints) -> int:
        return int(self._lengths[rows].sum())

    def holding(self, variables: Bools) -> Ints:
        """The rows that hold one of these variables."""
        held, rows = self._by_variable
        first, last = np.searchsorted(held, np.add.outer([0, 1], np.flatnonzero(variables)))
        return np.unique(rows[ranges(first, last - first)])

    @cached_property
    def _by_variable(self) -> tuple[Ints, Ints]:
        terms, places = np.nonzero(self.exponent)
        held = self.variable[terms, places].astype(np.int64)
        order = np.argsort(held, kind="stable")
        return held[order], self.row[terms[order]]

    def propagate(self, rows: Ints, lower: Floats, upper: Floats) -> Round:
        """Each pure power of these rows must make up for the rest of its row."""
        found = self._only(rows)._propagate(lower, upper)
        return found._replace(rows=rows[found.rows], failed=rows[found.failed])

    def _only(self, rows: Ints) -> "Rows":
        own, part = ranges(self._starts[rows], self._lengths[rows]), copy.copy(self)
        part.count, part.row = len(rows), np.repeat(np.arange(len(rows)), self._lengths[rows])
        part.variable = self.variable[own]
        part.exponent, part.is_power = self.exponent[own], self.is_power[own]
        part.shift = self.shift[0][own], self.shift[1][own]
        part.coefficient = self.coefficient[0][own], self.coefficient[1][own]
        return part

    def _propagate(self, lower: Floats, upper: Floats) -> Round:
        highest = self.highest(lower, upper)
        is_open = ~(highest < np.inf)
        finite = np.where(is_open, 0, highest)
        terms, size, total, opens = (
            np.bincount(self.row, weights, self.count)
            for weights in (None, np.abs(finite), finite, is_open)
        )
        total = total + size * (terms + 2) * 2.0**-51
        row, failed = self.row, np.flatnonzero((total < 0) & (opens == 0))
        own = np.flatnonzero(self.is_power & (opens[row] == is_open) & np.isfinite(total[row]))
        needed = np.asarray(finite[own] - total[row[own]], float), np.full(len(own), np.inf)
        factor = intervals.inverse((self.coefficient[0][own], self.coefficient[1][own]))
        roots = intervals.root(intervals.product(needed, factor), self.exponent[own, 0])
        low, high = intervals.total(roots, (-self.shift[1][own], -self.shift[0][own]))
        return Round(row[own], self.variable[own, 0], low, high, failed)

    def highest(self, lower: Floats, upper: Floats) -> Floats:
        low, high = (side.copy() for side in self.coefficient)
        for variable, exponent in zip(self.variable.T, self.exponent.T, strict=True):
            own = np.flatnonzero(exponent)
            box = lower[variable[own]], upper[variable[own]]
            base = intervals.total(box, (self.shift[0][own], self.shift[1][own]))
            factor = intervals.power(base, exponent[own])
            low[own], high[own] = intervals.product((low[own], high[own]), factor)
        return high
