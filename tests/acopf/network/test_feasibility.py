from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case14, ppoption, runopf
from small_grids import branch, bus, every_feature, generator, grid

from acopf.io import read
from acopf.local import solve_local
from acopf.network.dispatch import Dispatch
from acopf.network.feasibility import find_violations
from popsparse import InputError

NETWORK = every_feature()


@pytest.fixture(scope="module")
def dispatch():
    return solve_local(NETWORK)


def changed(record, field, index, value):
    array = getattr(record, field).copy()
    array[index] = value
    return replace(record, **{field: array})


def found(network, dispatch):
    return {(violation.kind, violation.where) for violation in find_violations(network, dispatch)}


def test_accepts_the_solution_of_another_program():
    case = case14()
    case["branch"][7, 9] = 3.0  # A phase shift in a transformer that has a tap.
    case["bus"][8, 4] = 2.0  # A shunt conductance.
    result = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_FEASTOL=1e-12))
    buses, units, lines = result["bus"].T, result["gen"].T, result["branch"].T
    dispatch = Dispatch(
        result["f"],
        *buses[[0, 7, 8, 13, 14]],
        np.arange(5),
        *units[:3],
        np.arange(20),
        *lines[[0, 1, 13, 14, 15, 16]],
    )
    network = read(case)
    assert find_violations(network, dispatch) == []
    ours = solve_local(network)
    assert ours.cost == pytest.approx(dispatch.cost, rel=1e-6)
    assert ours.price_p == pytest.approx(dispatch.price_p, rel=1e-3)


@pytest.mark.parametrize(("excess", "rejected"), [(2e-6, True), (5e-7, False)])
def test_each_limit_is_held_to_the_tolerance(dispatch, excess, rejected):
    v, angle = dispatch.voltage_pu, np.radians(dispatch.angle_deg)
    p, q, load = dispatch.p_mw / 100, dispatch.q_mvar / 100, NETWORK.buses.load[1]
    spread, coupled = angle[0] - angle[1], p[1] + 2 * q[1]
    for table, field, index, value, kind, where in [
        ("buses", "load", 1, load + excess, "active power balance", "bus 20"),
        ("buses", "load", 1, load - 1j * excess, "reactive power balance", "bus 20"),
        ("buses", "v_min", 1, v[1] + excess, "voltage limit", "bus 20"),
        ("buses", "v_max", 2, v[2] - excess, "voltage limit", "bus 30"),
        ("buses", "reference_angle", 2, angle[2] + excess, "reference angle", "bus 30"),
        ("branches", "angle_min", 0, spread + excess, "angle limit", "branch 1"),
        ("branches", "angle_max", 0, spread - excess, "angle limit", "branch 1"),
        ("generators", "p_min", 0, p[0] + excess, "active power limit", "generator 1"),
        ("generators", "p_max", 1, p[1] - excess, "active power limit", "generator 2"),
        ("generators", "q_min", 0, q[0] + excess, "reactive power limit", "generator 1"),
        ("generators", "q_max", 1, q[1] - excess, "reactive power limit", "generator 2"),
        ("couplings", "lower", 0, coupled + excess, "coupled limit", "the outputs at bus 30"),
        ("couplings", "upper", 0, coupled - excess, "coupled limit", "the outputs at bus 30"),
    ]:
        network = replace(NETWORK, **{table: changed(getattr(NETWORK, table), field, index, value)})
        assert found(network, dispatch) == ({(kind, where)} if rejected else set())


@pytest.mark.parametrize(("ends", "sender"), [((0, 1), "from"), ((1, 0), "to")])
def test_rating_holds_at_each_end(ends, sender):
    buses, units = [bus(reference_angle=0), bus(load=1)], [generator(0, p_cost=(0, 1))]
    dispatch = solve_local(grid(buses, [branch(*ends, 0.05 + 0.1j)], units))
    rated = grid(buses, [branch(*ends, 0.05 + 0.1j, rating=1.01)], units)
    assert found(rated, dispatch) == {(f"rating at the {sender} end", "branch 1")}


def test_stated_flows_and_cost_are_recomputed(dispatch):
    for field in "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar":
        wrong = changed(dispatch, field, 1, getattr(dispatch, field)[1] + 1e-3)
        end = field.split("_")[1]
        assert found(NETWORK, wrong) == {(f"stated flow at the {end} end", "branch 2")}
    cheap = replace(dispatch, cost=dispatch.cost * (1 - 1e-5))
    assert found(NETWORK, cheap) == {("stated cost", "the dispatch")}


@pytest.mark.parametrize("field", ["voltage_pu", "angle_deg", "p_mw", "q_mvar", "p_to_mw"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_numbers_that_are_not_finite_never_pass(dispatch, field, value):
    assert find_violations(NETWORK, changed(dispatch, field, 1, value))[0].amount == np.inf


def test_worst_violation_comes_first(dispatch):
    buses = changed(NETWORK.buses, "load", 1, NETWORK.buses.load[1] + 0.01 + 0.25j)
    assert list(map(str, find_violations(replace(NETWORK, buses=buses), dispatch))) == [
        "reactive power balance of bus 20 is off by 0.25",
        "active power balance of bus 20 is off by 0.01",
    ]


def test_bad_arguments_are_refused(dispatch):
    with pytest.raises(InputError, match="does not have the buses"):
        find_violations(grid([bus(reference_angle=0)], [], []), dispatch)
    with pytest.raises(InputError, match="tolerance"):
        find_violations(NETWORK, dispatch, np.nan)
