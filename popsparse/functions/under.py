"""The proof that a polynomial lies under a function, or under its negative, on an interval.

The interval is cut into pieces, and on each Taylor's formula bounds the difference from one end.
The standalone checker makes the same tests on the same pieces, in finer arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from popsparse.algebra.intervals import Intervals
from popsparse.functions.function import Function
from popsparse.functions.lines import within
from popsparse.runtime.arrays import Bools, Floats, Ints, joined
from popsparse.runtime.clock import check_deadline

MAX_DEGREE = 8
_DEPTH, _MOST_PIECES = 80, 500
"""Of one claim: the halvings of a piece, and the pieces that may be open at once."""


class Claims(NamedTuple):
    """sign·f(x) ≥ Σ coefficients[j]·(x − centre)ʲ, for each x of the domain from low to high."""

    sign: Floats
    low: Floats
    high: Floats
    centre: Floats
    coefficients: Floats
    """A row for each claim."""

    def take(self, chosen: Ints | Bools) -> "Claims":
        return Claims._make(own[chosen] for own in self)


class Pieces(NamedTuple):
    is_proved: Bools
    """For each claim."""
    claim: Ints
    low: Floats
    high: Floats

    def cuts(self) -> list[list[float]]:
        """For each claim, the ends of its pieces in rising order."""
        ends: list[set[float]] = [set() for _ in self.is_proved]
        for k, *own in zip(self.claim.tolist(), self.low.tolist(), self.high.tolist(), strict=True):
            ends[k].update(own)
        return [sorted(own) for own in ends]


def prove_under(function: Function, claims: Claims) -> Pieces:
    low = np.maximum(claims.low, function.least)
    high, count = np.maximum(claims.high, low), len(low)
    is_proved = np.isfinite(claims.coefficients).all(1) & np.isfinite(claims.centre)
    is_proved &= (np.abs(claims.sign) == 1) & (low < np.inf) & (high > -np.inf)
    if claims.coefficients.shape[1] == 1:
        least, most = function.enclosure(low, high)
        is_void = function.is_open & (high == function.least)
        is_proved &= is_void | (
            np.where(claims.sign > 0, least, -most) >= claims.coefficients[:, 0]
        )
        return Pieces(is_proved, np.arange(count), low, high)
    done: list[tuple[Ints, Floats, Floats]] = []
    with np.errstate(all="ignore"):
        inner = _first_cuts(function, claims, low, high)
        ends = np.sort(np.vstack([low, np.fmin(np.fmax(inner, low), high), high]), axis=0)
        is_piece = (ends[:-1] < ends[1:]) | (np.arange(len(ends) - 1)[:, None] == 0) & (low == high)
        is_piece &= is_proved
        claim, a, b = np.nonzero(is_piece)[1], ends[:-1][is_piece], ends[1:][is_piece]
        for _ in range(_DEPTH):
            if not len(claim):
                break
            check_deadline()
            holds = _holds(function, claims.take(claim)._replace(low=a, high=b))
            done.append((claim[holds], a[holds], b[holds]))
            is_proved &= np.bincount(claim[~holds], minlength=count) <= _MOST_PIECES
            is_open = ~holds & is_proved[claim]
            claim, a, b = claim[is_open], a[is_open], b[is_open]
            middle = _middle(a, b)
            is_proved[claim[~((a < middle) & (middle < b))]] = False
            claim, a, b = np.tile(claim, 2), np.append(a, middle), np.append(middle, b)
    is_proved[claim] = False
    kinds = np.int64, np.float64, np.float64
    return Pieces(is_proved, *(joined([own[k] for own in done], kinds[k]) for k in range(3)))


def _first_cuts(function: Function, claims: Claims, low: Floats, high: Floats) -> Floats:
    """Either side of where it should touch. Any cuts would be sound."""
    sign, _, _, centre, coefficients = claims
    if coefficients.shape[1] > 2:
        return centre[None]
    intercept, slope = coefficients.T
    places = within(function, function.with_slope(sign * slope), low, high)
    room = np.abs(sign * function(places) - intercept - slope * (places - centre))
    reach = np.sqrt(room / (sign * function(places, 2))) / 4
    return np.vstack([places - reach, places + reach])


def _middle(a: Floats, b: Floats) -> Floats:
    outward = np.where(a > -np.inf, a + 1 + 3 * np.abs(a), b - 1 - 3 * np.abs(b))
    return np.where(np.isfinite(a + b), (a + b) / 2, np.where(a == -b, 0, outward))


def _holds(function: Function, pieces: Claims) -> Bools:
    sign, a, b, centre, coefficients = pieces
    degree, width = coefficients.shape[1] - 1, _up(b - a)
    spans = np.concatenate([a, a, b]), np.concatenate([b, a, b])
    derivatives = [function.enclosure(*spans, order) for order in range(degree + 2)]

    def least(order: int, place: int, direction: int) -> Floats:
        """Of a Taylor coefficient: on the piece, at its left end, or at its right end."""
        lows, highs = (own.reshape(3, -1)[place] for own in derivatives[order])
        return _down(np.where(sign * direction**order > 0, lows, -highs) / math.factorial(order))

    holds, at_ends = np.zeros(len(a), bool), []
    for place, end, direction in ((1, a, 1), (2, b, -1)):
        lows, highs = _shifted(coefficients, end - centre)
        most = [highs[j] if direction**j > 0 else -lows[j] for j in range(degree + 1)] + [0 * a]
        exact = [_down(least(j, place, direction) - most[j]) for j in range(degree + 1)]
        at_ends.append(exact[0])
        for order in range(degree + 2):
            remainder = _down(least(order, 0, direction) - np.nan_to_num(most[order], nan=np.inf))
            terms = [*exact[:order], remainder, *(-own for own in most[order + 1 : degree + 1])]
            value = terms.pop()
            for term in reversed(terms):
                value = np.where(value >= 0, term, _down(term + _down(value * width)))
            holds |= (value >= 0) & np.isfinite(end)
    if degree == 1:
        # A function sags under its chord by at most its second derivative times width²/8.
        lows, highs = (own[: len(a)] for own in derivatives[2])
        sag = _up(_up(np.where(sign > 0, highs, -lows).clip(min=0) * _up(width * width)) / 8)
        holds |= np.minimum(*at_ends) >= sag
    return holds


def _shifted(coefficients: Floats, offset: Floats) -> Intervals:
    """A row for each power of s, in Σ coefficients[j]·(offset + s)ʲ. The offset was rounded."""
    degree = coefficients.shape[1] - 1
    values, sizes = coefficients.T.copy(), np.abs(coefficients.T) + 1e-290
    for done in range(degree):
        for j in reversed(range(done, degree)):
            values[j] += offset * values[j + 1]
            sizes[j] += np.abs(offset) * sizes[j + 1]
    # On its way a term meets at most 4·degree + 1 roundings, those of the offset included.
    error = sizes * (4 * degree + 4) * 2.0**-53
    return _down(values - error), _up(values + error)


def _up(values: Floats) -> Floats:
    return np.nextafter(values, np.inf)


def _down(values: Floats) -> Floats:
    return np.nextafter(values, -np.inf)
