"""Origins for variables, and units for the unbounded ones. A relaxation scales those with a box."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.special import binom

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, from_monomials, terms_of, without_constant
from popsparse.certificate.steps import Scaling
from popsparse.model.links import are_linked
from popsparse.model.problem import Problem, Variables
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, SmallInts, owners

_NEAR_ONE = 2.5
"""A unit within so many binary digits of 1 is taken as 1."""
_SWEEPS = 8
_MOST_EXPANDING = 5e7
"""Terms times the square of their degree: about a quarter of a second of `in_unit_box`."""


def movable(problem: Problem) -> Bools:
    """The variables that may get another origin."""
    own = problem.variables
    is_held = own.discrete | are_linked(problem._links, len(own))
    return ~is_held & ~(own.is_complex & ((own.upper < np.inf) | bool(problem.ranges)))


def in_natural_units(
    start: Transformed, *, around: Complexes | None = None, scaled: bool = True, zoom: float = 1.0
) -> Transformed:
    """Give the unbounded variables their natural units, and their origin near a point."""
    problem, variables = start.problem, start.problem.variables
    is_open = (variables.box()[1] == np.inf) & (len(problem.ranges) == 0)
    is_open &= ~are_linked(problem._links, len(variables))
    ones = np.ones(len(variables))
    if around is not None:
        is_moved = is_open & (np.abs(around) > 1e-3 * natural_units(problem))
        origin = np.where(is_moved, _short(around.real, np.abs(around) / 2**20, variables), 0)
        start = _scaled(start, origin, ones)
    if scaled and is_open.any():
        unit = np.where(is_open & ~variables.integer, natural_units(start.problem) / zoom, 1)
        start = _scaled(start, 0 * ones, unit)
    return start


def box_centred(start: Transformed) -> Transformed:
    """With 0 near the middle of each box that does not hold it already."""
    variables = start.problem.variables
    centre, half = variables.box()
    is_moved = movable(start.problem) & (np.abs(centre) > half)
    is_moved &= ~variables.integer | (half > 0) | (centre == np.round(centre))
    short = _short(centre, np.where(is_moved & (half > 0), half / 16, 1), variables)
    origin = np.where(half > 0, short, centre)
    return _scaled(start, np.where(is_moved, origin, 0), np.ones(len(variables)))


def _short(values: Floats, precision: Floats, variables: Variables) -> Floats:
    """Short binary numbers keep the exact coefficients short."""
    grid = 2.0 ** np.floor(np.log2(precision.clip(min=1e-100)))
    grid = np.where(variables.integer, grid.clip(min=1), grid)
    return np.asarray(np.round(values / grid) * grid)


def _scaled(start: Transformed, origin: Floats, unit: Floats) -> Transformed:
    return start.then(Scaling(origin, unit)) if origin.any() or np.any(unit != 1) else start


def in_unit_box(polynomials: Polynomials, variables: Variables, units: Floats) -> Polynomials:
    """With each box as [−1, 1], and the unbounded variables in these units."""
    centre, half = variables.box()
    x = from_monomials(variables.letters()[:, None])
    return polynomials.substitute(x * np.where(half < np.inf, half, units) + centre)


def size_on_box(problem: Problem, units: Floats) -> float:
    """About how much the objective varies. 1 if it does not."""
    objective, (centre, half) = problem.objective, problem.variables.box()
    _, monomials, coefficients, _ = terms_of(objective)
    if _expanding_work(monomials, centre != 0) <= _MOST_EXPANDING:
        scaled = without_constant(in_unit_box(objective, problem.variables, units))
        return math.hypot(*np.abs(terms_of(scaled).coefficients)) or 1.0
    reach = np.abs(centre) + np.where(half < np.inf, half, units)
    far, near = (np.append(own, 1)[monomials >> 2].prod(1) for own in (reach, np.abs(centre)))
    return math.hypot(*np.abs(coefficients) * (far - near)) or 1.0


def _expanding_work(monomials: SmallInts, is_moved: Bools) -> float:
    """Of multiplying out these terms around another origin."""
    degree, variables = monomials.shape[1], monomials >> 2
    counts, power = np.ones(len(monomials)), np.zeros(len(monomials))
    for k in range(degree):
        power = np.where(variables[:, k] == variables[:, k - 1], power, 0) + 1
        counts *= np.where(np.append(is_moved, False)[variables[:, k]], 1 + 1 / power, 1)
    return float(min(counts.sum(), binom(len(is_moved) + degree, degree)) * degree**2)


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
