import pyomo.environ as pyo
import pytest
import sympy as sp
from problem_files import NL, expected, meaning, read

from popsparse import InputError, solve_file
from popsparse.io.reading import read_statement


def written(folder, model):
    model.write(str(folder / "model.nl"), io_options={"symbolic_solver_labels": True})
    return read_statement(folder / "model.nl")


def test_integers_of_every_run_and_shared_expressions(tmp_path):
    model, names = pyo.ConcreteModel(), "abcdefgh"
    for k, name in enumerate(names):
        model.add_component(name, pyo.Var(within=pyo.Integers if k % 2 else pyo.Reals))

    def parts(a, b, c, d, e, f, g, h, shared):
        common = shared((a - 2 * b) ** 3 + a / 4)
        return common * e * f + g, 5 - common * c * d - h

    def named(expression):
        model.common = pyo.Expression(expr=expression)
        return model.common

    objective, row = parts(*map(model.component, names), named)
    model.cost, model.row = pyo.Objective(expr=objective), pyo.Constraint(expr=row >= 0)
    objective, row = parts(*sp.symbols(list(names)), sp.expand)
    assert meaning(written(tmp_path, model)) == expected(objective, [row], integer="bdfh")


def test_ratios_roots_and_absolute_values_as_pyomo_writes_or_hands_them(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(0, 4))
    m.cost = pyo.Objective(expr=m.x + 4 / m.x + abs(m.y - 3) + 1)
    m.cap = pyo.Constraint(expr=pyo.sqrt(m.y) + m.y**1.5 <= 2)
    written(tmp_path, m)
    from_file = solve_file(tmp_path / "model.nl")
    direct = direct_solve(m).popsparse
    for result in (from_file, direct):
        assert (result.status, result.upper_bound) == ("optimal", pytest.approx(7))
        assert result.minimizers[0] == pytest.approx({"x": 2, "y": 1}, abs=1e-3)
    m.x.setlb(-1)
    written(tmp_path, m)
    for solve in (lambda: solve_file(tmp_path / "model.nl"), lambda: direct_solve(m)):
        with pytest.raises(InputError, match="denominator x can be 0"):
            solve()


def direct_solve(model):
    return pyo.SolverFactory("popsparse").solve(model)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (pyo.asinh, 'the operator "asinh"'),
        (pyo.acos, 'the operator "acos"'),
    ],
)
def test_a_term_that_is_not_polynomial_is_named(tmp_path, term, message):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost, model.cap = pyo.Objective(expr=model.x), pyo.Constraint(expr=term(model.x) <= 1)
    with pytest.raises(InputError, match=rf'line \d+: in the constraint "cap", {message} is not'):
        written(tmp_path, model)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 4 3 1 1 1", " 4 3 2 1 1", "line 2: several objectives"),
        (" 1 1 0 0 0", " 3 1 0 0 0", "do not add up"),
        ("x1\n", "F0 0 1 gamma\nx1\n", 'the imported function "gamma"'),
        ("v4\nn2", "v4\nn0", "divides by 0"),
        ("o2\nv0\nv1", "v4", "before its definition"),
        ("n8", "o5\n" * 9 + "n9" + "\nn99" * 9, "too many digits"),
        ("n8", "o5\no54\n5\nv0\nv1\nv2\nv3\nn1\nn99", "too many terms"),
        ("n8", "o5\no5\nv0\nn50\nn3", "degree is above 100"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ".nl", NL.replace(old, new))


def test_a_long_chain_of_sums_needs_no_recursion(tmp_path):
    text = NL.replace("n8", "o0\n" * 5000 + "n8" + "\nn1" * 5000)
    assert read(tmp_path, ".nl", text).objective[()] == 5007


def test_names_that_do_not_fit_are_left_out(tmp_path):
    (tmp_path / "model.nl").write_text(NL)
    (tmp_path / "model.col").write_text("from\nanother\nmodel\n")
    assert read_statement(tmp_path / "model.nl").keys == ("v0", "v1", "v2", "v3")
