"""How far a relaxed solution is from a feasible point, and which columns are to blame."""

import math

from popsparse.certificate.linear.model import COST, GIVEN, Model, Recipes
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts
from popsparse.runtime.kernels import strict_kernel

Forms = tuple[Ints, SmallInts, Floats]
"""Starts, columns and coefficients, with one form for each column."""

FARTHEST = 1e12
"""No split lies further from 0."""
_SATISFIED = 1e-9
_MENDABLE = 1e-3
"""The weight of an error that a tangent mends, with no split."""


@strict_kernel
def evaluate(model: Model, forms: Forms, root: Floats, true: Floats, misses: Floats) -> float:
    """Fill in the columns from the variables, and each row's miss as a share of its terms' sizes.

    Returns the worst miss.
    """
    starts, members, coefficients = forms
    for j in range(len(true)):
        if model.left[j] >= 0:
            true[j] = true[model.left[j]] * true[model.right[j]]
        elif starts[j] < starts[j + 1]:
            true[j] = 0.0
            for entry in range(starts[j], starts[j + 1]):
                true[j] += coefficients[entry] * true[members[entry]]
    worst = 0.0
    for row in range(model.propagated):
        value, size = 0.0, 1e-300
        for entry in range(model.starts[row], model.starts[row + 1]):
            j, coefficient = model.columns[entry], (model.low[entry] + model.high[entry]) / 2
            value += coefficient * true[j]
            size += abs(coefficient) * max(abs(true[j]), min(root[1, j] - root[0, j], 1.0))
        misses[row] = value / size if value < 0 or (row and model.is_equality[row]) else 0.0
        if row:
            worst = max(worst, abs(misses[row]))
        else:
            true[COST] -= value
    return worst


@strict_kernel
def blame_products(
    model: Model,
    recipes: Recipes,
    chosen: SmallInts,
    weights: Floats,
    point: Floats,
    true: Floats,
    misses: Floats,
    price: Floats,
    scores: Floats,
    bends: Floats,
) -> float:
    """An error counts by what the multipliers pay for it, and by the misses that it hides.

    `bends` has the curvature of each function's column, and NaN for the others.
    Returns the share of the errors that tangents can mend.
    """
    scores[:] = 0.0
    price[:] = 0.0
    for k in range(len(chosen)):
        row = recipes.codes[chosen[k], 1]
        if recipes.codes[chosen[k], 0] == GIVEN and row < len(model.is_equality):
            for entry in range(model.starts[row], model.starts[row + 1]):
                price[model.columns[entry]] += weights[k] * model.low[entry]
    for row in range(model.propagated):
        if abs(misses[row]) > _SATISFIED:
            error = 1e-300
            for entry in range(model.starts[row], model.starts[row + 1]):
                j = model.columns[entry]
                error += abs(model.high[entry] * (true[j] - point[j])) * (j != COST)
            for entry in range(model.starts[row], model.starts[row + 1]):
                j = model.columns[entry]
                hidden = model.high[entry] * (true[j] - point[j]) * misses[row]
                scores[j] += max(hidden, 0.0) / error * (j != COST)
    paid = harmed = every = 1e-300
    for j in range(len(point)):
        x = model.left[j]
        is_curved = x >= 0 or bends[j] == bends[j]
        price[j] = abs(price[j] * (point[j] - true[j])) if is_curved else 0.0
        every += price[j]
        is_square = x >= 0 and x == model.right[j] and model.left[x] < 0
        if (1.0 if is_square else bends[j]) * (true[j] - point[j]) > 0:
            price[j], scores[j] = _MENDABLE * price[j], _MENDABLE * scores[j]
        paid, harmed = paid + price[j], harmed + scores[j]
    for j in range(len(point)):
        scores[j] = price[j] / paid + scores[j] / harmed
    return 1 - paid / every


@strict_kernel
def _relative_width(root: Floats, box: Floats, column: int) -> float:
    """0 where there is no room to split."""
    width, whole = box[1, column] - box[0, column], root[1, column] - root[0, column]
    if width == math.inf:
        return 1.0
    if width <= 1e-9 * abs(box[0, column]) + 1e-12:
        return 0.0
    return float(width / (whole if whole < math.inf else 1 + width))


@strict_kernel
def pass_to_arguments(
    arguments: Ints, values: Ints, root: Floats, box: Floats, scores: Floats
) -> None:
    """A function's score goes to its argument, while that has room."""
    for k in range(len(values) - 1, -1, -1):
        x = arguments[k]
        if _relative_width(root, box, x) > 0 and max(box[0, x], -box[1, x]) < FARTHEST / 4:
            scores[x] += scores[values[k]]
            scores[values[k]] = 0.0


@strict_kernel
def pass_to_variables(
    model: Model, forms: Forms, root: Floats, box: Floats, is_variable: Bools, scores: Floats
) -> None:
    """The parts of a column share its score by their widths."""
    starts, members, _ = forms
    for j in range(len(scores) - 1, -1, -1):
        if is_variable[j] or scores[j] == 0:
            scores[j] *= _relative_width(root, box, j) > 0
            continue
        x, y = model.left[j], model.right[j]
        if x >= 0:
            a, b = _relative_width(root, box, x), _relative_width(root, box, y)
            scores[x] += scores[j] * a / (a + b + 1e-300)
            scores[y] += scores[j] * b / (a + b + 1e-300)
        total = 1e-300
        for entry in range(starts[j], starts[j + 1]):
            total += _relative_width(root, box, members[entry])
        for entry in range(starts[j], starts[j + 1]):
            scores[members[entry]] += scores[j] * _relative_width(root, box, members[entry]) / total
        scores[j] = 0.0
