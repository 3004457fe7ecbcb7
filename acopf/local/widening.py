"""By how much all limits must be eased at once. Its multipliers point to those that conflict.

In a linear program, a vertex of these multipliers is a conflict from which nothing can be dropped
(Gleeson and Ryan, 1990). Those of an interior-point certificate are spread over every conflict.
"""

from typing import NamedTuple

import numpy as np

from acopf.formulation.conflicts import Kind
from acopf.local.model import PolarModel
from acopf.local.start import flat_point
from acopf.network.editing import with_linear_costs
from acopf.network.network import Floats, Network
from popsparse import solve_nonlinear

_OF_VOLTAGE = _OF_ANGLE = 0.3
"""Their easing, in per unit and radians, for each per unit of power."""
_LOWEST_VOLTAGE = 0.05
_MOST_ITERATIONS = 200
_NO_EASING = 1e-6


class Blame(NamedTuple):
    """A guess from a local optimum. It proves nothing."""

    shares: dict[Kind, Floats]
    """Of each element's limits. They sum to about 1."""
    prices: Floats
    """The size of the multipliers of each bus's balance."""
    is_conflict: bool
    """Whether any easing was needed."""


def find_blame(network: Network, of_units: float, time_limit: float) -> Blame:
    """Generators' limits are eased `of_units` times as much as ratings."""
    model = EasedModel(network, of_units)
    start = np.append(model.inner.point(*flat_point(network)), 1.0)
    # Unscaled, the barrier of so many limits outweighs the easing, which then runs off.
    options = {"max_iter": _MOST_ITERATIONS, "obj_scaling_factor": 1e3}
    solution = solve_nonlinear(model, start, time_limit=time_limit, options=options)
    return model.blame(solution.x, np.nan_to_num(solution.multipliers))


class EasedModel:
    """A `popsparse.NonlinearProgram`: `PolarModel`'s variables, then the easing t to minimize.

    Its values are that model's constraints and then its variables. Each row here is one value,
    less the easing of one of its limits: rate·t, and (rate·t/2)² more for a squared rating.
    """

    def __init__(self, network: Network, of_units: float) -> None:
        self.inner = inner = PolarModel(with_linear_costs(network, 0.0))
        branches, n = network.branches, len(network.buses)
        rating = branches.end_limits
        self._rated = np.flatnonzero(np.isfinite(rating))
        self._angled = np.flatnonzero(np.isfinite([branches.angle_min, branches.angle_max]).any(0))
        self._count, self._size = len(inner.constraint_bounds[0]), len(inner.bounds[0])
        self._cuts = np.cumsum([2 * n, len(self._rated), len(self._angled)])
        of_rows = np.zeros(self._count)
        of_rows[self._cuts[0] : self._cuts[1]] = 2 / rating[self._rated]
        of_rows[self._cuts[1] : self._cuts[2]] = _OF_ANGLE
        is_unit = np.tile(network.generators.row >= 0, 2)
        rates = np.concatenate([of_rows, np.zeros(n), np.full(n, _OF_VOLTAGE), of_units * is_unit])
        low, high = (
            np.append(*own) for own in zip(inner.constraint_bounds, inner.bounds, strict=True)
        )

        rigid = np.flatnonzero(of_rows == 0)
        below, above = (np.flatnonzero((rates > 0) & np.isfinite(side)) for side in (low, high))
        self._value = np.concatenate([rigid, below, above])
        self._rate = np.concatenate([rates[rigid], -rates[below], rates[above]])
        is_rating = (self._value >= self._cuts[0]) & (self._value < self._cuts[1])
        self._bend = is_rating * self._rate**2 / 4
        self.constraint_bounds = (
            np.concatenate([low[rigid], low[below], np.full(len(above), -np.inf)]),
            np.concatenate([high[rigid], np.full(len(below), np.inf), high[above]]),
        )
        is_eased = rates[self._count :] > 0
        lowest = np.where(is_eased, -np.inf, inner.bounds[0])
        lowest[n : 2 * n] = _LOWEST_VOLTAGE
        self.bounds = (
            np.append(lowest, 0.0),
            np.append(np.where(is_eased, np.inf, inner.bounds[1]), np.inf),
        )

        rows, columns = inner.jacobian_pattern
        rows = np.append(rows, self._count + np.arange(self._size))
        columns = np.append(columns, np.arange(self._size))
        entries, places, first = [], [], 0
        for part in (rigid, below, above):
            entries.append(np.flatnonzero(np.isin(rows, part)))
            places.append(first + part.searchsorted(rows[entries[-1]]))
            first += len(part)
        self._entries, self._eased = np.concatenate(entries), np.arange(len(rigid), first)
        self.jacobian_pattern = (
            np.concatenate([*places, self._eased]),
            np.append(columns[self._entries], np.full(len(self._eased), self._size)),
        )
        left, right = inner.hessian_pattern
        self.hessian_pattern = np.append(left, self._size), np.append(right, self._size)

    def objective(self, x: Floats) -> float:
        return float(x[-1])

    def gradient(self, x: Floats) -> Floats:
        return np.append(np.zeros(self._size), 1.0)

    def constraints(self, x: Floats) -> Floats:
        values, t = np.append(self.inner.constraints(x[:-1]), x[:-1]), float(x[-1])
        return np.asarray(values[self._value] - self._rate * t - self._bend * t**2, float)

    def jacobian(self, x: Floats) -> Floats:
        slopes = np.append(self.inner.jacobian(x[:-1]), np.ones(self._size))
        return np.append(slopes[self._entries], -self._easing_slope(x)[self._eased])

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        inner = self.inner.hessian(x[:-1], 0.0, self._by_value(multipliers)[: self._count])
        return np.append(inner, -2 * self._bend @ multipliers)

    def blame(self, x: Floats, multipliers: Floats) -> Blame:
        network, n = self.inner.network, len(self.inner.network.buses)
        lines, units = len(network.branches), len(network.generators)
        weight = np.where(self._rate == 0, 1, self._easing_slope(x))
        cuts = [*self._cuts, *(self._count + np.array([0, n, 2 * n]))]
        balances, ratings, angles, couplings, _, voltages, outputs = np.split(
            self._by_value(np.abs(multipliers * weight)), cuts
        )
        np.add.at(outputs, network.couplings.outputs[:, 0], couplings)
        shares: dict[Kind, Floats] = {
            "rating": np.bincount(self._rated % max(lines, 1), ratings, lines).astype(float),
            "angle": np.bincount(self._angled, angles, lines).astype(float),
            "voltage": voltages,
            "generation": outputs[:units] + outputs[units:],
        }
        return Blame(shares, balances[:n] + balances[n:], bool(x[-1] > _NO_EASING))

    def _easing_slope(self, x: Floats) -> Floats:
        return np.asarray(self._rate + 2 * self._bend * x[-1], float)

    def _by_value(self, of_rows: Floats) -> Floats:
        return np.bincount(self._value, of_rows, self._count + self._size).astype(float)
