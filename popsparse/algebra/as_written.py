"""Vectors of polynomials computed again from their recipes, in exact arithmetic."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from popsparse.algebra import enclosures, exact
from popsparse.algebra.enclosures import ANY_REAL
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import CONJUGATE
from popsparse.algebra.numbers import ball, exact_number, inverse, rational
from popsparse.algebra.polynomials import Polynomials, Recipe, in_turn, recipe_of, terms_of
from popsparse.runtime.arrays import Floats, Ints, Numbers
from popsparse.runtime.errors import InputError

Vector = list[Exact]


def as_written(polynomials: Polynomials) -> Polynomials:
    """The same vector with each coefficient rounded only once, and its exact form kept."""
    recipe = recipe_of(polynomials)
    if recipe is None or recipe.operation == "exact":
        return polynomials
    try:
        return exact.to_polynomials(replayed(recipe, OPERATIONS))
    except InputError:
        # It is past the limits of exact arithmetic, and the balls still hold the binary reading.
        return Polynomials(terms_of(polynomials))


def written_floor(polynomial: Polynomials) -> float:
    """A value that one polynomial is never under, by the way it was written. Often −inf."""
    recipe = recipe_of(polynomial)
    try:
        return enclosures.floor_of(replayed(recipe, _ON_RANGES)[0] if recipe else None)
    except InputError:
        return -math.inf


def replayed(recipe: Recipe, meanings: Mapping[str, Callable[..., Any]]) -> Any:
    operations = in_turn(recipe)
    uses = Counter(place for _, places, _ in operations for place in places)
    values: dict[int, Any] = {}
    for k, (operation, places, data) in enumerate(operations):
        values[k] = meanings[operation](data, *(values[place] for place in places))
        for place in places:
            uses[place] -= 1
            if not uses[place]:
                del values[place]
    return values[len(operations) - 1]


def _constants(data: tuple[Numbers, Floats]) -> Vector:
    given, errors = data
    numbers = map(exact_number, given.tolist() if given.dtype.char in "dl" else given)
    if errors.any():
        radii = np.broadcast_to(errors, given.shape).tolist()
        numbers = map(lambda n, r: n + ball(0, 0, rational(r)), numbers, radii)
    return list(map(exact.constant, numbers))


def _take(index: slice | Numbers, vector: list[Any]) -> list[Any]:
    if isinstance(index, slice):
        return vector[index]
    return [vector[k] for k in (np.flatnonzero(index) if index.dtype == bool else index).tolist()]


def gathered(data: tuple[Ints, int], vector: list[Any]) -> list[list[Any]]:
    parts: list[list[Any]] = [[] for _ in range(data[1])]
    for k, entry in zip(data[0].tolist(), vector, strict=True):
        parts[k].append(entry)
    return parts


def _sum(parts: Vector) -> Exact:
    """A user's loop adds one term at a time, so the first part is copied and not collected."""
    if len(parts) < 2:
        return parts[0] if parts else {}
    total = parts[0].copy()
    for monomial, value in exact.add(parts[1:]).items():
        total[monomial] = total[monomial] + value if monomial in total else value
        if not total[monomial]:
            del total[monomial]
    return total


def _real(polynomial: Exact) -> Exact:
    return polynomial if exact.is_real(polynomial) else exact.real_part(polynomial)


def _imaginary(polynomial: Exact) -> Exact:
    return {} if exact.is_real(polynomial) else exact.imaginary_part(polynomial)


def _substitute(_: None, vector: Vector, images: Vector) -> Vector:
    letters = {letter for polynomial in vector for letter in chain.from_iterable(polynomial)}
    of_letters = {
        x: exact.conjugate(images[x >> 2]) if x & 3 == CONJUGATE else images[x >> 2]
        for x in letters
    }
    return [exact.substitute(polynomial, of_letters) for polynomial in vector]


OPERATIONS: dict[str, Callable[..., Any]] = {
    "exact": lambda parts: parts,
    "letters": lambda letters: [{(letter,): 1} for letter in letters.tolist()],
    "constants": _constants,
    "concatenate": lambda _, *vectors: list(chain(*vectors)),
    "take": _take,
    "negate": lambda _, vector: [exact.scale(polynomial, -1) for polynomial in vector],
    "multiply": lambda _, left, right: list(map(exact.multiply, left, right)),
    "invert": lambda _, vector: [{(): inverse(polynomial[()])} for polynomial in vector],
    "conjugate": lambda _, vector: list(map(exact.conjugate, vector)),
    "real": lambda _, vector: list(map(_real, vector)),
    "imaginary": lambda _, vector: list(map(_imaginary, vector)),
    "power": lambda exponent, vector: [exact.power(polynomial, exponent) for polynomial in vector],
    "sum": lambda data, vector: list(map(_sum, gathered(data, vector))),
    "substitute": _substitute,
}
_ON_RANGES: dict[str, Callable[..., Any]] = OPERATIONS | {
    "exact": lambda parts: [None] * len(parts),
    "letters": lambda letters: [ANY_REAL if letter & 2 else None for letter in letters.tolist()],
    "constants": lambda data: [enclosures.of_number(own.get((), 0)) for own in _constants(data)],
    "negate": lambda _, ranges: [own and (-own[1], -own[0]) for own in ranges],
    "multiply": lambda _, left, right: list(map(enclosures.product, left, right)),
    "invert": lambda _, ranges: [own and (inverse(own[1]), inverse(own[0])) for own in ranges],
    "conjugate": lambda _, ranges: ranges,
    "real": lambda _, ranges: [own or ANY_REAL for own in ranges],
    "imaginary": lambda _, ranges: [ANY_REAL] * len(ranges),
    "power": lambda exponent, ranges: [enclosures.power(own, exponent) for own in ranges],
    "sum": lambda data, ranges: list(map(enclosures.total, gathered(data, ranges))),
    "substitute": lambda _, ranges, __: [None] * len(ranges),
}
