"""A polynomial program with one more equation for each link: value − f(argument) = 0."""

from collections.abc import Sequence

import numpy as np

from popsparse.algebra.polynomials import Polynomials
from popsparse.local.smooth import PolynomialProgram
from popsparse.model.links import Link, families_of
from popsparse.runtime.arrays import Floats

_LARGEST = 1e100
_INSIDE = 1e-30
"""Of a unit. At the very end of a domain, a derivative may be infinite."""


class LinkedProgram(PolynomialProgram):
    """Its first rows are those of the links. Its variables are the problem's over their units."""

    def __init__(
        self,
        objective: Polynomials,
        rows: Polynomials,
        count: int,
        links: Sequence[Link],
        units: Floats,
    ) -> None:
        values = Polynomials.constants(np.zeros(len(links)))
        super().__init__(objective, Polynomials.concatenate([values, rows]), count)
        self._families, self._units = families_of(links), units
        self._arguments, self._results = np.array([own[1:] for own in links], np.int64).T
        own, (row, column) = np.arange(len(links)), self.jacobian_pattern
        self.jacobian_pattern = (
            np.concatenate([row, own, own]),
            np.concatenate([column, self._results, self._arguments]),
        )
        first, second = (np.append(side, self._arguments) for side in self.hessian_pattern)
        self.hessian_pattern = first, second

    def _derivatives(self, x: Floats, order: int) -> Floats:
        found, units = np.empty(len(self._arguments)), self._units
        for function, arguments, values, places in self._families:
            least = function.least + _INSIDE * units[arguments] * (order or function.is_open)
            own = function(np.maximum(x[arguments] * units[arguments], least), order)
            found[places] = own * units[arguments] ** order / units[values]
        return found.clip(-_LARGEST, _LARGEST)

    def constraints(self, x: Floats) -> Floats:
        values = super().constraints(x)
        values[: len(self._results)] = x[self._results] - self._derivatives(x, 0)
        return values

    def jacobian(self, x: Floats) -> Floats:
        own = np.ones(len(self._results)), -self._derivatives(x, 1)
        return np.concatenate([super().jacobian(x), *own])

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        own = -multipliers[: len(self._results)] * self._derivatives(x, 2)
        return np.append(super().hessian(x, objective_weight, multipliers), own)


def program_of(
    objective: Polynomials, rows: Polynomials, count: int, links: Sequence[Link], units: Floats
) -> PolynomialProgram:
    if links:
        return LinkedProgram(objective, rows, count, links, units)
    return PolynomialProgram(objective, rows, count)


def worst_miss(links: Sequence[Link], point: Floats, reach: Floats) -> float:
    """Of a link, as a share of the sizes of its value and of what its argument moves that by."""
    worst = 0.0
    for function, arguments, values, _ in families_of(links):
        x = np.maximum(point[arguments], function.least)
        sizes = reach[values] + np.nan_to_num(np.abs(x * function(x, 1)), posinf=0)
        misses = np.nan_to_num(np.abs(point[values] - function(x)) / sizes, nan=np.inf)
        worst = max(worst, float(misses.max()))
    return worst
