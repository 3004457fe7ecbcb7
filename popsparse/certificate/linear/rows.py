"""Rows that hold in a box, and their sums with multipliers."""

import math

import numpy as np

from popsparse.algebra.intervals import (
    add_down,
    add_up,
    highest_product,
    multiply_down,
    multiply_up,
)
from popsparse.certificate.linear.lines import write_line
from popsparse.certificate.linear.model import (
    CORNER,
    GIVEN,
    LINE,
    ONE,
    TANGENT,
    Model,
    Recipes,
    Row,
    as_index,
)
from popsparse.runtime.arrays import Floats, SmallInts
from popsparse.runtime.kernels import strict_kernel

LARGEST_WHOLE = 2.0**52
"""Up to here, a whole number plus 1 is exact."""


@strict_kernel
def write_row(model: Model, recipes: Recipes, recipe: int, box: Floats, row: Row) -> int:
    """Returns the number of entries, which is 0 if the recipe gives nothing on this box.

    GIVEN a      row a of the model
    CORNER a b   (x − bound)·(y − bound) for the column a = x·y; the bits of b choose the bounds
    TANGENT a    (x − point)² for the column a = x², or the secant between two adjacent values
    TRIANGLE     for the columns x·y, x·z and y·z; the point's bits choose the bounds
    LINE and on  a line under a function, or that times a column
    """
    codes, point = recipes.codes, recipes.points[recipe, 0]
    kind, a, b = codes[recipe, 0], as_index(codes[recipe, 1]), as_index(codes[recipe, 2])
    if kind == GIVEN:
        if a >= len(model.is_equality):
            return 0
        first, count = model.starts[a], model.starts[a + 1] - model.starts[a]
        for k in range(count):
            row.columns[k] = model.columns[first + k]
            row.low[k], row.high[k] = model.low[first + k], model.high[first + k]
        return int(count)
    if kind >= LINE:
        return write_line(model, recipes, recipe, box, row)
    if a >= len(model.left) or model.left[a] < 0:
        return 0
    x, y = model.left[a], model.right[a]
    if kind == CORNER:
        p, q = box[b & 1, x], box[b >> 1 & 1, y]
        return _product(row, a, x, y, p, q, 1.0 if b & 1 == b >> 1 & 1 else -1.0)
    if kind == TANGENT:
        p = q = point
        if model.two_valued[x]:
            p, q = box[0, x], box[1, x]
        elif model.integer[x] and abs(point) < LARGEST_WHOLE:
            p = np.floor(point)
            q = p + 1
        return _product(row, a, x, y, p, q, 1.0) if x == y else 0
    return _triangle(model, box, row, a, b, as_index(codes[recipe, 3]), int(point))


@strict_kernel
def _put(row: Row, k: int, column: int, low: float, high: float, sign: float) -> None:
    row.columns[k] = column
    row.low[k], row.high[k] = (low, high) if sign > 0 else (-high, -low)


@strict_kernel
def _product(row: Row, xy: int, x: int, y: int, p: float, q: float, sign: float) -> int:
    """sign·(x − p)·(y − q)"""
    if not (abs(p) < 1e100 and abs(q) < 1e100):
        return 0
    _put(row, 0, xy, 1.0, 1.0, sign)
    _put(row, 1, ONE, multiply_down(p, q), multiply_up(p, q), sign)
    if x == y:
        _put(row, 2, x, add_down(p, q), add_up(p, q), -sign)
        return 3
    _put(row, 2, x, q, q, -sign)
    _put(row, 3, y, p, p, -sign)
    return 4


@strict_kernel
def _triangle(model: Model, box: Floats, row: Row, xy: int, xz: int, yz: int, sides: int) -> int:
    """±(Π(x − p) − Π(x − q)), for opposite corners p and q. The cubic term cancels."""
    left, right = model.left, model.right
    if max(xz, yz) >= len(left):
        return 0
    x, y, z = left[xy], right[xy], right[xz]
    if left[xz] != x or left[yz] != y or right[yz] != z or not 0 <= x < y < z:
        return 0
    i, j, k = sides & 1, sides >> 1 & 1, sides >> 2 & 1
    p, q = (box[i, x], box[j, y], box[k, z]), (box[1 - i, x], box[1 - j, y], box[1 - k, z])
    sign = -1.0 if i ^ j ^ k else 1.0
    for own in range(3):
        if not (abs(p[own]) < 1e50 and abs(q[own]) < 1e50):
            return 0
        i, j = (own + 1) % 3, (own + 2) % 3
        _put(row, own, (yz, xz, xy)[own], add_down(q[own], -p[own]), add_up(q[own], -p[own]), sign)
        low = add_down(multiply_down(p[i], p[j]), -multiply_up(q[i], q[j]))
        high = add_up(multiply_up(p[i], p[j]), -multiply_down(q[i], q[j]))
        _put(row, 3 + own, (x, y, z)[own], low, high, sign)
    low = -add_up(_triple_up(-q[0], q[1], q[2]), _triple_up(p[0], p[1], p[2]))
    high = add_up(_triple_up(q[0], q[1], q[2]), _triple_up(-p[0], p[1], p[2]))
    _put(row, 6, ONE, low, high, sign)
    return 7


@strict_kernel
def _triple_up(a: float, b: float, c: float) -> float:
    return highest_product(multiply_down(a, b), multiply_up(a, b), c, c)


@strict_kernel
def combine(
    model: Model,
    recipes: Recipes,
    chosen: SmallInts,
    weights: Floats,
    box: Floats,
    row: Row,
    total: Row,
) -> None:
    """Write a weighted sum of rows, which is ≥ 0 in the box, with entry k for column k.

    An inequality with a negative weight is left out.
    """
    for column in range(box.shape[1]):
        total.low[column] = total.high[column] = 0.0
    for term in range(len(chosen)):
        recipe, weight = as_index(chosen[term]), weights[term]
        count = write_row(model, recipes, recipe, box, row)
        if count == 0 or not abs(weight) < math.inf:
            continue
        is_given = recipes.codes[recipe, 0] == GIVEN
        if weight > 0 or (is_given and model.is_equality[recipes.codes[recipe, 1]]):
            for k in range(count):
                add_term(total, row.columns[k], row.low[k], row.high[k], weight)


@strict_kernel
def add_term(total: Row, column: int, low: float, high: float, weight: float) -> None:
    if weight < 0:
        low, high = high, low
    total.low[column] = add_down(total.low[column], multiply_down(weight, low))
    total.high[column] = add_up(total.high[column], multiply_up(weight, high))


@strict_kernel
def highest_value(total: Row, box: Floats) -> float:
    """At least the value of a sum from `combine`, anywhere in the box."""
    value = 0.0
    for k in range(box.shape[1]):
        if total.low[k] != 0 or total.high[k] != 0:
            term = highest_product(total.low[k], total.high[k], box[0, k], box[1, k])
            value = add_up(value, term)
    return value
