"""Real polynomials with their exact sparse derivatives, as Ipopt wants them."""

from itertools import combinations

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.runtime.arrays import Floats, Ints, joined, owners


class _Derivatives:
    """One product for each term and each choice of `order` of its variables."""

    def __init__(self, polynomials: Polynomials, order: int) -> None:
        starts, monomials, coefficients, _ = terms_of(polynomials)
        variables = np.pad(monomials >> 2, ((0, 0), (0, order)), constant_values=NONE)
        width = variables.shape[1]
        # Of equal factors only the first are taken, and count for as many as could have been.
        copies = (variables != NONE).astype(np.int64)
        is_repeat = np.diff(variables, axis=1, prepend=NONE) == 0
        for place in reversed(range(width - 1)):
            copies[:, place] += copies[:, place + 1] * is_repeat[:, place + 1]
        terms, columns, counts = list[Ints](), [], []
        for taken in combinations(range(width), order):
            count = np.ones(len(variables), np.int64)
            for place in taken:
                count *= copies[:, place] * (place - 1 in taken or ~is_repeat[:, place])
            if len(own := np.flatnonzero(count)) or not terms:
                terms.append(own)
                counts.append(count[own])
                columns.append(
                    variables[own][:, [*taken, *(k for k in range(width) if k not in taken)]]
                )
        term, factors = joined(terms, np.int64), np.concatenate(columns).astype(np.int64).T
        self.row: Ints = owners(starts)[term]
        self.taken: Ints = factors[:order]
        self._left = np.ascontiguousarray(factors[order : width - order])
        self._weights = coefficients.real[term] * joined(counts, np.int64)

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self._weights * np.append(x, 1)[self._left].prod(0))


class PolynomialProgram:
    """A `NonlinearProgram`. Its user sets the bounds before each solve."""

    def __init__(self, objective: Polynomials, constraints: Polynomials, count: int) -> None:
        self._count, self._rows = count, len(constraints)
        self._cost, self._gradient = (_Derivatives(objective, order) for order in (0, 1))
        self._values, self._slopes = (_Derivatives(constraints, order) for order in (0, 1))
        self._curvature = _Derivatives(Polynomials.concatenate([objective, constraints]), 2)
        self.jacobian_pattern = self._slopes.row, self._slopes.taken[0]
        self.hessian_pattern = self._curvature.taken[0], self._curvature.taken[1]
        self.bounds = np.full(count, -np.inf), np.full(count, np.inf)
        self.constraint_bounds = np.zeros(self._rows), np.zeros(self._rows)

    def objective(self, x: Floats) -> float:
        return float(self._cost(x).sum())

    def gradient(self, x: Floats) -> Floats:
        return np.bincount(self._gradient.taken[0], self._gradient(x), self._count).astype(float)

    def constraints(self, x: Floats) -> Floats:
        return np.bincount(self._values.row, self._values(x), self._rows).astype(float)

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes(x)

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        weights = np.append(objective_weight, multipliers)[self._curvature.row]
        return np.asarray(weights * self._curvature(x))
