"""The test that a polynomial in one variable lies under a function, on one piece of an interval."""

import math
from fractions import Fraction
from typing import Any

from .curves import Derivative
from .series import is_infinite, plus, times

MAX_DEGREE = 8


def lies_under(derivative: Derivative, sign: int, q: list[Fraction], a: Any, b: Any) -> bool:
    """Whether sign·f(x) ≥ Σ q[j]·xʲ wherever f has a value from a to b."""

    def least(order: int, low: Any, high: Any, direction: int = 1) -> Any:
        """Of a Taylor coefficient of sign·f."""
        side = sign * direction**order
        return times(derivative(order, low, high)[side < 0], Fraction(side, math.factorial(order)))

    if len(q) == 1 and least(0, a, b) >= q[0]:
        return True
    width = plus(b, -a)
    ends = [(end, side) for end, side in ((a, 1), (b, -1)) if not is_infinite(end)]
    shifted = [_shifted(q, *end) for end in ends]
    if len(q) <= 2 and len(ends) == 2:
        # A function sags under its chord by at most its second derivative times width²/8.
        sag = times(max(times(derivative(2, a, b)[sign > 0], sign), 0), Fraction(width * width, 8))
        heights = (plus(least(0, x, x), -own[0]) for x, own in zip((a, b), shifted, strict=True))
        if min(heights) >= sag:
            return True
    # Taylor's formula from one end, in the distance s from it, and bounded by Horner's rule.
    for order in range(max(len(q), 2) + 1):
        for (end, direction), own in zip(ends, shifted, strict=True):
            value: Any = 0
            for j in reversed(range(max(len(q), order + 1))):
                span = (a, b) if j == order else (end, end)
                term = plus(least(j, *span, direction) if j <= order else 0, -own[j])
                value = plus(term, times(min(value, 0), width))
            if value >= 0:
                return True
    return False


def _shifted(q: list[Fraction], end: Fraction, direction: int) -> list[Fraction]:
    """The coefficients of q(end + direction·s), and some zeros."""
    own = [*q, Fraction(0), Fraction(0)]
    for done in range(len(q) - 1):
        for j in reversed(range(done, len(q) - 1)):
            own[j] += end * own[j + 1]
    return [value * direction**j for j, value in enumerate(own)]
