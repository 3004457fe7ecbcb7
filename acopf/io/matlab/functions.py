"""MATLAB's functions on real matrices."""

from collections.abc import Callable, Sequence

import numpy as np

from acopf.io.matlab.arrays import (
    EvaluationError,
    Matrix,
    check_size,
    elementwise,
    scalar,
    side_by_side,
    single,
)

SHAPE_FUNCTIONS = ("size", "numel", "length", "isempty")
"""Their work does not grow with their argument."""


def call(name: str, arguments: Sequence[Matrix]) -> Matrix:
    counts, function = FUNCTIONS[name]
    if len(arguments) not in counts:
        wanted = " or ".join(map(str, counts))
        raise EvaluationError(f"{name} is supported with {wanted} arguments only")
    return function(*arguments)


def call_for_two(name: str, arguments: Sequence[Matrix]) -> tuple[Matrix, Matrix]:
    """As in [rows, columns] = size(x) and [largest, place] = max(x)."""
    value = call(name, arguments)
    if name == "size" and len(arguments) == 1:
        return value[:, :1], value[:, 1:]
    if name == "size" or len(arguments) == 2:
        raise EvaluationError(f"{name} returns one value for these arguments")
    matrix = arguments[0]
    if not matrix.size:
        return value, value
    return value, (matrix == value).argmax(_axis(matrix, *arguments[2:]), keepdims=True) + 1.0


def _real(
    function: Callable[[Matrix], Matrix], low: float = -np.inf, high: float = np.inf
) -> Callable[..., Matrix]:
    def apply(argument: Matrix) -> Matrix:
        if ((argument < low) | (argument > high)).any():
            raise EvaluationError("the function's value is not a real number")
        return function(argument * 1.0)

    return apply


def _round(matrix: Matrix) -> Matrix:
    """Halves go away from zero, where NumPy takes them to the even number."""
    fraction, whole = np.modf(matrix)
    rounded: Matrix = whole + np.trunc(2 * fraction)
    return rounded


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    return found[None, :] if len(matrix) == 1 else found[:, None]


def _axis(matrix: Matrix, dimension: Matrix | None = None) -> int:
    """By default the first side that is not 1."""
    if dimension is None:
        return int(len(matrix) == 1)
    if single(dimension) not in (1, 2):
        raise EvaluationError("the dimension must be 1 or 2")
    return int(single(dimension)) - 1


def _size(matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
    if dimension is None:
        return np.array([matrix.shape], dtype=np.float64)
    return scalar(matrix.shape[_axis(matrix, dimension)])


def _sides(sizes: Sequence[Matrix]) -> tuple[int, int]:
    sides = side_by_side(sizes).ravel()[:3].tolist()
    if len(sides) not in (1, 2) or not all(side >= 0 and side % 1 == 0 for side in sides):
        raise EvaluationError("a size must be one or two whole numbers")
    check_size(sides[0], sides[-1])
    return int(sides[0]), int(sides[-1])


def _repmat(matrix: Matrix, *sizes: Matrix) -> Matrix:
    down, across = _sides(sizes)
    check_size(down, across, *matrix.shape)
    return np.tile(matrix, (down, across))


def _sparse(*arguments: Matrix) -> Matrix:
    """A full matrix, from sparse(A), sparse(m, n), or sparse(i, j, values) and perhaps m, n."""
    if len(arguments) < 3:
        return arguments[0] if len(arguments) == 1 else np.zeros(_sides(arguments))
    given = [own.ravel(order="F") * 1.0 for own in arguments[:3]]
    if len({len(own) for own in given} - {1}) > 1:
        raise EvaluationError("the rows, columns and values must be equally many")
    *places, values = np.broadcast_arrays(*given)
    matrix = np.zeros(_sides(arguments[3:] or [scalar(own.max(initial=0)) for own in places]))
    if not all(
        np.isin(own, np.arange(side) + 1).all()
        for own, side in zip(places, matrix.shape, strict=True)
    ):
        raise EvaluationError("a row or a column is not one of the matrix")
    np.add.at(matrix, tuple(own.astype(np.int64) - 1 for own in places), values)
    return matrix


def _reduction(function: Callable[..., Matrix]) -> Callable[..., Matrix]:
    def reduce(matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
        if matrix.shape == (0, 0) and dimension is None:
            matrix = matrix.reshape(1, 0)
        return function(matrix * 1.0, axis=_axis(matrix, dimension), keepdims=True)

    return reduce


def _extreme(pick: np.ufunc) -> Callable[..., Matrix]:
    """`pick` passes over NaN, as MATLAB does."""

    def extreme(
        matrix: Matrix, other: Matrix | None = None, dimension: Matrix | None = None
    ) -> Matrix:
        if other is not None and dimension is None:
            return elementwise(pick, matrix, other)
        if other is not None and other.size:
            raise EvaluationError("with a dimension, the second argument must be []")
        axis = _axis(matrix, dimension)
        return pick.reduce(matrix * 1.0, axis, keepdims=True) if matrix.shape[axis] else matrix

    return extreme


FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Matrix]]] = {
    "sqrt": ((1,), _real(np.sqrt, 0)),
    "exp": ((1,), _real(np.exp)),
    "log": ((1,), _real(np.log, 0)),
    "sin": ((1,), _real(np.sin)),
    "cos": ((1,), _real(np.cos)),
    "tan": ((1,), _real(np.tan)),
    "asin": ((1,), _real(np.arcsin, -1, 1)),
    "acos": ((1,), _real(np.arccos, -1, 1)),
    "atan": ((1,), _real(np.arctan)),
    "abs": ((1,), _real(np.abs)),
    "floor": ((1,), _real(np.floor)),
    "ceil": ((1,), _real(np.ceil)),
    "round": ((1,), _real(_round)),
    "isinf": ((1,), _real(np.isinf)),
    "isnan": ((1,), _real(np.isnan)),
    "ismember": ((2,), np.isin),
    "find": ((1,), _find),
    "size": ((1, 2), _size),
    "numel": ((1,), lambda matrix: scalar(matrix.size)),
    "length": ((1,), lambda matrix: scalar(max(matrix.shape) if matrix.size else 0)),
    "isempty": ((1,), lambda matrix: scalar(matrix.size == 0)),
    "zeros": ((1, 2), lambda *sizes: np.zeros(_sides(sizes))),
    "ones": ((1, 2), lambda *sizes: np.ones(_sides(sizes))),
    "eye": ((1, 2), lambda *sizes: np.eye(*_sides(sizes))),
    "sparse": ((1, 2, 3, 5), _sparse),
    "repmat": ((2, 3), _repmat),
    "sum": ((1, 2), _reduction(np.sum)),
    "any": ((1, 2), _reduction(np.any)),
    "all": ((1, 2), _reduction(np.all)),
    "min": ((1, 2, 3), _extreme(np.fmin)),
    "max": ((1, 2, 3), _extreme(np.fmax)),
}
