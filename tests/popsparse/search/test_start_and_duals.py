"""What a solver's user expects: a start, duals, a count of nodes and a log."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy as sp
from click.testing import CliRunner
from pyomo.opt import ReaderFactory
from scipy.optimize import linprog

import popsparse
import popsparse.cli
from popsparse.runtime.printing import outward

x, y = sp.symbols("x y", real=True)
z = sp.Symbol("z", complex=True)


@pytest.mark.parametrize(
    ("objective", "constraints", "duals"),
    [
        (x**2 + y**2, [x + y >= 2, x <= 5], [2, 0]),
        (x + y, [x**2 + y**2 <= 2], [-0.5]),
        (x**2 + y**2, [sp.Eq(x + 2 * y, 5), sp.true], [2, 0]),
        (x, [4 * x >= 2], [0.25]),
        (x, [sp.Abs(x - 1) <= 3], [-1]),
        (1 / x, [x <= 2, x >= 1], [-0.25, 0]),
        (x, [sp.Matrix([[x, 1], [1, x]])], [1]),
        (sp.re(z), [sp.Abs(z) <= 2], [-1]),
        ("x - y", ["1 <= x <= 3", "5 >= y >= 2"], [1, -1]),
        ("x", ["1 <= x"], [-1]),
    ],
)
def test_duals_are_the_slopes_of_the_optimum(objective, constraints, duals):
    assert popsparse.minimize(objective, constraints).duals == pytest.approx(duals, abs=1e-5)


def test_duals_of_a_maximum_hold_the_integers():
    rows = ["x + n <= 4.5", "n <= 2.5"]
    result = popsparse.maximize("3x + 5n", rows, bounds=(0, 9), integer=["n"])
    assert result.duals == pytest.approx([3, 0])
    assert popsparse.minimize("x", ["x^2 <= -1"]).duals is None


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_program_has_the_duals_of_scipy(seed):
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    matrix, sides, cost = (
        random.normal(size=(30, 12)),
        random.uniform(1, 2, 30),
        random.normal(size=12),
    )
    v = problem.add_real([f"v{k}" for k in range(12)], -1, 1)
    for row, side in zip(matrix, sides, strict=True):
        problem.require_nonnegative(side - (v * row).sum())
    problem.set_objective(v * cost)
    result, known = popsparse.minimize(problem), linprog(cost, matrix, sides, bounds=(-1, 1))
    assert result.lower_bound <= known.fun + 1e-12 == pytest.approx(result.upper_bound)
    assert popsparse.verify(result.certificate, problem).lower_bound == pytest.approx(known.fun)
    assert result.duals == pytest.approx(-known.ineqlin.marginals, abs=1e-7)


def diet():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 9), initialize=4)
    model.range = pyo.Constraint(expr=(0, model.x[0], 3))
    model.need = pyo.Constraint(expr=model.x[0] + model.x[1] >= 5)
    model.cost = pyo.Objective(expr=2 * model.x[0] + 7 * model.x[1])
    return model


def test_a_model_gets_its_dual_suffix():
    model = diet()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("popsparse").solve(model)
    assert (model.dual[model.range], model.dual[model.need]) == pytest.approx((-5, 7))


def test_a_solution_file_has_the_duals(tmp_path):
    diet().write(str(tmp_path / "diet.nl"))
    CliRunner().invoke(
        popsparse.cli.main, [str(tmp_path / "diet"), "-AMPL"], catch_exceptions=False
    )
    rows = (
        ReaderFactory("sol")(str(tmp_path / "diet.sol"), suffixes=["dual"]).solution(0).constraint
    )
    assert [row["Dual"] for row in rows.values()] == pytest.approx([-5, 7])


@pytest.mark.parametrize("start", [{x: 3, y: 4}, {"x": 3.0, "y": sp.Integer(4)}, [3, 4]])
def test_a_feasible_start_counts_with_no_time(start):
    result = popsparse.minimize(x * y, [sp.Eq(x**2 + y**2, 25)], start=start, time_limit=0)
    assert result.upper_bound == 12


def test_initial_values_are_the_start(tmp_path):
    model = diet()
    model.x[0].value, model.x[1].value = 1, 6
    model.write(str(tmp_path / "diet.nl"))
    assert popsparse.solve_file(tmp_path / "diet.nl", time_limit=0).upper_bound == 44
    assert pyo.SolverFactory("popsparse").solve(model, timelimit=0).popsparse.upper_bound == 44


def test_a_partial_start_is_completed():
    """Order 1 with no branching finds no such point by itself."""
    rows = ["31a + 47b + 59c + 83d = 487"]
    options = {"bounds": (0, 9), "integer": list("abcd"), "order": 1, "branching": False}
    assert not popsparse.minimize("a", rows, **options).minimizers
    found = popsparse.minimize("a", rows, **options, start={"a": 2, "b": 3}).minimizers
    assert found == [{"a": 2, "b": 3, "c": 2, "d": 2}]


@pytest.mark.parametrize("start", [{"w": 1}, [1], {x: "1"}, {x: np.inf}, {x: 1j}, 3])
def test_a_bad_start_is_refused(start):
    with pytest.raises(popsparse.InputError, match="start"):
        popsparse.minimize(x * y, bounds=(0, 1), start=start)


def test_the_log_has_the_size_the_plan_and_a_table():
    lines = []
    rows, options = ["3x + 5y <= 17.5"], {"bounds": (0, 9), "integer": ["x", "y"]}
    result = popsparse.maximize("x*y + x", rows, **options, on_progress=lines.append)
    assert "variables 2 (2 discrete), constraints 1" in lines[0]
    assert lines[1].startswith("plan: ")
    head, last = (re.split(r"\s\s+", line.strip()) for line in (lines[2], lines[-1]))
    row = dict(zip(head, last, strict=True))
    assert (row["method"], int(row["nodes"])) == ("tree", result.nodes)
    assert float(row["best bound"]) >= float(row["best point"]) == 8
    assert result.nodes == result.to_dict()["nodes"] > 0


def test_a_wide_gap_has_no_exponent():
    assert outward(103.2, 1, 2) == "110"
