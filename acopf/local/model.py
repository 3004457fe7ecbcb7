"""AC optimal power flow in polar form, as a smooth program with exact sparse derivatives."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray

from acopf.local.flows import FIRST, SECOND, BranchEnds
from acopf.local.multipliers import limit_multipliers
from acopf.network.dispatch import Dispatch, labels_of
from acopf.network.network import Complexes, Floats, Ints, Network, piecewise_costs


class PolarModel:
    """A `popsparse.NonlinearProgram`.

    Variables: angles, magnitudes, outputs (p, then q), and a level for each piecewise-linear cost.
    Constraints: the active and the reactive balance of each bus, (|S| / rating)² at each rated
    branch end, and linear limits on pairs of variables. A balance may be off by `leeway`. Where
    the rating is on current, its row has 1 − |v|² added.
    """

    def __init__(self, network: Network, leeway: float = 0.0) -> None:
        self.network = network
        buses, generators, costs = network.buses, network.generators, network.costs
        n = len(buses)
        self._magnitudes = slice(n, 2 * n)
        self.outputs = slice(2 * n, 2 * n + 2 * len(generators))
        self._output_balance = np.concatenate([generators.bus, n + generators.bus])
        self._ends = BranchEnds(network.branches, n)

        ratings = network.branches.end_limits
        self._rated = np.flatnonzero(np.isfinite(ratings))
        self._per_rating_squared = ratings[self._rated] ** -2.0
        self._on_current = np.isfinite(network.branches.current_limits[self._rated])
        self._rated_voltage = n + self._ends.bus[self._rated]

        # One zero column more, so that a table with no columns is still a polynomial.
        self._cost = np.pad(costs.polynomial, ((0, 0), (0, 1))).T
        self._cost_slope, self._cost_curvature = polyder(self._cost), polyder(self._cost, 2)

        # A level is a cost over its steepest slope, which makes it about as large as an output.
        piecewise, self._segment_level = np.unique(costs.segment_output, return_inverse=True)
        self._levels = slice(self.outputs.stop, self.outputs.stop + len(piecewise))
        self._level_unit = np.ones(len(piecewise))
        np.maximum.at(self._level_unit, self._segment_level, abs(costs.segment_slope))

        self._pairs, self._pair_weights, lower, upper = self._linear_limits()
        self.bounds = self._variable_bounds()
        # Ipopt would count a constant balance as an equation. The final check decides on those.
        imbalance = np.where(self._balance_can_move(), leeway, np.inf)
        rated = np.ones(len(self._rated))
        self.constraint_bounds = (
            np.concatenate([-imbalance, -np.inf * rated, lower]),
            np.concatenate([imbalance, rated, upper]),
        )
        self.jacobian_pattern = self._jacobian_pattern()
        self.hessian_pattern = self._hessian_pattern()

    def point(self, angle: Floats, magnitude: Floats, output: Complexes) -> Floats:
        """The variables for these values, moved inside their bounds."""
        levels = np.zeros(len(self._level_unit))
        x: Floats = np.concatenate([angle, magnitude, output.real, output.imag, levels])
        x = np.clip(np.pad(x, (0, len(self.bounds[0]) - len(x))), *self.bounds)
        x[self._levels] = self._lowest_levels(x)
        return x

    def dispatch(self, x: Floats, multipliers: Floats) -> Dispatch:
        """The point in the units of a case file. Nothing here checks that it is feasible."""
        network, base = self.network, self.network.base_mva
        n, lowest = len(network.buses), x.copy()
        lowest[self._levels] = self._lowest_levels(x)
        p, q = np.split(base * x[self.outputs], 2)
        into_from, into_to = np.split(base * self._ends.power(x), 2)
        return Dispatch(
            cost=self.objective(lowest),
            voltage_pu=x[self._magnitudes],
            angle_deg=np.degrees(x[:n]),
            price_p=multipliers[:n] / base,
            price_q=multipliers[n : 2 * n] / base,
            p_mw=p,
            q_mvar=q,
            p_from_mw=into_from.real,
            q_from_mvar=into_from.imag,
            p_to_mw=into_to.real,
            q_to_mvar=into_to.imag,
            **labels_of(network),
            **limit_multipliers(self, x, multipliers),
        )

    def objective(self, x: Floats) -> float:
        polynomial = polyval(x[self.outputs], self._cost, tensor=False)
        return float(polynomial.sum() + self._level_unit @ x[self._levels])

    def gradient(self, x: Floats) -> Floats:
        by_output = polyval(x[self.outputs], self._cost_slope, tensor=False)
        return np.concatenate([np.zeros(self.outputs.start), by_output, self._level_unit])

    def constraints(self, x: Floats) -> Floats:
        buses, power = self.network.buses, self._ends.power(x)
        drawn = buses.load + buses.shunt.conj() * x[self._magnitudes] ** 2
        np.add.at(drawn, self._ends.bus, power)
        balance = np.concatenate([drawn.real, drawn.imag])
        np.subtract.at(balance, self._output_balance, x[self.outputs])
        loading = abs(power[self._rated]) ** 2 * self._per_rating_squared
        loading += self._on_current * (1 - x[self._rated_voltage] ** 2)
        return np.concatenate([balance, loading, (self._pair_weights * x[self._pairs]).sum(axis=1)])

    def jacobian(self, x: Floats) -> Floats:
        power, slope = self._ends.power(x)[self._rated], self._ends.slope(x)
        shunt = 2 * self.network.buses.shunt.conj() * x[self._magnitudes]
        loading = 2 * self._per_rating_squared * (power.conj() * slope[:, self._rated]).real
        loading[2] -= 2 * self._on_current * x[self._rated_voltage]
        outputs = -np.ones(len(self._output_balance))
        blocks = slope.real, slope.imag, shunt.real, shunt.imag, outputs, loading
        return np.concatenate([*blocks, self._pair_weights], axis=None)

    def _jacobian_pattern(self) -> tuple[Ints, Ints]:
        ends, n = self._ends, len(self.network.buses)
        bus = np.arange(n)
        loading_rows = 2 * n + np.arange(len(self._rated))
        pair_rows = 2 * n + len(self._rated) + np.arange(len(self._pairs))
        return _pattern(
            (ends.bus, ends.variables),
            (n + ends.bus, ends.variables),
            (bus, n + bus),
            (n + bus, n + bus),
            (self._output_balance, np.arange(self.outputs.start, self.outputs.stop)),
            (loading_rows, ends.variables[:, self._rated]),
            (pair_rows[:, None], self._pairs),
        )

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        ends, rated, n = self._ends, self._rated, len(self.network.buses)
        price = multipliers[:n] - 1j * multipliers[n : 2 * n]
        congestion = 2 * multipliers[2 * n : 2 * n + len(rated)] * self._per_rating_squared
        weight = price[ends.bus]
        weight[rated] += congestion * ends.power(x)[rated].conj()
        flows = (weight * ends.curvature(x)).real
        slope = ends.slope(x)[:, rated]
        flows[:, rated] += congestion * (slope[FIRST] * slope[SECOND].conj()).real
        flows *= ends.multiplicity
        shunts = 2 * (price * self.network.buses.shunt.conj()).real
        of_currents = self._on_current * multipliers[2 * n : 2 * n + len(rated)]
        shunts -= 2 * np.bincount(ends.bus[rated], of_currents, n)
        costs = objective_weight * polyval(x[self.outputs], self._cost_curvature, tensor=False)
        return np.concatenate([flows, shunts, costs], axis=None)

    def _hessian_pattern(self) -> tuple[Ints, Ints]:
        variables = self._ends.variables
        diagonal = np.arange(self._magnitudes.start, self.outputs.stop)
        return _pattern((variables[FIRST], variables[SECOND]), (diagonal, diagonal))

    def _variable_bounds(self) -> tuple[Floats, Floats]:
        buses, units = self.network.buses, self.network.generators
        fixed, free = buses.reference_angle, np.full(len(self._level_unit), np.inf)
        lowest, highest = (np.where(np.isnan(fixed), limit, fixed) for limit in (-np.inf, np.inf))
        return (
            np.concatenate([lowest, buses.v_min, units.p_min, units.q_min, -free]),
            np.concatenate([highest, buses.v_max, units.p_max, units.q_max, free]),
        )

    def _balance_can_move(self) -> NDArray[np.bool_]:
        buses, is_free = self.network.buses, self.bounds[0] < self.bounds[1]
        shunt = buses.shunt * is_free[self._magnitudes]
        can_move: NDArray[np.bool_] = np.concatenate([shunt.real, shunt.imag]) != 0
        can_move[self._ends.bus] = can_move[len(buses) + self._ends.bus] = True
        can_move[self._output_balance[is_free[self.outputs]]] = True
        return can_move

    def _linear_limits(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Angle limits, couplings and cost segments: their variables, weights and two bounds."""
        branches, couplings = self.network.branches, self.network.couplings
        costs, unit = self.network.costs, self._level_unit[self._segment_level]
        level = self._levels.start + self._segment_level
        pairs = np.concatenate(
            [
                np.column_stack([branches.from_bus, branches.to_bus]),
                self.outputs.start + couplings.outputs,
                np.column_stack([level, self.outputs.start + costs.segment_output]),
            ]
        )
        weights = np.concatenate(
            [
                np.tile([1.0, -1.0], (len(branches), 1)),
                couplings.weights,
                np.column_stack([np.ones(len(unit)), -costs.segment_slope / unit]),
            ]
        )
        lower = np.concatenate(
            [branches.angle_min, couplings.lower, costs.segment_intercept / unit]
        )
        upper = np.concatenate([branches.angle_max, couplings.upper, np.full(len(unit), np.inf)])
        limited = np.isfinite(lower) | np.isfinite(upper)
        return pairs[limited], weights[limited], lower[limited], upper[limited]

    def _lowest_levels(self, x: Floats) -> Floats:
        return piecewise_costs(self.network.costs, x[self.outputs]) / self._level_unit


def _pattern(*blocks: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    rows, columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    return np.concatenate(rows, axis=None), np.concatenate(columns, axis=None)
