"""Arrays of a user's numbers as doubles, with nothing lost unnoticed."""

import math
from typing import Any

import numpy as np

from popsparse.algebra.numbers import (
    NumberError,
    above,
    below,
    exact_number,
    from_double,
    real_range,
    rounded,
)
from popsparse.runtime.arrays import Complexes, Floats, Numbers
from popsparse.runtime.errors import InputError


def as_given(values: Any) -> Numbers:
    """A copy with at least one axis. NumPy would round a list's numbers to one common type."""
    is_mixed = isinstance(values, list | tuple) and len(set(map(type, values))) > 1
    array = np.array(values, object if is_mixed else None, ndmin=1)
    if isinstance(values, list | tuple) and array.dtype == float and int in map(type, values[:1]):
        return np.array(values, object)
    return array


def _fit_doubles(given: Numbers) -> bool:
    if given.dtype.kind in "iu":
        return bool(np.all((given > -(2**53)) & (given < 2**53)))
    return given.dtype.char in "?efdFD"


def nearest_doubles(given: Numbers) -> tuple[Complexes, Floats]:
    """And radii that cover the differences. A float keeps its binary value here."""
    if _fit_doubles(given):
        return given.astype(np.complex128), np.zeros(len(given))
    try:
        balls = [
            (value, 0.0) if isinstance(value, float | complex) else rounded(exact_number(value))
            for value in given
        ]
    except NumberError as error:
        raise InputError(f"A coefficient is {error}.") from None
    return np.array([v for v, _ in balls], np.complex128), np.array([r for _, r in balls], float)


def outer_doubles(values: Any, side: int, name: str) -> Floats:
    """Real numbers, rounded down for the side −1, up for 1 and to the nearest for 0."""
    given = as_given(values)
    if given.dtype == float or (given.dtype.kind in "biu" and _fit_doubles(given)):
        return given.astype(float)
    try:
        return np.array([_outer(value, side) for value in given.flat], float).reshape(given.shape)
    except NumberError as error:
        raise InputError(f"{name} holds something that is {error}.") from None


def _outer(value: Any, side: int) -> float:
    if isinstance(value, float):
        return value
    try:
        number = exact_number(value)
    except NumberError:
        if str(value).lstrip("+-") in ("inf", "Infinity", "oo") and not isinstance(value, str):
            return float(value)
        raise
    if number.imag:
        raise NumberError("not real")
    low, high = real_range(number)
    return rounded(number)[0].real if side == 0 else above(high) if side > 0 else below(low)


def past_decimals(values: Floats, side: int) -> Floats:
    """Each double, or its neighbour on this side if the decimal that prints as it lies there."""
    distinct, place = np.unique(values, return_inverse=True)
    moved = [_outer(from_double(v), side) if math.isfinite(v) else v for v in distinct.tolist()]
    return np.array(moved, float)[place]


def whole_inside(end: Any, side: int) -> Any:
    """An integer's lower (−1) or upper (1) bound, rounded inward. One that just misses the next
    whole number stays as it is, for the feasibility tolerance to judge."""
    # Through doubles, since a bound that a solver reads as whole must keep that value.
    if end is None or not abs(outward := side * float(end)) < 2**53:
        return end
    miss = math.ceil(outward) - outward
    return end if 0 < miss < min(1e-9 * max(1, abs(outward)), 1e-6) else side * math.floor(outward)
