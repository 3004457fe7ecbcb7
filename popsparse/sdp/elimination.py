"""Gaussian elimination with complete pivoting, for rank decisions and null spaces."""

import numpy as np

from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.kernels import fast_kernel

RANK_TOLERANCE = 1e-10
"""A row that started with entries of about 1 has vanished when none is above this."""
_ENTRIES_AT_ONCE = 10**8
"""Updated between two looks at the clock."""


def eliminate(
    matrix: Floats, preference: Floats, *, reduce: bool, tolerance: float = RANK_TOLERANCE
) -> tuple[Ints, Ints]:
    """Eliminate in place, and return the rows and columns of the pivots.

    Each pivot has the largest |entry|·preference[column]; a preference of 0 bars a column. With
    `reduce`, the pivot rows end with the identity in the pivot columns.
    """
    count = len(matrix)
    rows, columns = np.empty(count, np.int64), np.empty(count, np.int64)
    score, best = np.empty(count), columns.copy()
    rank, step = 0, max(1, _ENTRIES_AT_ONCE // max(1, matrix.size))
    while True:
        first, last = rank, min(rank + step, count)
        rank = _eliminate(
            matrix, preference, reduce, tolerance, rows, columns, score, best, first, last
        )
        if rank < last or rank == count:
            break
        check_deadline()
    return rows[:rank], columns[:rank]


@fast_kernel
def _eliminate(
    matrix: Floats,
    preference: Floats,
    reduce: bool,
    tolerance: float,
    rows: Ints,
    columns: Ints,
    score: Floats,
    best: Ints,
    first: int,
    last: int,
) -> int:
    """Take the pivots from `first` up to `last`, or until none is left. Returns the rank so far."""
    count, width = matrix.shape
    for i in range(count if first == 0 else 0):
        score[i], best[i] = _best_entry(matrix[i], preference, tolerance)
    for rank in range(first, last):
        pivot = 0
        for i in range(count):
            if score[i] > score[pivot]:
                pivot = i
        if score[pivot] <= 0:
            return rank
        column, pivot_row = best[pivot], matrix[pivot]
        rows[rank], columns[rank], score[pivot] = pivot, column, -1.0
        divisor = pivot_row[column]
        for j in range(width):
            pivot_row[j] /= divisor
        for i in range(count):
            factor, row = matrix[i, column], matrix[i]
            if i == pivot or factor == 0 or (score[i] < 0 and not reduce):
                continue
            for j in range(width):
                row[j] -= factor * pivot_row[j]
            row[column] = 0.0
            if score[i] >= 0:
                score[i], best[i] = _best_entry(row, preference, tolerance)
    return last


@fast_kernel
def _best_entry(row: Floats, preference: Floats, tolerance: float) -> tuple[float, int]:
    score, best = 0.0, 0
    for j in range(len(row)):
        size = abs(row[j])
        if size * preference[j] > score and size > tolerance:
            score, best = size * preference[j], j
    return score, best
