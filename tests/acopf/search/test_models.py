"""Controls, a case's own rules, and a user's. PYPOWER is the judge. The manual has five studies."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from pypower.api import case9, ppoption, runpf
from pypower_cases import as_text, optimum, triangle

import acopf
import popsparse
from acopf.formulation.circuit import as_plain
from acopf.formulation.model import as_network
from acopf.local.side_rows import SideRowModel
from popsparse import InputError


def closed(problem, **options):
    result = acopf.solve(problem, threads=1, **options)
    assert (result.status, acopf.verify(problem, result.certificate).valid) == ("optimal", True)
    return result


def with_tap(ratio=1.0):
    case = triangle()
    case["branch"][1, 8] = ratio
    return case


@pytest.mark.parametrize("name", ["case14_ieee", "case57_ieee"])
def test_a_power_flow_confirms_the_taps(name, tmp_path):
    network = acopf.read(name, tap_range=(0.9, 1.1))
    found = closed(network).dispatch
    acopf.write(network, found, tmp_path / "solved.m")
    tables = acopf.read(tmp_path / "solved.m").tables
    case = {"bus": tables.bus[:, :13], "gen": tables.gen[:, :21], "branch": tables.branch[:, :13]}
    flow, _ = runpf(case | {"version": "2", "baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert flow["gen"][:, 1] == pytest.approx(found.p_mw, abs=1e-5)
    assert found.cost < closed(acopf.read(name)).lower_bound


@pytest.mark.parametrize(
    "options", [{}, {"order": 2}, {"formulation": "real"}, {"line_limits": False}]
)
def test_no_fixed_tap_beats_the_bound(options):
    result = closed(acopf.read(with_tap(), tap_range=(0.95, 1.05)), gap=0.1, **options)
    least = min(closed(acopf.read(with_tap(own))).upper_bound for own in (0.95, 0.98, 1.0, 1.05))
    assert result.lower_bound <= least <= result.upper_bound * 1.0001


def test_a_setting_off_its_range_is_a_violation_and_is_reported(tmp_path):
    network = acopf.read(with_tap(), tap_range=(0.99, 1.01))
    found = acopf.check(network, with_tap(0.98), threads=1)
    assert [(own.name, own.value) for own in found.violations if own.kind == "setting"] == [
        ("tap_min", 0.98)
    ]
    acopf.write_report(network, found, tmp_path / "page.html")
    assert "tap of branch 2" in (tmp_path / "page.html").read_text()


def test_side_rows_have_exact_derivatives():
    model = acopf.model(acopf.read(with_tap(), tap_range=(0.9, 1.1), flow_limit="current"))
    x = model.problem.add_complex(["x"], 2)
    model.problem.require((x * model.flow_from * model.voltage[0]).real <= model.p[0] ** 2)
    model.problem.set_objective(model.cost + (model.voltage * model.voltage.conj()) ** 2)
    own = SideRowModel(as_plain(as_network(model)))
    random = np.random.default_rng(0)
    point, step = random.uniform(0.8, 1.2, (2, len(own.bounds[0]))) * [[1], [1e-6]]
    weights = random.normal(size=len(own.constraint_bounds[0]))

    def slope(at):
        rows, columns = own.jacobian_pattern
        return own.gradient(at) + np.bincount(columns, own.jacobian(at) * weights[rows], len(at))

    values = [
        own.objective(at) + weights @ own.constraints(at) for at in (point + step, point - step)
    ]
    assert (values[0] - values[1]) / 2 == pytest.approx(slope(point) @ step)
    half = scipy.sparse.coo_array(
        (own.hessian(point, 1.0, weights), own.hessian_pattern), (len(point),) * 2
    ).toarray()
    change = (slope(point + step) - slope(point - step)) / 2
    assert change == pytest.approx(
        (half + half.T - np.diag(half.diagonal())) @ step, rel=1e-4, abs=1e-9
    )


def test_rows_of_a_are_pypowers(tmp_path):
    rows = np.zeros((3, 25))
    rows[0, [18, 19, 24]], rows[1, [9, 10]], rows[2, [7, 1]] = (1, 1, -1), (1, -1), (-2, 2)
    ends = {
        "l": np.array([0, 0.02, -1]),
        "u": np.array([0, 1, 0.12]),
        "zl": np.zeros(1),
        "zu": np.array([2.0]),
    }
    case = case9() | ends | {"A": scipy.sparse.csc_matrix(rows)}
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": case})
    result = closed(acopf.read(tmp_path / "case.mat"), gap=0.1)
    found = result.dispatch
    assert found.variables["z1"] == pytest.approx(found.p_mw[:2].sum() / 100)
    assert (
        found.variables["z1"] <= 2,
        found.voltage_pu[0] - found.voltage_pu[1] >= 0.02 - 1e-8,
    ) == (True, True)
    rows = rows[:, :24]
    expected = optimum(
        case9() | {"A": scipy.sparse.csr_matrix(rows), "l": ends["l"], "u": np.array([2, 1, 0.12])}
    )
    assert result.upper_bound == pytest.approx(expected["f"], rel=1e-6)


def test_reserves_and_interfaces_hold_in_a_case_its_model_and_its_check(tmp_path):
    extra = "mpc.reserves.zones = [1 1]; mpc.reserves.req = 150; mpc.reserves.cost = [1; 9];"
    extra += "mpc.reserves.qty = [90; 100]; mpc.if.map = [1 -1; 1 -2]; mpc.if.lims = [1 -100 0];"
    (tmp_path / "case.m").write_text(as_text(triangle()) + extra)
    network, limited = acopf.read(tmp_path / "case.m"), triangle()
    limited["gen"][0, 8] = 100
    expected = optimum(limited)["f"] + 90 * 1 + 60 * 9
    found = closed(network).dispatch
    assert (found.cost, closed(acopf.model(network)).upper_bound) == pytest.approx([expected] * 2)
    assert acopf.check(network, found, threads=1).cost == pytest.approx(expected)
    passed = acopf.check(network, optimum(triangle()), threads=1).violations
    assert passed[0].element == "interface 1"
    acopf.write(network, found, tmp_path / "solved.m")
    assert closed(acopf.read(tmp_path / "solved.m")).upper_bound == pytest.approx(expected)
    assert closed(network, objective="losses").upper_bound < 3


def test_two_dc_lines_at_one_bus_are_certified_and_negative_losses_are_named():
    link = [1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 40, -10, 10, -10, 10, 0.5, 0.002]
    double = np.array([link]) * [*[1] * 9, *[2] * 7, 1]
    two, one = (
        acopf.read(triangle() | {"dcline": own}, dc_lines=True) for own in ([link] * 2, double)
    )
    assert closed(two).upper_bound == pytest.approx(closed(one).upper_bound)
    link[9], link[15] = -40, 0
    assert (
        two.warnings,
        "negative losses" in acopf.read(triangle() | {"dcline": [link]}, dc_lines=True).warnings[0],
    ) == ((), True)


def test_networks_in_one_problem_keep_their_own_costs_and_prices():
    curved = triangle()
    curved["gencost"] = np.array(
        [[1, 0, 0, 3, 0, 0, 100, 1500, 200, price] for price in (4500, 3900)], float
    )
    networks = [acopf.read(case) for case in (triangle(), case9(), curved)]
    result = closed(acopf.model(networks))
    for found, network in zip(result.dispatches, networks, strict=True):
        alone = closed(network).dispatch
        assert (found.cost, *found.price_p) == pytest.approx((alone.cost, *alone.price_p), rel=1e-4)


def test_a_row_may_see_an_angle_or_have_a_higher_degree():
    case = triangle()
    case["bus"][0, 8] = 30
    model = acopf.model(acopf.read(case))
    far = model.voltage[2] * np.exp(-1j * np.radians(26.5))
    model.problem.require(far.imag >= 0)
    assert closed(model, gap=0.1).dispatch.angle_deg[2] == pytest.approx(26.5)
    model = acopf.model(acopf.read(case))
    model.problem.require(model.q[0] ** 3 <= 0.001)
    assert closed(model, gap=0.1).dispatch.q_mvar[0] == pytest.approx(10, abs=0.01)


@pytest.fixture(scope="module")
def switched():
    case = triangle()
    case["branch"][0, 5] = 10
    model = acopf.model(acopf.read(case), switchable=[0, 2])
    return case, model, closed(model)


def test_switching_finds_the_best_of_all_topologies(switched):
    case, model, result = switched
    opened = case | {"branch": case["branch"][1:]}
    assert result.upper_bound == pytest.approx(optimum(opened)["f"], rel=1e-6)
    assert result.upper_bound < optimum(case)["f"] - 10
    assert (result[model.closed].tolist(), result[model.flow_from[0]]) == ([0, 1], 0)


def test_the_models_own_problem_holds_at_its_result():
    model = acopf.model(acopf.read(triangle()))
    model.problem.require(model.p[0] <= 1)
    result = closed(model)
    bound = popsparse.Relaxation(model.problem, order=1).solve().bound
    assert result[model.cost][0] == pytest.approx(bound, rel=1e-4)


def test_a_proof_that_leaves_out_a_case_is_rejected(switched):
    _, model, result = switched
    proof, entries = result.certificate, result.certificate.details["steps"]
    swapped = [[1 - own[0], 1] if isinstance(own, list) else own for own in entries]
    for forged in (entries[:-1], [*entries, None], [None], swapped, [[0, 2], None, None]):
        assert not acopf.verify(
            model, replace(proof, details=proof.details | {"steps": forged})
        ).valid


def test_integers_can_make_a_model_infeasible():
    model = acopf.model(acopf.read(triangle()))
    blocks = model.problem.add_integer(["n"], 0, 3)
    model.problem.require(model.p.sum() == blocks)
    model.problem.require(blocks <= 1.9)
    result = acopf.solve(model, threads=1)
    assert (result.status, acopf.verify(model, result.certificate).infeasible) == (
        "infeasible",
        True,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda model: model.problem.add_integer(["n"], 0), "integer n needs bounds"),
        (lambda model: model.problem.require_semidefinite([[model.p[0]]]), "matrix inequality"),
        (lambda model: setattr(model.problem, "constraints", ()), "own constraints must stay"),
        (lambda model: acopf.model(model.networks, switchable=[7]), "positions from 0 to 2"),
        (lambda model: acopf.model(model.networks, injections={9: (0, 1)}), "at bus 9"),
    ],
)
def test_a_bad_model_is_named(change, cause):
    model = acopf.model(acopf.read(triangle()))
    with pytest.raises(InputError, match=cause):
        acopf.solve((change(model), model)[1])
