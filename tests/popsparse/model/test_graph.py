"""Every reader makes the same graph, and one lowering multiplies it out."""

import math
from fractions import Fraction

import pyomo.environ as pyo
import pytest
import sympy as sp

import popsparse
from popsparse.algebra.numbers import rounded
from popsparse.certificate.verification import _subject
from popsparse.interfaces.pyomo.model import ModelReader
from popsparse.io.reading import read_statement
from popsparse.model.definitions import FIRST_ADDED
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem

READERS = ["sympy", "text", "pyomo", "nl"]


def read(reader, formula, folder):
    """`formula` takes a module of functions, x and y."""
    if reader in ("sympy", "text"):
        objective = formula(sp, *sp.symbols("x y"))
        return from_sympy(str(objective) if reader == "text" else objective, [], False)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=formula(pyo, m.x, m.y))
    if reader == "pyomo":
        return ModelReader(m).statement
    m.write(str(folder / "m.nl"), io_options={"symbolic_solver_labels": True})
    return read_statement(folder / "m.nl")


def value_at(statement, **point):
    values = {4 * k + 2: Fraction(point[str(key)]) for k, key in enumerate(statement.keys)}

    def value(polynomial):
        return sum(math.prod((values[x] for x in m), start=c) for m, c in polynomial.items())

    for k, own in enumerate(statement.definitions):
        values[FIRST_ADDED + 4 * k] = own.value([*map(value, own.operands)])
    return rounded(value(statement.objective))[0].real


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    "formula",
    [
        lambda f, x, y: f.exp(x - 2 * y) * f.log(x * y) + f.sqrt(y),
        lambda f, x, y: f.sin(x) ** 2 - f.cos(x * y) / f.tan(y) + f.tanh(-x),
        lambda f, x, y: f.sinh(x) - 3 * f.cosh(y / 2),
        lambda f, x, y: x**0.83 + y**-0.37 + 2**x + x**y + (x + y) ** -1.5,
    ],
)
def test_a_function_has_its_value(reader, formula, tmp_path):
    found = value_at(read(reader, formula, tmp_path), x=1.25, y=0.5)
    assert found == pytest.approx(formula(math, 1.25, 0.5), rel=1e-13)


def cancelling(f, x, y):
    return (0.1 * x - y + 2) ** 3 - x * (y + (x + y + 1) ** 2) / 3 + abs(x - y) / (1 + y**2) + y**3


@pytest.mark.parametrize(
    ("reader", "digest"),
    [
        ("sympy", "7a5758f0e516"),
        ("text", "e74024e20ef0"),
        ("pyomo", "8da16bb24687"),
        ("nl", "9fb971008a53"),
    ],
)
def test_terms_keep_the_order_that_stored_certificates_rely_on(reader, digest, tmp_path):
    """The digests are those of the release 1c5a2f1."""
    assert _subject(user_problem(read(reader, cancelling, tmp_path))).endswith(digest)


def test_a_shared_subexpression_is_lowered_once():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    doubled = m.x + m.y
    for _ in range(200):
        doubled = doubled * 3 - doubled
    m.cost = pyo.Objective(expr=doubled)
    assert list(ModelReader(m).statement.objective.values()) == [2**200] * 2


def test_a_sum_that_is_used_again_is_not_changed():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.both = pyo.Expression(expr=m.x + m.y)
    m.cost = pyo.Objective(expr=m.both + m.x)
    m.rows = pyo.ConstraintList(rule=[m.both + 3 * m.y >= 0, m.both >= 0, m.both + m.both >= 0])
    rows = ModelReader(m).statement.nonnegative
    assert [list(row.values()) for row in rows] == [[1, 4], [1, 1], [2, 2]]


@pytest.mark.parametrize(
    ("objective", "constraints", "least"),
    [
        ("3x + y + 1e8*(x*y - 50)^2", [], 2 * 150**0.5),
        ("z", ["z >= 0.3x + y/3 + 1e9/7*(0.1x*y - 5.3)^2"], 2 * 5.3**0.5),
    ],
)
def test_a_large_penalty_closes(objective, constraints, least, tmp_path):
    bounds = {"x": (1, 100), "y": (1, 100)}
    result = popsparse.minimize(objective, constraints, bounds=bounds, threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least))
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.export(tmp_path / "proof", objective, constraints, bounds=bounds)
    assert least * (1 - 1e-5) < verdict.lower_bound <= least


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_keeps_a_square(reader, tmp_path):
    statement = read(reader, lambda _, x, y: 3 * x - (x * y - 50) ** 2 * 8 / 2, tmp_path)
    ((square,),) = statement.squares
    assert (square.weight, sorted(square.base.values()), square.exponent) == (-4, [-50, 1], 2)


def test_a_square_of_a_ratio_is_in_the_exact_proof():
    objective, constraints = "(y/(1 + x^2) - 3)^2 + (y - x^3)^2 + 2", []
    result = popsparse.minimize(objective, constraints, threads=1)
    assert popsparse.export(result.certificate, objective).lower_bound == pytest.approx(2)
