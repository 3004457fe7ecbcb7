"""PowerModels' network data has the meaning that its solve_opf gives it."""

import json

import numpy as np
import pytest
from case_samples import SIX_BUS, matpower_file
from powermodels_samples import network_data

from acopf.io import read
from acopf.local import solve_local
from popsparse import InputError


@pytest.fixture
def data():
    return network_data(SIX_BUS)


# PGLib's baseline, which PowerModels computed, and MATPOWER 8.1's runopf.
@pytest.mark.parametrize(
    ("case", "per_unit", "cost"),
    [
        ("case14_ieee__sad", True, 2776.8),
        ("case24_ieee_rts__api", False, 161220),
        ("case89_pegase", True, 107290),
        (matpower_file("case30pwl.m"), True, 5835.07),
    ],
)
def test_published_costs(tmp_path, case, per_unit, cost):
    (tmp_path / "grid.json").write_text(json.dumps(network_data(case, per_unit), sort_keys=True))
    network = read(tmp_path / "grid.json")
    assert solve_local(network).cost == pytest.approx(cost, rel=5e-5)
    assert network.branches.impedance.tolist() == read(case).branches.impedance.tolist()


def test_unequal_branch_shunts_keep_the_power_balance(data):
    before = read(data)
    branch = data["branch"]["1"]
    branch |= {"g_fr": 0.01, "b_fr": branch["b_to"] + 0.04, "tap": 2, "g_to": 0.02}
    network = read(data)
    ends = [network.branches.from_bus[0], network.branches.to_bus[0]]
    assert (network.buses.shunt - before.buses.shunt)[ends] == pytest.approx([0.0025 + 0.01j, 0.02])
    assert "count as bus shunts" in network.warnings[0]


def test_null_is_no_limit_and_a_consumer_has_no_power_factor(data):
    data["gen"]["1"] |= {"qmax": None}
    data["gen"]["2"] |= {"pmin": -1, "pmax": 0, "qmin": -1, "qmax": 0}
    data["load"]["1"]["status"] = 0
    network = read(data)
    assert network.generators.q_max[0] == np.inf
    assert not len(network.couplings)
    assert network.buses.load.real.sum() == pytest.approx(
        sum(load["pd"] * load["status"] for load in data["load"].values())
    )


@pytest.mark.parametrize(("price", "sent", "received"), [(-1e6, 20, 17), (1e6, -10, -10)])
def test_a_dc_line_keeps_the_limits_of_both_ends(data, price, sent, received):
    limits = {"pminf": -0.3, "pmaxf": 0.2, "pmint": -0.5, "pmaxt": 0.1, "qminf": 0.01}
    limits |= {"qmaxf": 0.01, "qmint": 0, "qmaxt": 0, "loss0": 0.01, "loss1": 0.1}
    data["dcline"]["1"] = {"f_bus": 1, "t_bus": 4, "model": 2, "cost": [price, 0], **limits}
    dispatch = solve_local(read(data, dc_lines=True))
    assert dispatch.p_mw[-2:] == pytest.approx([-sent, received], abs=1e-4)
    assert dispatch.q_mvar[-2] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(multinetwork=True), "multinetwork"),
        (lambda data: data.pop("per_unit"), "no per_unit"),
        (lambda data: data["storage"].update({"1": {"status": 1}}), "storage 1: .* not modelled"),
        (lambda data: data["switch"].update({"2": {"state": 1}}), "switch 2: .* not modelled"),
        (lambda data: data["branch"]["3"].pop("br_x"), "branch 3: br_x is missing"),
        (lambda data: data["load"]["1"].update(pd="0,5"), "load 1: pd must be a number, not '0,5'"),
        (lambda data: data["load"]["1"].update(load_bus=77), "77, and there is no such bus"),
        (lambda data: data["gen"]["1"].update(model=3), "gen 1: model must be"),
        (lambda data: data.update(gen=[{}]), "gen must hold its components by number"),
        (lambda data: [gen.pop("cost") for gen in data["gen"].values()], "--objective losses"),
    ],
)
def test_a_fault_is_named(data, change, message):
    change(data)
    with pytest.raises(InputError, match=message):
        read(data)


def test_an_angle_limit_in_degrees_brings_a_warning(data):
    assert not any("radians" in warning for warning in read(data).warnings)
    data["branch"]["3"].update(angmin=-30, angmax=30)
    assert any("radians" in warning for warning in read(data).warnings)


def test_a_repeated_number_is_refused(data, tmp_path):
    (tmp_path / "grid.json").write_text(json.dumps(data).replace('"2": {', '"1": {'))
    with pytest.raises(InputError, match="'1' is there twice"):
        read(tmp_path / "grid.json")
