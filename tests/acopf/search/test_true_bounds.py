"""No feasible dispatch costs less than the bound, whatever the grid and the options."""

import numpy as np
import pytest
from random_grids import random_grid
from small_grids import INF, branch, bus, every_feature, generator, grid

import acopf
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import build_model
from acopf.formulation.ranges import declare_ranges
from acopf.formulation.splitting import split_by_currents
from acopf.local import Start, solve_local
from acopf.sparsity.bundling import plan_bundles

OPTIONS = [
    {"gap": 0.001},
    {"order": 1},
    {"order": 2, "max_group_size": 8},
    {"order": 2, "max_group_size": 6, "formulation": "anchored"},
    {"order": 1, "formulation": "real"},
    {"order": 2, "max_group_size": 6, "formulation": "real"},
    {"order": 1, "strategy": "clique"},
]


@pytest.mark.parametrize("seed", range(36))
def test_no_feasible_dispatch_is_cheaper(seed):
    network, voltage, known_cost = random_grid(seed)
    result = acopf.solve(network, threads=1, **OPTIONS[seed % len(OPTIONS)])
    rng, costs = np.random.default_rng(seed), [known_cost]
    for spread in (0, 0.3, 1.5):
        turned = voltage * np.exp(1j * rng.normal(0, spread, len(voltage)))
        found = solve_local(network, Start(turned, np.zeros(len(network.generators))))
        costs += [found.cost] if found else []
    assert result.certified
    assert result.lower_bound <= min(costs)
    assert acopf.verify(network, result.certificate).lower_bound == result.lower_bound


@pytest.mark.parametrize("seed", range(40))
def test_derived_limits_hold_at_a_feasible_point(seed):
    network, voltage, _ = random_grid(100 + seed)
    model = build_model(network, Modelling(formulation="invariant"))
    bundles = plan_bundles(network, np.full(len(voltage), 2))
    split = split_by_currents(model.problem, model, bundles)
    declare_ranges(split, model, [range(len(voltage))], {})
    currents = list(model.current.evaluate(voltage))
    for members in bundles:
        currents.append(sum(currents[member] for member in members))
    variables, ranges = split.problem.variables, split.problem.ranges
    point = np.zeros(len(variables), complex)
    point[variables.is_complex] = [*voltage, *currents[len(model.current) :]]
    assert np.all((abs(point) <= variables.upper)[variables.is_complex])
    assert np.all(abs(ranges.polynomials.evaluate(point)) <= ranges.limits + 1e-12)
    assert np.all(abs(split.feeds.flow.evaluate(point)) <= split.feeds.flow_limit)
    assert np.all(abs(model.flow.evaluate(voltage)) <= model.limits.flow)


TWO_ISLANDS = grid(
    [bus(reference_angle=0), bus(load=0.5 + 0.1j), bus(reference_angle=1), bus(load=0.2)],
    [branch(0, 1, 0.02 + 0.1j), branch(2, 3, 0.05 + 0.1j)],
    [generator(0, p_cost=(0, 10)), generator(2, p_cost=(0, 20)), generator(2, p_cost=(0, 5, 90))],
)
ONE_BUS = grid([bus(load=1, reference_angle=0)], [], [generator(0, p_cost=(1, 2, 3))])
NO_VOLTAGE_FLOOR = grid(
    [bus(reference_angle=0), bus(v_min=0), bus(load=0.4, v_min=0)],
    [branch(0, 1, 0.03 + 0.1j), branch(1, 2, 0.03 + 0.1j)],
    [generator(0, p_min=-INF, p_cost=(0, 10))],
)


@pytest.mark.parametrize("formulation", ["invariant", "anchored", "real"])
@pytest.mark.parametrize("network", [every_feature(), TWO_ISLANDS, ONE_BUS, NO_VOLTAGE_FLOOR])
def test_unusual_networks_close_with_a_proof(network, formulation):
    result = acopf.solve(network, formulation=formulation, max_group_size=10, threads=1)
    assert (result.status, result.certified) == ("optimal", True)
    assert 0 <= result.gap_percent <= 0.01


def test_outputs_that_can_trade_without_end_give_a_numerical_bound():
    # With like linear costs nothing holds the two back, so the proof has no room.
    units = [generator(0, -INF, p_cost=(0, 1.5)), generator(0, -INF, p_cost=(0, 1.5))]
    result = acopf.solve(grid([bus(load=2, reference_angle=0)], [], units))
    assert not result.certified
    assert result.lower_bound == pytest.approx(3, abs=1e-4)
