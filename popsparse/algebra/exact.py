"""Polynomials with exact coefficients. Expanding in doubles would lose a box far from 0."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import mul

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import offsets
from popsparse.runtime.errors import InputError

MAX_DEGREE = 100
_MAX_PRODUCTS = 2_000_000
"""Pairs of terms in one multiplication."""

Rational = int | Fraction


@dataclass(frozen=True)
class Ball:
    """A number that is not rational and real. It lies within `radius` of real + i·imag."""

    real: Rational
    imag: Rational
    radius: Rational = 0

    def __add__(self, other: "Number") -> "Number":
        radius = self.radius + _radius(other)
        return ball(self.real + other.real, self.imag + other.imag, radius)

    def __mul__(self, other: "Number") -> "Number":
        size, other_size = (size_of(x) + _radius(x) for x in (self, other))
        return ball(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
            size * _radius(other) + other_size * self.radius,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def conjugate(self) -> "Ball":
        return Ball(self.real, -self.imag, self.radius)


Number = Rational | Ball
Monomial = tuple[int, ...]
"""Letters in falling order."""
Exact = dict[Monomial, Number]
"""It holds no coefficient that is 0, and never changes."""


def ball(real: Rational, imag: Rational, radius: Rational) -> Number:
    return Ball(real, imag, radius) if imag or radius else real


def size_of(number: Number) -> Rational:
    """|real part| + |imaginary part|."""
    return max(number.real, -number.real) + max(number.imag, -number.imag)


def _radius(number: Number) -> Rational:
    return number.radius if isinstance(number, Ball) else 0


def rational(value: float) -> Rational:
    return int(value) if value.is_integer() else Fraction(value)


def constant(value: Number) -> Exact:
    return {(): value} if value else {}


def collect(terms: Iterable[tuple[Monomial, Number]]) -> Exact:
    total: Exact = {}
    for monomial, value in terms:
        total[monomial] = total[monomial] + value if monomial in total else value
    return {monomial: value for monomial, value in total.items() if value}


def add(parts: Iterable[Exact]) -> Exact:
    return collect(term for part in parts for term in part.items())


def scale(polynomial: Exact, factor: Number) -> Exact:
    return {monomial: value * factor for monomial, value in polynomial.items()}


def subtract(left: Exact, right: Exact) -> Exact:
    return add([left, scale(right, -1)])


def multiply(left: Exact, right: Exact) -> Exact:
    if len(left) * len(right) > _MAX_PRODUCTS:
        raise InputError(f"it expands to more than {_MAX_PRODUCTS:,} terms")
    if max(map(len, left), default=0) + max(map(len, right), default=0) > MAX_DEGREE:
        raise InputError(f"its degree is above {MAX_DEGREE}")
    return collect(
        (tuple(sorted(a + b, reverse=True)), x * y)
        for a, x in left.items()
        for b, y in right.items()
    )


def power(base: Exact, exponent: int) -> Exact:
    if exponent > MAX_DEGREE:
        raise InputError(f"its degree is above {MAX_DEGREE}")
    if exponent > 1 and len(base) == 1 and exponent * len(next(iter(base))) <= MAX_DEGREE:
        ((monomial, value),) = base.items()
        return {tuple(sorted(monomial * exponent, reverse=True)): reduce(mul, [value] * exponent)}
    if base and math.comb(len(base) + exponent - 1, exponent) * len(base) > 4 * _MAX_PRODUCTS:
        raise InputError(f"it expands to more than {_MAX_PRODUCTS:,} terms")
    result = base if exponent else constant(1)
    for _ in range(exponent - 1):
        result = multiply(result, base)
    return result


def conjugate(polynomial: Exact) -> Exact:
    flipped = rename(polynomial, lambda letter: letter if letter & 2 else letter ^ 1)
    return {monomial: value.conjugate() for monomial, value in flipped.items()}


def rename(polynomial: Exact, letter_for: Callable[[int], int]) -> Exact:
    return {tuple(sorted(map(letter_for, m), reverse=True)): c for m, c in polynomial.items()}


def shift(polynomial: Exact, by: dict[int, Rational]) -> Exact:
    """Replace each of these letters x by x + by[x]."""
    parts = []
    for monomial, value in polynomial.items():
        part = {tuple(letter for letter in monomial if letter not in by): value}
        for letter in monomial:
            if letter in by:
                part = multiply(part, {(letter,): 1, (): by[letter]})
        parts.append(part)
    return add(parts)


def to_polynomials(parts: Sequence[Exact]) -> Polynomials:
    """Each coefficient becomes the nearest double, with a radius that covers the difference."""
    monomials = [monomial for part in parts for monomial in part]
    width = max(1, max(map(len, monomials), default=1))
    rows = np.array([m + (NONE,) * (width - len(m)) for m in monomials], np.int32)
    rounded = [_rounded(value) for part in parts for value in part.values()]
    return Polynomials(
        Terms(
            offsets([len(part) for part in parts]),
            rows.reshape(-1, width),
            np.array([value for value, _ in rounded], np.complex128),
            np.array([radius for _, radius in rounded], np.float64),
        )
    )


def _rounded(number: Number) -> tuple[complex, float]:
    if isinstance(number, Ball):
        (real, a), (imag, b) = _rounded(number.real), _rounded(number.imag)
        own = float(number.radius) + math.ulp(0.0) if number.radius else 0.0
        return complex(real.real, imag.real), 2 * (a + b + own)
    if size_of(number) > 1e150:
        raise InputError("A coefficient is above 1e150, which is the largest that can be used.")
    value = float(number)
    return value, 0.0 if value == number else math.ulp(value)
