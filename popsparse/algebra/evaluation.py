"""Exact values of polynomials at a point of doubles."""

from fractions import Fraction

from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import CONJUGATE
from popsparse.algebra.numbers import Number, ball
from popsparse.runtime.arrays import Complexes


class ExactPoint:
    """Its coordinates are whole numbers over one power of 2, so products need no fractions."""

    def __init__(self, point: Complexes) -> None:
        ratios = [
            [x.as_integer_ratio() for x in part.tolist()] for part in (point.real, point.imag)
        ]
        self._unit = max((d for part in ratios for _, d in part), default=1)
        real, imag = ([n * (self._unit // d) for n, d in part] for part in ratios)
        self._whole = [ball(a, b, 0) for a, b in zip(real, imag, strict=True)]

    def value_of(self, polynomial: Exact) -> Number:
        # Terms of one degree and denominator add up as whole numbers, which need no gcd.
        sums: dict[tuple[int, int], Number] = {}
        for monomial, coefficient in polynomial.items():
            product: Number = 1
            for letter in monomial:
                factor = self._whole[letter >> 2]
                product *= factor.conjugate() if letter & 3 == CONJUGATE else factor
            if isinstance(coefficient, Fraction):
                key, term = (
                    (len(monomial), coefficient.denominator),
                    coefficient.numerator * product,
                )
            else:
                key, term = (len(monomial), 1), coefficient * product
            sums[key] = term + sums.get(key, 0)
        return sum((own * Fraction(1, q * self._unit**d) for (d, q), own in sums.items()), 0)
