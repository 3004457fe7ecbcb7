"""The sine, the cosine, and both tangents."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from popsparse.algebra import intervals
from popsparse.algebra.intervals import Intervals
from popsparse.functions.function import Arb, Function
from popsparse.runtime.arrays import Floats

_UNDER_HALF_A_TURN = 3.0


class Sin(Function):
    name, values, parity, period = "sin", (-1.0, 1.0), -1, 2 * math.pi
    quarters = 0
    """Of a turn, by which it is ahead of the sine."""

    def at(self, x: Arb, order: int = 0) -> Arb:
        ahead = order + self.quarters
        return (x.cos() if ahead & 1 else x.sin()) * (1 - (ahead & 2))

    def enclosure(self, low: Floats, high: Floats, order: int = 0) -> Intervals:
        """Each third of a short interval has at most one extreme, where the slope changes sign."""
        with np.errstate(all="ignore"):
            cuts = np.array([low, (2 * low + high) / 3, (low + 2 * high) / 3, high])
            cuts = np.where(high - low < _UNDER_HALF_A_TURN, [low, low, low, high], cuts)
            steps = np.diff(cuts, axis=0)
        is_short = np.all((steps >= 0) & (steps < _UNDER_HALF_A_TURN), axis=0)
        points = np.where(is_short, cuts, 0).ravel()
        lows, highs, falls, rises = (
            side.reshape(cuts.shape) for k in (order, order + 1) for side in self.at_each(points, k)
        )
        # A top is within a quarter of a turn of one end, where the value is then positive.
        is_top = (rises[:-1] > 0) & (falls[1:] < 0) & (np.maximum(highs[:-1], highs[1:]) > 0)
        is_bottom = (falls[:-1] < 0) & (rises[1:] > 0) & (np.minimum(lows[:-1], lows[1:]) < 0)
        has_top, has_bottom = is_top.any(0) | ~is_short, is_bottom.any(0) | ~is_short
        return np.where(has_bottom, -1, lows.min(0)), np.where(has_top, 1, highs.max(0))

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        ahead = order + self.quarters
        return np.asarray((np.cos(x) if ahead & 1 else np.sin(x)) * (1 - (ahead & 2)))

    def inverse(self, value: Floats) -> list[Floats]:
        return [(1 - self.quarters) * math.pi / 2 + side * np.arccos(value) for side in (1, -1)]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [own - math.pi / 2 for own in self.inverse(slope)]


class Cos(Sin):
    name, parity, quarters = "cos", 1, 1


class _Tangent(Function):
    """Its value t has the derivative 1 + bend·t², so each derivative is a polynomial in t."""

    parity = -1
    bend: ClassVar[int]

    @abstractmethod
    def rough_value(self, x: Floats) -> Floats: ...

    def _cofactor(self, order: int) -> Floats:
        """This derivative over the first. Its coefficients are small whole numbers."""
        own: Floats = np.ones(1)
        for _ in range(order - 1):
            own = polynomial.polyder(polynomial.polymul(own, [1, 0, self.bend])).astype(float)
        return own

    def enclosure(self, low: Floats, high: Floats, order: int = 0) -> Intervals:
        is_smooth = np.isnan(self.poles(low, high))
        t = self.at_each(low)[0], self.at_each(high)[1]
        t = np.where(is_smooth, t[0], -np.inf), np.where(is_smooth, t[1], np.inf)
        if not order:
            return t
        with np.errstate(all="ignore"):
            least, most = np.maximum(t[0], -t[1]).clip(min=0), np.maximum(-t[0], t[1])
            squares = np.nextafter(least * least, 0), np.nextafter(most * most, np.inf)
            ends = [1 + self.bend * own for own in squares[:: self.bend]]
            slope = np.nextafter(ends[0], -np.inf).clip(min=0), np.nextafter(ends[1], np.inf)
            if order == 1:
                return slope
            rest = (np.zeros(len(low)),) * 2
            for value in self._cofactor(order)[::-1]:
                rest = intervals.total(intervals.product(rest, t), (np.full(len(low), value),) * 2)
            return intervals.product(slope, rest)

    def __call__(self, x: Floats, order: int = 0) -> Floats:
        t = self.rough_value(x)
        return (1 + self.bend * t * t) * (2 * self.bend * t) ** (order - 1) if order else t


class Tan(_Tangent):
    name, period, bend = "tan", math.pi, 1

    def at(self, x: Arb, order: int = 0) -> Arb:
        assert not order
        return x.tan()

    def poles(self, low: Floats, high: Floats) -> Floats:
        """The zeros of the cosine."""
        with np.errstate(all="ignore"):
            least, most = COS.enclosure(low, high)
            start = np.maximum(low, np.minimum(high, 0) - math.pi)
            pole = (np.ceil(start / math.pi - 0.5) + 0.5) * math.pi
        return np.where((least > 0) | (most < 0), np.nan, pole)

    def rough_value(self, x: Floats) -> Floats:
        return np.tan(x)

    def inverse(self, value: Floats) -> list[Floats]:
        return [np.arctan(value)]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [side * np.arccos(slope**-0.5) for side in (1, -1)]


class Tanh(_Tangent):
    name, values, bend = "tanh", (-1.0, 1.0), -1

    def at(self, x: Arb, order: int = 0) -> Arb:
        assert not order
        return x.tanh()

    def rough_value(self, x: Floats) -> Floats:
        return np.tanh(x)

    def inverse(self, value: Floats) -> list[Floats]:
        return [np.arctanh(value)]

    def with_slope(self, slope: Floats) -> list[Floats]:
        return [side * np.arccosh(slope**-0.5) for side in (1, -1)]


SIN, COS, TAN, TANH = Sin(), Cos(), Tan(), Tanh()
