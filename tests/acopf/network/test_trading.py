import numpy as np
import pytest
from small_grids import INF, branch, bus, generator, grid

import acopf
from acopf.local import solve_local
from acopf.network.feasibility import find_violations

FREE, RISING, FALLING = (-INF, INF), (0.05, INF), (-INF, -0.02)


def two_buses(units, seed=0):
    near, far = np.random.default_rng(seed).uniform(0.1, 0.4, (2, 2)) @ [1, 0.2j]
    buses = [bus(near, reference_angle=0), bus(far)]
    return grid(buses, [branch(0, 1, 0.01 + 0.05j, charging=0.02)], units)


@pytest.mark.parametrize("limits", [(FREE, FREE), (FREE, RISING), (RISING, FALLING)])
def test_infinite_reactive_limits_cost_what_wide_ones_do_and_circulate_nothing(limits):
    def network(limits, seed):
        costs = (25, 3273, 277), (30, 2059, 353)
        units = [generator(0, 0, 0.9, *own, cost) for own, cost in zip(limits, costs, strict=True)]
        return two_buses(units, seed)

    for seed in range(12):
        endless = network(limits, seed)
        dispatch, wide = solve_local(endless), solve_local(network(np.clip(limits, -9, 9), seed))
        assert find_violations(endless, dispatch, 1e-8) == []
        assert dispatch.cost == pytest.approx(wide.cost, rel=1e-7)
        assert abs(dispatch.q_mvar).sum() <= abs(dispatch.q_mvar.sum()) + 2 * 5 + 1e-6


def test_two_endless_sources_at_one_price_share_the_load():
    units = [generator(0, *FREE, p_cost=(0, 1000))] * 2
    dispatch, alone = solve_local(two_buses(units)), solve_local(two_buses(units[:1]))
    assert dispatch.cost == pytest.approx(alone.cost, rel=1e-7)
    assert dispatch.p_mw == pytest.approx([alone.p_mw[0] / 2] * 2)


@pytest.mark.parametrize(("paid", "status"), [(3000, "no_bound"), (1000, "optimal")])
def test_a_trade_that_gains_without_end_is_named(paid, status):
    buyer = generator(0, -INF, 0.1, -1, 1, p_cost=(0, paid))
    seller = generator(0, 0, INF, -1, 1, p_cost=(0, 2000))
    result = acopf.solve(two_buses([buyer, seller]), time_limit=60)
    assert result.status == status
    named = "generator 2 can sell without limit to generator 1"
    assert (named in (result.reason or "")) == (status == "no_bound")
