"""SCIP reads what we write, and we read what SCIP and Pyomo write."""

import pyomo.environ as pyo
import pyscipopt
import pytest
import sympy as sp
from problem_files import MEANING, SAMPLES, meaning, read, x, y

import popsparse
from popsparse.io.reading import read_statement

# The sample's optimum: y is 0.3 − 2b ≤ 0.1, so b = 1 and y = −1.7. Then x = 2.5 and n = 2.
OPTIMUM = 3 * 2.5**2 + 5 * 2.5 * 1.7 + 2 + 2 + 7


def scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def optimum(path):
    model = scip(path)
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else model.getStatus()


def optimum_as_we_read(path):
    popsparse.write_pip(path.with_name("converted.pip"), path)
    return optimum(path.with_name("converted.pip"))


@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_converted_file_is_the_same_problem(tmp_path, suffix):
    read(tmp_path, suffix, SAMPLES[suffix])
    assert optimum_as_we_read(tmp_path / f"problem{suffix}") == pytest.approx(OPTIMUM)
    assert meaning(read_statement(tmp_path / "converted.pip")) == MEANING


@pytest.mark.parametrize("name", ["a.lp", "a.pip", "a.mps", "a.nl", "binary.nl"])
def test_files_that_scip_writes(tmp_path, name):
    read(tmp_path, ".mps", SAMPLES[".mps"])
    model = scip(tmp_path / "problem.mps")
    model.setParam("reading/nlreader/binary", name == "binary.nl")
    model.writeProblem(str(tmp_path / name), verbose=False)
    assert optimum_as_we_read(tmp_path / name) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("name", ["a.lp", "a.mps", "a.nl"])
@pytest.mark.parametrize("has_labels", [False, True])
def test_files_that_pyomo_writes(tmp_path, name, has_labels):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-1, 2.5)), pyo.Var(bounds=(None, 0.1))
    m.b, m.n = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.NonNegativeIntegers)
    m.only_squared = pyo.Var(within=pyo.NonNegativeReals)
    gain = 3 * m.x**2 - 5 * m.x * m.y + 2 * m.b + m.n + 7 - m.only_squared**2
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    m.rows = pyo.ConstraintList()
    for row in (m.x**2 + 3 * m.x * m.y + m.b <= 4, (1, m.x + m.n, 5), m.y + 2 * m.b == 0.3):
        m.rows.add(row)
    m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": has_labels})
    assert optimum_as_we_read(tmp_path / name) == pytest.approx(OPTIMUM, abs=1e-4)


def test_any_names_are_made_safe_and_distinct(tmp_path):
    names = ["a b", "a_b", "a-b", "α", "β", "End", "inf", "2x", "e1", "x[1,2]", "a\nb", "y" * 300]
    symbols = [*map(sp.Symbol, names), sp.Symbol("sin(x)"), sp.Symbol("subject"), sp.Symbol("to")]
    objective = sum((k + 1) * symbol for k, symbol in enumerate(symbols))
    popsparse.write_pip(tmp_path / "a.pip", objective, maximize=True, binary=symbols)
    keys = read_statement(tmp_path / "a.pip").keys
    assert len(keys) == len(symbols)
    assert {"a_b", "e1", "x[1,2]"} < set(keys)
    assert optimum(tmp_path / "a.pip") == sum(range(len(symbols) + 1))


@pytest.mark.parametrize(
    ("objective", "constraints", "domains", "value"),
    [
        (x**3 / 3 - x + 2, [3 * x >= -4], {"bounds": (None, 2)}, 4 / 3),
        (x * y + x, [], {"spin": [x], "binary": [y]}, -2),
        (x + y, [x >= 0.5, y >= 1, y >= 2], {"binary": [x]}, 3),
        (sp.S(0), [x**2 <= 1], {}, 0),
        (x, [x >= 2, x <= 1], {}, "infeasible"),
        (x, [(x + 1) ** 2 - x**2 - 2 * x <= 0, x >= 0], {}, "infeasible"),
    ],
)
def test_scip_solves_a_written_problem(tmp_path, objective, constraints, domains, value):
    popsparse.write_pip(tmp_path / "a.pip", objective, constraints, **domains)
    assert optimum(tmp_path / "a.pip") == pytest.approx(value, abs=1e-5)
    assert optimum_as_we_read(tmp_path / "a.pip") == pytest.approx(value, abs=1e-5)


def test_a_huge_bound_stays_a_bound(tmp_path):
    popsparse.write_pip(tmp_path / "a.pip.gz", x, [x <= 2**80])
    (row,) = read_statement(tmp_path / "a.pip.gz").nonnegative
    assert float(row[()].real) == 2**80


def test_what_cannot_be_written(tmp_path):
    path = tmp_path / "a.pip"
    with pytest.raises(popsparse.InputError, match="no matrix inequalities"):
        popsparse.write_pip(path, x, [sp.Matrix([[1, x], [x, 1]])])
    with pytest.raises(popsparse.InputError, match="holds its own sense"):
        popsparse.write_pip(path, "other.lp", maximize=True)
    assert not path.exists()


def test_text_is_written(tmp_path):
    popsparse.write_pip(tmp_path / "a.pip", "x y", ["x + y <= 2"], maximize=True, bounds=(0, 5))
    assert optimum(tmp_path / "a.pip") == pytest.approx(1, abs=1e-5)
    popsparse.write_pip(tmp_path / "a.pip", "x^2 - 2x")
    assert optimum(tmp_path / "a.pip") == pytest.approx(-1, abs=1e-5)
