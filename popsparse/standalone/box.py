"""The bounds that are known on monomials, and the most that a polynomial can be within them."""

import math
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .limits import require_small
from .polynomials import (
    CONJUGATE,
    INTEGER,
    J,
    Monomial,
    Polynomial,
    common_denominator,
    conjugate_monomial,
    is_real_letter,
)

INFINITY = Decimal("Infinity")
"""It compares with whole numbers and multiplies them exactly. No finite decimal is ever made."""
Range = tuple[Any, Any, int]
"""Two ends, each whole or infinite, and their denominator."""
_ROOT_BITS = 64


def root_above(square: int, denominator: int = 1) -> tuple[int, int]:
    """√(square/denominator) as a fraction: exact if it can be, else up to 2⁻⁶⁴ of it too high."""
    scaled = square * denominator << 2 * _ROOT_BITS
    return math.isqrt(scaled - 1) + 1 if scaled else 0, denominator << _ROOT_BITS


def is_whole(monomial: Monomial) -> bool:
    return all(letter & 3 == INTEGER for letter in monomial)


class Box:
    """A complex variable's range is that of its modulus."""

    def __init__(self) -> None:
        self._ranges: dict[Monomial, Range] = {(): (1, 1, 1)}
        self._trail: list[tuple[Monomial, Range]] = []
        self.is_empty = False

    def mark(self) -> tuple[int, bool]:
        return len(self._trail), self.is_empty

    def restore(self, mark: tuple[int, bool]) -> None:
        """Forget every bound since the mark."""
        length, self.is_empty = mark
        while len(self._trail) > length:
            monomial, self._ranges[monomial] = self._trail.pop()

    def note(self, polynomial: Polynomial, is_strict: bool = False) -> None:
        """Learn from a real polynomial that is ≥ 0, or > 0, if it bounds a single monomial."""
        if not any(polynomial.terms):
            constant = polynomial.coefficient()
            self.is_empty |= constant < 0 or (is_strict and constant == 0)
        elif bound := as_bound(polynomial):
            monomial, sign, limit = bound
            if is_whole(monomial):
                limit = Fraction(math.ceil(limit) - 1 if is_strict else math.floor(limit))
            self._restrict(monomial, sign, limit)
            is_square = len(monomial) == 2 and conjugate_monomial(monomial[:1]) == monomial[1:]
            if is_square and sign > 0 and limit >= 0:
                radius = Fraction(*root_above(limit.numerator, limit.denominator))
                radius = Fraction(math.floor(radius)) if is_whole(monomial) else radius
                self._restrict(monomial[:1], 1, radius)
                self._restrict(monomial[:1], -1, radius)

    def _restrict(self, monomial: Monomial, sign: int, limit: Fraction) -> None:
        """By sign·monomial ≤ limit."""
        old = low, high, denominator = self._own_range(monomial)
        top, bottom = limit.numerator * denominator, limit.denominator
        low, high = low * bottom, high * bottom
        low, high = (low, min(high, top)) if sign > 0 else (max(low, -top), high)
        denominator *= bottom
        shared = math.gcd(denominator, *[end for end in (low, high) if type(end) is int])
        low, high = (end // shared if type(end) is int else end for end in (low, high))
        self._trail.append((monomial, old))
        self._ranges[monomial] = low, high, denominator // shared
        self.is_empty |= low > high

    def _own_range(self, monomial: Monomial) -> Range:
        if own := self._ranges.get(monomial):
            return own
        is_modulus = len(monomial) == 1 and not is_real_letter(monomial[0])
        return 0 if is_modulus else -INFINITY, INFINITY, 1

    def range_of(self, monomial: Monomial) -> Range:
        """With each complex letter, conjugate or not, standing for its modulus. It has no J."""
        if len(monomial) == 1 and is_real_letter(monomial[0]):
            return self._own_range(monomial)
        low, high, denominator = 1, 1, 1
        for letter in set(monomial):
            a, b, d = self._own_range((letter if is_real_letter(letter) else letter & ~1,))
            if (power := monomial.count(letter)) > 1:
                if power % 2 == 0:
                    a, b = max(a, -b, 0), max(-a, b)
                bits = max(end.bit_length() for end in (a, b, d) if type(end) is int)
                require_small((power * bits // 1024) ** 2)
                a, b, d = a**power, b**power, d**power
            corners = [x * y if x and y else 0 for x in (low, high) for y in (a, b)]
            low, high, denominator = min(corners), max(corners), denominator * d
        if len(monomial) < 2 or monomial not in self._ranges:
            return low, high, denominator
        a, b, d = self._ranges[monomial]
        return max(low * d, a * denominator), min(high * d, b * denominator), denominator * d

    def highest_terms(self, polynomial: Polynomial) -> tuple[Fraction, list[Monomial]]:
        """For a real polynomial: the most that its bounded terms add up to, and the others."""
        sums: dict[int, int] = defaultdict(int)
        unbounded, phased = [], set()
        is_plain = polynomial.is_plain()
        for monomial, value in polynomial.terms.items():
            if not is_plain and (J in monomial or conjugate_monomial(monomial) != monomial):
                phased.add(monomial[J in monomial :])
                continue
            low, high, denominator = self.range_of(monomial)
            if type(end := high if value > 0 else low) is int:
                sums[denominator] += value * end
            else:
                unbounded.append(monomial)
        return self._with_moduli(polynomial, phased, sums, unbounded)

    def largest_terms(self, polynomial: Polynomial) -> tuple[Fraction, list[Monomial]]:
        """The same for the modulus of any polynomial, by the triangle inequality."""
        monomials = {monomial[J in monomial :] for monomial in polynomial.terms}
        return self._with_moduli(polynomial, monomials, defaultdict(int), [])

    def _with_moduli(
        self, of: Polynomial, monomials: set[Monomial], sums: dict[int, int], rest: list[Monomial]
    ) -> tuple[Fraction, list[Monomial]]:
        """Adds |a + J·b|·|m| for each of these monomials m, whose coefficient is a + J·b."""
        for monomial in monomials:
            low, high, denominator = self.range_of(monomial)
            if type(size := max(-low, high)) is int:
                a, b = of.terms.get(monomial, 0), of.terms.get((J, *monomial), 0)
                top, bottom = root_above(a * a + b * b)
                sums[denominator * bottom] += top * size
            else:
                rest.append(monomial)
        common = common_denominator(sums)
        top = sum(value * (common // denominator) for denominator, value in sums.items())
        return Fraction(top, common * of.denominator), rest

    def least(self, polynomial: Polynomial) -> Fraction | Decimal:
        """A value that a real polynomial is never under."""
        if self.is_empty:
            return INFINITY
        highest, unbounded = self.highest_terms(-polynomial)
        return -INFINITY if unbounded else -highest

    def worst_term(self, polynomial: Polynomial, names: list[str]) -> str:
        """For a message only: a clause on the term with the lowest least value."""
        terms = ((self.least(Polynomial({m: c}, 1)), m) for m, c in polynomial.terms.items() if m)
        least, monomial = min(terms, default=(0, ()))
        own = (
            f"conj({names[x >> 2]})" if x & 3 == CONJUGATE else names[x >> 2]
            for x in monomial
            if x != J
        )
        clause = f"; the worst term is that in {'*'.join(own)[:200]}" * bool(monomial)
        return clause + ", which has no bound" * (least == -INFINITY)

    def least_sign(self, polynomial: Polynomial) -> Any:
        """A number with the sign of `least`. A single bound needs no fraction for it."""
        terms = polynomial.terms
        if len(terms) - (() in terms) != 1 or self.is_empty:
            return self.least(polynomial)
        low, high, denominator = self.range_of(monomial := max(terms))
        end = low if terms[monomial] > 0 else high
        return terms[monomial] * end + terms.get((), 0) * denominator


def as_bound(polynomial: Polynomial) -> tuple[Monomial, int, Fraction] | None:
    """A real polynomial ≥ 0 as sign·monomial ≤ limit, if it has that form."""
    if len(polynomial.terms) - (() in polynomial.terms) != 1:
        return None
    monomial = max(polynomial.terms)
    value = polynomial.terms[monomial]
    return monomial, -1 if value > 0 else 1, Fraction(polynomial.terms.get((), 0), abs(value))
