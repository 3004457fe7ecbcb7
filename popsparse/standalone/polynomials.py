"""Polynomials in real and complex variables, as whole coefficients over one denominator.

A monomial is a sorted tuple of letters. Variable k has the letter 4·k + its kind, and the conjugate
of a complex one has the next letter. The imaginary unit is the letter J, which sorts first and is
never squared. So a polynomial is 0 everywhere only if it has no terms.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import chain
from operator import mul

from .limits import MAX_DEGREE, require, require_small

COMPLEX, CONJUGATE, REAL, INTEGER = range(4)
J = -4
_SHORT = 2**1024
Monomial = tuple[int, ...]
Rational = int | Fraction
Replacements = Mapping[int, tuple[Monomial, "Polynomial"]]
"""Monomials and their images, by each monomial's first letter."""


def is_real_letter(letter: int) -> bool:
    return letter & 3 >= REAL


def conjugate_monomial(monomial: Monomial) -> Monomial:
    """J stays, so the caller must change the sign."""
    return tuple(sorted([x if x & REAL or x == J else x ^ 1 for x in monomial]))


class Polynomial:
    """It never changes. No coefficient is 0, and the denominator is positive."""

    __slots__ = ("denominator", "terms")

    def __init__(self, terms: dict[Monomial, int], denominator: int = 1) -> None:
        self.terms = terms if all(terms.values()) else {m: c for m, c in terms.items() if c}
        self.denominator = denominator

    @staticmethod
    def term(value: Rational, monomial: Monomial = ()) -> "Polynomial":
        return Polynomial({monomial: value.numerator}, value.denominator)

    def coefficient(self, monomial: Monomial = ()) -> Fraction:
        return Fraction(self.terms.get(monomial, 0), self.denominator)

    def letters(self) -> set[int]:
        return set(chain.from_iterable(self.terms))

    def is_plain(self) -> bool:
        """Whether it has no complex variable and no J."""
        return all(map(is_real_letter, self.letters()))

    def is_real(self) -> bool:
        """Whether all its values are."""
        return self.is_plain() or self.terms == self.conjugate().terms

    def is_whole(self) -> bool:
        """Whether it has whole coefficients and integer variables, and so whole values."""
        has_integers = all(letter & 3 == INTEGER for letter in self.letters())
        return has_integers and not any(c % self.denominator for c in self.terms.values())

    def conjugate(self) -> "Polynomial":
        terms = {conjugate_monomial(m): -c if J in m else c for m, c in self.terms.items()}
        return Polynomial(terms, self.denominator)

    def real(self) -> "Polynomial":
        half = Fraction(1, 2)
        return self if self.is_plain() else total([(half, self), (half, self.conjugate())])

    def __neg__(self) -> "Polynomial":
        return Polynomial({m: -c for m, c in self.terms.items()}, self.denominator)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return total([(1, self), (1, other)])

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return total([(1, self), (-1, other)])

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if len(self.terms) == 1 == len(other.terms):  # Reading a long sum is mostly this.
            ((a, x),), ((b, y),) = self.terms.items(), other.terms.items()
            bottom = self.denominator * other.denominator
            if J not in b and len(a + b) <= MAX_DEGREE and abs(x * y * bottom) < _SHORT:
                return Polynomial({tuple(sorted(a + b)): x * y}, bottom)
        require_small(self.size() * other.size())
        terms: dict[Monomial, int] = defaultdict(int)
        for a, x in self.terms.items():
            for b, y in other.terms.items():
                terms[tuple(sorted(a + b))] += x * y
        for monomial in [m for m in terms if m[:2] == (J, J)]:
            terms[monomial[2:]] -= terms.pop(monomial)
        require(max(map(len, terms), default=0) <= MAX_DEGREE, "a degree is too high")
        return Polynomial(dict(terms), self.denominator * other.denominator)

    def __pow__(self, exponent: int) -> "Polynomial":
        require(exponent <= MAX_DEGREE, "a degree is too high")
        if not exponent:
            return ONE
        products = math.comb(len(self.terms) + exponent - 1, exponent - 1) * len(self.terms)
        require_small(products * (1 + exponent * self._bits() // 1024) ** 2)
        result = self
        for _ in range(exponent - 1):
            result *= self
        return result

    def _bits(self) -> int:
        return max([self.denominator, *map(abs, self.terms.values())]).bit_length()

    def size(self) -> int:
        return len(self.terms) * (1 + self._bits() // 1024)

    def replaced(self, replacements: Replacements) -> "Polynomial":
        """In each term, each of these monomials gives way to its image as often as it goes in."""
        kept: dict[Monomial, int] = {}
        quotients: dict[int, dict[Monomial, int]] = defaultdict(dict)
        for monomial, value in self.terms.items():
            for letter in monomial:
                if letter in replacements:
                    rest = _quotient(monomial, replacements[letter][0])
                    if rest is not None:
                        quotients[letter][rest] = value
                        break
            else:
                kept[monomial] = value
        if not quotients:
            return self
        parts = [Polynomial(kept, self.denominator)]
        for letter, terms in quotients.items():
            quotient = Polynomial(terms, self.denominator).replaced(replacements)
            parts.append(replacements[letter][1] * quotient)
        return total((1, part) for part in parts)


ONE, IMAGINARY_UNIT = Polynomial({(): 1}), Polynomial({(J,): 1})


def _quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    rest = list(monomial)
    for letter in divisor:
        if letter not in rest:
            return None
        rest.remove(letter)
    return tuple(rest)


def common_denominator(denominators: Iterable[int]) -> int:
    common = 1
    for denominator in set(denominators):
        if (common := math.lcm(common, denominator)) >= _SHORT:
            require_small((common.bit_length() // 1024) ** 2)
    return common


def total(parts: Iterable[tuple[Rational, Polynomial]]) -> Polynomial:
    """Σ weight·polynomial."""
    scaled = [(w.numerator, w.denominator * p.denominator, p.terms) for w, p in parts]
    common = common_denominator([bottom for _, bottom, _ in scaled])
    terms: dict[Monomial, int] = {}
    for top, bottom, own in scaled:
        if abs(factor := top * (common // bottom)) >= _SHORT:
            require_small((len(terms) + len(own)) * (factor.bit_length() // 1024))
        for monomial, value in own.items():
            terms[monomial] = terms.get(monomial, 0) + factor * value
    return Polynomial(terms, common)


def sum_of_squares(basis: Sequence[Polynomial], rows: Sequence[Sequence[int]]) -> Polynomial:
    """Σₖ |Σᵢ rows[i][k]·basis[i]|², where a row that is too short goes on with zeros.

    Pairs (i, j) and (j, i) have the same real part, so one counts for both.
    """
    require_small(sum(map(Polynomial.size, basis)) ** 2)
    conjugates, parts = [member.conjugate() for member in basis], []
    for i, row in enumerate(rows):
        gram = [sum(map(mul, row, rows[j])) * (1 if i == j else 2) for j in range(i + 1)]
        parts.append(basis[i] * total(zip(gram, conjugates, strict=False)))
    return total((1, part) for part in parts).real()
