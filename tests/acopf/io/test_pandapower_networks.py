"""A pandapower network gives the problem that pandapower solves."""

import pytest

from acopf.io import read, write
from acopf.local import solve_local
from popsparse import InputError

pp = pytest.importorskip("pandapower")


@pytest.fixture
def net():
    """A transformer with a tap, a shift and iron losses, switches, and a controllable load."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in ((0, 110), (7, 20), (3, 20), (12, 20), (20, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    grid = pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 7, "25 MVA 110/20 kV", tap_pos=-2)
    net.trafo["shift_degree"] = 5.0
    for ends in ((7, 3), (3, 12), (7, 12)):
        line = pp.create_line(net, *ends, 2.0, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_switch(net, 12, line, "l", closed=False)
    pp.create_switch(net, 12, 20, "b")
    pp.create_load(net, 20, 6, 2)
    limits = {"min_p_mw": 0, "max_p_mw": 4, "min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    plant = pp.create_sgen(net, 12, 1, **limits)
    load = pp.create_load(net, 3, 1, **limits)
    pp.create_poly_cost(net, grid, "ext_grid", 40)
    pp.create_poly_cost(net, plant, "sgen", 30, cp2_eur_per_mw2=2)
    pp.create_poly_cost(net, load, "load", -60)
    return net


def test_the_cost_and_voltages_agree_with_runopp(net):
    keys = set(net)
    network = read(net)
    assert set(net) == keys
    assert network.buses.number.tolist() == [0, 7, 3, 12, 21]
    assert "Iron losses" in network.warnings[0]
    dispatch = solve_local(network)
    pp.runopp(net, numba=False, init="pf")
    assert dispatch.cost == pytest.approx(net.res_cost, rel=1e-5)
    assert dispatch.voltage_pu[:4] == pytest.approx(net.res_bus.vm_pu[[0, 7, 3, 12]], abs=1e-3)


def test_bus_0_is_renumbered_for_matpower(net, tmp_path):
    network = read(net)
    dispatch = solve_local(network)
    write(network, dispatch, tmp_path / "solved.m")
    again = read(tmp_path / "solved.m")
    assert again.buses.number.tolist() == [1, 8, 4, 13, 22]
    assert solve_local(again).cost == pytest.approx(dispatch.cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_tcsc(net, 3, 7, 1, -10, 5, 140), "tcsc table"),
        (lambda net: pp.create_impedance(net, 3, 7, 0.1, 0.1, 10, rtf_pu=0.2), "two directions"),
        (lambda net: net.poly_cost.drop(net.poly_cost.index, inplace=True), "no cost"),
        (lambda net: net.sgen.pop("max_p_mw"), "cannot convert it: OPF parameters"),
    ],
)
def test_what_is_not_modelled_is_named(net, change, message):
    change(net)
    with pytest.raises(InputError, match=f"pandapower network: .*{message}"):
        read(net)
