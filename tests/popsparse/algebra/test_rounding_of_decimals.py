import math
import random
from fractions import Fraction

from popsparse.algebra.numbers import above, below, from_decimal, rounded


def test_a_decimal_is_rounded_to_its_double_with_a_tight_radius():
    generator = random.Random(0)
    for _ in range(1000):
        text = f"{generator.randrange(1, 10**15)}e{generator.randint(-310, 130)}"
        number, decimal = from_decimal(text), Fraction(text)
        for sign in (1, -1, 1):
            value, radius = rounded(number * sign)
            assert value == sign * float(text)
            assert abs(Fraction(value) - sign * decimal) <= radius <= math.ulp(value)
        assert below(decimal) <= decimal <= above(decimal) <= math.nextafter(below(decimal), 1e300)
