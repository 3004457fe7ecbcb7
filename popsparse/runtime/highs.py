"""HiGHS, run so that it neither ends the process nor disturbs the user's own HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Floats
from popsparse.runtime.machine import require_room

BY_ROWS, MINIMIZE = 2, 1
_ERROR = highspy.HighsStatus.kError
_BYTES_FOR_A_LINE, _BYTES_FOR_AN_ENTRY = 1500, 200
"""For each row or column, and for each nonzero: the model's copies and the factors of its basis."""


def new_highs(options: dict[str, Any]) -> Any:
    highs = highspy._core._Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def require_room_for(lines: int, entries: int) -> None:
    """HiGHS does not survive an allocation that fails."""
    require_room(_BYTES_FOR_A_LINE * lines + _BYTES_FOR_AN_ENTRY * entries)


def run(highs: Any) -> None:
    """A thread's first run sets up a scheduler, which refuses any other number of threads."""
    require_room_for(highs.getNumCol() + highs.getNumRow(), highs.getNumNz())
    highs.setOptionValue("threads", 1)
    is_users = False
    try:
        is_users = highs.run() == _ERROR and new_highs({"threads": 1}).run() == _ERROR
        if is_users:
            highs.setOptionValue("threads", 0)  # Takes that scheduler as it is.
            highs.run()
    finally:
        if not is_users:
            highs.resetGlobalScheduler(False)


def solve_linear(
    cost: Floats,
    matrix: sparse.csr_array,
    sides: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    seconds: float,
) -> tuple[Floats, Floats] | None:
    """The cheapest x in the box with matrix·x between the sides, and the rows' multipliers.

    None unless it is found in time.
    """
    (height, width), highs = matrix.shape, new_highs({"time_limit": seconds})
    require_room_for(height + width, matrix.nnz)
    highs.passModel(
        width, height, matrix.nnz, BY_ROWS, MINIMIZE, 0.0, cost, *box, *sides,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        np.zeros(width, np.int32),
    )  # fmt: skip
    run(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
