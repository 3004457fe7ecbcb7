"""Shrink a box without losing a feasible point that costs at most the cutoff.

The lower bound of the column COST is then a bound on the objective. A certificate lists the
causes that narrowed its boxes, so what each cause does is part of its format, but no order is.
"""

import math

import numpy as np

from popsparse.algebra.intervals import (
    add_up,
    divide_up,
    highest_product,
    multiply_down,
    multiply_up,
    root_down,
    root_up,
)
from popsparse.certificate.linear.lines import by_level
from popsparse.certificate.linear.model import COST, LEVEL, NONE, Model, Recipes, Row, as_index
from popsparse.certificate.linear.rows import LARGEST_WHOLE, combine
from popsparse.runtime.arrays import Floats, Ints, SmallInts
from popsparse.runtime.kernels import strict_kernel

UNCHANGED, NARROWED, EMPTY = range(3)
"""Outcomes, of which the largest counts. A slight change counts as none."""
BY_CUTOFF, BY_SUM, BY_ROW, BY_NEGATED_ROW, BY_PRODUCT, BY_LEVEL = range(-2, 4)
KINDS_OF_CAUSE = 8
"""A cause is a kind from BY_ROW on, plus this many times the number of its row or column.

A new kind needs a branch in `by_cause`, its readers in the search's `Propagator`, and its lines in
the export's `Trail`. The first two kinds occur only in a trail, as does BY_LEVEL with its recipe.
"""
NO_CAUSES = np.zeros(0, np.int32)
_SLIGHT = 0.03
_Ends = tuple[float, float]


@strict_kernel
def narrow(
    model: Model,
    recipes: Recipes,
    chosen: SmallInts,
    weights: Floats,
    causes: SmallInts,
    cutoff: float,
    box: Floats,
    row: Row,
    total: Row,
) -> int:
    """One deduction: by the cutoff, the chosen levels or weighted sum of rows, and each cause."""
    if by_cutoff(model, box, cutoff) == EMPTY:
        return EMPTY
    outcome = UNCHANGED
    if len(chosen) and recipes.codes[chosen[0], 0] == LEVEL:
        outcome = _by_levels(model, recipes, chosen, box)
    elif len(chosen):
        _begin(model.trail, as_index(BY_SUM))
        combine(model, recipes, chosen, weights, box, row, total)
        first, last = as_index(0), box.shape[1]
        outcome = _by_row(model, box, total.columns, total.low, total.high, first, last, 1.0)
    for cause in causes:
        if outcome != EMPTY:
            outcome = max(outcome, by_cause(model, box, as_index(cause)))
    return outcome


@strict_kernel
def by_cutoff(model: Model, box: Floats, cutoff: float) -> int:
    _begin(model.trail, as_index(BY_CUTOFF))
    return _restrict(model, box, as_index(COST), -math.inf, cutoff)


@strict_kernel
def by_cause(model: Model, box: Floats, cause: int) -> int:
    """For a cause of at least 0. One that the model does not have changes nothing."""
    _begin(model.trail, cause)
    own, kind = cause // KINDS_OF_CAUSE, cause % KINDS_OF_CAUSE
    if kind == BY_PRODUCT and own < len(model.left) and model.left[own] >= 0:
        return _by_product(model, box, own)
    if own < model.propagated and (
        kind == BY_ROW or (kind == BY_NEGATED_ROW and model.is_equality[own])
    ):
        first, last, sign = model.starts[own], model.starts[own + 1], 1.0 - 2 * kind
        return _by_row(model, box, model.columns, model.low, model.high, first, last, sign)
    return UNCHANGED


@strict_kernel
def _by_levels(model: Model, recipes: Recipes, chosen: SmallInts, box: Floats) -> int:
    outcome = UNCHANGED
    for recipe in chosen:
        if outcome != EMPTY:
            _begin(model.trail, KINDS_OF_CAUSE * as_index(recipe) + BY_LEVEL)
            column, low, high = by_level(recipes, as_index(recipe), box)
            outcome = max(outcome, _restrict(model, box, column, low, high))
    return outcome


@strict_kernel
def take_side(model: Model, box: Floats, column: int, point: float, side: int) -> int:
    """Keep side 0 or 1 of a split. The two sides hold every feasible point between them."""
    if model.left[column] >= 0 and box[0, column] == 0 == box[1, column]:
        return _restrict(model, box, model.right[column] if side else model.left[column], 0.0, 0.0)
    if side == 0:
        return _restrict(model, box, column, -math.inf, point)
    if model.integer[column] and abs(point) < LARGEST_WHOLE:
        point = np.floor(point) + 1
    return _restrict(model, box, column, point, math.inf)


@strict_kernel
def _log(trail: Floats, column: int, found: _Ends, new: _Ends, old: _Ends) -> None:
    if len(trail) > 1:
        trail[0, 1] += 1
        k = min(int(trail[0, 1]), len(trail) - 1)
        trail[k, 0], trail[k, 1] = trail[0, 0], column
        trail[k, 2], trail[k, 3], trail[k, 4], trail[k, 5] = found[0], found[1], new[0], new[1]
        trail[k, 6], trail[k, 7] = old


@strict_kernel
def _begin(trail: Floats, cause: int) -> None:
    if len(trail) > 1:
        trail[0, 0] = cause


@strict_kernel
def _restrict(model: Model, box: Floats, column: int, low: float, high: float) -> int:
    """A bound that is NaN changes nothing."""
    old_low, old_high = box[0, column], box[1, column]
    if not (low > old_low or high < old_high):
        return UNCHANGED
    found = low, high
    low, high = low if low > old_low else old_low, high if high < old_high else old_high
    if model.integer[column]:
        low, high = np.ceil(low), np.floor(high)
    if low <= high and model.two_valued[column]:
        low, high = old_high if low > old_low else low, old_low if high < old_high else high
    _log(model.trail, column, found, (low, high), (old_low, old_high))
    if low > high:
        return EMPTY
    box[0, column], box[1, column] = low, high
    opened = (old_low == -math.inf and low > old_low) or (old_high == math.inf and high < old_high)
    shrunk = high - low < (1 - _SLIGHT) * (old_high - old_low) - 1e-9 * abs(low)
    return NARROWED if opened or shrunk else UNCHANGED


@strict_kernel
def _at_least(model: Model, box: Floats, column: int, low: float, high: float, need: float) -> int:
    """Use c·column ≥ need, for some c in [low, high]."""
    if low >= 0 and (high if need > 0 else low) > 0:
        return _restrict(model, box, column, -divide_up(-need, high if need > 0 else low), math.inf)
    if high <= 0 and (low if need > 0 else high) < 0:
        limit = divide_up(-need, -low if need > 0 else -high)
        return _restrict(model, box, column, -math.inf, limit)
    return UNCHANGED


@strict_kernel
def _by_row(
    model: Model,
    box: Floats,
    columns: Ints,
    lows: Floats,
    highs: Floats,
    first: int,
    last: int,
    sign: float,
) -> int:
    """Each term must make up for the rest. The largest is kept apart, as it may be infinite."""
    largest, place, others = 0.0, -1, 0.0
    for k in range(first, last):
        low, high = (lows[k], highs[k]) if sign > 0 else (-highs[k], -lows[k])
        term = highest_product(low, high, box[0, columns[k]], box[1, columns[k]])
        if term > largest:
            largest, place, term = term, k, largest
        others = add_up(others, term)
    total, outcome = add_up(others, largest), UNCHANGED
    if total < 0:
        _log(model.trail, as_index(NONE), (total, total), (math.inf, -math.inf), (1.0, 1.0))
        return EMPTY
    if not others < math.inf:
        return UNCHANGED
    for k in range(first, last):
        column = columns[k]
        low, high = (lows[k], highs[k]) if sign > 0 else (-highs[k], -lows[k])
        if k == place:
            need = -others
        elif max(high, -low) * (box[1, column] - box[0, column]) > total:
            need = -add_up(total, -highest_product(low, high, box[0, column], box[1, column]))
        else:
            continue
        outcome = max(outcome, _at_least(model, box, column, low, high, need))
    return outcome


@strict_kernel
def _by_product(model: Model, box: Floats, column: int) -> int:
    x, y = model.left[column], model.right[column]
    x_low, x_high, y_low, y_high = box[0, x], box[1, x], box[0, y], box[1, y]
    if x == y:
        least, most = max(x_low, -x_high, 0.0), max(-x_low, x_high)
        low, high = multiply_down(least, least), multiply_up(most, most)
    else:
        low = -highest_product(x_low, x_high, -y_high, -y_low)
        high = highest_product(x_low, x_high, y_low, y_high)
    outcome = _restrict(model, box, column, low, high)
    if outcome == EMPTY:
        return EMPTY
    if box[0, column] > low:
        need = box[0, column]
        if x == y:
            root = root_down(need)
            above, below = root if x_low > -root else x_low, -root if x_high < root else x_high
            outcome = max(outcome, _restrict(model, box, x, above, below))
        else:
            outcome = max(outcome, _at_least(model, box, x, y_low, y_high, need))
            outcome = max(outcome, _at_least(model, box, y, x_low, x_high, need))
    if box[1, column] < high:
        limit = box[1, column]
        if x == y:
            return max(outcome, _restrict(model, box, x, -root_up(limit), root_up(limit)))
        outcome = max(outcome, _at_least(model, box, x, -y_high, -y_low, -limit))
        outcome = max(outcome, _at_least(model, box, y, -x_high, -x_low, -limit))
    return outcome
