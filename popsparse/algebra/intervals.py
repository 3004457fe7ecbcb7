"""Intervals of doubles, rounded outward: whole arrays, and single ends for compiled kernels.

An end that is exactly 0 stays 0. For single ends any exact result stays exact, and 0·∞ is 0.
"""

import math

import numpy as np

from popsparse.algebra.balls import UNDERFLOW, fused_multiply_add
from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.kernels import strict_kernel

Intervals = tuple[Floats, Floats]

_SLACK = 2.0**-42
"""Covers a power or root, whose rounded exponent alone can cost 709 ulps."""
_LARGEST = 1.7976931348623157e308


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


@strict_kernel
def _next_up(value: float) -> float:
    return -_LARGEST if value == -math.inf else value + abs(value) * 2.0**-52


@strict_kernel
def add_up(a: float, b: float) -> float:
    total = a + b
    from_b = total - a
    return total if (a - (total - from_b)) + (b - from_b) <= 0 else _next_up(total)


@strict_kernel
def multiply_up(a: float, b: float) -> float:
    if a == 0 or b == 0:
        return 0.0
    product = a * b
    if abs(product) < UNDERFLOW:
        return 2 * UNDERFLOW if (a > 0) == (b > 0) else 0.0
    return product if fused_multiply_add(a, b, -product) <= 0 else _next_up(product)


@strict_kernel
def divide_up(a: float, b: float) -> float:
    """For b > 0."""
    quotient = a / b
    if abs(quotient) < UNDERFLOW:
        return 2 * UNDERFLOW if a > 0 else 0.0
    return quotient if -multiply_up(-quotient, b) >= a else _next_up(quotient)


@strict_kernel
def add_down(a: float, b: float) -> float:
    return -add_up(-a, -b)


@strict_kernel
def multiply_down(a: float, b: float) -> float:
    return -multiply_up(-a, b)


@strict_kernel
def root_up(a: float) -> float:
    root = math.sqrt(a)
    return root if multiply_down(root, root) >= a else _next_up(root)


@strict_kernel
def root_down(a: float) -> float:
    root = math.sqrt(a)
    return root if multiply_up(root, root) <= a else -_next_up(-root)


@strict_kernel
def highest_product(a_low: float, a_high: float, b_low: float, b_high: float) -> float:
    """At least a·b, for every a and b of two intervals."""
    if a_low >= 0:
        return multiply_up(a_high if b_high > 0 else a_low, b_high)
    if a_high <= 0:
        return multiply_up(a_low if b_low < 0 else a_high, b_low)
    return max(multiply_up(a_low, b_low), multiply_up(a_high, b_high))
