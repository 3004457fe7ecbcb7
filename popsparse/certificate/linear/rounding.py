"""Arithmetic rounded in one direction. An exact result stays exact, and 0·∞ is 0."""

import math

from popsparse.algebra.balls import UNDERFLOW, fused_multiply_add
from popsparse.runtime.kernels import strict_kernel

_LARGEST = 1.7976931348623157e308


@strict_kernel
def _above(value: float) -> float:
    return -_LARGEST if value == -math.inf else value + abs(value) * 2.0**-52


@strict_kernel
def add_up(a: float, b: float) -> float:
    total = a + b
    from_b = total - a
    return total if (a - (total - from_b)) + (b - from_b) <= 0 else _above(total)


@strict_kernel
def multiply_up(a: float, b: float) -> float:
    if a == 0 or b == 0:
        return 0.0
    product = a * b
    if abs(product) < UNDERFLOW:
        return 2 * UNDERFLOW if (a > 0) == (b > 0) else 0.0
    return product if fused_multiply_add(a, b, -product) <= 0 else _above(product)


@strict_kernel
def divide_up(a: float, b: float) -> float:
    """For b > 0."""
    quotient = a / b
    if abs(quotient) < UNDERFLOW:
        return 2 * UNDERFLOW if a > 0 else 0.0
    return quotient if -multiply_up(-quotient, b) >= a else _above(quotient)


@strict_kernel
def add_down(a: float, b: float) -> float:
    return -add_up(-a, -b)


@strict_kernel
def multiply_down(a: float, b: float) -> float:
    return -multiply_up(-a, b)


@strict_kernel
def root_up(a: float) -> float:
    root = math.sqrt(a)
    return root if multiply_down(root, root) >= a else _above(root)


@strict_kernel
def root_down(a: float) -> float:
    root = math.sqrt(a)
    return root if multiply_up(root, root) <= a else -_above(-root)


@strict_kernel
def highest_product(a_low: float, a_high: float, b_low: float, b_high: float) -> float:
    """At least a·b, for every a and b of two intervals."""
    if a_low >= 0:
        return multiply_up(a_high if b_high > 0 else a_low, b_high)
    if a_high <= 0:
        return multiply_up(a_low if b_low < 0 else a_high, b_low)
    return max(multiply_up(a_low, b_low), multiply_up(a_high, b_high))
