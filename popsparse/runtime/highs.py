"""HiGHS, run so that it neither ends the process nor disturbs the user's own HiGHS."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Bools, Floats
from popsparse.runtime.machine import require_room
from popsparse.runtime.signals import deferred_stops

BY_ROWS, MINIMIZE = 2, 1
_ERROR = highspy.HighsStatus.kError
_STATUS, _CALLBACK = highspy.HighsModelStatus, highspy.cb.HighsCallbackType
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


class Linear(NamedTuple):
    """The cheapest x in the box with matrix·x between the sides."""

    cost: Floats
    matrix: sparse.csr_array
    sides: tuple[Floats, Floats]
    box: tuple[Floats, Floats]

    def pass_to(self, highs: Any, is_whole: Bools | None = None) -> None:
        (height, width), matrix = self.matrix.shape, self.matrix
        kinds = np.zeros(width, np.int32) if is_whole is None else is_whole.astype(np.int32)
        require_room_for(height + width, matrix.nnz)
        highs.passModel(
            width, height, matrix.nnz, BY_ROWS, MINIMIZE, 0.0, self.cost, *self.box, *self.sides,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds,
        )  # fmt: skip

    def work(self, highs: Any) -> float:
        """Of a solve, at about one unit a microsecond. It is the same on every run."""
        pivots = max(highs.getInfo().simplex_iteration_count, 0)
        return float(1000 + self.matrix.nnz + pivots * pivot_work(self.matrix.shape[0]))


def pivot_work(rows: int) -> float:
    """Large programs are sparse."""
    return 5 + min(rows / 15, 1.5 * rows**0.5 + 20)


def solve_linear(program: Linear, seconds: float) -> tuple[Floats, Floats] | None:
    """Its solution and the rows' multipliers. None unless it is found in time."""
    highs = new_highs({"time_limit": seconds})
    program.pass_to(highs)
    run(highs)
    if highs.getModelStatus() != _STATUS.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


class Simplex:
    """For programs of one shape, each from the basis of the last."""

    def __init__(self) -> None:
        self._basis: Any = None
        self.work = 0.0

    def solve(self, program: Linear, seconds: float) -> Floats | None:
        options = {"time_limit": max(seconds, 1e-3), "primal_feasibility_tolerance": 1e-9}
        highs = new_highs(options | {"solver": "simplex", "small_matrix_value": 1e-12})
        program.pass_to(highs)
        if self._basis:
            highs.setBasis(self._basis)
        run(highs)
        self.work += program.work(highs)
        if highs.getModelStatus() != _STATUS.kOptimal:
            return None
        self._basis = highs.getBasis()
        return np.array(highs.getSolution().col_value)


class Effort(NamedTuple):
    nodes: int
    seconds: float
    seconds_with_a_point: float
    seed: int


class MixedOutcome(NamedTuple):
    points: Floats
    """Each is better than the one before it."""
    is_finished: bool
    work: float


def solve_mixed(program: Linear, is_whole: Bools, cutoff: float, effort: Effort) -> MixedOutcome:
    """Points that cost less than the cutoff."""
    highs = new_highs(
        {
            "time_limit": max(effort.seconds, 1e-3),
            "mip_max_nodes": min(effort.nodes, 10**9),
            "random_seed": effort.seed,
            "objective_bound": cutoff if is_whole.any() else math.inf,
            "mip_improving_solution_save": True,
            "mip_heuristic_effort": 0.3,
            "mip_pscost_minreliable": 0,
            "mip_detect_symmetry": False,
            "mip_allow_restart": False,
            "mip_rel_gap": 1e-4 if cutoff < math.inf else 1e-2,
        }
    )
    program.pass_to(highs, is_whole)
    with deferred_stops() as stops:

        def look_in(_: int, __: str, state: Any, orders: Any, ___: None) -> None:
            is_late = state.running_time > effort.seconds_with_a_point
            orders.user_interrupt = bool(stops) or (is_late and state.mip_primal_bound < cutoff)

        highs.setCallback(look_in, None)
        highs.startCallback(_CALLBACK.kCallbackMipInterrupt)
        run(highs)
    status = highs.getModelStatus()
    found = [own.col_value for own in highs.getSavedMipSolutions()]
    if status == _STATUS.kOptimal and not found:
        found = [highs.getSolution().col_value]
    points = np.reshape(found, (len(found), len(is_whole)))
    is_finished = status in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound)
    work = 3 * program.work(highs) + 30 * program.matrix.nnz * bool(is_whole.any())
    if status in (_STATUS.kTimeLimit, _STATUS.kInterrupt):
        work = 1e6 * highs.getRunTime()
    return MixedOutcome(points[points @ program.cost < cutoff], is_finished, float(work))
