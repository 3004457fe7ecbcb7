"""Recipes that put a line under a function's column, while its argument is in an interval.

Their codes are the kind, the columns x and y, and 0 for the sign 1 or else 1. Their numbers are
slope, intercept, low and high. They say sign·y ≥ slope·x + intercept for low ≤ x ≤ high, which no
kernel can check. So Arb proves each one before any kernel may use it.

A scaled line is one times a column b ≥ 0, which bounds the function's perspective. In place of x
and y it names the columns b·x and b·y.
"""

import math
from collections.abc import Sequence

import numpy as np

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear.model import (
    FIRST_VARIABLE,
    LEVEL,
    LINE,
    NONE,
    ONE,
    SCALED,
    Model,
    Recipes,
    Row,
    as_index,
)
from popsparse.certificate.linear.sparse import expect
from popsparse.functions.under import Claims, prove_under
from popsparse.model.links import Link, families_of
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts
from popsparse.runtime.kernels import strict_kernel

NUMBERS = 4
"""Of a recipe. Those of other kinds use only the first."""
_AT_ONCE = 20_000


class FalseLinesError(MismatchError):
    def __init__(self, name: str, recipes: Ints) -> None:
        super().__init__(f"a line that it puts under {name} is not under it")
        self.recipes = recipes


def are_lines(codes: SmallInts) -> Bools:
    return codes[:, 0] >= LINE


def stored_numbers(recipes: Recipes) -> Floats:
    """The first of each recipe, and then the others of each line."""
    return np.append(recipes.points[:, 0], recipes.points[are_lines(recipes.codes), 1:])


def from_stored(codes: SmallInts, numbers: Floats) -> Recipes:
    is_line, points = are_lines(codes), np.zeros((len(codes), NUMBERS))
    expect(len(numbers) == len(codes) + (NUMBERS - 1) * is_line.sum(), "an array's length")
    points[:, 0], points[is_line, 1:] = numbers[: len(codes)], numbers[len(codes) :].reshape(-1, 3)
    return Recipes(codes, points)


def unscaled(model: Model, recipes: Recipes) -> Recipes:
    """With the plain line for each scaled one. They share their numbers."""
    codes = recipes.codes.copy()
    if (is_scaled := codes[:, 0] == SCALED).any():
        pairs, place = np.unique(codes[is_scaled, 1:3], axis=0, return_inverse=True)
        plain = np.array([(LINE, *factors(model, *pair)[1:]) for pair in pairs.tolist()])
        codes[is_scaled, :3] = plain[place.ravel()]
    return Recipes(codes, recipes.points)


def claims_of(recipes: Recipes, chosen: Ints) -> Claims:
    """For recipes that are all of one of the two kinds."""
    codes, (slope, intercept, low, high) = recipes.codes[chosen], recipes.points[chosen].T
    coefficients = [intercept, slope] if np.any(codes[:, 0] == LINE) else [intercept]
    return Claims(
        np.where(codes[:, 3], -1.0, 1.0), low, high, 0 * slope, np.column_stack(coefficients)
    )


def prove_lines(links: Sequence[Link], recipes: Recipes, used: Ints) -> None:
    """Of `unscaled` recipes. One that is not used gets an empty interval instead."""
    codes, points = recipes
    is_line = are_lines(codes)
    is_due = is_line & np.isin(np.arange(len(codes)), used)
    points[is_line & ~is_due, 2:] = math.inf, -math.inf
    due = np.flatnonzero(is_due)
    expect(
        np.all(codes[due, 3] <= 1) and not points[due[codes[due, 0] == LEVEL], 0].any(), "a line"
    )
    pairs, is_known = codes[due, 1].astype(np.int64) << 32 | codes[due, 2], np.zeros(len(due), bool)
    name, false = "", list[Ints]()
    for function, arguments, values, _ in families_of(links):
        is_own = np.isin(pairs, FIRST_VARIABLE + arguments << 32 | FIRST_VARIABLE + values)
        is_known |= is_own
        for kind in (LINE, LEVEL):
            own = due[is_own & (codes[due, 0] == kind)]
            for first in range(0, len(own), _AT_ONCE):
                batch = own[first : first + _AT_ONCE]
                is_under = prove_under(function, claims_of(recipes, batch)).is_proved
                if not is_under.all():
                    name, false = function.name, [*false, batch[~is_under]]
    expect(is_known.all(), "a line for no function")
    if false:
        raise FalseLinesError(name, np.concatenate(false))


@strict_kernel
def factors(model: Model, bx: int, by: int) -> tuple[int, int, int]:
    """The columns b, x and y of two products with a common factor, or else NONE."""
    left, right, none = model.left, model.right, as_index(NONE)
    if max(bx, by) < len(left) and min(left[bx], left[by]) >= 0:
        for b in (left[bx], right[bx]):
            if b == left[by] or b == right[by]:
                return b, left[bx] + right[bx] - b, left[by] + right[by] - b
    return none, none, none


@strict_kernel
def write_line(model: Model, recipes: Recipes, recipe: int, box: Floats, row: Row) -> int:
    codes, numbers = recipes.codes, recipes.points
    b, x, low, high = (
        as_index(ONE),
        as_index(codes[recipe, 1]),
        numbers[recipe, 2],
        numbers[recipe, 3],
    )
    if codes[recipe, 0] == SCALED:
        b, x, _ = factors(model, x, as_index(codes[recipe, 2]))
    if not (low <= high and box[0, b] >= 0 and low <= box[0, x] and box[1, x] <= high):
        return 0
    row.columns[0], row.columns[1], row.columns[2] = codes[recipe, 2], b, codes[recipe, 1]
    row.low[0] = row.high[0] = 1.0 - 2 * codes[recipe, 3]
    row.low[1] = row.high[1] = -numbers[recipe, 1]
    row.low[2] = row.high[2] = -numbers[recipe, 0]
    return 3


@strict_kernel
def by_level(recipes: Recipes, recipe: int, box: Floats) -> tuple[int, float, float]:
    """A column and bounds on it. If y cannot reach the level, x is outside the interval."""
    codes, numbers = recipes.codes, recipes.points
    x, y, side = np.int64(codes[recipe, 1]), np.int64(codes[recipe, 2]), codes[recipe, 3]
    level, low, high = numbers[recipe, 1], numbers[recipe, 2], numbers[recipe, 3]
    if codes[recipe, 0] == LEVEL and low <= high:
        has_left, has_right = low <= box[0, x], box[1, x] <= high
        if has_left and has_right:
            return (int(y), -math.inf, -level) if side else (int(y), level, math.inf)
        if (has_left or has_right) and (-box[0, y] if side else box[1, y]) < level:
            return (int(x), high, math.inf) if has_left else (int(x), -math.inf, low)
    return int(np.int64(ONE)), -math.inf, math.inf
