"""A grid's certificate becomes an exact proof that starts from the power flow."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pypower_cases import triangle
from random_grids import random_grid
from scipy import sparse
from small_grids import INF, branch, bus, every_feature, generator, grid

import acopf
from acopf.cli import commands
from acopf.network.equipment import Control, steps
from acopf.network.rules import LinearRules
from popsparse.standalone.checker import Checker
from popsparse.standalone.polynomials import J

RELEASES = Path(__file__).parents[2] / "releases"
FIRST, SECOND = (RELEASES / commit / "grid_certificates" for commit in ("ac316a9", "1c5a2f1"))
VERDICTS = json.loads((SECOND / "verdicts.json").read_bytes())


def assert_exports(network, certificate, **options):
    fast, exact = acopf.verify(network, certificate), acopf.export(network, certificate, **options)
    assert exact.valid, exact.reason
    for key, value in fast.to_dict().items():
        near = pytest.approx(value, rel=1e-7, abs=1e-9) if isinstance(value, float) else value
        assert exact.to_dict()[key] == near


@pytest.mark.parametrize("name", VERDICTS)
def test_a_certificate_of_the_second_release_exports(name):
    network = acopf.read(SECOND.parent / VERDICTS[name]["case"])
    assert_exports(network, SECOND / f"{name}.certificate")


@pytest.mark.parametrize("name", ["auto", "invariant", "real", "infeasible"])
def test_a_certificate_of_the_first_release_exports(name):
    network = acopf.read(FIRST / "six_bus.m")
    if name == "infeasible":
        network = replace(network, buses=replace(network.buses, load=4 * network.buses.load))
    assert_exports(network, FIRST / f"{name}.certificate")


@pytest.mark.parametrize(
    "options",
    [
        {"gap": 50},
        {"formulation": "real", "order": 1},
        {"formulation": "invariant", "order": 1, "max_group_size": 6},
    ],
    ids=str,
)
def test_shifts_shunts_segments_and_couplings_export(options):
    network = every_feature()
    assert_exports(network, acopf.solve(network, threads=1, **options).certificate)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("case3_lmbd__sad", {"gap": 50}),
        ("case14_ieee", {"voltage_only": True, "order": 1}),
        ("case5_pjm", {"line_limits": False}),
    ],
)
def test_angle_limits_and_other_models_export(case, options):
    network = acopf.read(case)
    assert_exports(network, acopf.solve(network, threads=1, **options).certificate)


def test_a_dispatch_meets_the_stated_problem_at_its_cost(tmp_path):
    network = every_feature()
    result = acopf.solve(network, threads=1, gap=50)
    acopf.export(network, result.certificate, out=tmp_path / "a.proof")
    problem, checker = (tmp_path / "a.proof").read_text().partition("\nproof\n")[0], Checker()
    dispatch, base = result.dispatch, network.base_mva
    voltages = dispatch.voltage_pu * np.exp(1j * np.radians(dispatch.angle_deg))
    voltages *= np.exp(-1j * network.buses.reference_angle[0])
    known = {f"v{bus}": v for bus, v in zip(network.buses.number, voltages, strict=True)}
    for name, outputs in (("p", dispatch.p_mw), ("q", dispatch.q_mvar)):
        known |= {f"{name}{k}": value / base for k, value in enumerate(outputs, 1)}
    values = {J: 1j}

    def value_of(text):
        own = checker.polynomial(text) if isinstance(text, str) else text
        terms = own.terms.items()
        return sum(c / own.denominator * np.prod([values[x] for x in m]) for m, c in terms)

    for line in problem.splitlines():
        checker.read(line)
        words = re.split(r" = |, | ", line.partition("#")[0].strip(), maxsplit=2)
        if words[0] in ("real", "complex", "define"):
            value = known.get(words[1], 0)
            if words[0] == "define":
                parts = re.fullmatch(r"max\((.*), (.*)\)", words[2])
                value = (
                    max(value_of(p).real for p in parts.groups()) if parts else value_of(words[2])
                )
            letter = checker.letters[words[1]]
            values |= {letter + 1: np.conj(value), letter: value}
        elif words[0] == "given":
            own, sense, limit = checker.relation(re.sub(r"^given (@\S+: )?|#.*", "", line))
            miss = -value_of(own).real if sense == ">=" else abs(value_of(own)) - limit
            assert miss < 1e-6, line
    assert value_of(checker.objective).real == pytest.approx(result.upper_bound)


def test_the_commands_write_and_check_a_proof(tmp_path):
    def run(*words):
        return CliRunner().invoke(commands, [*map(str, words)], catch_exceptions=False)

    given = SECOND / "six_bus.m", SECOND / "auto.certificate"
    assert json.loads(run("verify", *given, "--exact", "--json").stdout)["lower_bound"] > 8400.4
    assert "Valid" in run("export", *given, "--out", tmp_path / "a.proof").stdout.title()
    assert "given @balance6: " in (tmp_path / "a.proof").read_text()
    run("export", "case5_pjm", given[1], "--out", tmp_path / "b.proof")
    assert not (tmp_path / "b.proof").exists()


def test_a_users_own_variables_and_rows_are_stated(tmp_path):
    model = acopf.model(acopf.read("case5_pjm"))
    spare = model.problem.add_real(["spare"], 0, 0.3)
    model.problem.require(model.p[2] + spare <= 4.1, "quota")
    model.problem.require_modulus(model.p[0] - model.p[1], 1.1, "spread")
    model.problem.set_objective(model.problem.objective - 100 * spare)
    certificate = acopf.solve(model, threads=1, gap=50).certificate
    assert_exports(model, certificate, out=tmp_path / "a.proof")
    text = (tmp_path / "a.proof").read_text()
    (name,) = re.findall(r"# (\w+) is the model's 'spare'", text)
    assert re.search(rf"given @\S*quota\S* p3 \+ {name} .*\nproof\n", text, re.S)


@pytest.mark.parametrize("study", [{"flow_limit": "current"}, {"tap_range": (0.9, 1.1)}], ids=str)
def test_limits_on_current_and_free_taps_export(study):
    network = acopf.read("case14_ieee", **study)
    assert_exports(network, acopf.solve(network, threads=1, gap=50).certificate)


@pytest.mark.parametrize("objective", ["cost", "loadability"])
def test_the_steps_of_a_control_export_as_cases(objective, tmp_path):
    network = acopf.read(triangle(), objective=objective)
    banks = Control("shunt", 2, steps([-3.0, 3.0, 40.0]) / 10)
    network = replace(network, controls=(banks,))
    certificate = acopf.solve(network, threads=1).certificate
    assert len(certificate.details["steps"]) > 1
    assert_exports(network, certificate, out=tmp_path / "a.proof")
    assert "# The shunt at bus 3 is from 400 to 400." in (tmp_path / "a.proof").read_text()


def test_integers_that_leave_no_dispatch_export():
    model = acopf.model(acopf.read(triangle()))
    blocks = model.problem.add_integer(["n"], 0, 3)
    model.problem.require(model.p.sum() == 1.5 * blocks - 0.2)
    model.problem.require(model.p.sum() <= 2.5)
    certificate = acopf.solve(model, threads=1).certificate
    assert len(certificate.details["steps"]) > 1
    assert acopf.export(model, certificate).infeasible


def test_the_pieces_of_an_angle_range_export_as_cases():
    case = triangle()
    case["branch"][0, 11:13], case["branch"][:, 5] = (-270, 0), 9999
    case["gen"][:, [3, 4, 8]] = 5000, -5000, 5000
    certificate = acopf.solve(network := acopf.read(case), threads=1).certificate
    assert certificate.details["angle_cuts"]
    assert_exports(network, certificate)


def test_a_phase_shifter_exports():
    shifter = Control("shift", 0, np.array([[-0.1, 0.2]]))
    network = replace(acopf.read(triangle()), controls=(shifter,))
    assert_exports(network, acopf.solve(network, threads=1, gap=50).certificate)


def two_units_at_a_bus(couplings):
    units = [generator(0, 0, 3, p_cost=(0, 1)), generator(0, 0, 3, p_cost=(0, 2))]
    ends = [bus(reference_angle=0), bus(load=1 + 0.2j)]
    return grid(ends, [branch(0, 1, 0.02 + 0.1j)], units, couplings=couplings)


def test_limits_that_follow_through_a_coupling_are_derived():
    network = two_units_at_a_bus([((0, 2), (0.3, -1), 0, 0), ((1, 3), (1, 2), -1, 4)])
    assert_exports(network, acopf.solve(network, threads=1).certificate)


@pytest.mark.parametrize(
    "limits", [{}, {"q_min": np.array([0.1, -INF]), "q_max": np.array([INF, 0.4])}]
)
def test_outputs_that_trade_without_end_get_their_box_by_a_definition(limits):
    network = two_units_at_a_bus([])
    network = replace(network, generators=replace(network.generators, **limits))
    assert_exports(network, acopf.solve(network, threads=1).certificate)


def test_a_rule_on_a_voltages_modulus_gets_a_variable_of_its_own(tmp_path):
    network = two_units_at_a_bus([((0, 2), (0.3, -1), 0, 0), ((1, 3), (1, 2), -1, 4)])
    row, none = sparse.csr_array(np.eye(1, 7)), np.zeros(0)
    rule = LinearRules(row, np.zeros(1), np.ones(1), ("cap",), 2, (), none, none, none)
    network = replace(network, rules=(rule,))
    assert_exports(network, acopf.solve(network, threads=1, gap=1).certificate, out=tmp_path / "a")
    assert re.search(r"^real v10_\d+  # '~v10'", (tmp_path / "a").read_text(), re.M)


@pytest.mark.parametrize("seed", [13, 31, 33])
def test_random_grids_with_wide_angle_ranges_and_unlimited_outputs_export(seed):
    network = random_grid(seed)[0]
    assert_exports(network, acopf.solve(network, threads=1, gap=20).certificate)
