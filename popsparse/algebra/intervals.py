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


def _around(values: Floats, signs: Floats) -> Intervals:
    """Results whose exact signs are known."""
    return (
        np.where(signs == 0, 0, np.where(signs > 0, down(values).clip(min=0), down(values))),
        np.where(signs == 0, 0, np.where(signs < 0, up(values).clip(max=0), up(values))),
    )


def product(left: Intervals, right: Intervals) -> Intervals:
    corners = [_around(a * b, np.sign(a) * np.sign(b)) for a in left for b in right]
    return np.min([low for low, _ in corners], 0), np.max([high for _, high in corners], 0)


def total(left: Intervals, right: Intervals) -> Intervals:
    low, high = left[0] + right[0], left[1] + right[1]
    return _around(low, np.sign(low))[0], _around(high, np.sign(high))[1]


def inverse(values: Intervals) -> Intervals:
    """Of intervals that do not hold 0."""
    return down(1 / values[1]), up(1 / values[0])


def power(values: Intervals, exponents: Ints) -> Intervals:
    """For exponents of at least 1."""
    low, high = values
    even = exponents % 2 == 0
    least = np.where(even, np.maximum(low, -high).clip(min=0), low)
    most = np.where(even, np.maximum(-low, high), high)
    return _around(least**exponents, np.sign(least))[0], _around(most**exponents, np.sign(most))[1]


def root(values: Intervals, exponents: Ints) -> Intervals:
    """Holds every w whose power lies in the interval."""
    low, high = (_around(np.sign(v) * np.abs(v) ** (1 / exponents), np.sign(v)) for v in values)
    return np.where(exponents % 2 == 0, -high[1], low[0]), high[1]
