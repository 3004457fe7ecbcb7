"""The functions that no polynomial ties to their argument: their domains, and their derivatives."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from .box import INFINITY
from .limits import require
from .series import Interval, exp, log, plus, product, reciprocal, sine, times

Derivative = Callable[[int, Any, Any], Interval]
"""That of some order, on the points of the domain between two ends."""
_WHOLE_LINE = -INFINITY, INFINITY


class Curve(NamedTuple):
    derivative: Derivative
    domain: str = ""
    """How the argument must compare with 0, if at all."""
    quarters: int | None = None
    """0 for the sine, and 1 for the cosine."""


def _exp_of(exponent: Interval) -> Interval:
    return exp(exponent[0])[0], exp(exponent[1])[1]


def _exponential(rate: Interval, order: int, low: Any, high: Any) -> Interval:
    found = _exp_of(product(rate, (low, high)))
    for _ in range(order):
        found = product(found, rate)
    return found


def _logarithm(factor: Interval, order: int, low: Any, high: Any) -> Interval:
    if not order:
        return product(factor, (log(low)[0], log(high)[1]))
    least, most = reciprocal((low, high))
    weight = -((-1) ** order) * math.factorial(order - 1)
    return product(factor, product((weight, weight), (least**order, most**order)))


def _power(exponent: Fraction, order: int, low: Any, high: Any) -> Interval:
    weight, logarithm = math.prod(exponent - k for k in range(order)), (log(low)[0], log(high)[1])
    if not high:
        logarithm = -INFINITY, -INFINITY
    return product((weight, weight), _exp_of(product((exponent - order,) * 2, logarithm)))


def _xlogx(order: int, low: Any, high: Any) -> Interval:
    """It falls until 1/e, and then rises."""
    least, most = _logarithm((1, 1), max(order - 1, 0), low, high)
    if order:
        return plus(least, int(order == 1)), plus(most, int(order == 1))
    first, last = (product((x, x), log(x)) for x in (low, high))
    bottom = first[0] if least > -1 else last[0] if most < -1 else -exp(-1)[1]
    return bottom, max(first[1], last[1])


def _sine(quarters: int, order: int, low: Any, high: Any) -> Interval:
    return sine(low, high, quarters + order)


def _tan(order: int, low: Any, high: Any) -> Interval:
    least, most = sine(low, high, 1)
    if least <= 0 <= most:
        return _WHOLE_LINE
    first, last = (product(sine(x, x), reciprocal(sine(x, x, 1))) for x in (low, high))
    return _from_the_value(1, order, (first[0], last[1]))


def _tanh(order: int, low: Any, high: Any) -> Interval:
    least, most = reciprocal(tuple(plus(end, 1) for end in _exp_of(product((2, 2), (low, high)))))
    return _from_the_value(-1, order, (1 - 2 * most, 1 - 2 * least))


def _from_the_value(bend: int, order: int, t: Interval) -> Interval:
    """If t′ = 1 + bend·t², each later derivative is that times a polynomial in t."""
    if not order:
        return t
    cofactor = [1]
    for _ in range(order - 1):
        whole = [a + bend * b for a, b in zip([*cofactor, 0, 0], [0, 0, *cofactor], strict=True)]
        cofactor = [k * own for k, own in enumerate(whole)][1:]
    rest: Interval = 0, 0
    for own in reversed(cofactor):
        least, most = product(rest, t)
        rest = least + own, most + own
    slopes = [1 + bend * times(x, x) for x in (max(t[0], -t[1], 0), max(-t[0], t[1]))]
    return product((min(slopes), max(slopes)), rest)


def _with_base(base: Fraction) -> Curve:
    require(base > 0, "the base of an exponential is not positive")
    return Curve(partial(_exponential, log(base)))


def _with_exponent(exponent: Fraction) -> Curve:
    require(exponent.denominator > 1, "the exponent of a power is whole")
    return Curve(partial(_power, exponent), ">=" if exponent > 0 else ">")


CURVES: dict[str, Curve] = {
    "exp": Curve(partial(_exponential, (1, 1))),
    "log": Curve(partial(_logarithm, (1, 1)), ">"),
    "log10": Curve(partial(_logarithm, reciprocal(log(10))), ">"),
    "xlogx": Curve(_xlogx, ">="),
    "sin": Curve(partial(_sine, 0), quarters=0),
    "cos": Curve(partial(_sine, 1), quarters=1),
    "tan": Curve(_tan),
    "tanh": Curve(_tanh),
}
WITH_A_CONSTANT: dict[str, Callable[[Fraction], Curve]] = {
    "exponential": _with_base,
    "power": _with_exponent,
}
