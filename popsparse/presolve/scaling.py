"""Units and origins for unbounded variables. The relaxation itself scales those with a box."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.special import binom

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, owners

_NEAR_ONE = 2.5
"""A unit within so many binary digits of 1 is taken as 1."""
_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class Chart:
    """The model's variable is origin + unit·(the variable of `problem`)."""

    problem: Problem
    origin: Floats
    unit: Floats
    cutoff: float | None = None
    """If set, the boxes of `problem` hold only the points that cost at most this."""

    def to_model(self, points: Complexes) -> Complexes:
        return self.origin + self.unit * points

    def moves(self) -> list[list[float]]:
        """The number, origin and unit of each variable that changes."""
        moved = np.flatnonzero((self.origin != 0) | (self.unit != 1)).tolist()
        return [[i, float(self.origin[i]), float(self.unit[i])] for i in moved]

    def same_as(self, other: "Chart") -> bool:
        ours, theirs = ((c.origin, c.unit, c.problem.variables.box()[1]) for c in (self, other))
        return np.array_equal(ours, theirs)


def chart(problem: Problem, *, around: Complexes | None = None, scaled: bool = True) -> Chart:
    """Give the unbounded variables their natural units, and their origin near a point."""
    variables = problem.variables
    is_open = (variables.box()[1] == np.inf) & (len(problem.ranges) == 0)
    origin, unit = np.zeros(len(variables)), np.ones(len(variables))
    if around is not None:
        # A short binary number keeps the shifted coefficients exact where it can.
        grid = 2.0 ** (np.floor(np.log2(np.abs(around).clip(min=1e-100))) - 10)
        movable = is_open & np.isinf(variables.lower) & np.isinf(variables.upper)
        movable &= ~variables.is_complex & (np.abs(around) > 1e-3 * natural_units(problem))
        origin = np.where(movable, np.round(around.real / grid) * grid, 0)
    if scaled and is_open.any():
        unit = np.where(is_open, natural_units(_changed(problem, origin, unit)), 1)
    return Chart(_changed(problem, origin, unit), origin, unit)


def replayed(problem: Problem, moves: object) -> Problem | None:
    """The problem after `Chart.moves` from a file. None unless it keeps every feasible point."""
    variables = problem.variables
    origin, unit = np.zeros(len(variables)), np.ones(len(variables))
    if not isinstance(moves, list) or (moves and len(problem.ranges)):
        return None
    for move in moves:
        match move:
            case [int(i), float(shift), float(scale)] if 0 <= i < len(variables):
                is_exact = math.frexp(scale)[0] == 0.5 and 2.0**-100 <= scale <= 2.0**100
                is_plain = not (variables.discrete[i] or variables.is_complex[i])
                if is_exact and is_plain and math.isfinite(shift):
                    origin[int(i)], unit[int(i)] = shift, scale
                    continue
        return None
    # A bound that cannot follow its variable exactly is dropped, which only adds points.
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where((origin == 0) & (side / unit * unit == side), side, far)
            for side, far in ((variables.lower, -np.inf), (variables.upper, np.inf))
        )
        freed = problem.copy()
        freed.variables = replace(variables, lower=lower, upper=upper)
        return _changed(freed, origin, unit)


def _changed(problem: Problem, origin: Floats, unit: Floats) -> Problem:
    """Exact for the bounds: units are powers of 2, and only free variables have an origin."""
    if not origin.any() and np.all(unit == 1):
        return problem
    result, variables = problem.copy(), problem.variables
    images = problem.identity() * unit + origin
    result.variables = replace(
        variables, lower=variables.lower / unit, upper=variables.upper / unit
    )
    result.objective = problem.objective.substitute(images)
    result.constraints = tuple(
        replace(family, polynomials=family.polynomials.substitute(images))
        for family in problem.constraints
    )
    return result


def natural_units(problem: Problem) -> Floats:
    """For each variable, a power of 2 near the size at which its terms balance."""
    parts = [problem.objective, *(family.polynomials for family in problem.constraints)]
    starts, monomials, coefficients, radii = terms_of(Polynomials.concatenate(parts))
    row = owners(starts)
    keep = (np.abs(coefficients) > radii) & ((row > 0) | (monomials[:, 0] != NONE))
    row, monomials, sizes = row[keep], monomials[keep], np.log2(np.abs(coefficients[keep]))
    term, place = np.nonzero(monomials != NONE)
    variables, shape = problem.variables, (len(row), len(problem.variables))
    exponents = sparse.csr_array((np.ones(len(term)), (term, monomials[term, place] >> 2)), shape)
    reach = np.maximum(np.abs(variables.lower), np.abs(variables.upper))
    limit = np.log2(reach.clip(min=1e-100))
    digits = np.zeros(len(variables))
    if len(term):
        digits = np.minimum(_fitted(exponents, row, sizes), limit)
        powers = exponents.tocoo()
        entries = (powers.row.astype(np.int64), powers.col.astype(np.int64), powers.data)
        for _ in range(_SWEEPS):
            step = _balancing_step(*entries, row, sizes + exponents @ digits, len(digits))
            # Variables that pull each other up by small steps would drift for ever.
            digits = np.minimum(digits + np.where(np.abs(step) > _NEAR_ONE, step / 2, 0), limit)
    digits = np.minimum(digits, limit)
    return 2.0 ** np.where(np.abs(digits) < _NEAR_ONE, 0, np.round(digits).clip(-100, 100))


def _fitted(exponents: sparse.csr_array, row: Ints, sizes: Floats) -> Floats:
    """Least squares on the logarithms, with a free level for each polynomial."""
    levels = sparse.csr_array((np.full(len(row), 30.0), (np.arange(len(row)), row)))
    fit = lsqr(sparse.hstack([exponents, levels], format="csr"), -sizes, damp=0.03, iter_lim=60)
    return np.asarray(fit[0][: exponents.shape[1]])


def _balancing_step(
    term: Ints, variable: Ints, power: Floats, row: Ints, sizes: Floats, count: int
) -> Floats:
    """How far each variable is from where its highest power overtakes the others.

    Unlike the fit, this ignores a tiny coefficient of low degree. Binomial coefficients are
    divided out, so that (x − a)^d gives a. Constraints count only where the objective is silent.
    """
    keys, slot = np.unique(row[term] * count + variable, return_inverse=True)
    in_objective = keys < count
    degree = _most(slot, power, len(keys))
    own = sizes[term] - np.log2(binom(degree[slot], power))
    is_top: Bools = power == degree[slot]
    top = _most(slot[is_top], own[is_top], len(keys))
    below = slot[~is_top]
    step = _most(below, (own[~is_top] - top[below]) / (degree[below] - power[~is_top]), len(keys))
    constant = np.full(row.max() + 1, -np.inf)
    is_constant = np.bincount(term, minlength=len(row)) == 0
    constant[row[is_constant]] = sizes[is_constant]
    step = np.maximum(step, (constant[keys // count] - top) / degree)
    first, second = (_most(keys[s] % count, step[s], count) for s in (in_objective, ~in_objective))
    return np.where(first > -np.inf, first, np.where(second > -np.inf, second, 0))


def _most(index: Ints, values: Floats, count: int) -> Floats:
    result = np.full(count, -np.inf)
    np.maximum.at(result, index, values)
    return result
