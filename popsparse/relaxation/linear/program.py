"""The linear program of a box, on HiGHS, in columns that are scaled to that box."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import (
    COST,
    GIVEN,
    ONE,
    Model,
    Recipes,
    Row,
    as_index,
    empty_row,
)
from popsparse.certificate.linear.rows import write_row
from popsparse.certificate.linear.sparse import Vectors
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts
from popsparse.runtime.highs import BY_ROWS, MINIMIZE, new_highs, pivot_work, require_room_for, run
from popsparse.runtime.kernels import strict_kernel

_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    # Devex: exact steepest-edge weights cost more to set up than a node's few pivots save.
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
_MOST_WORK = 7e5
"""Of one solve, so that the search can pause and be interrupted."""
_LARGE = 2000
_DUAL, _PRIMAL = 1, 4
_HIGHS = highspy.HighsModelStatus
_STATUSES = {int(own): own for own in highspy.HighsBasisStatus.__members__.values()}


class Status(Enum):
    OPTIMAL = auto()
    CUT_OFF = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    PAUSED = auto()
    """It has done its share of pivots, and can go on from its basis."""
    FAILED = auto()


class Start(NamedTuple):
    """The recipes of a program's rows, and perhaps a basis for just those."""

    rows: SmallInts
    basis: Any
    """That of HiGHS, or as bytes the statuses of the columns and then of the rows."""

    def portable(self) -> "Start":
        """One that can be pickled."""
        if not isinstance(self.basis, highspy.HighsBasis):
            return self
        return Start(self.rows, bytes(map(int, self.basis.col_status + self.basis.row_status)))


class Program:
    """Column j is shift[j] + scale[j] times that of HiGHS."""

    def __init__(self, width: int) -> None:
        self.highs = new_highs(_OPTIONS)
        self._set = dict(_OPTIONS)
        self.shift, self.scale, self._limits = np.zeros(width), np.ones(width), np.zeros((2, width))
        self._every, self._continuous = np.arange(width, dtype=np.int32), np.zeros(width, np.int32)
        self.cost = np.zeros(width)
        self.cost[COST] = 1
        self._row, self._indices, self._values = (
            empty_row(width),
            np.zeros(0, np.int32),
            np.zeros(0),
        )
        self.is_optimal, self._is_fresh, self._may_presolve = False, False, True
        self.solves = 0
        self.point, self.value, self.work = np.zeros(width), -math.inf, 0.0
        """`work` counts about one unit a microsecond, and is the same on every run."""

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """A copy starts empty."""
        return Program, (len(self.cost),)

    def load(self, model: Model, recipes: Recipes, root: Floats, box: Floats, start: Start) -> None:
        self.rows, self._box = start.rows, box
        _choose_scales(model, root, box, self.shift, self.scale, self._limits)
        starts, indices, values, sides = self._filled(model, recipes, start.rows)
        self.row_scale, self._floors = sides[2], sides[0]
        require_room_for(len(self.cost) + len(self.rows), len(values))
        self.highs.passModel(
            len(self.cost), len(self.rows), len(values), BY_ROWS, MINIMIZE, 0.0, self.cost,
            self._limits[0], self._limits[1], sides[0], sides[1], starts, indices, values,
            self._continuous,
        )  # fmt: skip
        if isinstance(start.basis, bytes):
            basis, statuses = highspy.HighsBasis(), [_STATUSES[k] for k in start.basis]
            basis.col_status, basis.row_status = (
                statuses[: len(self.cost)],
                statuses[len(self.cost) :],
            )
            basis.valid, basis.alien = True, False
            self.highs.setBasis(basis)
        elif start.basis is not None:
            self.highs.setBasis(start.basis)
        self._is_fresh = start.basis is None
        self.work += 100 + len(values) / 4

    def add(self, model: Model, recipes: Recipes, rows: SmallInts) -> None:
        starts, indices, values, sides = self._filled(model, recipes, rows)
        require_room_for(len(self.cost) + len(self.rows) + len(rows), len(values))
        self.highs.addRows(len(rows), sides[0], sides[1], len(values), starts, indices, values)
        self.rows, self.is_optimal = np.concatenate((self.rows, rows)), False
        self.row_scale = np.concatenate((self.row_scale, sides[2]))
        self._floors = np.concatenate((self._floors, sides[0]))

    def slacks(self) -> Floats:
        return np.asarray(np.array(self._solution.row_value) - self._floors)

    def drop(self, dropped: Bools) -> None:
        """Rows with slack, so that the basis stays one."""
        own = np.flatnonzero(dropped).astype(np.int32)
        self.highs.deleteRows(len(own), own)
        kept = ~dropped
        self.rows, self.row_scale = self.rows[kept], self.row_scale[kept]
        self._floors = self._floors[kept]

    def start(self) -> Start:
        basis = self.highs.getBasis()
        return Start(self.rows, basis if basis.valid else None)

    def set_cost(self, cost: Floats) -> None:
        """Of the scaled columns, until the next `load`."""
        self.highs.changeColsCost(len(cost), self._every, cost)

    def hold(self, column: int, low: float, high: float) -> None:
        shift, scale = self.shift[column], self.scale[column]
        self.highs.changeColBounds(column, (low - shift) / scale, (high - shift) / scale)

    def solve(self, cutoff: float, seconds: float, *, primal: bool = False) -> Status:
        """The dual method stops once COST is known to pass the cutoff."""
        highs = self.highs
        self._option("objective_bound", (cutoff - self.shift[COST]) / self.scale[COST] + 1e-7)
        self._option("simplex_strategy", _PRIMAL if primal else _DUAL)
        price, plenty = pivot_work(len(self.rows)), 1000 + 20 * len(self.cost)
        # A presolved program that is paused leaves no basis. So it gets longer, and just one try.
        presolves = self._is_fresh and self._may_presolve and len(self.rows) > _LARGE
        self._option("presolve", "on" if presolves else "off")
        most = min(plenty, 100 + int(_MOST_WORK / price * (10 if presolves else 1)))
        self._option("simplex_iteration_limit", most)
        if seconds < math.inf:
            self._option("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        run(highs)
        self.solves += 1
        known, pivots = highs.getInfoValue("simplex_iteration_count")
        pivots = pivots if known == highspy.HighsStatus.kOk else most // 10
        self.work += 100 + len(self.rows) + pivots * price
        status = highs.getModelStatus()
        self.is_optimal, self._is_fresh = status == _HIGHS.kOptimal, False
        self._may_presolve &= self.is_optimal or not presolves
        if status == _HIGHS.kInfeasible:
            return Status.INFEASIBLE
        if status in (_HIGHS.kUnbounded, _HIGHS.kUnboundedOrInfeasible):
            return Status.UNBOUNDED
        self._solution = highs.getSolution()
        if status == _HIGHS.kOptimal:
            self.point = self.shift + self.scale * np.array(self._solution.col_value)
            self.value = float(self.point[COST])
            return Status.OPTIMAL
        if status == _HIGHS.kIterationLimit and most < plenty:
            return Status.PAUSED
        return Status.CUT_OFF if status == _HIGHS.kObjectiveBound else Status.FAILED

    def multipliers(self, status: Status) -> tuple[SmallInts, Floats]:
        """Recipes and their weights. Any are safe to use, and there may be none."""
        duals = np.zeros(0)
        if status == Status.INFEASIBLE:
            _, exists, ray = self.highs.getDualRay()
            duals = ray if exists else duals
        elif status != Status.UNBOUNDED and self._solution.dual_valid:
            duals = np.array(self._solution.row_dual)
        used = np.flatnonzero((np.abs(duals) > 1e-14) & (np.abs(duals) < 1e30))
        return self.rows[used], duals[used] * self.row_scale[used]

    def tableau(self, columns: Ints) -> sparse.csr_array:
        """For each of these columns that is basic, weights of the rows that leave only it."""
        basic = self.highs.getBasicVariables()[1]
        places = np.flatnonzero(np.isin(basic, columns)).tolist()
        rows = [self.highs.getBasisInverseRow(k)[1] * self.scale[basic[k]] for k in places]
        weights = np.reshape(rows, (len(rows), len(self.rows)))
        weights *= np.abs(weights) > 1e-11 * np.abs(weights).max(1, keepdims=True)
        return sparse.csr_array(weights * self.row_scale)

    def _option(self, name: str, value: float | str) -> None:
        if self._set.get(name) != value:
            self._set[name] = value
            self.highs.setOptionValue(name, value)

    def _filled(
        self, model: Model, recipes: Recipes, rows: SmallInts
    ) -> tuple[SmallInts, SmallInts, Floats, Floats]:
        room = len(model.low) + 7 * len(rows)
        if len(self._values) < room:
            self._indices, self._values = np.zeros(2 * room, np.int32), np.zeros(2 * room)
        starts, sides = np.empty(len(rows) + 1, np.int32), np.empty((3, len(rows)))
        count = _fill(
            model, recipes, rows, self._box, self.shift, self.scale, self._row,
            starts, self._indices, self._values, sides,
        )  # fmt: skip
        return starts, self._indices[:count], self._values[:count], sides


def are_equalities(model: Model, recipes: Recipes, rows: SmallInts) -> Bools:
    kinds, numbers = recipes.codes[rows, :2].T
    return np.asarray((kinds == GIVEN) & model.is_equality[numbers * (kinds == GIVEN)])


def vectors_of(matrix: sparse.csr_array) -> Vectors:
    matrix.eliminate_zeros()
    return Vectors(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


def matrix_of(model: Model, recipes: Recipes, rows: SmallInts, box: Floats) -> sparse.csr_array:
    """These rows on a box, unscaled, with their constants in the column ONE."""
    width, room = box.shape[1], len(model.low) + 7 * len(rows)
    starts, indices = np.zeros(len(rows) + 1, np.int32), np.zeros(room, np.int32)
    values, sides, one = np.zeros(room), np.zeros((3, len(rows))), np.eye(1, width, ONE)[0]
    count = _fill(
        model, recipes, rows, box, one, 1 - one, empty_row(width), starts, indices, values, sides
    )
    constants = np.where(sides[2] > 0, -sides[0], 0)
    indices = np.insert(indices[:count], starts[:-1], ONE)
    values = np.insert(values[:count], starts[:-1], constants)
    values /= np.repeat(np.where(sides[2] > 0, sides[2], 1), np.diff(starts) + 1)
    return sparse.csr_array((values, indices, starts + np.arange(len(starts))), (len(rows), width))


@strict_kernel
def _power_of_two(value: float) -> float:
    """Scaling by these keeps exact multipliers exact."""
    return math.ldexp(1.0, math.frexp(value)[1] - 1)


@strict_kernel
def _choose_scales(
    model: Model, root: Floats, box: Floats, shift: Floats, scale: Floats, limits: Floats
) -> None:
    for j in range(len(shift)):
        shift[j] = min(max(0.0, box[0, j]), box[1, j])
        size, x, y = max(1.0, abs(shift[j])), model.left[j], model.right[j]
        width, whole = box[1, j] - box[0, j], root[1, j] - root[0, j]
        most = 1e4 * size if width < math.inf else size
        if x >= 0:
            most = max(size, (abs(shift[x]) + scale[x]) * (abs(shift[y]) + scale[y]))
        least = max(1e-3 * min(whole, most), 1e-6 * abs(shift[j]), 1e-9)
        scale[j] = _power_of_two(max(min(width, most), least))
    # The objective's row sets the scale of COST, which is free so that it stays in the basis.
    largest = 1e-9
    for entry in range(model.starts[0], model.starts[1]):
        if model.columns[entry] > COST:
            largest = max(largest, abs(model.low[entry]) * scale[model.columns[entry]])
    scale[COST] = _power_of_two(largest)
    for j in range(len(shift)):
        limits[0, j], limits[1, j] = (
            (box[0, j] - shift[j]) / scale[j],
            (box[1, j] - shift[j]) / scale[j],
        )
    limits[0, COST], limits[1, COST], scale[ONE] = -math.inf, math.inf, 0.0


@strict_kernel
def _fill(
    model: Model,
    recipes: Recipes,
    rows: SmallInts,
    box: Floats,
    shift: Floats,
    scale: Floats,
    row: Row,
    starts: SmallInts,
    indices: SmallInts,
    values: Floats,
    sides: Floats,
) -> int:
    """Write the scaled rows, and in `sides` their lower and upper limits and their scales."""
    count = 0
    for k in range(len(rows)):
        recipe, starts[k] = as_index(rows[k]), count
        constant = largest = 0.0
        for entry in range(write_row(model, recipes, recipe, box, row)):
            column, value = row.columns[entry], (row.low[entry] + row.high[entry]) / 2
            constant += value * shift[column]
            if value != 0 and column != ONE:
                indices[count], values[count] = column, value * scale[column]
                largest = max(largest, abs(values[count]))
                count += 1
        if not (0 < largest < 1e100 and abs(constant) < 1e18 * largest):
            count = starts[k]
            sides[0, k], sides[1, k], sides[2, k] = -math.inf, math.inf, 0.0
            continue
        factor = 1 / _power_of_two(largest)
        for entry in range(starts[k], count):
            values[entry] *= factor
        is_equality = (
            recipes.codes[recipe, 0] == GIVEN and model.is_equality[recipes.codes[recipe, 1]]
        )
        sides[0, k], sides[2, k] = -constant * factor, factor
        sides[1, k] = sides[0, k] if is_equality else math.inf
    starts[len(rows)] = count
    return count
