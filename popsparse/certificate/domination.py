"""The checker's rule for residuals in variables that have no bounds.

Such a term cannot be charged against a bound. It must be paid for by squares that the residual
also holds, as |m·n| ≤ (m² + n²)/2. The square of 1 has no limit, but lowers the bound.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import accumulate, product
from operator import sub

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.coordinates import outward
from popsparse.runtime.arrays import Bools

Monomial = tuple[int, ...]
_MOST_DIVISORS = 10_000


def domination_charge(residuals: Polynomials, is_open: Bools) -> float:
    """The most that the terms with an open letter can take from the real part; inf if no limit.

    `is_open` marks those letters. All others are at most 1 in modulus.
    """
    _, monomials, coefficients, radii = terms_of(residuals)
    squares: dict[Monomial, float] = {(): math.inf}
    debts: dict[Monomial, float] = defaultdict(float)
    for k in np.flatnonzero(is_open.any(1)):
        letters = tuple(monomials[k, is_open[k]].tolist())
        least = math.nextafter(coefficients[k].real - radii[k], -math.inf)
        is_square = letters[::2] == letters[1::2] and len(letters) == (monomials[k] != NONE).sum()
        if is_square and least > 0:
            squares[letters[::2]] = least
        else:
            debts[letters] += abs(coefficients[k]) + radii[k]
    spent: dict[Monomial, float] = defaultdict(float)
    for letters, debt in debts.items():
        pair = best_factors(letters, squares)
        if pair is None:
            return math.inf
        for root in pair:
            spent[root] += debt / 2 + 1e-300
    safety = outward(3 * len(radii))
    if not all(amount * safety <= squares[root] for root, amount in spent.items()):
        return math.inf
    return spent[()] * safety


def best_factors(
    letters: Monomial, squares: Mapping[Monomial, float]
) -> tuple[Monomial, Monomial] | None:
    """The split m·n whose poorer square is richest."""
    best, best_room = None, 0.0
    for places in _splits(tuple(Counter(letters).values())):
        first, second = (tuple(map(letters.__getitem__, own)) for own in places)
        room = min(squares.get(first, 0.0), squares.get(second, 0.0))
        if room > best_room:
            best, best_room = (first, second), room
    return best


@lru_cache(maxsize=256)
def _splits(powers: tuple[int, ...]) -> list[tuple[Monomial, Monomial]]:
    """Each way to make two factors of a monomial with these powers, as places in its letters."""
    if math.prod(power + 1 for power in powers) > _MOST_DIVISORS:
        return []
    starts = list(accumulate(powers, initial=0))[:-1]

    def places(counts: Iterable[int]) -> Monomial:
        return tuple(k for k, count in zip(starts, counts, strict=True) for _ in range(count))

    choices = product(*(range(power + 1) for power in powers))
    return [(places(taken), places(map(sub, powers, taken))) for taken in choices]
