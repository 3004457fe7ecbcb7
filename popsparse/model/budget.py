"""Exact arithmetic with a limit on its work, for input that could ask for any amount."""

import math
from fractions import Fraction

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.numbers import Ball, Number, Readings
from popsparse.model.definitions import Definer
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError

_MAX_BITS = 50_000
_TOO_MANY = "multiplying out its expressions gives too many terms"


class Budget:
    """`work` counts operations on terms. Its errors are clauses."""

    def __init__(self, work: int) -> None:
        self.work = work

    def sum(self, left: Exact, right: Exact) -> Exact:
        """It uses up both: adding the shorter into the longer keeps a long chain of sums quick."""
        if len(left) < len(right):
            left, right = right, left
        for monomial, value in right.items():
            if monomial not in left:
                left[monomial] = value
            elif total := left[monomial] + value:
                self.spend(_weight(_bits(total)))
                left[monomial] = total
            else:
                del left[monomial]
        return left

    def product(self, left: Exact, right: Exact) -> Exact:
        if len(left) == 1 == len(right):
            # Most products are of two terms, and one of them has the coefficient 1.
            (first, a), (second, b) = *left.items(), *right.items()
            if (a == 1 or b == 1) and len(first + second) <= MAX_DEGREE:
                return {tuple(sorted(first + second, reverse=True)): b if a == 1 else a}
        bits = max(map(_bits, left.values()), default=0)
        bits += max(map(_bits, right.values()), default=0)
        self.spend((len(left) * len(right) or len(left) + len(right)) * _weight(bits))
        return exact.multiply(left, right)

    def power(self, base: Exact, exponent: int) -> Exact:
        if exponent > 2 and len(base) * _most_terms(base, exponent - 1) > self.work:
            raise InputError(_TOO_MANY)
        if 2 < exponent <= MAX_DEGREE and exact.has_multinomial_powers(base):
            bits = exponent * max(map(_bits, base.values()))
            products = len(base) * (math.comb(len(base) + exponent - 1, len(base)) - 1)
            self.spend(max(products, _most_terms(base, exponent) * _weight(bits)))
            return exact.power(base, exponent)
        result = dict(base) if exponent else exact.constant(1)
        for _ in range(exponent - 1):
            result = self.product(result, base)
        return result

    def rational_power(self, definer: Definer, base: Exact, exponent: Fraction) -> Exact:
        """For an exponent of at least 0."""
        whole = self.power(base, int(exponent))
        if exponent.denominator == 1:
            return whole
        return self.product(whole, definer.power(base, exponent % 1))

    def spend(self, work: int) -> None:
        check_deadline()
        self.work -= work
        if self.work < 0:
            raise InputError(_TOO_MANY)


def _most_terms(base: Exact, exponent: int) -> int:
    """Of that power: by choices of terms, and by its variables and degree."""
    variables = len({letter for monomial in base for letter in monomial})
    degree = min(exponent * max(map(len, base), default=0), MAX_DEGREE)
    return min(math.comb(len(base) + exponent - 1, exponent), math.comb(variables + degree, degree))


def _bits(value: Number) -> int:
    if isinstance(value, Readings):
        return _bits(value.binary) + _bits(value.decimal)
    top, bottom = (value.real if isinstance(value, Ball) else value).as_integer_ratio()
    return top.bit_length() + bottom.bit_length()


def _weight(bits: int) -> int:
    """The cost of arithmetic on numbers this long."""
    if bits > _MAX_BITS:
        raise InputError("multiplying out its expressions gives a number with too many digits")
    return 1 + bits // 250 + (bits // 1000) ** 2
