"""Which entries an operation on arrays takes, worked out on their positions in a flat vector."""

import math
from typing import Any

import numpy as np

from popsparse.runtime.arrays import Ints
from popsparse.runtime.errors import InputError

Shape = tuple[int, ...]


class IndexingError(InputError, IndexError):
    pass


def positions(shape: Shape) -> Ints:
    return np.arange(math.prod(shape)).reshape(shape)


def checked_shape(shape: Any) -> Shape:
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
        raise InputError(f"shape must be a whole number from 0, or a tuple of them, not {shape!r}.")
    return tuple(map(int, sizes))


def indexed(shape: Shape, index: Any) -> Ints:
    try:
        return np.array(positions(shape)[index])
    except (IndexError, TypeError, ValueError):
        raise indexing_error(shape, index) from None


def indexing_error(shape: Shape, index: Any) -> IndexingError:
    shown = " ".join(repr(index).split())
    return IndexingError(f"An array of shape {shape} has no entries at the index {shown:.60}.")


def reshaped(shape: Shape, wanted: Any, order: Any) -> Ints:
    try:
        return positions(shape).reshape(wanted, order=order)
    except (TypeError, ValueError):
        raise InputError(f"An array of shape {shape} cannot take the shape {wanted}.") from None


def common_shape(*shapes: Shape) -> Shape:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        first, *others = (own[0] if len(own) == 1 else f"shape {own}" for own in shapes)
        raise InputError(
            f"Cannot combine {first} polynomials with {', '.join(map(str, others))}. From the last "
            "axis on, the lengths must be equal or 1. A matrix product is written with @."
        ) from None


def axes_in(shape: Shape, axis: Any) -> list[int]:
    """None stands for all."""
    given = (
        range(len(shape)) if axis is None else axis if isinstance(axis, tuple | list) else [axis]
    )
    fits = all(isinstance(k, int | np.integer) and -len(shape) <= k < len(shape) for k in given)
    if not fits or len({k % len(shape) for k in given}) < len(given):
        raise InputError(f"An array of shape {shape} has no axis {axis!r}.")
    return [int(k) % len(shape) for k in given]


def summed(shape: Shape, axis: Any, keeps_axes: bool) -> tuple[Ints, Shape]:
    """The sum that each entry goes to, and the shape of the sums."""
    axes = axes_in(shape, axis)
    kept = tuple(1 if k in axes else size for k, size in enumerate(shape))
    rest = tuple(size for k, size in enumerate(shape) if k not in axes)
    return np.broadcast_to(positions(kept), shape).ravel(), kept if keeps_axes else rest


def require_product(left: Shape, right: Shape) -> None:
    if not (left and right):
        raise InputError("@ takes vectors and matrices. A single value multiplies with *.")
    if left[-1] != (rows := right[-2:][0]):
        raise InputError(
            f"Cannot multiply the shapes {left} and {right} with @: the first has {left[-1]} "
            f"columns, and the second {rows} rows."
        )


def matrix_product(left: Shape, right: Shape) -> tuple[Ints, Ints, Ints, Shape]:
    """For each product of two entries, their positions and that of its sum. Then the shape."""
    require_product(left, right)
    rows = positions(left if len(left) > 1 else (1, *left))
    columns = positions(right if len(right) > 1 else (*right, 1)).swapaxes(-1, -2)
    try:
        first, second = np.broadcast_arrays(rows[..., :, None, :], columns[..., None, :, :])
    except ValueError:
        raise InputError(
            f"The shapes {left} and {right} stack unlike numbers of matrices."
        ) from None
    shape = (*first.shape[:-3], *left[-2:-1], *right[-1:] * (len(right) > 1))
    return first.ravel(), second.ravel(), summed(first.shape, -1, False)[0], shape
