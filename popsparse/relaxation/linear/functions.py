"""The lines that a tree proposes for its functions: levels, tangents and secants."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from popsparse.certificate.linear.lines import NUMBERS, FalseLinesError, prove_lines, unscaled
from popsparse.certificate.linear.model import FIRST_VARIABLE, LEVEL, LINE, SCALED, Model, Recipes
from popsparse.functions import lines
from popsparse.functions.exponentials import Power
from popsparse.functions.function import Function
from popsparse.model.links import Link
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Bools, Floats, Ints

_GAIN = 0.02
"""Of a column's width: the least by which a level is worth its proof."""
_VIOLATED = 1e-8
"""Of a line's largest term, with columns measured in their scales."""
_STEEPEST, _LARGEST = 1e12, 1e90
_OFF = 1e-7
"""Of its scale: a factor under this says nothing of the other."""
_OFF_THE_END = 1e-4
"""Of an interval. At the end of a domain the tangent is upright."""
_FIRST_TANGENTS = (0.0, 0.1, 0.5, 1.0), (0.0, 1.0, 30.0, 1e4)
"""As shares of a box, or else as distances from its end."""


@dataclass(frozen=True)
class _Powers(Power):
    """With an exponent for each point, all of which give the parameter's slope and curvature."""

    exponents: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def rough_constant(self) -> Floats:  # type: ignore[override]
        return self.exponents


class FunctionColumns:
    """Each method takes the two sides of all links together: sign·y is to be bounded below."""

    def __init__(self, problem: Problem, model: Model, pressed: Bools, is_wary: bool) -> None:
        """`pressed` tells for each column whether some row would have it lower, and higher.

        If it is wary, it proves each line at once. Otherwise only the checker does.
        """
        links = self._links = problem._links
        self._model = model if is_wary else None
        self.arguments, self.values = (
            FIRST_VARIABLE + np.array([own[1:] for own in links], np.int64).reshape(-1, 2).T
        )
        self._families = _families(links)
        self._exponents = np.array(
            [own.function.rough_constant if own.function.parameter else 0.0 for own in links]
        )
        self.curvatures = np.array([own.function.curvature for own in links])
        is_pressed = pressed[:, self.values] | np.isin(self.values, self.arguments)
        convex, concave = np.where(self.curvatures > 0, is_pressed, is_pressed[::-1])
        self._has_tangents: Bools = convex & (self.curvatures != 0)
        self.to_split: Ints = self.arguments[concave | (self.curvatures == 0)]
        """The arguments of those for which tangents are not enough."""
        self.perspectives = _perspectives(model, links)
        self._settled = np.full((4, len(links)), np.nan)
        """For each link, the last bounds that allowed no level."""

    def __len__(self) -> int:
        return len(self.values)

    def _among(self, is_due: Bools, times: int = 1) -> Iterator[tuple[Function, Ints]]:
        """These links by their functions, each so many times over."""
        for function, places in self._families:
            if len(own := np.concatenate([places[is_due[places]]] * times)):
                is_power = isinstance(function, Power)
                yield (
                    _Powers(function.parameter, self._exponents[own]) if is_power else function,
                    own,
                )

    def true_values(self, point: Floats) -> Floats:
        found = np.empty(len(self))
        with np.errstate(all="ignore"):
            for function, own in self._among(np.ones(len(self), bool)):
                found[own] = function(np.maximum(point[self.arguments[own]], function.least))
        return np.nan_to_num(found).clip(-_LARGEST, _LARGEST)

    def levels(self, box: Floats) -> Recipes:
        """Those that narrow a value by its argument, or an argument by its value."""
        ends = np.vstack([box[:, self.arguments], box[:, self.values]])
        is_due, found = (ends != self._settled).any(0), list[Recipes]()
        with np.errstate(all="ignore"):
            for function, own in self._among(is_due, 2):
                found += self._levels_of(function, own, np.repeat([1.0, -1.0], len(own) // 2), ends)
        recipes = self._joined(found)
        is_due &= ~np.isin(self.values, recipes.codes[:, 2])
        self._settled[:, is_due] = ends[:, is_due]
        return recipes

    def _levels_of(
        self, function: Function, own: Ints, sign: Floats, ends: Floats
    ) -> list[Recipes]:
        first, high, bottom, top = ends[:, own]
        low = np.minimum(np.maximum(first, function.least), high)
        floor, ceiling = np.where(sign > 0, bottom, -top), np.where(sign > 0, top, -bottom)
        level = lines.level(function, sign, low, high)
        found = [
            self._recipes(LEVEL, _gains(floor, level, ceiling), own, sign, 0, level, first, high)
        ]
        # From an end at which the value is out of reach, up to where it comes within.
        is_beyond = sign * function(np.array([low, high])) > ceiling
        if is_beyond.any():
            passed = ceiling + 1e-9 * np.abs(ceiling) + 1e-20
            places = lines.within(function, function.inverse(sign * passed), low, high)
            after, before = np.fmin.reduce(places), np.fmax.reduce(places)
            cases = (
                (low, after, _gains(low, after, high)),
                (before, high, _gains(-high, -before, -low)),
            )
            for side, (a, b, is_worth) in enumerate(cases):
                if (is_worth := is_worth & is_beyond[side]).any():
                    level = lines.level(function, sign, *np.where(is_worth, (a, b), 1.0))
                    is_worth &= level > ceiling
                    span = (a if side else first), b
                    found.append(self._recipes(LEVEL, is_worth, own, sign, 0, level, *span))
        return found

    def violated(self, box: Floats, scale: Floats, point: Floats) -> Recipes:
        x, y = point[self.arguments], point[self.values]
        true, found = self.true_values(point), []
        is_due = np.abs(true - y) > _VIOLATED * scale[self.values]
        with np.errstate(all="ignore"):
            for function, own in self._among(is_due):
                sign, ends = np.sign(true[own] - y[own]), box[:, self.arguments[own]]
                near = _nearest(function, sign, x[own], y[own], *ends)
                slope, intercept, low, high = _lines(function, sign, near, *ends)
                excess = slope * x[own] + intercept - sign * y[own]
                size = np.maximum(scale[self.values[own]], abs(slope) * scale[self.arguments[own]])
                is_cut = excess > _VIOLATED * size
                found.append(self._recipes(LINE, is_cut, own, sign, slope, intercept, low, high))
        found += self._scaled(box, scale, point, point)
        return self._joined(found)

    def first_lines(self, box: Floats) -> Recipes:
        """Tangents along each box, so that a first program has a bound."""
        found, (low, high) = [], box[:, self.arguments]
        for function, places in self._families:
            low[places] = low[places].clip(min=function.least)
        for share, distance in zip(*_FIRST_TANGENTS, strict=True):
            with np.errstate(all="ignore"):
                x = np.where(low > -np.inf, low + distance, np.minimum(high, 1) - distance)
                x = np.where(high - low < np.inf, low + share * (high - low), x)
            found.append(self._tangents(box, x, (low < high) | (share == 0)))
        return self._joined(found)

    def tangents(self, box: Floats, scale: Floats, point: Floats | None, at: Floats) -> Recipes:
        """To those whose convex side the point misses, or to all, at the other point."""
        is_missed = np.ones(len(self), bool)
        if point is not None:
            errors = self.curvatures * (self.true_values(point) - point[self.values])
            is_missed = errors > _VIOLATED * scale[self.values]
        plain = self._tangents(box, at[self.arguments], is_missed)
        return self._joined([plain, *self._scaled(box, scale, point, at)])

    def _scaled(
        self, box: Floats, scale: Floats, point: Floats | None, at: Floats
    ) -> list[Recipes]:
        """Tangents of perspectives. Of b·x and b·y, the point is taken to say x and y."""
        found = []
        for function, (b, x, bx, by) in self.perspectives.items():
            sign, is_cut = np.full(len(b), float(function.curvature)), box[0, b] >= 0
            with np.errstate(all="ignore"):
                low, high = box[:, x].clip(min=function.least)
                near = np.where(at[b] > _OFF * scale[b], at[bx] / at[b], np.nan).clip(low, high)
                near = _nearest(function, sign, near, at[by] / at[b], low, high)
                slope, intercept, *span = _lines(function, sign, near, low, high)
                if point is not None:
                    excess = slope * point[bx] + intercept * point[b] - sign * point[by]
                    is_cut &= excess > _VIOLATED * np.maximum(scale[by], abs(slope) * scale[bx])
            found.append(_recipes(SCALED, is_cut, bx, by, sign, slope, intercept, *span))
        return found

    def _tangents(self, box: Floats, x: Floats, is_wanted: Bools) -> Recipes:
        found, is_wanted = [], is_wanted & self._has_tangents
        with np.errstate(all="ignore"):
            for function, own in self._among(is_wanted):
                sign = np.full(len(own), float(function.curvature))
                line = _lines(function, sign, x[own], *box[:, self.arguments[own]])
                found.append(self._recipes(LINE, is_wanted[own], own, sign, *line))
        return self._joined(found)

    def _joined(self, parts: list[Recipes]) -> Recipes:
        if not parts:
            return _NONE
        recipes = Recipes(*map(np.concatenate, zip(*parts, strict=True)))
        if self._model is None:
            return recipes
        every = np.arange(len(recipes.codes))
        try:
            prove_lines(self._links, unscaled(self._model, recipes), every)
        except FalseLinesError as error:
            kept = np.delete(every, error.recipes)
            return Recipes(recipes.codes[kept], recipes.points[kept])
        return recipes

    def _recipes(
        self, kind: int, is_wanted: Bools, own: Ints, sign: Floats, *numbers: Floats | float
    ) -> Recipes:
        return _recipes(kind, is_wanted, self.arguments[own], self.values[own], sign, *numbers)


def _recipes(
    kind: int, is_wanted: Bools, x: Ints, y: Ints, sign: Floats, *numbers: Floats | float
) -> Recipes:
    if not is_wanted.any():
        return _NONE
    points, codes = np.empty((NUMBERS, len(x))), np.empty((4, len(x)), np.int32)
    points[0], points[1], points[2], points[3] = numbers
    codes[0], codes[1], codes[2], codes[3] = kind, x, y, sign < 0
    is_wanted = is_wanted & (np.abs(points[0]) < _STEEPEST) & (np.abs(points[1]) <= _LARGEST)
    return Recipes(codes.T[is_wanted], points.T[is_wanted])


def _perspectives(model: Model, links: Sequence[Link]) -> dict[Function, Ints]:
    """Rows for the columns b, x, b·x and b·y, where y is a convex or concave function of x."""
    products, found = defaultdict[int, dict[int, int]](dict), defaultdict(list)
    for column in np.flatnonzero(model.left != model.right).tolist() if links else ():
        left, right = int(model.left[column]), int(model.right[column])
        products[left][right] = products[right][left] = column
    for function, argument, value in links:
        x, y = FIRST_VARIABLE + argument, FIRST_VARIABLE + value
        for b in sorted(products[x].keys() & products[y].keys()) if function.curvature else ():
            found[function].append((b, x, products[x][b], products[y][b]))
    return {function: np.array(own).T for function, own in found.items()}


_NONE = Recipes(np.zeros((0, 4), np.int32), np.zeros((0, NUMBERS)))


def _families(links: Sequence[Link]) -> list[tuple[Function, Ints]]:
    """The places of each function. Powers of one shape go together, as each call is dear."""
    members = defaultdict(list)
    for place, (function, _, _) in enumerate(links):
        shape = function.sign(1), function.curvature
        members[shape if isinstance(function, Power) else function].append(place)
    return [(links[own[0]].function, np.array(own)) for own in members.values()]


def _gains(old: Floats, new: Floats, other: Floats) -> Bools:
    """Whether a lower bound rises by enough. `other` is the upper one."""
    width = np.where(other < np.inf, other - old, np.abs(old))
    is_clear = new - old > _GAIN * width + 1e-9 * np.abs(old) + 1e-14
    return np.asarray(np.where(old > -np.inf, is_clear, new > old))


def _nearest(
    function: Function, sign: Floats, x: Floats, y: Floats, low: Floats, high: Floats
) -> Floats:
    """Where to touch. From far outside, a steep graph is nearer sideways than straight up."""
    if not function.curvature:
        return x
    x = np.maximum(x, function.least)
    sideways = np.fmin.reduce(lines.within(function, function.inverse(y), low, high))
    is_steep = ~(np.abs(function(x, 1)) < 1e3 * np.abs(function(sideways, 1)) + 1e3)
    x = np.where(is_steep & np.isfinite(sideways), sideways, x)
    inside = function.least + _OFF_THE_END * np.minimum(high - function.least, 1)
    return np.where(np.abs(function(x, 1)) < _STEEPEST, x, np.where(x < inside, inside, x))


def _lines(
    function: Function, sign: Floats, x: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The slope, the intercept, and the interval on which they hold."""
    is_convex = sign * function.curvature > 0
    # A tangent that is all but flat would need more digits to be proved at infinity.
    line = lines.tangent(function, sign, np.where(abs(function(x, 1)) > 1e-25, x, np.nan))
    if not is_convex.all():
        ends = np.minimum(np.maximum(low, function.least), high), high
        other = lines.highest_at(function, sign, x, *ends)
        line = np.where(is_convex, line[0], other[0]), np.where(is_convex, line[1], other[1])
    return *line, np.where(is_convex, -np.inf, low), np.where(is_convex, np.inf, high)
