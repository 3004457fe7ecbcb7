"""Exponentials, logarithms and real powers."""

import math

import numpy as np
from flint import arb
from scipy.special import lambertw

from popsparse.algebra.intervals import Intervals
from popsparse.algebra.numbers import real_range
from popsparse.functions.function import Arb, Function
from popsparse.runtime.arrays import Floats


class Exp(Function):
    name, values = "exp", (0.0, math.inf)

    def rate(self) -> Arb:
        return arb(1)

    @property
    def rough_rate(self) -> float:
        return 1.0

    def sign(self, order: int) -> int:
        return 1

    def at(self, x: Arb, order: int = 0) -> Arb:
        if not x.is_finite():
            return (x if self.sign(1) > 0 else -x).exp()
        return (x * (rate := self.rate())).exp() * rate**order

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        return np.asarray(np.exp(self.rough_rate * x) * self.rough_rate**order)

    def inverse(self, value: Floats) -> list[Floats]:
        return [np.log(value) / self.rough_rate]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return self.inverse(slope / self.rough_rate)


class Exponential(Exp):
    """aˣ, for a positive a other than 1."""

    name = "exponential"

    def rate(self) -> Arb:
        return self.constant().log()

    @property
    def rough_rate(self) -> float:
        return math.log(self.rough_constant)

    def sign(self, order: int) -> int:
        assert self.parameter is not None
        return -1 if real_range(self.parameter)[1] < 1 and order % 2 else 1

    def error(self, x: Floats, size: Floats) -> Floats:
        """The two readings of the base drift apart."""
        return super().error(x, size * (1 + np.abs(np.nan_to_num(x, posinf=0, neginf=0)) / 256))


class Log(Function):
    name, least, is_open = "log", 0.0, True
    rough_unit = 1.0

    def unit(self) -> Arb:
        return arb(1)

    def sign(self, order: int) -> int:
        return 1 if order % 2 else -1

    def at(self, x: Arb, order: int = 0) -> Arb:
        if not order:
            return x.log() / self.unit()
        return (1 / x) ** order * (self.sign(order) * math.factorial(order - 1)) / self.unit()

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        return np.asarray((self.sign(order) / x**order if order else np.log(x)) / self.rough_unit)

    def inverse(self, value: Floats) -> list[Floats]:
        return [np.exp(value * self.rough_unit)]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [1 / (slope * self.rough_unit)]


class Log10(Log):
    name, rough_unit = "log10", math.log(10)

    def unit(self) -> Arb:
        return arb.const_log10()


class Power(Function):
    """xᵃ, for an a that is not whole in either reading."""

    name, least, values = "power", 0.0, (0.0, math.inf)

    @property
    def is_open(self) -> bool:
        return self.sign(1) < 0

    def sign(self, order: int) -> int:
        assert self.parameter is not None
        negative_factors = order - min(max(math.ceil(self.parameter.real), 0), order)
        return -1 if negative_factors % 2 else 1

    def at(self, x: Arb, order: int = 0) -> Arb:
        exponent = self.constant()
        return x ** (exponent - order) * math.prod(exponent - k for k in range(order))

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        a = self.rough_constant
        return np.asarray(x ** (a - order) * math.prod(a - k for k in range(order)))

    def inverse(self, value: Floats) -> list[Floats]:
        return [value ** (1 / self.rough_constant)]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [(slope / self.rough_constant) ** (1 / (self.rough_constant - 1))]


class XLogX(Function):
    """x·log x, which is 0 at 0."""

    name, least, values = "xlogx", 0.0, (-0.3678794411714424, math.inf)

    def sign(self, order: int) -> int:
        return LOG.sign(order - 1) if order > 1 else 0

    def at(self, x: Arb, order: int = 0) -> Arb:
        if order:
            return LOG.at(x, order - 1) + int(order == 1)
        return x if x.is_zero() else x * x.log()

    def enclosure(self, low: Floats, high: Floats, order: int = 0) -> Intervals:
        if order:
            return super().enclosure(low, high, order)
        first, last = self.at_each(low), self.at_each(high)
        # It falls until 1/e, which lies between these two numbers.
        cases = [low > 0.3678794411714424, high < 0.3678794411714422]
        least = np.select(cases, [first[0], last[0]], self.values[0])
        return least, np.maximum(first[1], last[1])

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        return LOG(x, order - 1) + (order == 1) if order else np.where(x == 0, 0, x * np.log(x))

    def inverse(self, value: Floats) -> list[Floats]:
        branches = (lambertw(value, k) for k in (0, -1))
        return [np.where(own.imag == 0, np.exp(own.real), np.nan) for own in branches]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [np.exp(slope - 1)]


EXP, LOG, LOG10, XLOGX = Exp(), Log(), Log10(), XLogX()
