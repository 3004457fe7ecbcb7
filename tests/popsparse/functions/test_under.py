"""Both checkers accept a polynomial that is just under a function, and none that is just over."""

from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from function_references import REFERENCES, each_function, random_intervals

from popsparse.functions import lines
from popsparse.functions.under import Claims, prove_under
from popsparse.standalone.curves import CURVES, WITH_A_CONSTANT
from popsparse.standalone.under import lies_under


def curve_of(function):
    if function.parameter is None:
        return CURVES[function.name]
    return WITH_A_CONSTANT[function.name](Fraction(function.as_read(-1).parameter))


def holds_exactly(function, sign, coefficients, cuts):
    q = [*map(Fraction, coefficients)]
    ends = [Decimal(x) if np.isinf(x) else Fraction(x) for x in cuts]
    derivative = curve_of(function).derivative
    return all(lies_under(derivative, int(sign), q, a, b) for a, b in pairwise(ends))


@each_function
@pytest.mark.parametrize("order", range(6))
def test_the_series_are_true_and_no_wider_than_arb(function, order):
    low, high = random_intervals(function, 8, order)
    derivative = curve_of(function).derivative
    for a, b, *wide in zip(low, high, *function.enclosure(low, high, order), strict=True):
        least, most = derivative(order, Fraction(a), Fraction(b))
        assert float(wide[0]) <= least
        assert most <= float(wide[1])
        with mp.workdps(90):
            value = Fraction(str(mp.diff(REFERENCES[function], mp.mpf(a), order)))
        digits = max(abs(value), Fraction(1))
        assert least <= value + digits / 10**70
        assert value - digits / 10**70 <= most
        least, most = derivative(order, Fraction(a), Fraction(a))
        assert least - digits / 10**70 <= value <= most + digits / 10**70
        assert most - least < digits / 10**35


@each_function
@pytest.mark.parametrize("side", [1, -1])
def test_a_line_of_the_envelope_is_proved_and_no_higher_one(function, side):
    low, high = random_intervals(function, 25, 7)
    sign, x = np.full(len(low), float(side)), low + (high - low) / 3
    with np.errstate(all="ignore"):
        if function.curvature == side:
            slope, intercept = lines.tangent(function, sign, x)
            low, high = low - np.inf, high + np.inf
        else:
            slope, intercept = lines.highest_at(function, sign, x, low, high)
        size = np.fmax(np.abs(function(low)), np.abs(function(high)))
    size = np.nan_to_num(size, posinf=0) + np.abs(intercept) + np.abs(slope * x) + 1e-9
    claims = Claims(sign, low, high, 0 * x, np.column_stack([intercept, slope]))
    claims, size = claims.take(is_made := np.isfinite(intercept)), size[is_made]
    pieces = prove_under(function, claims)
    assert len(size) > 15
    assert pieces.is_proved.all()
    raised = claims.coefficients + np.outer(size, [1e-9, 0])
    assert not prove_under(function, claims._replace(coefficients=raised)).is_proved.any()
    for k, cuts in enumerate(pieces.cuts()):
        assert holds_exactly(function, side, claims.coefficients[k], cuts)
        assert not holds_exactly(function, side, raised[k], cuts)
