"""A problem in columns that stand for polynomials: rows are linear, and some columns are products.

A box has two rows, the lower and the upper bounds of every column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts

ONE, COST, FIRST_VARIABLE = range(3)
"""The columns of the constant 1, the objective, and variable 0."""
NONE = -1
as_index = cast(Callable[[Any], int], np.int64)
"""In a kernel, this spares compiling a callee anew for each literal and each width of integer."""

GIVEN, CORNER, TANGENT, TRIANGLE, LINE, LEVEL, SCALED = range(7)
"""The kinds of recipe. See `rows.write_row`, and for the last three `lines`."""


class Model(NamedTuple):
    """At each feasible point, each row has coefficients in [low, high] that make it ≥ 0, or 0."""

    starts: Ints
    columns: Ints
    low: Floats
    high: Floats
    is_equality: Bools
    propagated: int
    """The number of rows that are not cuts. They come first."""
    left: Ints
    right: Ints
    """The two factors of each column, or NONE."""
    integer: Bools
    two_valued: Bools
    """Whether a column is always at one of its bounds."""
    trail: Floats = np.zeros((1, 8))
    """Room to log each narrowing: its cause, its column, the bounds that were found, and the
    column's new and old ones. Row 0 has the cause at work, and the number of narrowings so far."""


class Recipes(NamedTuple):
    """How to make, on any box, a row that holds in that box."""

    codes: SmallInts
    """For each recipe, its kind and three indices."""
    points: Floats
    """For each recipe, a row of numbers. Only a line has more than its first."""


class Row(NamedTuple):
    """Room for one sparse row, whose coefficients are intervals."""

    columns: Ints
    low: Floats
    high: Floats


def empty_row(width: int) -> Row:
    """With room for every column, and for every row that a recipe makes."""
    return Row(np.arange(width + 8), np.zeros(width + 8), np.zeros(width + 8))
