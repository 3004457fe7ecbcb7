"""The power flow, against PYPOWER's and pandapower's."""

import copy

import numpy as np
import pytest
from pypower.api import case24_ieee_rts, case118, case300, ppoption, runpf
from pypower_cases import shaken, triangle, with_loads

import acopf
from acopf.audit.margins import violations
from acopf.audit.newton import run_power_flow
from acopf.io.dispatch_sources import read_set_points
from acopf.network.feasibility import find_violations


def flow_of(case, source=None, **options):
    network = acopf.read(case, **options)
    return network, run_power_flow(network, read_set_points(network, source, [])[0], [])


def at_buses(network, outputs):
    return np.bincount(network.generators.bus, outputs)


def with_a_shifter_and_a_unit_at_a_load_bus():
    case = shaken(2)
    case["branch"][10, 8:10] = 0.97, 8
    case["bus"][1, 1], case["gen"][1, 2], case["gen"][3, 7] = 1, 12, 0
    return case


def with_no_unit_at_the_reference():
    case = shaken(0)
    case["bus"][[0, 3], 1] = 2, 3
    return case


@pytest.mark.parametrize(
    "make",
    [
        triangle,
        case24_ieee_rts,
        case118,
        case300,
        with_a_shifter_and_a_unit_at_a_load_bus,
        with_no_unit_at_the_reference,
        *(lambda seed=seed: shaken(seed) for seed in range(6)),
    ],
)
def test_it_agrees_with_pypower_and_with_the_separate_check(make):
    case = make()
    case["gen"] = case["gen"].astype(float)
    solved, converged = runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    network, (dispatch, mismatch) = flow_of(case)
    gen, angle = solved["gen"][network.generators.row], solved["bus"][:, 8]
    assert converged
    assert mismatch.max() < 1e-7
    assert dispatch.voltage_pu == pytest.approx(solved["bus"][:, 7], abs=1e-8)
    assert dispatch.angle_deg - dispatch.angle_deg[0] == pytest.approx(angle - angle[0], abs=1e-6)
    assert dispatch.p_mw == pytest.approx(gen[:, 1], abs=1e-6)
    reactive = at_buses(network, gen[:, 2])
    assert at_buses(network, dispatch.q_mvar) == pytest.approx(reactive, abs=1e-6)
    assert dispatch.q_to_mvar == pytest.approx(solved["branch"][:, 16], abs=1e-6)

    separate = {own.where: own.amount for own in find_violations(network, dispatch)[::-1]}
    listed = {
        " ".join(own.element.split()[:2]): own.excess
        for own in violations(network, dispatch, 1e-6)[::-1]
    }
    assert listed == pytest.approx(separate)


def test_units_at_one_bus_pass_no_reactive_limit_needlessly():
    case = triangle()
    case["gen"], case["gencost"] = case["gen"][[0, 0, 1]], case["gencost"][[0, 0, 1]]
    case["gen"][:2, 3:5] = [2, -2], [np.inf, 0]
    network, (dispatch, _) = flow_of(case)
    assert dispatch.q_mvar[:2].sum() > 10
    assert not violations(network, dispatch, 0)


def test_it_does_not_converge_past_the_nose():
    case = with_loads(triangle(), 8)
    assert not runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0))[1]
    _, flow = flow_of(case)
    assert (flow.dispatch, flow.mismatch_mva.argmax()) == (None, 2)


def test_a_dc_line_keeps_its_flow():
    case = triangle() | {
        "dcline": [[1, 3, 1, 50, 0, 0, 0, 1, 0.99, 0, 90, *[-99, 99] * 2, 1, 0.02]]
    }
    _, (dispatch, _) = flow_of(case, dc_lines=True)
    assert dispatch.p_mw[2:] == pytest.approx([-50, 48])
    assert dispatch.voltage_pu[2] == 0.99


@pytest.fixture
def net():
    """Every kind of unit, behind a transformer that shifts by 150°."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in ((0, 110), (7, 20), (3, 20), (12, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, vm_pu=1.02), "ext_grid", 40)
    pp.create_transformer(net, 0, 7, "25 MVA 110/20 kV", tap_pos=-1)
    for ends in ((7, 3), (3, 12)):
        pp.create_line(net, *ends, 2.0, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, 12, 9, 2, controllable=False)
    limits = {"min_p_mw": 0, "max_p_mw": 4, "min_q_mvar": -9, "max_q_mvar": 9, "controllable": True}
    pp.create_poly_cost(net, pp.create_gen(net, 3, 2, 1.03, **limits), "gen", 50)
    pp.create_poly_cost(net, pp.create_sgen(net, 3, 2, 0.5, scaling=0.5, **limits), "sgen", 20)
    pp.create_poly_cost(net, pp.create_load(net, 12, 1, 0.2, **limits), "load", -45)
    return pp, net


def test_it_agrees_with_pandapowers_power_flow(net):
    pp, net = net
    net.gen["p_mw"] = 5.0
    before = acopf.check(net, order=1)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    found = acopf.check(net, order=1)
    assert (before.source[-10:], found.source[-7:]) == ("set-points", "results")
    cost = 40 * net.res_ext_grid.p_mw[0] + 50 * 5 + 20 * 1 - 45 * 1
    assert before.cost == pytest.approx(cost) == found.cost
    voltages = net.res_bus.vm_pu[found.dispatch.bus_number].to_numpy()
    assert found.dispatch.voltage_pu == pytest.approx(voltages, abs=1e-8)
    (violation,) = found.violations
    assert (violation.name, violation.value) == ("p_max", pytest.approx(5))
    assert not [warning for warning in found.warnings if "set-points" in warning]

    net.gen["p_mw"] = 2.0
    assert "gen table's p_mw is not that of" in acopf.check(net, order=1).warnings[0]


def test_pandapowers_optimum_is_found_optimal(net, tmp_path):
    pp, net = net
    net.trafo["shift_degree"] = 0.0  # With it runopp does not converge.
    pp.create_ward(net, net.load.bus.iloc[0], 0.1, 0.1, 0.1, 0.1)
    pp.runopp(net, numba=False, init="pf")
    pp.to_json(net, str(tmp_path / "net.json"))
    found = acopf.check(tmp_path / "net.json")
    assert found.cost == pytest.approx(net.res_cost, rel=1e-5)
    assert found.feasible
    assert not [warning for warning in found.warnings if "set-points" in warning]
    assert 0 <= found.gap_percent < 0.01
