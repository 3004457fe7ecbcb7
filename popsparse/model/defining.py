"""The box of a variable that is defined as a polynomial in earlier ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.numbers import rounded
from popsparse.model.parts import Variables
from popsparse.runtime.clock import in_time

_SLACK = 2.0**-40
"""Covers the rounding of a term of any allowed degree, and the decimals of its bounds."""
_UNDERFLOW = 1e-300


def with_defined(
    old: Variables, images: Sequence[Exact], names: Sequence[str], is_complex: Sequence[bool]
) -> Variables:
    """With one more variable for each image. Its box holds all that the image can be."""
    lower, upper = old.lower.tolist(), old.upper.tolist()
    for image, is_disc in in_time(zip(images, is_complex, strict=True)):
        low, high = enclosure(image, lower, upper, is_complex=is_disc)
        lower.append(low)
        upper.append(high)
    none = np.zeros(len(images), bool)
    return replace(
        old,
        names=(*old.names, *names),
        is_complex=np.append(old.is_complex, np.array(is_complex, bool)),
        lower=np.array(lower, float),
        upper=np.array(upper, float),
        weight=np.append(old.weight, np.ones(len(images), np.int64)),
        discrete=np.append(old.discrete, none),
        integer=np.append(old.integer, none),
    )


def enclosure(
    polynomial: Exact, lower: Sequence[float], upper: Sequence[float], *, is_complex: bool = False
) -> tuple[float, float]:
    """Of its real part on the box. With `is_complex`, of plus and minus its modulus."""
    lows, highs = [0.0], [0.0]
    for monomial, number in polynomial.items():
        value, radius = rounded(number)
        low, high = _of_monomial(monomial, lower, upper)
        if is_complex or not all(letter & 2 for letter in monomial):
            high = max(-low, high)
            low, value = -high, abs(value)
        low, high = _product((low, high), (value.real - radius, value.real + radius))
        lows.append(low - abs(low) * _SLACK)
        highs.append(high + abs(high) * _SLACK)
    # A sum of n doubles is off by less than n units in the last place of its terms' sizes.
    share = len(lows) * 2.0**-51
    low, high = sum(lows) - share * sum(map(abs, lows)), sum(highs) + share * sum(map(abs, highs))
    return (low if low == low else -math.inf), (high if high == high else math.inf)


def _of_monomial(
    monomial: Monomial, lower: Sequence[float], upper: Sequence[float]
) -> tuple[float, float]:
    """A complex letter stands for plus and minus its modulus."""
    ends = 1.0, 1.0
    for letter, copies in groupby(monomial):
        low, high, count = lower[letter >> 2], upper[letter >> 2], len(list(copies))
        if count % 2 == 0:
            low, high = max(low, -high, 0.0), max(-low, high)
        for _ in range(count):
            ends = _product(ends, (low, high))
    return ends


def _product(left: tuple[float, float], right: tuple[float, float]) -> tuple[float, float]:
    """Rounded to nearest, but what underflows or overflows is moved outward."""
    corners = []
    for a in left:
        for b in right:
            own = a * b if a and b else 0.0
            if a and b and abs(own) < _UNDERFLOW:
                corners += [0.0, math.copysign(2 * _UNDERFLOW, own)]
            corners.append(own)
    return min(*corners, 1e308), max(*corners, -1e308)
