"""A pandapower network keeps its own limits and gets no others. Its power flow is the judge."""

import json

import numpy as np
import pytest

import acopf

pp = pytest.importorskip("pandapower")


def grid(count=3, loading=100.0, source=1.0):
    net = pp.create_empty_network()
    pp.create_buses(net, count, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, source), "ext_grid", 50)
    pp.create_load(net, 1, 60, 10)
    for ends in ((0, 1), (1, 2)):
        line(net, *ends, max_loading_percent=loading)
    return net


def line(net, *ends, length=20, **options):
    return pp.create_line_from_parameters(net, *ends, length, 0.12, 0.39, 9, 0.6, **options)


def plant(net, bus, price):
    limits = {"min_p_mw": 0, "max_p_mw": 80, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_poly_cost(
        net, pp.create_gen(net, bus, 20, 1.02, controllable=True, **limits), "gen", price
    )


def best(net, **options):
    network = acopf.read(net, **options)
    result = acopf.solve(network, threads=1)
    assert (result.status, acopf.verify(network, result.certificate).valid) == ("optimal", True)
    return result.dispatch


def test_joined_buses_keep_the_tighter_limit():
    net = grid(4, np.nan)
    net.bus.loc[3, "max_vm_pu"] = 1.0
    pp.create_switch(net, 2, 3, "b")
    plant(net, 2, 10)
    assert best(net).cost == pytest.approx(-128.16, abs=0.005)


def test_a_loading_limit_is_on_current_and_may_be_missing():
    net = grid(loading=40, source=0.97)
    plant(net, 2, 80)
    line(net, 0, 2, length=90, max_loading_percent=np.nan)
    line(net, 0, 1, in_service=False)
    found = best(net)
    pp.runopp(net, numba=False)
    assert found.cost == pytest.approx(net.res_cost, rel=1e-4)
    assert net.res_line.loading_percent[0] == pytest.approx(40, abs=0.01)
    assert found.mu_rating_from[0] + found.mu_rating_to[0] > 10
    assert best(net, flow_limit="power").cost < 0.99 * found.cost


def test_an_extended_wards_source_holds_its_voltage():
    net = grid()
    pp.create_xward(net, 2, 1, 1, 1, 1, 1, 20, 1.03)
    assert best(net).cost == pytest.approx(3143.30, abs=0.005)


def test_a_star_point_and_an_open_end_have_no_limits():
    net = grid(source=1.045)
    ends = [pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.12) for kv in (20, 10)]
    pp.create_transformer3w(net, 0, *ends, "63/25/38 MVA 110/20/10 kV", tap_pos=-4)
    pp.create_switch(net, 2, line(net, 0, 2, length=150), "l", closed=False)
    line(net, 0, 1, in_service=False)
    found = best(net)
    pp.runpp(net, numba=False)
    assert found.cost == pytest.approx(50 * net.res_ext_grid.p_mw[0])
    assert (found.voltage_pu[5:] > 1.05).all()


def test_a_dc_line_is_runopps():
    net = grid(loading=40)
    plant(net, 2, 80)
    limits = {
        f"{side}_q_{end}_mvar": k * 5
        for side, k in (("min", -1), ("max", 1))
        for end in ("from", "to")
    }
    link = pp.create_dcline(net, 0, 2, 5, 2.0, 0.3, 1, 1, max_p_mw=10, **limits)
    pp.create_poly_cost(net, link, "dcline", 3)
    found = best(net)
    pp.runopp(net, numba=False)
    assert (found.cost, -found.p_mw[2]) == pytest.approx((net.res_cost, 10), rel=1e-4)
    assert found.p_mw[3] == pytest.approx(-net.res_dcline.p_to_mw[0], abs=1e-3)


@pytest.mark.parametrize(
    ("p_mw", "percent", "words"),
    [
        (5, 0, []),
        (5, 2, ["what arrives"]),
        (-5, 2, ["what arrives", "a gain"]),
        (0, 0, ["reverses it"]),
    ],
)
def test_a_warning_names_each_dc_line_on_which_pandapowers_solvers_differ(p_mw, percent, words):
    net = grid()
    pp.create_dcline(net, 0, 1, 0, 2, 0, 1, 1, in_service=False)
    pp.create_dcline(net, 0, 2, p_mw, percent, 0.3, 1, 1, max_p_mw=10, index=7)
    notes = [own for own in acopf.read(net).warnings if "dcline" in own]
    for note, word in zip(notes, words, strict=True):
        assert (word in note, note.endswith(": dcline 7.")) == (True, True)


def test_a_control_that_cannot_vary_is_not_called_missing():
    net = grid()
    pp.create_shunt(net, 1, -6, p_mw=0.1, step=0, max_step=2)
    low = pp.create_bus(net, 20)
    pp.create_transformer(net, 0, low, "40 MVA 110/20 kV", tap_pos=0)
    net.trafo["tap_step_degree"] = 30.0
    result = acopf.solve(acopf.read(net, controls="taps,shifters,shunts"), threads=1)
    assert result.status == "bound"
    assert "A control with losses keeps its setting: bus 1" in result.reason
    lacking = [own for own in result.warnings if "with a range" in own]
    assert lacking == ["The case has no shifters with a range to control."]


@pytest.mark.parametrize(("side", "kind"), [("hv", "Ratio"), ("lv", "Ratio"), ("lv", "Ideal")])
def test_controls_find_the_best_of_all_steps(side, kind):
    net = grid()
    low = pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.03)
    pp.create_load(net, low, 25, 12)
    pp.create_shunt(net, low, -6, step=0, max_step=2)
    for bus in (0, 1):
        pp.create_transformer(net, bus, low, "40 MVA 110/20 kV", tap_pos=1 - bus)
    step = {"tap_step_percent": 2.0 * (kind == "Ratio"), "tap_step_degree": 1.0 * (kind == "Ideal")}
    changer = {"tap_side": side, "tap_changer_type": kind, "tap_min": -2, "tap_max": 2} | step
    net.trafo.loc[0, list(changer)] = list(changer.values())
    net.trafo.loc[1, "tap_changer_type"] = None
    found, costs = best(net, controls="taps,shifters,shunts"), []
    for net.trafo.loc[0, "tap_pos"], net.shunt.loc[0, "step"] in np.ndindex(5, 3):
        net.trafo.loc[0, "tap_pos"] -= 2
        pp.runpp(net, numba=False, calculate_voltage_angles=True)
        if net.res_bus.vm_pu.between(net.bus.min_vm_pu, net.bus.max_vm_pu).all():
            costs.append(50 * net.res_ext_grid.p_mw[0])
    assert found.cost == pytest.approx(min(costs), rel=1e-4)
    assert np.abs(np.array(costs) - found.cost).min() < 1e-4


@pytest.mark.parametrize("kind", ["svc", "ssc"])
def test_a_compensator_gives_what_a_power_flow_finds(kind):
    net = grid()
    if kind == "svc":
        pp.create_svc(net, 1, 200, -600, 1.0, 135, min_angle_degree=90, max_angle_degree=180)
    else:
        pp.create_ssc(net, 1, 0.5, 30)
    found = best(net)
    net[kind]["set_vm_pu"] = found.voltage_pu[1]
    pp.runpp(net, numba=False)
    assert found.cost == pytest.approx(50 * net.res_ext_grid.p_mw[0])
    assert found.cost < best(grid()).cost - 0.3


def test_the_oldest_json_has_bare_columns(tmp_path):
    net = grid()
    tables = {name: json.loads(net[name].to_json()) for name in ("bus", "ext_grid", "load", "line")}
    settings = {"parameters": {"parameter": {"version": net.format_version, "sn_kva": 5000}}}
    (tmp_path / "old.json").write_text(json.dumps(tables | settings))
    pp.runpp(net, numba=False)
    assert best(tmp_path / "old.json", objective="losses").cost == pytest.approx(
        net.res_line.pl_mw.sum()
    )
