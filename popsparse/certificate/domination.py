"""The checker's rule for residuals in variables that have no bounds.

Such a term cannot be charged against a bound. It must be paid for by squares that the residual
also holds, as |m·n| ≤ (m² + n²)/2. The square of 1 has no limit, but lowers the bound.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import product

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
        pair = _best_factors(letters, squares)
        if pair is None:
            return math.inf
        for root in pair:
            spent[root] += debt / 2 + 1e-300
    safety = outward(3 * len(radii))
    if not all(amount * safety <= squares[root] for root, amount in spent.items()):
        return math.inf
    return spent[()] * safety


def _best_factors(
    letters: Monomial, squares: Mapping[Monomial, float]
) -> tuple[Monomial, Monomial] | None:
    """The split m·n whose poorer square is richest."""
    powers = Counter(letters)
    if math.prod(power + 1 for power in powers.values()) > _MOST_DIVISORS:
        return None
    best, best_room = None, 0.0
    for taken in product(*(range(power + 1) for power in powers.values())):
        part = Counter(dict(zip(powers, taken, strict=True)))
        first, second = (tuple(sorted(c.elements(), reverse=True)) for c in (part, powers - part))
        room = min(squares.get(first, 0.0), squares.get(second, 0.0))
        if room > best_room:
            best, best_room = (first, second), room
    return best
