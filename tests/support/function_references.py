"""Each function as mpmath has it, which shares no code with Arb."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

from popsparse.algebra.numbers import from_double
from popsparse.functions.exponentials import EXP, LOG, LOG10, XLOGX, Exponential, Power
from popsparse.functions.trigonometric import COS, SIN, TAN, TANH

REFERENCES = {
    EXP: mp.exp,
    LOG: mp.log,
    LOG10: mp.log10,
    XLOGX: lambda x: x * mp.log(x),
    Exponential(2): lambda x: 2**x,
    Exponential(from_double(0.3)): lambda x: mp.mpf("0.3") ** x,
    Power(from_double(0.83)): lambda x: x ** mp.mpf("0.83"),
    Power(from_double(-0.32)): lambda x: x ** mp.mpf("-0.32"),
    Power(Fraction(237, 100)): lambda x: x ** mp.mpf("2.37"),
    SIN: mp.sin,
    COS: mp.cos,
    TAN: mp.tan,
    TANH: mp.tanh,
}
each_function = pytest.mark.parametrize("function", REFERENCES, ids=lambda own: own.name)


def random_intervals(function, count, seed):
    random = np.random.default_rng(seed)
    low = random.normal(size=count) * 10.0 ** random.integers(-3, 2, count)
    low = np.abs(low) if function.least == 0 else low
    return low, low + 10.0 ** random.uniform(-9, 1.2, count)
