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


def least_sum(
    matrix: sparse.csr_array, lower: Floats, upper: Floats, seconds: float
) -> Floats | None:
    """The x ≥ 0 of least sum with lower ≤ matrix·x ≤ upper, if one is found in time."""
    (height, width), highs = matrix.shape, new_highs({"time_limit": seconds})
    require_room_for(height + width, matrix.nnz)
    highs.passModel(
        width, height, matrix.nnz, BY_ROWS, MINIMIZE, 0.0, np.ones(width),
        np.zeros(width), np.full(width, np.inf), lower, upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        np.zeros(width, np.int32),
    )  # fmt: skip
    run(highs)
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None
