"""Mixed-integer rounding of sums of rows: Gomory's, single rows, and odd cycles of products."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from popsparse.certificate.linear.model import CORNER, GIVEN, ONE
from popsparse.certificate.linear.root import SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.relaxation.linear.program import matrix_of
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts

_TRIED = 100
"""Of each family, in a round."""
_FRACTIONAL = 0.02
_LEAST_DEPTH = 1e-3
_PARALLEL = 0.9
_MOST_ENTRIES = 10**4
"""Rows and columns together, past which the dense arrays here cost too much."""


def add_cuts(prover: Prover) -> SmallInts:
    """Cut the solution of the loaded program off the whole box. Returns the new recipes."""
    program, root = prover.program, prover.root
    if root.width + len(prover.pool.standing) > _MOST_ENTRIES:
        return np.zeros(0, np.int32)
    rounding = _Rounding(prover)
    distance = np.abs(program.point - program.point.round()) * root.model.integer
    best = np.argsort(-distance, kind="stable")[:_TRIED]
    tableau = program.tableau(best[distance[best] > _FRACTIONAL])
    gomory = np.zeros((len(tableau), len(rounding.rows)))
    gomory[:, : len(program.rows)] = tableau
    sums = np.vstack([gomory, rounding.single_rows(distance > _FRACTIONAL), rounding.odd_cycles()])
    with np.errstate(all="ignore"):
        cuts = rounding.cuts(sums)
    first = len(root.model.is_equality)
    if len(cuts.rows):
        prover.record(cuts)
    program.work += 3000 + len(sums) * (root.width + len(rounding.rows)) / 10
    return prover.pool.add(GIVEN, first + np.arange(len(cuts.rows)))


class _Rounding:
    def __init__(self, prover: Prover) -> None:
        program, self._root, self._recipes = prover.program, prover.root, prover.pool.recipes
        model, self._point, self._scale = prover.root.model, program.point, program.scale
        self.rows = np.append(program.rows, np.setdiff1d(prover.pool.standing, program.rows))
        self._matrix = matrix = matrix_of(model, self._recipes, self.rows, prover.root.box)
        self._codes = self._recipes.codes[self.rows]
        is_given = self._codes[:, 0] == GIVEN
        self._is_equality = is_given & model.is_equality[self._codes[:, 1] * is_given]
        self._slacks = (matrix @ self._point).clip(min=0)
        broken = (matrix.data % 1 != 0) | ~model.integer[matrix.indices]
        self._is_whole = np.add.reduceat(broken, matrix.indptr[:-1]) == 0

    def single_rows(self, is_fractional: Bools) -> Floats:
        """A tight row of the problem, divided by the coefficient of a fractional column."""
        entries = self._matrix.tocoo()
        usable = (self._codes[:, 0] == GIVEN) & (self._codes[:, 1] < self._root.model.propagated)
        own = is_fractional[entries.col] & usable[entries.row]
        own &= self._slacks[entries.row] < 0.1 * np.abs(entries.data)
        pairs = np.unique(np.column_stack([entries.row[own], np.abs(entries.data[own])]), axis=0)
        pairs = pairs[:: 1 + len(pairs) // _TRIED]
        sums = np.zeros((len(pairs), len(self.rows)))
        sums[np.arange(len(pairs)), pairs[:, 0].astype(int)] = 1 / pairs[:, 1]
        return np.vstack([sums, sums / 2])

    def odd_cycles(self) -> Floats:
        """Around a cycle of binaries, an even number of neighbours differ (Barahona and Mahjoub).

        Two corners of a product add up to whether its factors differ, and the other two to
        whether they agree. A short walk that changes layer an odd number of times is violated.
        """
        model, box, width = self._root.model, self._root.box, self._root.width
        binary = model.integer & (box[1] - box[0] == 1)
        edges = np.flatnonzero(
            (model.left != model.right) & binary[model.left] & binary[model.right]
        )
        corner, own = np.zeros((width, 4), np.int64), np.flatnonzero(self._codes[:, 0] == CORNER)
        corner[self._codes[own, 1], self._codes[own, 2]] = own
        x, y = model.left[edges], model.right[edges]
        stay, cross = (self._slacks[corner[edges][:, k]].sum(1) + 1e-4 for k in ([1, 2], [0, 3]))
        ends = np.concatenate([x, x + width] * 2), np.concatenate([y, y + width, y + width, y])
        graph = sparse.csr_array(
            (np.concatenate([stay, stay, cross, cross]), ends), (2 * width,) * 2
        )
        origins = np.unique([x, y])
        origins = origins[np.abs(self._point[origins] - self._point[origins].round()) > _FRACTIONAL]
        origins = origins[:: 1 + len(origins) // (3 * _TRIED)]
        if not len(origins):
            return np.zeros((0, len(self.rows)))
        lengths, before = dijkstra(graph, False, origins, return_predecessors=True, limit=0.95)
        edge = dict(zip(zip(x.tolist(), y.tolist(), strict=True), edges.tolist(), strict=True))
        cycles = set()
        for k in np.flatnonzero(lengths[np.arange(len(origins)), origins + width] < 1):
            node, rows = int(origins[k]) + width, []
            while (last := int(before[k, node])) >= 0:
                pair = min(node % width, last % width), max(node % width, last % width)
                rows += corner[
                    edge[pair], [1, 2] if node // width == last // width else [0, 3]
                ].tolist()
                node = last
            cycles.add(tuple(sorted(rows)))
        sums = [np.bincount(cycle, minlength=len(self.rows)) / 2 for cycle in sorted(cycles)]
        return np.reshape(sums, (len(sums), len(self.rows)))

    def cuts(self, sums: Floats) -> SplitCuts:
        """With t ≥ 0 the distances from bounds and the slacks, a sum reads split + Σ e·t = f.

        On the split's two sides, Σ max(e/f, −e/(1 − f))·t ≥ 1.
        """
        (lower, upper), point, matrix = self._root.box, self._point, self._matrix
        sign = np.where(point - lower <= upper - point, 1.0, -1.0)
        near = np.where(sign > 0, lower, upper)
        is_free, near = np.isinf(near), np.where(np.isinf(near), 0, near)
        sums = np.where(np.abs(sums) < 1e-11 * np.abs(sums).max(1, keepdims=True), 0, sums)
        total = sums @ matrix
        level = -total @ near
        fraction = (level % 1)[:, None]
        moves = lower < upper
        steps = np.ceil(total * sign - fraction - 1e-9) * (self._root.model.integer & moves)
        row_steps = np.ceil(-sums - fraction - 1e-9) * (self._is_whole & ~self._is_equality)
        excess, row_excess = (total * sign - steps) * moves, -sums - row_steps
        weights, row_weights = (
            np.maximum(e / fraction, -e / (1 - fraction)) for e in (excess, row_excess)
        )
        row_weights *= ~self._is_equality
        cuts = (weights * sign + row_weights @ matrix) * moves
        splits = steps * sign + row_steps @ matrix
        splits[:, ONE] -= (steps * sign) @ near + np.floor(level)
        cuts = self._cleaned(cuts)

        depth = 1 - weights @ np.abs(point - near) - row_weights @ self._slacks
        depth /= np.linalg.norm(cuts * self._scale, axis=1)
        depth[(np.abs(fraction[:, 0] - 0.5) > 0.5 - _FRACTIONAL) | (weights @ is_free > 1e-9)] = 0
        depth[~(np.abs(splits).max(1) < 1e9)] = 0
        sides = row_weights - row_excess / fraction, row_weights + row_excess / (1 - fraction)
        pulls = np.hstack([1 / fraction, 1 / (1 - fraction)])

        def assembled(own: Ints) -> SplitCuts:
            both = _vectors(np.stack([side[own] for side in sides], 1).reshape(-1, len(self.rows)))
            both = Vectors(both.starts, self.rows[both.indices], both.values)
            return SplitCuts(_vectors(cuts[own]), _vectors(splits[own]), both, pulls[own].ravel())

        chosen = self._chosen(cuts, depth)
        values = cuts[chosen] @ point + assembled(chosen).constants(self._root, self._recipes)
        return assembled(chosen[values < -0.01])

    def _cleaned(self, cuts: Floats) -> Floats:
        """Without tiny entries, and with a margin on each column that has one open side."""
        lower, upper = self._root.box
        sizes, is_open = np.abs(cuts) * self._scale, np.isinf(upper - lower)
        margin = 1e-9 * sizes.max(1, keepdims=True) / self._scale.clip(min=1e-100)
        nudged = cuts + np.where(upper == np.inf, margin, -margin) * (cuts != 0)
        is_tiny = sizes < 1e-6 * sizes.max(1, keepdims=True)
        return np.where(is_open, nudged, np.where(is_tiny, 0, cuts))

    def _chosen(self, cuts: Floats, depth: Floats) -> Ints:
        """Deep and sparse ones, no two of them nearly parallel."""
        entries, width = (cuts != 0).sum(1), cuts.shape[1]
        usable = np.flatnonzero(
            (depth > _LEAST_DEPTH) & (entries <= 50 + width // 10) & (entries > 0)
        )
        order = usable[np.argsort(-depth[usable] / entries[usable] ** 0.25, kind="stable")]
        directions = cuts[order] * self._scale
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        is_close, chosen = directions @ directions.T > _PARALLEL, list[int]()
        for k in range(len(order)):
            if len(chosen) < 20 + width // 5 and not is_close[k][chosen].any():
                chosen.append(k)
        return order[chosen]


def _vectors(dense: Floats) -> Vectors:
    matrix = sparse.csr_array(dense)
    return Vectors(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)
