"""Intervals and balls hold the exact result, from the least double to the largest."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from popsparse.algebra import balls, intervals
from popsparse.algebra.polynomials import Polynomials, terms_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
COUNT = 1500
EDGES = [0.0, 0.0, 5e-324, 2.0**-1022, 1e-290, 2.0**-537, 1.0, 2.0**512, 1.7976931348623157e308]


def doubles(seed, shape):
    random = np.random.default_rng(seed)
    digits = random.uniform(-1, 1, shape) * random.choice([3, 150, 550, 1050], shape) - 27
    mantissas = np.where(random.random(shape) < 0.3, 1, random.uniform(1, 2, shape))
    sizes = np.ldexp(mantissas, digits.astype(int))
    sizes = np.where(random.random(shape) < 0.15, random.choice(EDGES, shape), sizes)
    return sizes * random.choice([-1, 1], shape)


def some_intervals(seed):
    """With a few open ends, and for each the exact points at which results are extreme."""
    low, high = np.sort(doubles(seed, (2, COUNT)), 0)
    low[::17], high[::19] = -np.inf, np.inf
    far = Fraction(2**3000)
    ends = zip(low.tolist(), high.tolist(), strict=True)
    points = [
        [Fraction(max(a, -far)), Fraction(min(b, far)), *[Fraction(0)] * (a < 0 < b)]
        for a, b in ends
    ]
    return (low, high), points


def assert_holds(found, values):
    """And is little wider, and has no sign that the exact values lack."""
    for low, high, own in zip(*(side.tolist() for side in found), values, strict=True):
        assert low <= min(own)
        assert high >= max(own)
        for end, exact in ((low, min(own)), (high, max(own))):
            if 1e-300 < abs(exact) < 1e300:
                assert end == pytest.approx(float(exact), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("operation", "exact"),
    [(intervals.product, lambda a, b: a * b), (intervals.total, lambda a, b: a + b)],
)
def test_products_and_sums(operation, exact):
    (left, of_left), (right, of_right) = some_intervals(1), some_intervals(2)
    pairs = zip(of_left, of_right, strict=True)
    values = [[exact(a, b) for a, b in product(*pair)] for pair in pairs]
    low, high = operation(left, right)
    assert_holds((low, high), values)
    assert np.array_equal(low >= 0, [min(own) >= 0 for own in values])
    assert np.array_equal(high <= 0, [max(own) <= 0 for own in values])


def test_inverses():
    (low, high), points = some_intervals(3)
    clear = np.flatnonzero((low > 0) | (high < 0))
    values = [[1 / x for x in points[k]] for k in clear]
    assert_holds(intervals.inverse((low[clear], high[clear])), values)


def test_powers():
    given, points = some_intervals(4)
    exponents = np.random.default_rng(4).integers(1, 13, COUNT)
    values = [[x**k for x in own] for own, k in zip(points, exponents.tolist(), strict=True)]
    assert_holds(intervals.power(given, exponents), values)


def test_roots():
    given = np.sort(doubles(5, (2, COUNT)), 0)
    exponents = np.random.default_rng(5).integers(1, 13, COUNT)
    found = intervals.root(tuple(given), exponents)
    for low, high, first, last, k in zip(
        *(a.tolist() for a in (*given, *found, exponents)), strict=True
    ):
        if k % 2:
            assert first == -math.inf or Fraction(first) ** k <= low
            assert last == math.inf or Fraction(last) ** k >= high
        elif high >= 0:
            assert first == -last <= 0
            assert Fraction(last) ** k >= high
        if 1e-300 < high < 1e300:
            assert last**k == pytest.approx(high, rel=1e-10, abs=0)


def assert_in_ball(value, radius, real, imag):
    """One that has overflowed says nothing."""
    if np.isfinite(value) and math.isfinite(radius):
        distance = (real - Fraction(value.real)) ** 2 + (imag - Fraction(value.imag)) ** 2
        assert distance <= Fraction(radius) ** 2


def test_sums_and_products_of_balls():
    numbers = doubles(6, (COUNT, 6))
    numbers[:, [1, 2, 4, 5]] *= np.random.default_rng(6).random((COUNT, 4)) < 0.5
    for a, b, r, c, d, s in [(1.0, 0.0, 1e-290, 2.0**-130, 0.0, 0.0), *numbers.tolist()]:
        operands = complex(a, b), abs(r), complex(c, d), abs(s)
        a, c, b, d = Fraction(a) + Fraction(r), Fraction(c) + Fraction(s), Fraction(b), Fraction(d)
        assert_in_ball(*balls.add(*operands), a + c, b + d)
        assert_in_ball(*balls.multiply(*operands), a * c - b * d, a * d + b * c)


def test_quotients_of_balls():
    for a, b in [(1e308, 1e308), *doubles(7, (200, 2)).tolist()]:
        if a or b:
            _, _, (value,), (radius,) = terms_of(Polynomials.constants(1) / complex(a, b))
            square = Fraction(a) ** 2 + Fraction(b) ** 2
            assert_in_ball(value, radius, Fraction(a) / square, -Fraction(b) / square)
