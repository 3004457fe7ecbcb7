"""Arrays of intervals, rounded outward. An end that is exactly 0 stays 0."""

import numpy as np

from popsparse.runtime.arrays import Floats, Ints

Intervals = tuple[Floats, Floats]

_SLACK = 2.0**-42
"""Covers a power or root, whose rounded exponent alone can cost 709 ulps."""


def up(values: Floats) -> Floats:
    """At least the exact result of the few operations that gave these values."""
    return np.asarray(np.nextafter(values * (1 + np.copysign(_SLACK, values)), np.inf))


def down(values: Floats) -> Floats:
    return -up(-values)


def _above(values: Floats, signs: Floats) -> Floats:
    """For results whose exact signs are known."""
    high = up(values)
    return np.where(signs == 0, 0, np.where(signs < 0, np.minimum(high, 0), high))


def _below(values: Floats, signs: Floats) -> Floats:
    return 0.0 - _above(-values, -signs)


def product(left: Intervals, right: Intervals) -> Intervals:
    a, b = np.array([*left, *left]), np.array([*right, *right[::-1]])
    corners, signs = a * b, np.sign(a) * np.sign(b)
    return _below(corners, signs).min(0), _above(corners, signs).max(0)


def total(left: Intervals, right: Intervals) -> Intervals:
    low, high = left[0] + right[0], left[1] + right[1]
    return _below(low, low), _above(high, high)


def inverse(values: Intervals) -> Intervals:
    """Of intervals that do not hold 0."""
    return down(1 / values[1]), up(1 / values[0])


def power(values: Intervals, exponents: Ints) -> Intervals:
    """For exponents of at least 1."""
    low, high = values
    even = exponents % 2 == 0
    least = np.where(even, np.maximum(np.maximum(low, -high), 0), low)
    most = np.where(even, np.maximum(-low, high), high)
    return _below(least**exponents, least), _above(most**exponents, most)


def root(values: Intervals, exponents: Ints) -> Intervals:
    """Holds every w whose power lies in the interval."""
    low, high = (np.sign(v) * np.abs(v) ** (1 / exponents) for v in values)
    high = _above(high, values[1])
    return np.where(exponents % 2 == 0, -high, _below(low, values[0])), high
