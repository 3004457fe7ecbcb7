"""Each function against mpmath's, which shares no code with Arb."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from function_references import REFERENCES, each_function, random_intervals

from popsparse.algebra.numbers import NumberError, real_range
from popsparse.functions.exponentials import EXP, LOG, XLOGX, Exponential, Power
from popsparse.functions.trigonometric import COS, SIN, TAN, TANH


@each_function
@pytest.mark.parametrize("order", range(5))
def test_an_enclosure_holds_the_derivative(function, order):
    low, high = random_intervals(function, 12, order)
    with mp.workdps(60):
        for a, b, least, most in zip(low, high, *function.enclosure(low, high, order), strict=True):
            values = [mp.diff(REFERENCES[function], mp.mpf(x), order) for x in np.linspace(a, b, 5)]
            assert least <= min(values)
            assert max(values) <= most
            if b - a < 1e-8:
                assert most - least < 1e-3 * max(1, abs(values[0]))


@pytest.mark.parametrize(
    ("function", "interval", "expected"),
    [
        (EXP, (-np.inf, np.inf), (0, np.inf)),
        (LOG, (0, 1), (-np.inf, 0)),
        (XLOGX, (0, 1), (-1 / np.e, 0)),
        (XLOGX, (1, np.inf), (0, np.inf)),
        (Power(Fraction(-1, 2)), (0, 4), (0.5, np.inf)),
        (Power(Fraction(1, 2)), (0, np.inf), (0, np.inf)),
        (Exponential(Fraction(1, 2)), (1, np.inf), (0, 0.5)),
        (SIN, (0, np.pi), (0, 1)),
        (SIN, (1, 4.5), (np.sin(4.5), 1)),
        (COS, (0, 0), (1, 1)),
        (COS, (-np.inf, 0), (-1, 1)),
        (TAN, (1.5, 1.6), (-np.inf, np.inf)),
        (TAN, (-1.5, 4.7), (-np.inf, np.inf)),
        (TAN, (0, np.pi / 4), (0, 1)),
        (TANH, (-np.inf, 0), (-1, 0)),
    ],
)
def test_enclosures_at_poles_ends_and_extremes(function, interval, expected):
    found = function.enclosure(*np.array(interval, float)[:, None])
    assert np.ravel(found) == pytest.approx(expected, abs=1e-14)


@each_function
def test_a_value_has_forty_digits(function):
    low, high = real_range(function.as_read(-1).value(Fraction(7, 10), Fraction(7, 10)))
    with mp.workdps(80):
        exact = REFERENCES[function](mp.mpf(7) / 10)
        assert mp.mpf(low.numerator) / low.denominator <= exact
        assert exact <= mp.mpf(high.numerator) / high.denominator
    assert high - low < 1e-40


@pytest.mark.parametrize(("function", "x"), [(LOG, 0), (LOG, -1), (EXP, 10**9)])
def test_some_points_have_no_value(function, x):
    with pytest.raises(NumberError):
        function.value(x, x)


@each_function
def test_the_plain_doubles_agree(function):
    x = np.array([0.2, 0.9, 1.3])
    for order, solve in enumerate((function.inverse, function.with_slope, None)):
        expected = [float(mp.diff(REFERENCES[function], own, order)) for own in x]
        assert function(x, order) == pytest.approx(expected)
        if solve:
            with np.errstate(all="ignore"):
                misses = np.abs(np.array(solve(function(x, order))) - x)
            assert np.nanmin(misses, axis=0).max() < 1e-9
