"""Mixed-integer rounding of sums of rows.

With t ≥ 0 the distances from bounds and the rows' slacks, a sum reads split + Σ e·t = f, where the
split takes whole values. On its two sides, Σ max(e/f, −e/(1 − f))·t ≥ 1.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import ONE
from popsparse.certificate.linear.root import SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.relaxation.linear.program import are_equalities, matrix_of, vectors_of
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats, Ints, owners

Matrix = Any
"""Sparse, by rows."""

FRACTIONAL = 0.02
_LEAST_DEPTH = 1e-3
_PARALLEL = 0.9
_MOST_COMPARED = 1500


class _Rounded(NamedTuple):
    """For each entry of some equations in the distances and slacks, and then for each equation."""

    steps: Floats
    excess: Floats
    weights: Floats
    fraction: Floats
    depth: Floats


class Rounding:
    """At the solution of the loaded program. Its rows come first, and the pool's others follow."""

    def __init__(self, prover: Prover) -> None:
        program, self.root, self._recipes = prover.program, prover.root, prover.pool.recipes
        model, self.point, self.scale = prover.root.model, program.point, program.scale
        self.rows = np.append(program.rows, np.setdiff1d(prover.pool.standing, program.rows))
        self.matrix = matrix = matrix_of(model, self._recipes, self.rows, prover.root.box)
        self.codes = self._recipes.codes[self.rows]
        self.is_cut = prover.are_cuts(self.rows)
        self.is_equality = are_equalities(model, self._recipes, self.rows)
        self.slacks = (matrix @ self.point).clip(min=0) * ~self.is_equality
        broken = (matrix.data % 1 != 0) | ~model.integer[matrix.indices]
        is_whole = np.add.reduceat(broken, matrix.indptr[:-1]) == 0
        self._is_whole = np.append(model.integer, is_whole)
        sizes = np.sqrt(matrix.power(2) @ self.scale**2)
        self._sizes = np.append(self.scale, sizes)
        lower, upper = prover.root.box
        self._moves = np.append(lower < upper, ~self.is_equality)
        self.measure_from(np.where(self.point - lower <= upper - self.point, 1.0, -1.0))

    def measure_from(self, sign: Floats) -> None:
        """1 for a column's lower bound, and −1 for its upper one."""
        near = np.where(sign > 0, *self.root.box)
        self._sign, self._near = sign, np.where(np.isinf(near), 0, near)
        self.distances = np.append(np.abs(self.point - near).clip(max=1e30), self.slacks)
        self._of_distances = sparse.vstack([sparse.diags_array(sign), self.matrix], "csr")

    def equations(self, sums: Matrix) -> tuple[Matrix, Floats]:
        """Each sum as Σ a·t = level."""
        total = sums @ self.matrix
        own = sparse.hstack([total @ sparse.diags_array(self._sign), -sums], "csr")
        own.data *= self._moves[own.indices]
        sizes = np.abs(own.data) * self._sizes[own.indices]
        own.data *= sizes > 1e-12 * _largest(own, sizes)
        own.eliminate_zeros()
        return own, -(total @ self._near)

    def rounded(self, equations: Matrix, levels: Floats) -> _Rounded:
        row, column, fraction = owners(equations.indptr), equations.indices, levels % 1
        f = fraction[row]
        steps = np.ceil(equations.data - f - 1e-9) * self._is_whole[column]
        excess = equations.data - steps
        weights = np.maximum(excess / f, -excess / (1 - f))
        missed = 1 - np.bincount(row, weights * self.distances[column], len(levels))
        norms = np.sqrt(np.bincount(row, (weights * self._sizes[column]) ** 2, len(levels)))
        depth = np.where(np.abs(fraction - 0.5) < 0.5 - FRACTIONAL, missed / norms, 0)
        return _Rounded(steps, excess, weights, fraction, np.nan_to_num(depth, posinf=1))

    def cuts(self, sums: Matrix) -> SplitCuts:
        """The best of those that these sums give."""
        (equations, levels), width = self.equations(sums), len(self.point)
        own = self.rounded(equations, levels)

        def like(values: Floats) -> Matrix:
            return sparse.csr_array((values, equations.indices, equations.indptr), equations.shape)

        cuts = self._cleaned(like(own.weights) @ self._of_distances)
        depth = 1 - like(own.weights) @ self.distances
        depth = np.where(own.depth > 0, depth / np.sqrt(cuts.power(2) @ self.scale**2), 0)
        steps = like(own.steps)
        shift = steps[:, :width] @ (self._sign * self._near) + np.floor(levels)
        constants = shift, (np.arange(len(shift)), np.full(len(shift), ONE))
        splits = steps @ self._of_distances - sparse.csr_array(constants, cuts.shape)
        depth[~(abs(splits) @ np.ones(width) < 1e9)] = 0
        chosen = self._chosen(cuts, depth)

        # An equality has no slack, and its weight is only that which cancels the columns.
        pulls = np.column_stack([1 / own.fraction, 1 / (1 - own.fraction)])[chosen]
        excess = like(own.excess)[chosen][:, width:]
        excess -= sums[chosen] @ sparse.diags_array(1.0 * self.is_equality)
        weights = like(own.weights)[chosen][:, width:]
        sides = [weights + sparse.diags_array(k) @ excess for k in (-pulls[:, 0], pulls[:, 1])]
        both, cuts, splits = sparse.vstack(sides, "csr"), cuts[chosen], splits[chosen]

        def assembled(own: Ints) -> SplitCuts:
            used = vectors_of(both[np.column_stack([own, own + len(chosen)]).ravel()])
            used = Vectors(used.starts, self.rows[used.indices], used.values)
            rows = vectors_of(cuts[own]), vectors_of(splits[own])
            return SplitCuts(*rows, used, pulls[own].ravel())

        needed = assembled(np.arange(len(chosen))).constants(self.root, self._recipes)
        return assembled(np.flatnonzero(cuts @ self.point + needed < -0.01))

    def _cleaned(self, cuts: Matrix) -> Matrix:
        """Without tiny entries, and with a margin on each column that has one open side."""
        lower, upper = self.root.box[:, cuts.indices]
        scale = self.scale[cuts.indices].clip(min=1e-100)
        sizes = np.abs(cuts.data) * scale * (lower < upper)
        largest = _largest(cuts, sizes)
        nudged = cuts.data + np.where(upper == np.inf, 1e-9, -1e-9) * largest / scale
        cuts.data = np.where(np.isinf(upper - lower), nudged, cuts.data * (sizes > 1e-6 * largest))
        cuts.eliminate_zeros()
        return cuts

    def _chosen(self, cuts: Matrix, depth: Floats) -> Ints:
        """Deep and sparse ones, no two of them nearly parallel."""
        entries, width = np.diff(cuts.indptr), cuts.shape[1]
        is_sparse = (entries <= 50 + width // 10) & (entries > 0)
        usable = np.flatnonzero((depth > _LEAST_DEPTH) & (depth < np.inf) & is_sparse)
        order = usable[np.argsort(-depth[usable] / entries[usable] ** 0.25, kind="stable")]
        directions = cuts[order[:_MOST_COMPARED]] @ sparse.diags_array(self.scale)
        directions = sparse.diags_array(directions.power(2).sum(1) ** -0.5) @ directions
        is_close, chosen = (directions @ directions.T).toarray() > _PARALLEL, list[int]()
        is_free = np.ones(len(is_close), bool)
        for k in range(len(is_close)):
            if is_free[k] and len(chosen) < 20 + width // 5:
                chosen.append(k)
                is_free &= ~is_close[k]
        return order[chosen]


def _largest(matrix: Matrix, values: Floats) -> Floats:
    """For each entry, the largest value in its row."""
    most = np.maximum.reduceat(np.append(values, 0), matrix.indptr[:-1])
    return np.repeat(most, np.diff(matrix.indptr))
