"""A program of order 1, rewritten with the moment matrix as its unknown."""

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Floats, Ints, offsets, owners
from popsparse.sdp.solvers.native.stacked import Multipliers, Stacked

_AT_ONCE = 4_000_000
"""Products of two entries, when the Schur matrix is formed."""
_DENSE_SHARE = 0.03


class MatrixProgram:
    """Minimize ⟨C, X⟩ with ⟨A_i, X⟩ ≥ right_i for the first `inequalities`, and = for the others.

    X has the moment matrices on its diagonal. Each moment is read from the first entry that holds
    it, and any further entry gives an equality. Every block must be a moment matrix or a scalar.
    """

    def __init__(self, stacked: Stacked) -> None:
        self._stacked, entries, scalars = stacked, stacked.entries, stacked.scalars
        # A scalar that is a moment by itself is what sign symmetry left of a moment matrix.
        is_plain = np.diff(entries.indptr) == 1
        is_plain[:scalars] &= entries[:scalars].sum(1) == 1
        self._plain, self._scalar = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
        self.inequalities = len(self._scalar)

        block = owners(stacked.entry_starts)[self._plain]
        within = self._plain - stacked.entry_starts[block]
        row = ((np.sqrt(8 * within + 1) - 1) // 2).astype(np.int64)
        corners = offsets(stacked.size * is_plain[stacked.entry_starts[:-1]])
        self.size = n = int(corners[-1])
        row, column = corners[block] + row, corners[block] + within - row * (row + 1) // 2
        self._places, self._weights = row * n + column, entries.data[entries.indptr[self._plain]]

        moment = entries.indices[entries.indptr[self._plain]]
        first = np.zeros(len(stacked.cost), np.int64)
        first[moment[::-1]] = np.arange(len(moment))[::-1]
        self._place_of_moment = self._places[first]
        repeats = np.flatnonzero((first[moment] != np.arange(len(moment))) | (moment == 0))
        each, ones = np.arange(len(repeats)), np.ones(len(repeats))
        copies = sparse.csr_array((-ones, (each, moment[repeats])), (len(each), len(first)))
        rows = sparse.vstack([entries[self._scalar], stacked.equalities, copies], format="coo")
        self.right = -np.bincount(rows.row, rows.data * (rows.col == 0), rows.shape[0]).astype(
            float
        )
        moving = rows.col > 0
        self._set_constraints(
            np.append(rows.row[moving], rows.shape[0] - len(each) + each),
            np.append(self._place_of_moment[rows.col[moving]], self._places[repeats]),
            np.append(rows.data[moving], ones),
        )
        cost = np.zeros((n, n))
        cost.flat[self._place_of_moment[1:]] = stacked.cost[1:] / 2
        self._cost = cost + cost.T

    def _set_constraints(self, constraint: Ints, place: Ints, value: Floats) -> None:
        """Each A_i as a row over the entries of X that any of them uses."""
        used, entry = np.unique(place, return_inverse=True)
        self._row, self._column = np.divmod(used.astype(np.int64), self.size)
        shape = (len(self.right), len(used))
        self._matrix: sparse.csr_array = sparse.csr_array((value, (constraint, entry)), shape)
        # A long row is cheaper by two products of matrices than entry by entry.
        is_long = np.diff(self._matrix.indptr) * len(used) * 100 > self.size**3 + 1e6
        self._long, self._short = np.flatnonzero(is_long), np.flatnonzero(~is_long)
        short = self._matrix[self._short]
        self._short_entries = np.unique(short.indices)
        self._short_rows: sparse.csc_array = sparse.csc_array(short[:, self._short_entries])

    def moments(self, matrix: Floats) -> Floats:
        moments: Floats = matrix.ravel()[self._place_of_moment]
        moments[0] = 1
        return moments

    def multipliers(self, gram: Floats, of_rows: Floats) -> Multipliers:
        grams = np.empty(self._stacked.entries.shape[0])
        grams[self._plain] = gram.ravel()[self._places] * self._weights
        grams[self._scalar] = of_rows[: self.inequalities]
        return Multipliers(grams, of_rows[self.inequalities :][: self._stacked.equalities.shape[0]])

    def apply(self, matrix: Floats) -> Floats:
        """Each ⟨A_i, matrix⟩."""
        both = matrix[self._row, self._column] + matrix[self._column, self._row]
        return np.asarray(self._matrix @ both, np.float64) / 2

    def _halves(self, weights: Floats) -> Floats:
        """Σ weight·A has these at the used entries, plus their transpose."""
        return np.asarray(self._matrix.T @ weights, np.float64) / 2

    def combination(self, weights: Floats, shift: float) -> Floats | sparse.csr_array:
        """Σ weight·A + shift·I."""
        n, half = self.size, self._halves(weights)
        if len(half) > _DENSE_SHARE * n * n or n < 100:
            lower = np.eye(n) * (shift / 2)
            lower[self._row, self._column] += half
            return lower + lower.T
        thin = sparse.csr_array((half, (self._row, self._column)), (n, n))
        return sparse.csr_array(thin + thin.T + shift * sparse.eye_array(n))

    def gram(self, multipliers: Floats, shift: float) -> Floats:
        """C − Σ multiplier·A + shift·I."""
        gram, half = self._cost.copy(), self._halves(multipliers)
        gram[self._row, self._column] -= half
        gram[self._column, self._row] -= half
        gram[np.diag_indices(self.size)] += shift
        return gram

    def schur(self, matrix: Floats, inverse: Floats) -> Floats:
        """Each ⟨A_i, inverse·A_j·matrix⟩."""
        p, q = self._row[self._short_entries], self._column[self._short_entries]
        rows, height = self._short_rows, max(1, _AT_ONCE // max(len(p), 1))
        among_short = np.zeros((len(self._short),) * 2)
        for first in range(0, len(p), height):
            part = slice(first, first + height)
            if np.array_equal(p, q):
                pairs = matrix[p[part]].take(p, 1) * inverse[p[part]].take(p, 1)
            else:
                pairs = np.zeros((len(p[part]), len(p)))
                for a, b in ((p[part], q[part]), (q[part], p[part])):
                    left, right = matrix[a] / 4, inverse[b]
                    pairs += left.take(p, 1) * right.take(q, 1) + left.take(q, 1) * right.take(p, 1)
            among_short += np.asarray(rows[:, part] @ (rows @ pairs.T).T)
        if not len(self._long):
            return among_short
        schur = np.empty((len(self.right),) * 2)
        schur[np.ix_(self._short, self._short)] = among_short
        for j in self._long.tolist():
            constraint = self.combination(np.eye(1, len(schur), j)[0], 0)
            schur[j] = schur[:, j] = self.apply(inverse @ (constraint @ matrix))
        return schur
