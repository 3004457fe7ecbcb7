"""The recipes of all rows that a linear program may hold, and the search for violated ones."""

import copy
import threading
from collections import defaultdict
from itertools import combinations, islice

import numpy as np
from numpy.typing import ArrayLike

from popsparse.certificate.coordinates import require
from popsparse.certificate.linear.lines import NUMBERS
from popsparse.certificate.linear.model import (
    CORNER,
    GIVEN,
    TANGENT,
    TRIANGLE,
    Model,
    Recipes,
    Row,
    as_index,
    empty_row,
)
from popsparse.certificate.linear.rows import write_row
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts, owners
from popsparse.runtime.kernels import strict_kernel

_VIOLATED = 1e-7
"""Of a row's largest term, with columns measured in their scales."""
_CLEARLY_VIOLATED = 1e-3
_MOST_TRIANGLES = 200_000


def pressures(model: Model, counts: Bools) -> Bools:
    """For each column, whether some row would have it lower, and whether higher.

    The objective's row always counts. A factor is pressed both ways.
    """
    row = owners(model.starts[: len(counts) + 1])
    columns, is_equality = model.columns[: len(row)], model.is_equality[row] & (row > 0)
    pressed = np.zeros((2, len(model.left) + 1), bool)
    for side, sign in enumerate((model.low[: len(row)] < 0, model.high[: len(row)] > 0)):
        pressed[side, columns[(counts[row] | (row == 0)) & (sign | is_equality)]] = True
    pressed[:, model.left] = pressed[:, model.right] = True
    return pressed[:, :-1]


class Pool:
    """The first recipes are the model's rows, in their order.

    Other threads may `take` and `extend` while one looks for `violated` rows.
    """

    def __init__(self, model: Model) -> None:
        self.recipes, self.count = Recipes(np.zeros((64, 4), np.int32), np.zeros((64, NUMBERS))), 0
        self._row, self._held = empty_row(len(model.left)), np.zeros(64, bool)
        self._scores, self._found = np.zeros(0), np.zeros(0, np.int32)
        self._lock = threading.Lock()
        products = np.flatnonzero(model.left >= 0)
        is_square = model.left[products] == model.right[products]
        given = self.add(GIVEN, np.arange(len(model.is_equality)))
        # Cuts tie the products of integers together, so those need all their corners.
        down, up = (
            pressures(model, np.ones(len(given), bool))[:, products] | model.integer[products]
        )
        needed = down, up, up & ~is_square, down
        corners = [self.add(CORNER, products[needed[k]], k) for k in range(4)]
        self.standing = np.concatenate([given, *corners])
        """The rows that are tried at every node. Others are made where they are violated."""
        self._squares, self._triangles = (
            products[is_square & down],
            _triangles(model, products[~is_square]),
        )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def first(self, count: int) -> "Pool":
        """A copy with only so many recipes."""
        other = copy.copy(self)
        other.recipes, other.count = self.take(np.arange(count)), count
        other._held = np.zeros(count, bool)
        other._scores, other._found = np.zeros(0), np.zeros(0, np.int32)
        return other

    def take(self, chosen: Ints) -> Recipes:
        codes, points = self.recipes
        return Recipes(codes[chosen], points[chosen])

    def extend(self, more: Recipes) -> SmallInts:
        """Returns their numbers."""
        with self._lock:
            self._reserve(len(more.points))
            own = np.arange(self.count, self.count + len(more.points), dtype=np.int32)
            self.recipes.codes[own], self.recipes.points[own] = more
            self.count += len(own)
        return own

    def resume(self, recipes: Recipes, used: SmallInts) -> None:
        """Take over recipes that begin with these. Of their cuts, those in `used` are tried."""
        is_ours = np.array_equal(recipes.codes[: self.count], self.recipes.codes[: self.count])
        require(is_ours, "its rows are other ones")
        recipes.points[: self.count] = self.recipes.points[: self.count]  # Unused lines are void.
        self.recipes, self.count = recipes, len(recipes.points)
        self._held = np.zeros(self.count, bool)
        self.standing = np.union1d(self.standing, used[recipes.codes[used, 0] == GIVEN])

    def add(self, kind: int, first: Ints, second: ArrayLike = 0, point: ArrayLike = 0) -> SmallInts:
        codes, points = np.zeros((len(first), 4), np.int32), np.zeros((len(first), NUMBERS))
        codes[:, 0], codes[:, 1], codes[:, 2], points[:, 0] = kind, first, second, point
        return self.extend(Recipes(codes, points))

    def violated(
        self, model: Model, box: Floats, scale: Floats, point: Floats, held: SmallInts, most: int
    ) -> SmallInts:
        """The rows, at most so many, that the point violates the most."""
        room = len(self._squares) + min(len(self._triangles), 20 * most)
        if len(self._scores) < len(self.standing) + room:
            self._scores = np.zeros(len(self.standing) + room)
            self._found = np.zeros(len(self._scores), np.int32)
        with self._lock:
            self._reserve(room)
            made = _propose(
                model, self.recipes, self.count, room, self._squares, self._triangles, box, point
            )
            count = _measure(
                model, self.recipes, self.standing, self.count, made, held, self._held,
                box, scale, point, self._row, self._found, self._scores,
            )  # fmt: skip
            found = self._found[:count]
            if count > most:
                found = found[np.argsort(-self._scores[:count])[:most]]
            found = np.sort(found)
            self.count = _keep(self.recipes, self.count, found)
        return found

    def _reserve(self, room: int) -> None:
        codes, points = self.recipes
        if self.count + room > len(points):
            extra = (0, self.count + 2 * room), (0, 0)
            self.recipes = Recipes(np.pad(codes, extra), np.pad(points, extra))
            self._held = np.zeros(len(self.recipes.points), bool)


def _triangles(model: Model, products: Ints) -> Ints:
    """The columns x·y, x·z and y·z, for x < y < z."""
    later: dict[int, dict[int, int]] = defaultdict(dict)
    for column in products.tolist():
        later[int(model.left[column])][int(model.right[column])] = column
    pairs = ((x, y, z) for x in list(later) for y, z in combinations(sorted(later[x]), 2))
    found = (
        (later[x][y], later[x][z], later[y][z])
        for x, y, z in islice(pairs, 10 * _MOST_TRIANGLES)
        if z in later[y] and z != later[x][y]
    )
    return np.array(list(islice(found, _MOST_TRIANGLES)), np.int64).reshape(-1, 3)


@strict_kernel
def _write(recipes: Recipes, at: int, kind: int, a: int, b: int, c: int, point: float) -> None:
    codes = recipes.codes
    codes[at, 0], codes[at, 1], codes[at, 2], codes[at, 3] = kind, a, b, c
    recipes.points[at, 0] = point


@strict_kernel
def _in_unit_box(model: Model, box: Floats, point: Floats, column: int) -> float:
    x, y = model.left[column], model.right[column]
    shifted = point[column] - box[0, x] * point[y] - box[0, y] * point[x] + box[0, x] * box[0, y]
    return float(shifted / ((box[1, x] - box[0, x]) * (box[1, y] - box[0, y])))


@strict_kernel
def _propose(
    model: Model,
    recipes: Recipes,
    first: int,
    room: int,
    squares: Ints,
    triangles: Ints,
    box: Floats,
    point: Floats,
) -> int:
    """Write tangents at the point, and the triangles that it violates. Returns their number."""
    made, zero = 0, as_index(0)
    for column in squares:
        value = point[model.left[column]]
        if abs(value) < 1e50:
            _write(recipes, first + made, as_index(TANGENT), column, zero, zero, value)
            made += 1
    least = _CLEARLY_VIOLATED
    for k in range(len(triangles)):
        xy, xz, yz = triangles[k, 0], triangles[k, 1], triangles[k, 2]
        x, y, z = model.left[xy], model.right[xy], model.right[xz]
        a = (point[x] - box[0, x]) / (box[1, x] - box[0, x])
        b = (point[y] - box[0, y]) / (box[1, y] - box[0, y])
        c = (point[z] - box[0, z]) / (box[1, z] - box[0, z])
        if not (least < a < 1 - least and least < b < 1 - least and least < c < 1 - least):
            continue
        ab, ac = _in_unit_box(model, box, point, xy), _in_unit_box(model, box, point, xz)
        bc = _in_unit_box(model, box, point, yz)
        values = 1 - a - b - c + ab + ac + bc, a - ab - ac + bc, b - ab - bc + ac, c - ac - bc + ab
        for own in range(4):
            if values[own] < -least and made < room:
                _write(recipes, first + made, as_index(TRIANGLE), xy, xz, yz, float(1 << own >> 1))
                made += 1
    return made


@strict_kernel
def _measure(
    model: Model,
    recipes: Recipes,
    standing: SmallInts,
    first: int,
    made: int,
    held: SmallInts,
    is_held: Bools,
    box: Floats,
    scale: Floats,
    point: Floats,
    row: Row,
    found: SmallInts,
    scores: Floats,
) -> int:
    for recipe in held:
        is_held[recipe] = True
    count = 0
    for k in range(len(standing) + made):
        recipe = as_index(standing[k]) if k < len(standing) else first + k - len(standing)
        if is_held[recipe]:
            continue
        value = largest = 0.0
        for entry in range(write_row(model, recipes, recipe, box, row)):
            value += row.high[entry] * point[row.columns[entry]]
            largest = max(largest, abs(row.high[entry]) * scale[row.columns[entry]])
        if value < -_VIOLATED * largest:
            found[count], scores[count] = recipe, -value / largest
            count += 1
    for recipe in held:
        is_held[recipe] = False
    return count


@strict_kernel
def _keep(recipes: Recipes, count: int, found: SmallInts) -> int:
    """Close up the proposed recipes that were chosen, which come in rising order."""
    codes, first = recipes.codes, count
    for k in range(len(found)):
        if found[k] >= first:
            for place in range(4):
                codes[count, place] = codes[found[k], place]
            recipes.points[count, 0], found[k] = recipes.points[found[k], 0], count
            count += 1
    return count
