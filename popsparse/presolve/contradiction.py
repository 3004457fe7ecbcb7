"""Proof of infeasibility that needs no bounded variables: constraints whose sum cannot hold.

A linear program in the monomials suggests the weights, and intervals check the sum.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import lcm

import numpy as np
from scipy import sparse

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.steps import WeightedSum, nonnegative_rows
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.highs import Linear, solve_linear


def find_contradictions(problem: Problem) -> Iterator[WeightedSum]:
    """Sums of the constraints that interval propagation may then refute."""
    rows, x = nonnegative_rows(problem), problem.identity()[~problem.variables.is_complex]
    # With these squares the sum may keep a linear term, as the check completes squares itself.
    squares = [(x - sign * 2.0**digits) ** 2 for sign in (1, -1) for digits in range(-3, 7)]
    own = problem.variables
    bounds = int((np.isfinite([own.lower, own.upper]) & ~own.is_complex).sum())
    # A huge bound is a contradiction to the linear program's tolerance, so try without them too.
    for first in dict.fromkeys((0, bounds)):
        found = _farkas_weights(
            Polynomials.concatenate([rows[first:], *squares]), len(rows) - first
        )
        if found is not None:
            yield WeightedSum(np.append(np.zeros(first), found))


def _farkas_weights(rows: Polynomials, count: int) -> Floats | None:
    """The first `count` of weights that leave a negative constant, less some squares."""
    starts, monomials, coefficients, _ = terms_of(rows)
    if not 0 < len(coefficients) <= 100_000 or np.any(coefficients.imag):
        return None
    distinct, place = np.unique(monomials, axis=0, return_inverse=True)
    matrix = sparse.csr_array(
        (coefficients.real, (place, owners(starts))), (len(distinct), len(rows))
    )
    if distinct[0, 0] != NONE:
        return None
    padded = np.pad(distinct, ((0, 0), (0, distinct.shape[1] % 2)), constant_values=NONE)
    is_square = np.all((padded[:, ::2] == padded[:, 1::2]) & (padded[:, ::2] & 2 > 0), axis=1)
    upper = -1.0 * (distinct[:, 0] == NONE)
    sides, ones = (np.where(is_square, -np.inf, 0.0), upper), np.ones(len(rows))
    found = solve_linear(Linear(ones, matrix, sides, (0 * ones, np.inf * ones)), seconds=5.0)
    if found is None or not (own := found[0][:count]).max(initial=0) > 0:
        return None
    shares = [Fraction(max(w, 0.0)).limit_denominator(10**4) for w in own / own.max()]
    common = lcm(*(share.denominator for share in shares))
    return np.array([float(share * common) for share in shares]) if common < 2**53 else None
