"""The sums, products and powers of a lowering: plain, or with a limit on their work."""

import math
from fractions import Fraction
from typing import cast

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.numbers import Ball, Number, Readings
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError

_MAX_BITS, _FEW_TERMS = 50_000, 100
_TOO_MANY = "multiplying out its expressions gives too many terms"


class Arithmetic:
    """Its errors are clauses."""

    def sum(self, parts: list[Exact], is_spare: list[bool]) -> Exact:
        """It may use up the parts that are spare, and gives a new polynomial or one of those."""
        if not parts:
            return {}
        total, met = parts[0] if is_spare[0] else parts[0].copy(), []
        for part in parts[1:]:
            for monomial, value in part.items():
                if monomial in total:
                    value = total[monomial] + value
                    met.append(monomial)
                total[monomial] = value
        for monomial in met:
            if not total.get(monomial, 1):
                del total[monomial]
        return total

    def product(self, left: Exact, right: Exact) -> Exact:
        if len(left) == 1 == len(right):
            # Most products are of two terms, and one of them has the coefficient 1.
            (first, a), (second, b) = *left.items(), *right.items()
            if len(first + second) <= MAX_DEGREE:
                if type(a) is int and a == 1:
                    return {tuple(sorted(first + second, reverse=True)): b}
                if type(b) is int and b == 1:
                    return {tuple(sorted(first + second, reverse=True)): a}
        return self._long_product(left, right)

    def power(self, base: Exact, exponent: int) -> Exact:
        if exponent == 2 and 0 < len(base) <= _FEW_TERMS and 2 * max(map(len, base)) <= MAX_DEGREE:
            return _square(base)
        return exact.power(base, exponent)

    def spend(self, work: int) -> None:
        """So many operations on terms."""

    def _long_product(self, left: Exact, right: Exact) -> Exact:
        for own, other in ((left, right), (right, left)):
            if len(own) == 1 and type(factor := own.get(())) in (int, Fraction):
                return exact.scale(other, cast(Number, factor))
        return exact.multiply(left, right)


class Budget(Arithmetic):
    """For a text or a file, which could ask for any amount. `work` counts operations on terms."""

    def __init__(self, work: int) -> None:
        self.work = work

    def sum(self, parts: list[Exact], is_spare: list[bool]) -> Exact:
        """Adding the shorter into the longer keeps a long chain of sums quick."""
        total: Exact = {}
        for part, may_change in zip(parts, is_spare, strict=True):
            if not may_change and len(part) > 1:
                self.spend(len(part))
            if len(total) < len(part):
                total, part = part if may_change else part.copy(), total
            for monomial, value in part.items():
                if monomial not in total:
                    total[monomial] = value
                elif own := total[monomial] + value:
                    self.spend(_weight(_bits(own)))
                    total[monomial] = own
                else:
                    del total[monomial]
        return total

    def _long_product(self, left: Exact, right: Exact) -> Exact:
        bits = max(map(_bits, left.values()), default=0)
        bits += max(map(_bits, right.values()), default=0)
        self.spend((len(left) * len(right) or len(left) + len(right)) * _weight(bits))
        return exact.multiply(left, right)

    def power(self, base: Exact, exponent: int) -> Exact:
        if exponent == 2 and len(base) > 1:
            bits = 2 * max(map(_bits, base.values()))
            self.spend(len(base) ** 2 * _weight(bits))
            return super().power(base, 2)
        if exponent > 2 and len(base) * _most_terms(base, exponent - 1) > self.work:
            raise InputError(_TOO_MANY)
        if 2 < exponent <= MAX_DEGREE and exact.has_multinomial_powers(base):
            bits = exponent * max(map(_bits, base.values()))
            products = len(base) * (math.comb(len(base) + exponent - 1, len(base)) - 1)
            self.spend(max(products, _most_terms(base, exponent) * _weight(bits)))
            return exact.power(base, exponent)
        result = base if exponent else exact.constant(1)
        for _ in range(exponent - 1):
            result = self.product(result, base)
        return result

    def spend(self, work: int) -> None:
        check_deadline()
        self.work -= work
        if self.work < 0:
            raise InputError(_TOO_MANY)


def _square(base: Exact) -> Exact:
    """Its terms come in the order of a product's, for half the work."""
    terms, products = list(base.items()), []
    for k, (first, a) in enumerate(terms):
        products.append((tuple(sorted(first * 2, reverse=True)), a * a))
        for second, b in terms[k + 1 :]:
            products.append((tuple(sorted(first + second, reverse=True)), a * 2 * b))
    return exact.collect(products)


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
