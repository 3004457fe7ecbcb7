"""What a function of one argument must say of itself. A new one is a subclass of `Function`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from flint import arb, ctx, fmpq

from popsparse.algebra.intervals import Intervals
from popsparse.algebra.numbers import (
    Ball,
    Number,
    NumberError,
    Rational,
    ball,
    readings_of,
    real_range,
)
from popsparse.runtime.arrays import Floats

Arb = Any
_BITS, _BITS_OF_A_VALUE = 128, 192
_LARGEST, _SMALLEST = 1e300, 2.0**-1000


@dataclass(frozen=True)
class Function(ABC):
    """Proofs trust `at`, `enclosure` and what those use. The methods on plain doubles only
    propose what is then proved."""

    parameter: Number | None = None
    """An exponent or a base. A proof holds for both of its readings."""

    name: ClassVar[str]
    """As an exact proof calls it."""
    least: ClassVar[float] = -math.inf
    """The lower end of its domain."""
    values: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    parity: ClassVar[int] = 0
    """1 if it is even, and −1 if it is odd."""
    period: ClassVar[float] = 0.0

    @property
    def is_open(self) -> bool:
        """Whether it has no value at `least`."""
        return False

    @property
    def curvature(self) -> int:
        """1 if it is convex, −1 if it is concave, and 0 if it is neither."""
        return self.sign(2)

    def sign(self, order: int) -> int:
        """That of this derivative on the whole domain, for an order from 1. 0 if it has none."""
        return 0

    @abstractmethod
    def at(self, x: Arb, order: int = 0) -> Arb:
        """A derivative at one point, or its limit. It may be NaN where that is infinite."""

    def enclosure(self, low: Floats, high: Floats, order: int = 0) -> Intervals:
        """Of a derivative, on intervals within the closed domain. This one is for a monotone."""
        sign = self.sign(order + 1)
        least, most = (low, high)[::sign]
        lows, highs = self.at_each(np.append(least, most), order)
        return lows[: len(low)], highs[len(low) :]

    def poles(self, low: Floats, high: Floats) -> Floats:
        """For each interval, about a point of it at which there may be no value, or else NaN."""
        return np.where(self.is_open & (low <= self.least), self.least, np.nan)

    @abstractmethod
    def __call__(self, x: Floats, order: int = 0) -> Floats:
        """A derivative of an order up to 2, in plain doubles."""

    @abstractmethod
    def inverse(self, value: Floats) -> list[Floats]:
        """The points with this value, within one period. NaN for each that does not exist."""

    @abstractmethod
    def with_slope(self, slope: Floats) -> list[Floats]:
        """The same for the first derivative."""

    def error(self, x: Floats, size: Floats) -> Floats:
        """Well above that of plain doubles, in a sum of this size that holds the value at x."""
        return size * 2.0**-42 + (1e-200 if self.values[0] == 0 else 2.0**-100)

    def at_each(self, points: Floats, order: int = 0) -> Intervals:
        """Doubles around a derivative, with room to spare for the standalone checker's series."""
        distinct, place = np.unique(points, return_inverse=True)
        with ctx.workprec(_BITS):
            balls = [self.at(arb(x), order) for x in distinct.tolist()]
            ends = np.array([[float(own.lower()), float(own.upper())] for own in balls])
        lows, highs = ends.reshape(-1, 2)[place].T
        room = _SMALLEST if self.values[0] == 0 else 2.0**-120
        lows = np.where(np.isnan(lows), -np.inf, lows.clip(max=_LARGEST))
        highs = np.where(np.isnan(highs), np.inf, highs.clip(min=-_LARGEST))
        with np.errstate(over="ignore"):
            lows, highs = lows - (abs(lows) * 2.0**-51 + room), highs + abs(highs) * 2.0**-51 + room
        if order:
            return lows, highs
        return lows.clip(*self.values), highs.clip(*self.values)

    def value(self, low: Rational, high: Rational) -> Rational | Ball:
        """For a narrow argument. Under a closed domain it is that at the end."""
        if self.least > -math.inf:
            if self.is_open and low <= self.least:
                raise NumberError(f"outside the domain of {self.name}")
            low, high = (max(end, Fraction(self.least)) for end in (low, high))
        with ctx.workprec(_BITS_OF_A_VALUE):
            found = self.at(_around(low, high))
            if self.least == low < high:
                found = self.at(_around(low, low)).union(self.at(_around(high, high)))
            if not abs(found) < _LARGEST:
                raise NumberError("not a finite number")
            if abs(found) < _SMALLEST and not found.is_zero():
                return ball(0, 0, Fraction(_SMALLEST))
            return ball(_fraction(found.mid()), 0, _fraction(found.rad()))

    def as_read(self, reading: int) -> "Function":
        if self.parameter is None:
            return self
        return replace(self, parameter=readings_of(self.parameter)[reading])

    def constant(self) -> Arb:
        """The parameter."""
        assert self.parameter is not None
        return _around(*real_range(self.parameter))

    @cached_property
    def rough_constant(self) -> float:
        assert self.parameter is not None
        return float(self.parameter.real)


def _around(low: Rational, high: Rational) -> Arb:
    first = arb(fmpq(low.numerator, low.denominator))
    return first if low == high else first.union(arb(fmpq(high.numerator, high.denominator)))


def _fraction(exact: Arb) -> Fraction:
    mantissa, exponent = map(int, exact.man_exp())
    return mantissa * Fraction(2) ** exponent
