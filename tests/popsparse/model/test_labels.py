import json

import pytest
import sympy as sp
from problem_files import SAMPLES, b, read, x, y

from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem


def test_rows_have_the_positions_of_their_constraints():
    z, matrix = sp.Symbol("z", complex=True), sp.Matrix([[1, x], [x, 1]])
    constraints = [True, x >= 1, sp.Eq(x * y, 1), matrix, sp.Eq(z**2, y), "0 <= x + y + b <= 3"]
    statement = from_sympy(sp.sqrt(x), constraints, False, bounds={x: (0, 2)}, binary=[b])
    user = user_problem(statement)
    assert [label for label in user.labels if label is not None] == [5, 5, 2, 4, 4, 3]
    assert len(user.labels) == sum(map(len, user.problem.constraints))


@pytest.mark.parametrize(
    ("suffix", "names"),
    [(".lp", ["q", 1, "e"]), (".mps", "qre"), (".qplib", [0, 1, 2]), (".nl", "qre")],
)
def test_a_files_rows_have_their_names_or_positions(tmp_path, suffix, names):
    (tmp_path / "problem.row").write_text("q\nr\ne\nobj\n")
    labels = user_problem(read(tmp_path, suffix, SAMPLES[suffix])).labels
    assert labels == [names[0], names[1], names[1], names[2]]


def test_poema_has_positions(tmp_path):
    rows = [{"set": s, "polynomial": {"terms": [[1, [3]]]}} for s in ("=0", "[1,2]")]
    statement = read(tmp_path, ".json", json.dumps({"nvar": 1, "constraints": rows}))
    assert user_problem(statement).labels == [1, 1, 0]


def test_pyomo_has_the_components_names():
    pyo = pytest.importorskip("pyomo.environ")
    from popsparse.interfaces.pyomo.model import ModelReader

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.cap = pyo.Constraint([1, 2], rule=lambda m, k: m.x**k <= 3)
    assert user_problem(ModelReader(model).statement).labels == ["cap[2]"]
