"""The range of an expression as it is written, for any values of its variables.

An even power is at least 0, which its expanded terms no longer show.
"""

import math
from collections.abc import Iterable
from typing import Any

from popsparse.algebra.numbers import Number, below, readings_of, real_range

Range = tuple[Any, Any] | None
"""Its ends are rational or infinite. None for an expression that may not be real."""
ANY_REAL: Range = (-math.inf, math.inf)


def of_number(number: Number) -> Range:
    """A ball around a real number is taken as real, as it is in a real polynomial."""
    return None if any(own.imag for own in readings_of(number)) else real_range(number)


def total(parts: Iterable[Range]) -> Range:
    low, high = 0, 0
    for part in parts:
        if part is None:
            return None
        low, high = _plus(low, part[0]), _plus(high, part[1])
    return low, high


def product(left: Range, right: Range) -> Range:
    if left is None or right is None:
        return None
    if (right is ANY_REAL and any(left)) or (left is ANY_REAL and any(right)):
        return ANY_REAL
    corners = [_times(a, b) for a in left for b in right]
    return min(corners), max(corners)


def power(base: Range, exponent: int) -> Range:
    if base is None:
        return None
    if exponent % 2 or base[0] >= 0:
        return (base[0] ** exponent, base[1] ** exponent) if exponent else (1, 1)
    return (
        (max(-base[1], 0) ** exponent, max(-base[0], base[1]) ** exponent) if exponent else (1, 1)
    )


def floor_of(own: Range) -> float:
    return -math.inf if own is None or isinstance(own[0], float) else below(own[0])


def _plus(a: Any, b: Any) -> Any:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _times(a: Any, b: Any) -> Any:
    if a and b and float in (type(a), type(b)):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b if a and b else 0
