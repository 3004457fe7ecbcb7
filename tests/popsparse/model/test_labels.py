import json

import pytest
import sympy as sp
from problem_files import SAMPLES, b, read, x, y

from popsparse.model.relations import from_sympy
from popsparse.model.statement import Origins
from popsparse.model.user_problem import user_problem


def test_rows_and_bounds_have_the_positions_of_their_constraints():
    z, matrix = sp.Symbol("z", complex=True), sp.Matrix([[1, x], [x, 1]])
    constraints = [True, x >= 1, sp.Eq(x * y, 1), matrix, sp.Eq(z**2, y), "0 <= x + y + b <= 3"]
    statement = from_sympy(sp.sqrt(x), constraints, False, bounds={x: (0, 2)}, binary=[b])
    user = user_problem(statement)
    inequalities, equalities, matrices = user.origins.rows
    assert [label for label in inequalities if label is not None] == [5, 5]
    assert [label for label in equalities if label is not None] == [2, 4, 4]
    assert matrices == [3]
    sizes = [len(family.polynomials) for family in user.problem.constraints]
    assert sizes == [len(inequalities), len(equalities), 4]
    assert user.origins.lower == ["bounds of b", 1, None, None, None]
    assert user.origins.upper == ["bounds of b", "bounds of x", None, None, None]


@pytest.mark.parametrize(
    ("suffix", "names"),
    [(".lp", ["q", 1, "e"]), (".mps", "qre"), (".qplib", [0, 1, 2]), (".nl", "qre")],
)
def test_a_files_rows_have_their_names_or_positions(tmp_path, suffix, names):
    (tmp_path / "problem.row").write_text("q\nr\ne\nobj\n")
    origins = user_problem(read(tmp_path, suffix, SAMPLES[suffix])).origins
    assert origins.rows == [[names[0], names[1], names[1]], [names[2]]]
    assert origins.upper == [f"bounds of {name}" for name in "xybn"]


def test_poema_has_positions(tmp_path):
    rows = [{"set": s, "polynomial": {"terms": [[1, [3]]]}} for s in ("=0", "[1,2]")]
    statement = read(tmp_path, ".json", json.dumps({"nvar": 1, "constraints": rows}))
    assert user_problem(statement).origins == Origins([[1, 1], [0]], [None], [None])


def test_pyomo_has_the_components_names():
    pyo = pytest.importorskip("pyomo.environ")
    from popsparse.interfaces.pyomo.model import ModelReader

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.cap = pyo.Constraint([1, 2], rule=lambda m, k: m.x**k <= 3)
    origins = user_problem(ModelReader(model).statement).origins
    assert origins == Origins([["cap[2]"]], ["bounds of x"], ["cap[1]"])
