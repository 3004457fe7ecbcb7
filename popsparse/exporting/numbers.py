"""Numbers and polynomials as the standalone checker holds them, and as a proof spells them."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import CONJUGATE, NONE
from popsparse.algebra.numbers import above, below, readings_of
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.standalone.limits import MAX_EXPONENT
from popsparse.standalone.polynomials import J, Monomial, Polynomial, Rational, total

ZERO = Polynomial({})
_HUGE = 10**300
BINARY, DECIMAL = 0, -1
"""The two readings of a float."""


def spelled(value: Rational | float) -> str:
    """Exactly. A float has its binary value."""
    top, bottom = value.as_integer_ratio()
    twos = (bottom & -bottom).bit_length() - 1
    if bottom == 1:
        return _digits(top)
    if bottom >> twos == 1 and 10 < twos <= MAX_EXPONENT:
        return f"{_digits(top)}p-{twos}"
    places = max(twos, round(math.log(bottom >> twos, 5)))
    if places > 400 or 10**places % bottom:
        return f"{_digits(top)}/{_digits(bottom)}"
    return str(Decimal(f"{_digits(top * 10**places // bottom)}e-{places}")).lower()


def _digits(whole: int) -> str:
    """`str` refuses long ones."""
    return str(whole) if whole.bit_length() < 2000 else str(Decimal(whole))


def read(value: float, reading: int) -> Fraction:
    return Fraction(repr(float(value))) if reading == DECIMAL else Fraction(value)


def short_below(value: Rational) -> Fraction:
    """Itself if it is short, and else a double."""
    is_short = value.denominator.bit_length() < 40 or not -_HUGE < value < _HUGE
    return Fraction(value if is_short else below(value))


def short_above(value: Rational) -> Fraction:
    return -short_below(-value)


def nearest_short(value: Rational) -> Fraction:
    return Fraction(above(value)) if -_HUGE < value < _HUGE else Fraction(value)


def constant(value: Rational | float | complex) -> Polynomial:
    return polynomial_of([((), value.real), ((J,), value.imag)])


def scaled(polynomial: Polynomial, factor: Rational | float) -> Polynomial:
    top, bottom = factor.as_integer_ratio()
    terms = {monomial: top * value for monomial, value in polynomial.terms.items()}
    return Polynomial(terms, polynomial.denominator * bottom)


def added(parts: Iterable[Polynomial]) -> Polynomial:
    return total((1, part) for part in parts)


def items(polynomial: Polynomial) -> list[tuple[Monomial, Fraction]]:
    return [(m, Fraction(c, polynomial.denominator)) for m, c in polynomial.terms.items()]


def polynomial_of(terms: Iterable[tuple[Monomial, Rational | float]]) -> Polynomial:
    ratios = [(monomial, *value.as_integer_ratio()) for monomial, value in terms if value]
    common, found = math.lcm(*{bottom for _, _, bottom in ratios}), dict[Monomial, int]()
    for monomial, top, bottom in ratios:
        found[monomial] = found.get(monomial, 0) + top * (common // bottom)
    return Polynomial(found, common)


def reduced(polynomial: Polynomial) -> Polynomial:
    shared = math.gcd(polynomial.denominator, *polynomial.terms.values())
    terms = {monomial: value // shared for monomial, value in polynomial.terms.items()}
    return Polynomial(terms, polynomial.denominator // shared)


def variable(letter: int) -> Polynomial:
    return Polynomial({(letter,): 1})


def translated(monomial: Iterable[int], letters: Sequence[int]) -> Monomial:
    """One of a `Problem`, whose variable i has the letter `letters[i]` in the proof."""
    pairs = [(letters[x >> 2], x & 3 == CONJUGATE) for x in monomial if x != NONE]
    return tuple(sorted([own + (is_conjugate and not own & 2) for own, is_conjugate in pairs]))


def from_exact(polynomial: Exact, letters: Sequence[int], reading: int) -> Polynomial:
    """A ball gives its centre."""
    terms: list[tuple[Monomial, Rational]] = []
    for monomial, value in polynomial.items():
        own, number = translated(monomial, letters), readings_of(value)[reading]
        terms += [(own, number.real), ((J, *own), number.imag)]
    return polynomial_of(terms)


def from_doubles(polynomials: Polynomials, entry: int, letters: Sequence[int]) -> Polynomial:
    """The radii are left out."""
    starts, monomials, coefficients, _ = terms_of(polynomials)
    own, terms = slice(starts[entry], starts[entry + 1]), []
    for row, value in zip(monomials[own].tolist(), coefficients[own].tolist(), strict=True):
        monomial = translated(row, letters)
        terms += [(monomial, value.real), ((J, *monomial), value.imag)]
    return polynomial_of(terms)


def monomial_text(monomial: Monomial, names: Sequence[str]) -> str:
    """It has no J."""
    factors = []
    for letter, run in groupby(monomial):
        name, power = names[letter >> 2], len(list(run))
        name = f"conj({name})" if letter & 3 == CONJUGATE else name
        factors.append(f"{name}^{power}" if power > 1 else name)
    return "*".join(factors)
