"""Rational numbers around exp, log and sin, from their series in whole numbers over 2²⁵⁶.

A series has under 200 terms. Each is off by a few units, which later terms or squarings multiply
by less than 2⁸⁰. So the error is far under the 2⁻¹⁶⁰ that each result is given.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

from .box import INFINITY

Interval = tuple[Any, Any]
"""Each end is rational, or else infinite."""
_BITS, _KEPT = 256, 160
_UNIT, _ERROR = 1 << _BITS, Fraction(1, 1 << _KEPT)
_FARTHEST_EXPONENT, _FARTHEST_ANGLE = 1000, 2**64


def is_infinite(end: Any) -> bool:
    return type(end) is type(INFINITY)


def times(a: Any, b: Any) -> Any:
    """0·∞ is 0."""
    if a and b and (is_infinite(a) or is_infinite(b)):
        return INFINITY if (a > 0) == (b > 0) else -INFINITY
    return a * b if a and b else 0


def plus(a: Any, b: Any) -> Any:
    """Not for opposite infinities."""
    return a if is_infinite(a) else b if is_infinite(b) else a + b


def product(left: Interval, right: Interval) -> Interval:
    corners = [times(a, b) for a in left for b in right]
    return min(corners), max(corners)


def reciprocal(own: Interval) -> Interval:
    """Of an interval on one side of 0. If it ends at 0, that is its lower end."""
    low, high = (0 if is_infinite(x) else Fraction(1, x) if x else INFINITY for x in own[::-1])
    return min(low, 1 << 2000), high


def _around(value: int) -> Interval:
    middle = Fraction(value >> _BITS - _KEPT - 8, 1 << _KEPT + 8)
    return middle - _ERROR, middle + _ERROR


def _odd_series(top: int, bottom: int, sign: int) -> int:
    """Σ signᵏ·z²ᵏ⁺¹/(2k + 1) for z = top/bottom from 0 to 1/3: atanh z, or with −1 atan z."""
    power, total, k = _UNIT * top // bottom, 0, 0
    square = power * power >> _BITS
    while power:
        total, power, k = total + sign**k * (power // (2 * k + 1)), power * square >> _BITS, k + 1
    return total


_LOG_2 = 2 * _odd_series(1, 3, 1)
_TURN = 32 * _odd_series(1, 5, -1) - 8 * _odd_series(1, 239, -1)
"""2π, by Machin's formula."""


def _powers_over_factorials(x: int) -> list[int]:
    """For 0 ≤ x < 7, until they vanish."""
    terms = [_UNIT]
    while terms[-1]:
        terms.append((terms[-1] * x >> _BITS) // len(terms))
    return terms


@lru_cache(2**14)
def exp(x: Any) -> Interval:
    """Its error is a share of its value."""
    if x < 0:
        return reciprocal(exp(-x)) if x > -INFINITY else (0, 0)
    if x > _FARTHEST_EXPONENT:
        return 1 << 1400, INFINITY
    value = sum(_powers_over_factorials(math.floor(x * (_UNIT >> 18))))
    for _ in range(18):
        value = value * value >> _BITS
    excess = value.bit_length() - _BITS
    low, high = _around(value >> excess)
    return low * (1 << excess), high * (1 << excess)


@lru_cache(2**14)
def log(x: Any) -> Interval:
    """For x ≥ 0. With x = m·2ᵉ, log m = 2·atanh((m − 1)/(m + 1))."""
    if x in (0, INFINITY):
        return (2000, INFINITY) if x else (-INFINITY, -2000)
    exponent = x.numerator.bit_length() - x.denominator.bit_length()
    top, bottom = (x / Fraction(2) ** exponent).as_integer_ratio()
    series = _odd_series(abs(top - bottom), top + bottom, 1)
    return _around(exponent * _LOG_2 + (2 if top > bottom else -2) * series)


def _in_turns(x: Fraction, quarters: int) -> int:
    return math.floor(x * _UNIT * _UNIT) // _TURN + quarters * _UNIT // 4


@lru_cache(2**14)
def _sine(x: Fraction, quarters: int) -> Interval:
    terms = _powers_over_factorials(_in_turns(x, quarters) % _UNIT * _TURN >> _BITS)
    return _around(sum(terms[1::4]) - sum(terms[3::4]))


def sine(low: Any, high: Any, quarters: int = 0) -> Interval:
    """Of sin(x + quarters·π/2) on an interval."""
    if max(-low, high) > _FARTHEST_ANGLE:
        return -1, 1
    first, last = _sine(low, quarters % 4), _sine(high, quarters % 4)
    ends = []
    for side, extreme, offset in ((0, -1, 1), (1, 1, -1)):
        # The extremes are at whole turns, after a quarter more or less.
        a, b = (_in_turns(x, quarters + offset) for x in (low, high))
        is_reached = a - (_UNIT >> _KEPT) >> _BITS != b + (_UNIT >> _KEPT) >> _BITS
        furthest = max(extreme * first[side], extreme * last[side])
        ends.append(extreme * (1 if is_reached else min(furthest, 1)))
    return ends[0], ends[1]
