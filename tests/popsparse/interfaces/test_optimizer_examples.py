import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import popsparse

EXAMPLES = Path(__file__).parents[3] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / name))


def test_first_problem():
    found = [
        [round(v, 5) for v in p.values()] for p in run("first_problem.py")["result"].minimizers
    ]
    assert sorted(found) == [[1, 2], [2, 2], [2, 3]]


def test_max_cut():
    names = run("max_cut.py")
    assert names["first_order"].upper_bound == pytest.approx(12.5)
    assert (names["result"].status, names["result"].lower_bound) == ("optimal", 12)


def test_sensor_localization():
    names = run("sensor_localization.py")
    assert names["result"].status == "optimal"
    assert names["found"] == pytest.approx(names["truth"], abs=1e-5)


def test_rotation_averaging():
    problem, rotations, truth = run("rotation_averaging.py")["rotation_averaging"](20)
    result = popsparse.minimize(problem, gap=0.1, threads=1)
    found = result[rotations]
    assert result.status == "optimal"
    assert truth[0] @ found[0].T @ found == pytest.approx(truth, abs=0.1)


def test_custom_sparsity():
    result = run("custom_sparsity.py")["result"]
    assert result.certified
    local = optimize.minimize(
        lambda x: (x**4).sum() + x[1:] @ x[:-1],
        np.full(30, 0.8),
        bounds=[(-1, 1)] * 30,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 24},
        tol=1e-12,
    )
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(local.fun, rel=1e-5))
    report = result.to_dict()
    assert (report["groups"]["max_size"], report["variables"]["added"]) == (4, 30)
    assert len((EXAMPLES / "custom_sparsity.py").read_text("utf-8").splitlines()) < 40


@pytest.mark.parametrize(("function", "least"), [("rosenbrock", 1), ("broyden", 0), ("wood", 1)])
def test_the_chained_benchmark(function, least):
    benchmark = run("benchmarks/chained.py")
    objective = benchmark["FUNCTIONS"][function](benchmark["sp"].symbols("x:100"))
    found = benchmark["with_popsparse"](objective)
    assert (found["status"], found["bound"]) == ("optimal", pytest.approx(least, abs=1e-5))
