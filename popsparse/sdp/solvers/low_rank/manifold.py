"""Low rank where every constraint is an equality in a few variables, as for rotations.

The factor V then stays on the manifold of those equalities, and descends by a trust-region method
(Absil, Baker and Gallivan, 2007). Its conjugate gradients need only the objective's own Cholesky
factor, which is far sparser than that of a Newton system with the constraints.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from popsparse.certificate.semidefinite import symmetric_lu
from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.clock import check_deadline

_MET = 1e-14
_MOST_INNER = 200


def _times(matrix: "sparse.csr_array[np.float64]", dense: Floats) -> Floats:
    return np.asarray(matrix @ dense, np.float64)


class Quadratics(NamedTuple):
    """Rows Σ value·x[first]·x[second] in real variables. The last one stands for the number 1."""

    row: Ints
    first: Ints
    second: Ints
    value: Floats
    shape: tuple[int, int]
    """The rows, and the variables with that last one."""

    def at(self, factor: Floats) -> Floats:
        products = np.einsum("ij,ij->i", factor[self.first], factor[self.second])
        return np.bincount(self.row, self.value * products, self.shape[0]).astype(float)

    def form(self, weights: Floats) -> "sparse.csr_array[np.float64]":
        """The symmetric matrix of their sum with these weights."""
        places, size = (self.first, self.second), self.shape[1]
        half = sparse.csr_array((weights[self.row] * self.value / 2, places), (size, size))
        return sparse.csr_array(half + half.T)


class Manifold:
    """The last row of V is always (1, 0, …), so its first column holds the first moments."""

    def __init__(self, cost: Quadratics, equalities: Quadratics, inverse: "SuperLU[Any]") -> None:
        """`inverse` is of the cost's form without that row, made positive definite."""
        self._cost, self._equalities, self._inverse = cost.form(np.ones(1)), equalities, inverse
        self._radius: float | None = None
        self.solves = 0
        """With that inverse, counting each column."""

    def cost(self, factor: Floats) -> float:
        return float(np.vdot(factor, _times(self._cost, factor)))

    def start(self) -> Floats | None:
        """The minimizer with no constraints, moved onto them."""
        column = -self._inverse.solve(self._cost[[-1]].toarray()[0, :-1])
        if not column.any():
            column = np.random.default_rng(0).normal(size=len(column))
            for _ in range(20):  # to the form's least eigenvector
                column = self._inverse.solve(column / np.abs(column).max())
        column[column == 0] = 1e-9 * np.random.default_rng(0).normal(size=np.sum(column == 0))
        return self.retracted(np.append(column, 1)[:, None], 300)

    def retracted(self, factor: Floats, most_steps: int = 12) -> Floats | None:
        """By the shortest Newton steps. None if they do not meet the equalities."""
        for _ in range(most_steps):
            check_deadline()
            misses = self._equalities.at(factor)
            if not (worst := np.abs(misses).max(initial=0)) < 1e100:
                return None
            if worst < _MET:
                return factor
            factor = factor - _Tangent(self._equalities, factor).shortest(misses)
        return factor if np.abs(self._equalities.at(factor)).max() < 1e3 * _MET else None

    def multipliers(self, factor: Floats) -> Floats:
        return _Tangent(self._equalities, factor).multipliers(2 * _times(self._cost, factor))

    def step(self, factor: Floats, negligible: float) -> Floats | None:
        """None if it can gain no more than a negligible amount."""
        tangent, slope = _Tangent(self._equalities, factor), 2 * _times(self._cost, factor)
        hessian = 2 * (self._cost - self._equalities.form(tangent.multipliers(slope)))
        while True:
            move, gain, length = self._truncated(
                tangent, sparse.csr_array(hessian), tangent.along(slope)
            )
            if not gain > negligible:
                self._radius = None
                return None
            moved = self.retracted(factor + move)
            ratio = -1.0 if moved is None else (self.cost(factor) - self.cost(moved)) / gain
            self._radius = length * (0.25 if ratio < 0.25 else 3 if ratio > 0.75 else 1)
            if ratio > 0.05:
                return moved

    def _truncated(
        self, tangent: "_Tangent", hessian: "sparse.csr_array[np.float64]", slope: Floats
    ) -> tuple[Floats, float, float]:
        """Steihaug's method. The move, its predicted gain, and its preconditioned length."""
        move, residual = np.zeros_like(slope), slope
        scaled = self._preconditioned(tangent, residual)
        size = first = float(np.vdot(residual, scaled))
        radius = self._radius or 10 * np.sqrt(max(first, 0))
        direction, of_move, across, of_direction = -scaled, 0.0, 0.0, size
        for _ in range(_MOST_INNER if first > 0 else 0):
            check_deadline()
            bent = tangent.along(_times(hessian, direction))
            curvature = float(np.vdot(direction, bent))
            room = across**2 + of_direction * (radius**2 - of_move)
            to_edge = (np.sqrt(max(room, 0)) - across) / of_direction
            length = min(size / curvature, to_edge) if curvature > 0 else to_edge
            move, residual = move + length * direction, residual + length * bent
            of_move += length * (2 * across + length * of_direction)
            if length == to_edge:
                break
            scaled, before = self._preconditioned(tangent, residual), size
            if (size := float(np.vdot(residual, scaled))) < 1e-3 * first:
                break
            share = size / before
            across = share * (across + length * of_direction)
            direction, of_direction = share * direction - scaled, size + share**2 * of_direction
        return move, -float(np.vdot(slope + residual, move)) / 2, float(np.sqrt(of_move))

    def _preconditioned(self, tangent: "_Tangent", residual: Floats) -> Floats:
        self.solves += residual.shape[1]
        return tangent.along(np.pad(self._inverse.solve(residual[:-1]) / 2, ((0, 1), (0, 0))))


class _Tangent:
    """The moves of V that keep the equalities to first order, and leave its last row."""

    def __init__(self, equalities: Quadratics, factor: Floats) -> None:
        (row, first, second, value, (count, size)), rank = equalities, factor.shape[1]
        node, other = np.append(first, second), np.append(second, first)
        slopes = (np.tile(value, 2) * (node < size - 1))[:, None] * factor[other]
        places = np.tile(row, 2).repeat(rank), (node[:, None] * rank + np.arange(rank)).ravel()
        self._jacobian = sparse.csr_array((slopes.ravel(), places), (count, size * rank))
        self._jacobian.eliminate_zeros()
        self._adjoint, self._shape = self._jacobian.T.tocsr(), factor.shape
        gram = sparse.csr_array(self._jacobian @ self._adjoint)
        # Equalities may repeat each other.
        self._lu = symmetric_lu(
            sparse.csr_array(gram + sparse.diags_array(1e-13 * gram.diagonal() + 1e-200))
        )

    def shortest(self, changes: Floats) -> Floats:
        return np.asarray(self._adjoint @ self._lu.solve(changes)).reshape(self._shape)

    def multipliers(self, slope: Floats) -> Floats:
        return np.asarray(self._lu.solve(_times(self._jacobian, slope.ravel())), float)

    def along(self, move: Floats) -> Floats:
        kept = move - self.shortest(_times(self._jacobian, move.ravel()))
        kept[-1] = 0
        return kept
