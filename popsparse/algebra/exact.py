"""Polynomials with exact coefficients. Expanding in doubles would lose a box far from 0."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import chain, pairwise
from operator import mul

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.numbers import (
    Ball,
    Number,
    Rational,
    Readings,
    ball,
    rational,
    rounded,
)
from popsparse.algebra.polynomials import Polynomials, Recipe, recipe_of, terms_of
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import offsets
from popsparse.runtime.clock import check_deadline, in_time
from popsparse.runtime.errors import InputError

MAX_DEGREE = 100
_MAX_PRODUCTS = 2_000_000
"""Pairs of terms in one multiplication."""
_MANY_TERMS = 10_000

Monomial = tuple[int, ...]
"""Letters in falling order."""
Exact = dict[Monomial, Number]
"""It holds no coefficient that is 0, and never changes."""


def constant(value: Number) -> Exact:
    return {(): value} if value else {}


def collect(terms: Iterable[tuple[Monomial, Number]]) -> Exact:
    total: Exact = {}
    for monomial, value in terms:
        total[monomial] = total[monomial] + value if monomial in total else value
    return total if all(total.values()) else {m: value for m, value in total.items() if value}


def add(parts: Iterable[Exact]) -> Exact:
    return collect(chain.from_iterable(map(dict.items, parts)))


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
    terms = math.comb(len(base) + exponent - 1, exponent) if base else 0
    # The last multiplication has so many pairs of terms.
    pairs = terms * exponent * len(base) // max(1, len(base) + exponent - 1)
    if terms > _MAX_PRODUCTS or pairs > 4 * _MAX_PRODUCTS:
        raise InputError(f"it expands to more than {_MAX_PRODUCTS:,} terms")
    if exponent > 2 and has_multinomial_powers(base):
        return _multinomial_power(base, exponent)
    result = base if exponent else constant(1)
    for _ in range(exponent - 1):
        result = multiply(result, base)
    return result


def has_multinomial_powers(base: Exact) -> bool:
    """Whether it is a sum of rational terms that share no letter, so that no products meet."""
    letters = [letter for monomial in base for letter in set(monomial)]
    is_rational = all(isinstance(value, int | Fraction) for value in base.values())
    return len(base) > 1 and is_rational and len(letters) == len(set(letters))


def _multinomial_power(base: Exact, exponent: int) -> Exact:
    """Its terms come in the order that repeated multiplication gives."""
    if exponent * max(map(len, base)) > MAX_DEGREE:
        raise InputError(f"its degree is above {MAX_DEGREE}")
    powers = [
        [(m * k, reduce(mul, [c] * k, 1)) for k in range(exponent + 1)] for m, c in base.items()
    ]

    def terms(first: int, left: int) -> Iterator[tuple[Monomial, Number]]:
        for i in range(first, len(powers)):
            yield powers[i][left]
            for k in range(left - 1, 0, -1) if i + 1 < len(powers) else ():
                monomial, factor = powers[i][k][0], math.comb(left, k) * powers[i][k][1]
                yield from ((monomial + m, factor * c) for m, c in terms(i + 1, left - k))

    return {tuple(sorted(m, reverse=True)): c for m, c in terms(0, exponent)}


def conjugate(polynomial: Exact) -> Exact:
    flipped = rename(polynomial, lambda letter: letter if letter & 2 else letter ^ 1)
    return {monomial: value.conjugate() for monomial, value in flipped.items()}


def is_real(polynomial: Exact) -> bool:
    """Whether all its variables and coefficients are."""
    for monomial, value in polynomial.items():
        for letter in monomial:
            if not letter & 2:
                return False
        if value.imag or (type(value) is Readings and value.decimal.imag):
            return False
    return True


def real_part(polynomial: Exact) -> Exact:
    return scale(add([polynomial, conjugate(polynomial)]), Fraction(1, 2))


def imaginary_part(polynomial: Exact) -> Exact:
    return scale(subtract(polynomial, conjugate(polynomial)), Ball(0, Fraction(-1, 2)))


def rename(polynomial: Exact, letter_for: Callable[[int], int]) -> Exact:
    return {tuple(sorted(map(letter_for, m), reverse=True)): c for m, c in polynomial.items()}


def substitute(polynomial: Exact, images: Mapping[int, Exact]) -> Exact:
    """Replace each of these letters by its image."""
    used = {letter for monomial in polynomial for letter in monomial if letter in images}
    if all(images[letter].keys() == {(letter,)} for letter in used):
        factors = {letter: images[letter][letter,] for letter in used}
        return {m: reduce(mul, (factors.get(x, 1) for x in m), c) for m, c in polynomial.items()}
    powers: dict[tuple[int, int], Exact] = {}
    parts = []
    for monomial, value in in_time(polynomial.items()):
        part = {tuple(letter for letter in monomial if letter not in images): value}
        for letter in dict.fromkeys(monomial):
            if letter in images:
                key = letter, monomial.count(letter)
                if key not in powers:
                    powers[key] = power(images[letter], key[1])
                part = multiply(part, powers[key])
        parts.append(part)
    return add(in_time(parts))


def shift(polynomial: Exact, by: Mapping[int, Rational]) -> Exact:
    """Replace each of these letters x by x + by[x]."""
    own = {letter for monomial in polynomial for letter in monomial if letter in by}
    return substitute(polynomial, {letter: {(letter,): 1, (): by[letter]} for letter in own})


def derivatives(polynomial: Exact) -> dict[int, Exact]:
    """By each letter that it holds."""
    found: dict[int, Exact] = {}
    for monomial, value in polynomial.items():
        for letter in set(monomial):
            k = monomial.index(letter)
            rest = monomial[:k] + monomial[k + 1 :]
            found.setdefault(letter, {})[rest] = value * monomial.count(letter)
    return found


def to_polynomials(parts: Sequence[Exact]) -> Polynomials:
    """Each coefficient becomes the nearest double, with a radius that covers the difference."""
    monomials = list(chain.from_iterable(parts))
    if len(monomials) > _MANY_TERMS:
        check_deadline()
    degrees = np.fromiter(map(len, monomials), np.int64)
    width = degrees.max(initial=1)
    rows = np.full((len(monomials), width), NONE, np.int32)
    rows[np.arange(width) < degrees[:, None]] = list(chain.from_iterable(monomials))
    balls = [rounded(value) for part in parts for value in part.values()]
    values = np.array([value for value, _ in balls], np.complex128)
    radii = np.array([radius for _, radius in balls], np.float64)
    if not np.all((np.abs(values) <= 1e150) & (radii < np.inf)):
        raise InputError("A coefficient is above 1e150, which is the largest that can be used.")
    starts = offsets([len(part) for part in parts])
    terms = Terms(starts, rows.reshape(-1, width), values, radii)
    return Polynomials(terms, Recipe("exact", (), list(parts)))


def from_polynomials(polynomials: Polynomials) -> list[Exact]:
    """What `to_polynomials` was given, if it made these. Otherwise their balls."""
    recipe = recipe_of(polynomials)
    if recipe and recipe.operation == "exact":
        return list(recipe.data)
    starts, monomials, coefficients, radii = terms_of(polynomials)
    terms = [
        (tuple(x for x in row if x != NONE), ball(rational(c.real), rational(c.imag), rational(r)))
        for row, c, r in zip(monomials.tolist(), coefficients.tolist(), radii.tolist(), strict=True)
    ]
    return [collect(terms[first:last]) for first, last in pairwise(starts.tolist())]
