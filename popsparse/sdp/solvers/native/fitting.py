"""The linear half of a step of ADMM: the moments whose blocks are nearest to given matrices.

An entry of a moment matrix holds one moment, so those entries make a diagonal system. Every other
row gets a multiplier, which coordinate ascent improves from its last value (Hildreth's method).
So inequalities need no factorization, and may change freely from one solve to the next.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.program import Rows
from popsparse.sdp.size import MOST_FACTORED_EQUALITIES
from popsparse.sdp.solvers.native.stacked import Stacked

_SWEEPS = 2
_LOCALIZING_WEIGHT = 0.5
_INERTIA = 0.5
"""Holds a moment that is in no moment matrix near its last value."""
_REGULARIZATION = 1e-9
"""Equalities may repeat each other."""
_CHEAP = 30
"""A factor with more entries, for each entry of the blocks, is applied only once in a step."""


class Fit:
    """Minimize cost·y + ½‖blocks·y − targets‖² subject to the inequalities and equalities."""

    def __init__(self, program: Stacked) -> None:
        self._constants, scalars = program.constants, program.scalars
        blocks = program.entries[scalars:]
        block = owners(program.entry_starts[scalars:] - scalars)
        is_sum = np.diff(blocks.indptr) > 1
        squares = blocks.power(2)
        diagonal = ~is_sum @ squares
        self._inertia = np.where(diagonal > 0, 0, _INERTIA)
        self.outside_matrices = np.flatnonzero(self._inertia)
        self._inverse = 1 / (diagonal + self._inertia)
        self._inverse[self._constants] = 0

        # A localizing matrix is scaled to pull about as hard as the moment matrices do.
        pull = np.bincount(block, squares @ self._inverse) / np.bincount(block)
        is_localizing = (np.bincount(block, ~is_sum) == 0) & (pull > 0)
        weight = np.where(is_localizing, _LOCALIZING_WEIGHT / pull.clip(1e-12), 1)
        self.scale = np.sqrt(weight)[block]
        self.blocks = sparse.csr_array(sparse.diags_array(self.scale) @ blocks)
        self._sums = np.flatnonzero(is_sum)
        self._singles_t = sparse.csr_array((sparse.diags_array(~is_sum * 1.0) @ self.blocks).T)

        rows = sparse.vstack([program.entries[:scalars], self.blocks[self._sums]], format="csr")
        self._rows = _as_rows(rows)
        self._rows_t = rows.T
        curvature = rows.power(2) @ self._inverse + (np.arange(rows.shape[0]) >= scalars)
        self._steps = 1 / curvature.clip(1e-12)
        self.row_multipliers = np.zeros(rows.shape[0])
        """Of the inequalities, and then of the entries that are sums of moments."""

        equalities = self._equalities = program.equalities
        self.equality_multipliers = np.zeros(equalities.shape[0])
        self._equality_rows, self._equalities_t = _as_rows(equalities), equalities.T
        self._equality_steps = 1 / (equalities.power(2) @ self._inverse).clip(1e-12)
        self._normal = None
        most = max(group.equalities.height for group in program.sdp.groups)
        if equalities.shape[0] and most <= MOST_FACTORED_EQUALITIES:
            normal = equalities @ sparse.diags_array(self._inverse) @ equalities.T
            shift = sparse.diags_array(_REGULARIZATION * normal.diagonal().clip(1e-3))
            self._normal = splu(
                sparse.csc_array(normal + shift),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )

    def moments(self, cost: Floats, targets: Floats, last: Floats) -> Floats:
        has_equalities = len(self.equality_multipliers) > 0
        y: Floats = self._singles_t @ targets - cost + self._inertia * last
        y += self._rows_t @ self.row_multipliers
        if has_equalities:
            y += self._equalities_t @ self.equality_multipliers
        y *= self._inverse
        y[self._constants] = 1
        of_sums = targets[self._sums]
        for sweep in range(_SWEEPS + (len(of_sums) > 0)):
            self._meet_equalities(y, is_first=sweep == 0)
            _sweep(self._rows, self._steps, self._inverse, of_sums, 0.0, self.row_multipliers, y)
        return y

    def _meet_equalities(self, y: Floats, *, is_first: bool) -> None:
        if self._normal is None:
            rows, steps, none = self._equality_rows, self._equality_steps, np.zeros(0)
            _sweep(rows, steps, self._inverse, none, -np.inf, self.equality_multipliers, y)
        elif is_first or self._normal.nnz < _CHEAP * self.blocks.nnz:
            change = self._normal.solve(self._equalities @ y)
            self.equality_multipliers -= change
            y -= self._inverse * (self._equalities_t @ change)


def _as_rows(matrix: sparse.csr_array) -> Rows:
    # SciPy sorts the entries in place when it likes, which would part them from copied columns.
    matrix.sort_indices()
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


@fast_kernel
def _sweep(
    rows: Rows,
    steps: Floats,
    inverse: Floats,
    targets: Floats,
    floor: float,
    multipliers: Floats,
    y: Floats,
) -> None:
    """Make each multiplier in turn the best for the others, forwards and then backwards.

    The last rows are drawn to the targets. The multipliers of the others stay above the floor.
    """
    count = len(steps)
    inequalities = count - len(targets)
    for turn in range(2 * count):
        i = turn if turn < count else 2 * count - 1 - turn
        value = 0.0
        for e in range(rows.starts[i], rows.starts[i + 1]):
            value += rows.values[e] * y[rows.columns[e]]
        if i < inequalities:
            change = max(floor - multipliers[i], -value * steps[i])
        else:
            change = (targets[i - inequalities] - value - multipliers[i]) * steps[i]
        if change != 0:
            multipliers[i] += change
            for e in range(rows.starts[i], rows.starts[i + 1]):
                y[rows.columns[e]] += change * rows.values[e] * inverse[rows.columns[e]]
