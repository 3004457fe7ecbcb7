"""An infeasible result names the constraints that cannot hold together."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import popsparse


@pytest.mark.parametrize(
    ("constraints", "domains", "conflict"),
    [
        (["x + y >= 3", "x*y <= 7", "x^2 + y^2 <= 1", "y >= -5"], {}, [0, 2]),
        (["x >= 1", "x >= 2", "y >= 0", "x + y <= 1.5"], {}, [1, 2, 3]),
        (["x <= 0.7", "x + y >= 2.5"], {"bounds": (0, 1)}, [1]),
        (["sqrt(x) <= 5", "y >= 0", "x <= -1"], {}, [0, 2]),
        (["x >= 0"], {"bounds": (2, 1)}, []),
    ],
)
def test_a_conflict_has_positions(constraints, domains, conflict):
    result = popsparse.minimize("x", constraints, **domains)
    assert result.conflict == json.loads(json.dumps(result.to_dict()))["conflict"] == conflict
    assert ("conflict" in repr(result)) == bool(conflict)


def test_a_feasible_result_has_none():
    assert popsparse.minimize("x", ["x >= 1"]).conflict is None


def test_a_conflict_has_the_names_of_a_file(tmp_path):
    file = tmp_path / "plan.lp"
    rows = " demand: x + y >= 4\n spare: x - y <= 9\n labour: x + 2 y <= 3\n"
    file.write_text(f"Minimize\n x\nSubject To\n{rows}End\n")
    assert popsparse.solve_file(file).conflict == ["demand", "labour"]


def test_a_conflict_has_the_names_of_a_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], bounds=(0, 9))
    model.least = pyo.Constraint([1, 2], rule=lambda m, k: m.x[k] >= k)
    model.most = pyo.Constraint(expr=model.x[2] ** 2 <= 3)
    model.cost = pyo.Objective(expr=model.x[1])
    result = pyo.SolverFactory("popsparse").solve(model).popsparse
    assert sorted(result.conflict) == ["least[2]", "most"]


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_conflict_is_empty_and_has_no_needless_row(seed):
    random = np.random.default_rng(seed)
    matrix, sides = random.integers(-9, 10, (14, 3)), random.integers(-9, 2, 14)
    problem = popsparse.Problem()
    x = problem.add_real(["a", "b", "c"], -9, 9)
    for row, side in zip(matrix, sides, strict=True):
        problem.require_nonnegative(side - (x * row).sum(), "cut")
    result = popsparse.minimize(problem, threads=1)
    problem.constraints = ()  # The result holds the problem as it was solved.
    rows = [int(name.removeprefix("cut[")[:-1]) for name in result.conflict]

    def is_empty(own):
        return linprog(np.zeros(3), matrix[own], sides[own], bounds=(-9, 9)).status == 2

    assert is_empty(rows)
    assert not any(is_empty([k for k in rows if k != left_out]) for left_out in rows)


def test_with_no_time_left_the_conflict_is_whole_and_says_so():
    result = popsparse.minimize("x", ["x >= 2", "y >= 0", "x^2 <= 1"], time_limit=0)
    assert result.conflict == [0, 1, 2]
    assert "needless" in repr(result)
