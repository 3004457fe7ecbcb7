"""Lines that should lie under a function times a sign, in plain doubles. Nothing here is trusted.

Each keeps a margin that lets `under` prove it. Callers silence NumPy's warnings.
"""

import numpy as np

from popsparse.functions.function import Function
from popsparse.runtime.arrays import Floats

_FARTHEST_TURN = 1e8
"""Past this, doubles do not find the extremes of a periodic function."""
_CHORDS, _LARGEST = 4, 1e90


def within(function: Function, points: list[Floats], low: Floats, high: Floats) -> Floats:
    """A row for each list, or if it is periodic for their first and last copies. NaN if outside."""
    own = np.array(points)
    if period := function.period:
        first = np.where(low > -np.inf, low, np.minimum(high, 0) - period)
        last = np.where(high < np.inf, high, first + period)
        own = np.concatenate([first + (own - first) % period, last - (last - own) % period])
    return np.where((low <= own) & (own <= high), own, np.nan)


def level(function: Function, sign: Floats, low: Floats, high: Floats) -> Floats:
    """Just under the least value, or −inf."""
    places = np.vstack([low, high, within(function, function.with_slope(0 * sign), low, high)])
    values = sign * function(places)
    values = np.where(np.isinf(values), values, values - function.error(places, np.abs(values)))
    least = np.where(_is_tame(function, low, high), np.fmin.reduce(values), -np.inf)
    least[(least > _LARGEST) & (np.maximum(low, -high) > _FARTHEST_TURN)] = -np.inf  # Arb gives up.
    return np.asarray(
        np.fmax(
            least.clip(max=_LARGEST), np.where(sign > 0, function.values[0], -function.values[1])
        )
    )


def tangent(function: Function, sign: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Its slope and intercept. It holds on the whole domain, where that side is convex."""
    value, slope = sign * function(x), sign * function(x, 1)
    return slope, value - slope * x - function.error(x, np.abs(value) + np.abs(slope * x))


def highest_at(
    function: Function, sign: Floats, x: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """About the tangent at x of the convex envelope on an interval. NaN if that is not finite.

    A chord is lowered until it touches, and the place where it does becomes one end of the next.
    """
    left, right, slopes = low, high, []
    for _ in range(1 if function.curvature else _CHORDS):
        slopes.append(sign * (function(right) - function(left)) / (right - left))
        if not function.curvature:
            place = _lowered(function, sign, slopes[-1], low, high)[1]
            left, right = np.where(place < x, place, left), np.where(place < x, right, place)
    slopes += [] if function.curvature else [sign * function(x, 1)]
    intercepts = np.array([_lowered(function, sign, own, low, high)[0] for own in slopes])
    heights = np.nan_to_num(intercepts + np.array(slopes) * x, nan=-np.inf)
    best = heights.argmax(0), np.arange(len(x))
    is_usable = _is_tame(function, low, high) & (high - low < (2 * function.period or np.inf))
    return np.array(slopes)[best], np.where(is_usable, intercepts[best], np.nan)


def _lowered(
    function: Function, sign: Floats, slope: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The intercept with which this slope touches, and where it does."""
    places = np.vstack([low, high, within(function, function.with_slope(sign * slope), low, high)])
    places = np.where(np.isnan(places), low, places)
    values = sign * function(places)
    excess, sizes = values - slope * places, np.abs(values) + np.abs(slope * places)
    touched = places[excess.argmin(0), np.arange(len(low))]
    return excess.min(0) - function.error(places, sizes).max(0), touched


def _is_tame(function: Function, low: Floats, high: Floats) -> np.ndarray:
    """Whether its least values are at the ends, or where doubles find its slope."""
    if not function.period:
        return np.ones(len(low), bool)
    is_near = np.maximum(-low, high) < _FARTHEST_TURN
    return np.asarray(is_near & np.isnan(function.poles(low, high)))
