"""Local search over two-valued variables: simulated annealing on flips of one or two."""

from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, largest, terms_of, without_constant
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, SmallInts, offsets, owners
from popsparse.runtime.kernels import fast_kernel

_SWEEPS = 300
_WORK = 1e7
"""Terms that one run may visit."""
_COOLING = 0.03
"""The last temperature over the first."""
_MET = 1e-9


class _Terms(NamedTuple):
    """Row 0 is the objective, and the others are at least 0 or are 0."""

    variables: SmallInts
    weights: Floats
    row: Ints
    is_equality: Bools
    row_starts: Ints
    starts: Ints
    members: Ints
    """`members[starts[i] : starts[i + 1]]` are the terms that hold variable i."""
    sides: Floats
    """The sum of each variable's two values."""
    movable: Bools


class Annealer:
    """It also flips a real variable that is in no constraint and has no power, as one of its
    bounds is then best."""

    def __init__(self, problem: Problem) -> None:
        own = problem.variables
        scalar = [f for f in problem.constraints if f.kind in (Kind.NONNEGATIVE, Kind.ZERO)]
        rows = Polynomials.concatenate([problem.objective, *(f.polynomials for f in scalar)])
        varying = without_constant(rows)
        sizes = largest(varying, np.abs(terms_of(varying).coefficients))
        starts, monomials, coefficients, _ = terms_of(rows)
        row, variables = owners(starts), monomials >> 2
        is_first = (monomials != NONE) & (np.diff(monomials, axis=1, prepend=NONE) != 0)
        is_tied = np.zeros(len(own) + 1, bool)
        is_tied[variables[(row > 0)[:, None] | ~is_first]] = True
        movable = own.discrete | (
            own.integer & (own.upper - own.lower == 1) & (own.lower == np.round(own.lower))
        )
        movable |= ~is_tied[:-1] & ~own.integer & (own.upper - own.lower < np.inf)
        term, place = np.nonzero(is_first)
        held = np.bincount(variables[term, place], minlength=len(own))
        movable &= (held > 0) & (own.lower < own.upper)
        is_plain = len(scalar) == len(problem.constraints) and not own.is_complex.any()
        # A flip seldom keeps an equality that real variables would have to restore.
        is_equality = np.append(False, [f.kind == Kind.ZERO for f in scalar for _ in range(len(f))])
        is_real = np.append(~movable & (own.lower < own.upper), False)[variables].any(1)
        self.is_useful = is_plain and movable.sum() > 3 and not is_equality[row[is_real]].any()
        self._moving, self._bounds = np.flatnonzero(movable), (own.lower, own.upper)
        self._terms = _Terms(
            variables,
            coefficients.real / np.where(sizes > 0, sizes, 1)[row],
            row,
            is_equality.astype(bool),
            starts,
            offsets(held),
            term[np.argsort(variables[term, place], kind="stable")],
            np.where(movable, own.lower, 0) + np.where(movable, own.upper, 0),
            movable,
        )
        visits = max(held[movable].sum(), 1)
        self._flips = int(len(self._moving) * min(_SWEEPS, len(self._moving) ** 2, _WORK / visits))
        self.seconds = self._flips * (1e-7 + 2e-8 * visits / max(len(self._moving), 1))
        """Of a run of length 1."""
        self._random = np.random.default_rng(0)

    def __call__(self, start: Complexes, length: int = 1) -> Complexes:
        """The best feasible point that it meets, or else the start. `length` slows the cooling."""
        (lower, upper), x = self._bounds, np.append(start.real, 1.0)
        own = self._moving
        x[own] = np.where(x[own] - lower[own] < upper[own] - x[own], lower[own], upper[own])
        terms, best = self._terms, x.copy()
        values = np.bincount(
            terms.row, terms.weights * x[terms.variables].prod(1), len(terms.is_equality)
        )
        draws = self._random.random((self._flips * length, 3))
        _anneal(terms, own, draws, x, values.astype(float), best)
        return best[:-1].astype(np.complex128)


@fast_kernel
def _miss(terms: _Terms, values: Floats, row: int) -> float:
    miss = abs(values[row]) if terms.is_equality[row] else -values[row]
    return float(miss) if row and miss > _MET else 0.0


@fast_kernel
def _flip(terms: _Terms, i: int, x: Floats, values: Floats) -> float:
    """Returns the change in the total violation."""
    change, old, new = 0.0, x[i], terms.sides[i] - x[i]
    for k in range(terms.starts[i], terms.starts[i + 1]):
        t = terms.members[k]
        before, after, row = terms.weights[t], terms.weights[t], terms.row[t]
        for place in range(terms.variables.shape[1]):
            v = terms.variables[t, place]
            before *= old if v == i else x[v]
            after *= new if v == i else x[v]
        if row == 0:
            values[0] += after - before
            continue
        change -= _miss(terms, values, row)
        values[row] += after - before
        change += _miss(terms, values, row)
    x[i] = new
    return change


@fast_kernel
def _partner(terms: _Terms, i: int, values: Floats, draw: float) -> int:
    """A random other variable of a row that variable i has just broken, or −1."""
    for t in terms.members[terms.starts[i] : terms.starts[i + 1]]:
        row = terms.row[t]
        if _miss(terms, values, row):
            first, last = terms.row_starts[row], terms.row_starts[row + 1]
            j = terms.variables[first + int(draw * (last - first)), 0]
            return int(j) if j >= 0 and j != i and terms.movable[j] else -1
    return -1


@fast_kernel
def _anneal(
    terms: _Terms, moving: Ints, draws: Floats, x: Floats, values: Floats, best: Floats
) -> None:
    violation, scale = 0.0, 1e-300
    for row in range(len(values)):
        violation += _miss(terms, values, row)
    for i in moving:
        before = values[0]
        _flip(terms, i, x, values)
        scale += abs(values[0] - before) / len(moving)
        _flip(terms, i, x, values)
    least = values[0] if violation < _MET else 1e300
    for k in range(len(draws)):
        progress = k / len(draws)
        temperature, penalty = scale / 2 * _COOLING**progress, scale * (2 + 10 * progress)
        i, before = moving[int(draws[k, 0] * len(moving))], values[0]
        change = _flip(terms, i, x, values)
        j = _partner(terms, i, values, draws[k, 1]) if change > 0 else -1
        change += _flip(terms, j, x, values) if j >= 0 else 0.0
        if values[0] - before + penalty * change > -temperature * np.log(1 - draws[k, 2]):
            if j >= 0:
                _flip(terms, j, x, values)
            _flip(terms, i, x, values)
            continue
        violation += change
        if violation < _MET and values[0] < least - 1e-12:
            least = values[0]
            for v in moving:
                best[v] = x[v]
