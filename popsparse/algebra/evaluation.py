"""Exact values of polynomials at a point of doubles."""

import math
from fractions import Fraction

from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import CONJUGATE
from popsparse.algebra.numbers import Number, Readings, ball, read_as, readings_of
from popsparse.runtime.arrays import Complexes


class ExactPoint:
    """Its coordinates are whole numbers over one power of 2, so products need no fractions."""

    def __init__(self, point: Complexes) -> None:
        ratios = [
            [x.as_integer_ratio() for x in part.tolist()] for part in (point.real, point.imag)
        ]
        self._unit = max((d for part in ratios for _, d in part), default=1)
        real, imag = ([n * (self._unit // d) for n, d in part] for part in ratios)
        self._whole: list[Number] = [ball(a, b, 0) for a, b in zip(real, imag, strict=True)]

    def move(self, variable: int, value: float) -> None:
        top, bottom = value.as_integer_ratio()
        if bottom > self._unit:
            factor, self._unit = bottom // self._unit, bottom
            self._whole = [own * factor for own in self._whole]
        self._whole[variable] = top * (self._unit // bottom)

    def value_of(self, polynomial: Exact) -> Number:
        products = []
        for monomial, coefficient in polynomial.items():
            product: Number = 1
            for letter in monomial:
                factor = self._whole[letter >> 2]
                product *= factor.conjugate() if letter & 3 == CONJUGATE else factor
            if product:
                products.append((len(monomial), coefficient, product))
        if not any(type(c) is Readings or type(p) is Readings for _, c, p in products):
            return self._total(products)
        both = [(d, readings_of(c), readings_of(p)) for d, c, p in products]
        binary, decimal = (self._total([(d, c[k], p[k]) for d, c, p in both]) for k in (0, -1))
        return read_as(binary, decimal)

    def _total(self, products: list[tuple[int, Number, Number]]) -> Number:
        """Over one denominator the terms add up as whole numbers, which need no gcd."""
        sums: dict[tuple[int, int], Number] = {}
        for degree, coefficient, product in products:
            top, bottom = (
                coefficient.as_integer_ratio()
                if type(coefficient) is Fraction
                else (coefficient, 1)
            )
            sums[degree, bottom] = top * product + sums.get((degree, bottom), 0)
        bottoms = [bottom * self._unit**degree for degree, bottom in sums]
        common = math.lcm(*bottoms)
        total = sum(own * (common // q) for own, q in zip(sums.values(), bottoms, strict=True))
        return Fraction(total, common) if type(total) is int else total * Fraction(1, common)
