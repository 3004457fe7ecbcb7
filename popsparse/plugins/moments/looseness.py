"""Where a relaxation's moments are furthest from those of a point, in units of the objective.

The second moments of a row's variables give a point: their leading eigenvector, as long as their
trace says. That point is right even where the moments mix its reflections or rotations. The row's
looseness is how far its value there lies from its moment, times its price at the best point.
"""

from dataclasses import replace

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, keep_terms, largest, terms_of
from popsparse.local.duals import duals_at
from popsparse.model.problem import Kind, Problem
from popsparse.model.user_problem import UserProblem
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Complexes, Floats, Ints, joined, offsets, owners

_LARGEST = 64
"""Variables in a row. A longer one could not be raised anyway."""


def looseness_of(problem: Problem, solution: Solution, best: Complexes | None) -> Floats:
    """Of each constraint, and then of each term of the objective."""
    # One entry stands for a matrix, with the price 0.
    rows = [
        f.polynomials[:1] if f.kind == Kind.SEMIDEFINITE else f.polynomials
        for f in problem.constraints
    ]
    terms = problem.objective.terms()
    constraints = Polynomials.concatenate(rows)
    mismatch = _mismatch(problem, solution, Polynomials.concatenate([constraints, terms]))
    sizes = largest(constraints, np.abs(terms_of(constraints).coefficients))
    for prices in (_prices(problem, best), 1 / np.where(sizes > 0, sizes, 1)):
        priced = mismatch * np.append(0 * sizes if prices is None else prices, np.ones(len(terms)))
        if prices is not None and priced.any():
            return np.asarray(priced, float)
    return mismatch


def _prices(problem: Problem, best: Complexes | None) -> Floats | None:
    if best is None:
        return None
    plain, own = problem.copy(), problem.variables
    plain.constraints = tuple(replace(family, name="") for family in problem.constraints)
    duals = duals_at(UserProblem(plain, tuple(range(len(own))), False, own, source=plain), best)
    if duals is None:
        return None
    is_scalar = [np.full(len(f), f.kind != Kind.SEMIDEFINITE) for f in problem.constraints]
    return np.asarray(np.abs(duals) * joined(is_scalar, bool), float)


def _mismatch(problem: Problem, solution: Solution, rows: Polynomials) -> Floats:
    starts, monomials, _, _ = terms_of(rows)
    is_short = np.array([len(own) <= _LARGEST for own in rows.variables()], bool)
    rows = keep_terms(rows, ((monomials != NONE).sum(1) > 1) & is_short[owners(starts)])
    members, count = rows.variables(), len(problem.variables)
    lengths = np.array([*map(len, members)], np.int64)
    first, variables = offsets(lengths), joined(members, np.int64)
    points = np.zeros(len(variables), np.complex128)
    for length in np.unique(lengths[lengths > 0]).tolist():
        places = first[:-1][lengths == length, None] + np.arange(length)
        distinct, which = np.unique(variables[places], axis=0, return_inverse=True)
        points[places] = _leading_points(problem, solution, distinct)[which.ravel()]
    # Each row reads its own copy of the variables.
    terms = terms_of(rows)
    keys = owners(terms.starts)[:, None] * count + (terms.monomials >> 2)
    copies = 4 * np.searchsorted(owners(first) * count + variables, keys) + (terms.monomials & 3)
    renamed = np.where(terms.monomials == NONE, NONE, copies).astype(np.int32)
    values = Polynomials(terms._replace(monomials=renamed)).evaluate(points)
    return np.asarray(np.nan_to_num(np.abs(values - solution.expectation(rows)), posinf=0), float)


def _leading_points(problem: Problem, solution: Solution, members: Ints) -> Complexes:
    """One for each row of variables."""
    own, (count, length) = problem.variables, members.shape
    reach = np.maximum(np.abs(own.lower), np.abs(own.upper))
    unit = np.where((reach > 0) & (reach < np.inf), reach, 1)
    x = problem.identity() / unit
    keys = members[:, :, None] * len(own) + members[:, None, :]
    pairs, which = np.unique(keys, return_inverse=True)
    left, right = np.divmod(pairs, len(own))
    second = np.nan_to_num(solution.expectation(x[left] * x[right].conj()))
    values, vectors = np.linalg.eigh(second[which].reshape(count, length, length))
    points = vectors[:, :, -1] * np.sqrt(values.clip(0).sum(1, keepdims=True))
    means = solution.expectation(x[members.ravel()]).reshape(count, length)
    # Where the mean is 0, any turn that leaves the real variables real will do.
    pivots = points[np.arange(count), (np.abs(points) + ~own.is_complex[members]).argmax(1)]
    turns = np.angle((points.conj() * means).sum(1) + 1e-12 * pivots.conj())
    return np.asarray(points * np.exp(1j * turns)[:, None] * unit[members], np.complex128)
