"""Sums of rows that are worth rounding: Gomory's, Marchand and Wolsey's, and odd cycles."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from popsparse.certificate.linear.model import CORNER, COST, GIVEN
from popsparse.relaxation.linear.prover import Prover
from popsparse.relaxation.linear.rounding import FRACTIONAL, Matrix, Rounding
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts, offsets, owners

_GOMORY, _STARTS, _ORIGINS = 100, 600, 400
"""The most that a round tries: rows of the tableau, first rows of sums, first nodes of cycles."""
_MOST_ROWS, _DIVISORS = 5, 4
_TIGHT = 0.1
"""A row's slack, over the range of a column's term, up to which the row may stand in for it."""


def add_cuts(prover: Prover, *, only_cycles: bool = False) -> SmallInts:
    """Cut the solution of the loaded program off the whole box. Returns the new recipes."""
    program, rounding = prover.program, Rounding(prover)
    distance = np.abs(program.point - program.point.round()) * prover.root.model.integer
    is_fractional = distance > FRACTIONAL
    sums = [_odd_cycles(rounding, is_fractional)]
    with np.errstate(all="ignore"):
        if not only_cycles:
            best = np.argsort(-distance, kind="stable")[:_GOMORY]
            sums.append(program.tableau(best[is_fractional[best]]))
            sums[-1].resize((sums[-1].shape[0], len(rounding.rows)))
            sums += _Aggregation(rounding, is_fractional).sums()
        every = sparse.vstack(sums, "csr")
        cuts = rounding.cuts(every)
    program.work += 5000 + 15000 * (not only_cycles) + rounding.matrix.nnz / 2 + every.nnz * 2
    return prover.add_rows(cuts)


class _Aggregation:
    """From one tight row, others take out the real columns that are furthest from their bounds."""

    def __init__(self, rounding: Rounding, is_fractional: Bools) -> None:
        self._rounding, self._is_fractional = rounding, is_fractional
        model, box, width = rounding.root.model, rounding.root.box, len(is_fractional)
        self._random = np.random.default_rng(len(model.is_equality))
        entries, codes = rounding.matrix.tocoo(), rounding.codes
        own = (box[0] < box[1])[entries.col] & (entries.data != 0) & ~rounding.is_cut[entries.row]
        own &= (codes[:, :2] != (GIVEN, 0)).any(1)[entries.row]
        row, column, value = entries.row[own], entries.col[own], entries.data[own]
        is_real, room = ~model.integer[column], rounding.slacks[row] / np.abs(value)
        reals, lengths = (np.bincount(row, k, len(codes)) for k in (is_real, None))

        # A row of a real column and an integer serves as that column's bound, where it is nearer.
        self._distances = rounding.distances[:width] * ~model.integer
        own = np.flatnonzero(is_real & ((reals == 1) & (lengths == 2))[row])
        own = own[room[own] <= self._distances[column[own]] + 1e-9]
        own = own[np.argsort(room[own], kind="stable")]
        own = own[np.unique(column[own], return_index=True)[1]]
        places = column[own], row[own]
        self._bounding = sparse.csr_array((-1 / value[own], places), (width, len(codes)))
        self._distances[column[own]], self._distances[COST] = room[own], 0

        is_tight = room < _TIGHT * rounding.scale[column]
        is_tight &= lengths[row] <= 50 + width // 10
        is_inside = self._distances > 1e-6 * rounding.scale
        is_marked = is_fractional | is_inside
        is_marked |= abs(self._bounding) @ (abs(rounding.matrix) @ is_fractional) > 0
        self._first = np.unique(row[is_tight & is_marked[column]])
        own = np.flatnonzero(is_tight & is_inside[column])
        own = own[np.argsort(column[own], kind="stable")]
        self._starts = offsets(np.bincount(column[own], minlength=width))
        self._rows, self._values = row[own], value[own]

    def sums(self) -> list[Matrix]:
        matrix, first = self._rounding.matrix, self._random.permutation(self._first)[:_STARTS]
        sums, found = _single(first, np.ones(len(first)), matrix.shape[0]), []
        for _ in range(_MOST_ROWS):
            total = sums @ matrix
            found.append(self._divided(sums + total @ self._bounding))
            if not (sums := self._lengthened(sums, total)).shape[0]:
                break
        return found

    def _lengthened(self, sums: Matrix, total: Matrix) -> Matrix:
        counts, columns = np.diff(self._starts), total.indices
        far = (self._distances / self._rounding.scale.clip(min=1e-100)).clip(max=1) * (counts > 1)
        is_live = np.abs(total.data) > 1e-9
        entry = _best(total, far[columns] * is_live * self._random.uniform(0.3, 1, len(columns)), 1)
        own, column = owners(total.indptr)[entry], columns[entry]
        draw = self._random.integers(counts[column])
        if len(own):
            draw += sums[own, self._rows[self._starts[column] + draw]] != 0
        place = self._starts[column] + draw % counts[column]
        weights = -total.data[entry] / self._values[place]
        return sums[own] + _single(self._rows[place], weights, sums.shape[1])

    def _divided(self, sums: Matrix) -> Matrix:
        """Each by the best of its fractional columns' coefficients, and of some of their halves."""
        rounding = self._rounding
        equations, levels = rounding.equations(sums)
        is_fractional = np.append(self._is_fractional, np.zeros(sums.shape[1], bool))
        entry = _best(
            equations,
            is_fractional[equations.indices] * self._random.uniform(0.5, 1, equations.nnz),
            _DIVISORS,
        )
        own = np.repeat(owners(equations.indptr)[entry], 3)
        factors = np.outer(1 / np.abs(equations.data[entry]), [1, 0.5, 2]).ravel()
        tried = _single(own, factors, len(levels))
        depth = rounding.rounded(tried @ equations, tried @ levels).depth
        order = np.lexsort((-depth, own))
        best = order[np.unique(own[order], return_index=True)[1]]
        return tried[best[depth[best] > 1e-4]] @ sums


def _single(columns: Ints, values: Floats, width: int) -> Matrix:
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)), (len(values), width))


def _best(matrix: Matrix, scores: Floats, most: int) -> Ints:
    """In each row, so many of the entries with the highest positive scores."""
    own = np.flatnonzero(scores > 0)
    row = owners(matrix.indptr)[own]
    order = np.lexsort((-scores[own], row))
    return np.asarray(own[order[np.arange(len(row)) - np.searchsorted(row, row) < most]])


def _odd_cycles(rounding: Rounding, is_fractional: Bools) -> Matrix:
    """Around a cycle of binaries, an even number of neighbours differ (Barahona and Mahjoub).

    Two corners of a product add up to whether its factors differ, and the other two to whether
    they agree. A short walk that changes layer an odd number of times is violated.
    """
    model, box, codes = rounding.root.model, rounding.root.box, rounding.codes
    binary = model.integer & (box[1] - box[0] == 1)
    edges = np.flatnonzero((model.left != model.right) & binary[model.left] & binary[model.right])
    corner, own = np.zeros((len(binary), 4), np.int64), np.flatnonzero(codes[:, 0] == CORNER)
    corner[codes[own, 1], codes[own, 2]] = own
    columns, ends = np.unique([model.left[edges], model.right[edges]], return_inverse=True)
    (x, y), count, corner = ends.reshape(2, -1), len(columns), corner[edges]
    stay, cross = (rounding.slacks[corner[:, k]].sum(1) + 1e-4 for k in ([1, 2], [0, 3]))
    places = np.concatenate([x, x + count] * 2), np.concatenate([y, y + count, y + count, y])
    graph = sparse.csr_array((np.concatenate([stay, stay, cross, cross]), places), (2 * count,) * 2)
    origins = np.flatnonzero(is_fractional[columns])
    origins, cycles = origins[:: 1 + len(origins) // _ORIGINS], set[tuple[int, ...]]()
    if len(origins):
        lengths, before = dijkstra(graph, False, origins, return_predecessors=True, limit=0.95)
        pairs = zip(x.tolist(), y.tolist(), strict=True)
        corners = dict(zip(pairs, corner[:, [1, 2, 0, 3]].tolist(), strict=True))
        for k in np.flatnonzero(lengths[np.arange(len(origins)), origins + count] < 1):
            node, rows = int(origins[k]) + count, list[int]()
            while (last := int(before[k, node])) >= 0:
                pair = min(node % count, last % count), max(node % count, last % count)
                rows += corners[pair][:2] if node // count == last // count else corners[pair][2:]
                node = last
            cycles.add(tuple(sorted(rows)))
    found = sorted(cycles)
    used = np.array([row for cycle in found for row in cycle], int)
    places = owners(offsets(list(map(len, found)))), used
    return sparse.csr_array((np.full(len(used), 0.5), places), (len(found), len(codes)))
