"""A float keeps its binary and its decimal reading inside a constant, or when it is squared."""

from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import popsparse
from popsparse.algebra.numbers import readings_of, real_range
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem

x, y, n = sp.symbols("x y n", real=True)


@pytest.mark.parametrize(
    "constant",
    [
        lambda a: sp.Pow(a, 2, evaluate=False),
        lambda a: (a + sp.pi) ** 3,
        lambda a: 1 / (a + sp.sqrt(2)),
        lambda a: sp.sin(a * sp.sqrt(2)),
        lambda a: sp.pi**a,
    ],
)
def test_a_constant_has_both_values(constant):
    value = from_sympy(constant(sp.Float(0.3)), [], False).objective[()]
    for reading, exact in zip(readings_of(value), (Fraction(0.3), Fraction(3, 10)), strict=True):
        true = sp.Rational(constant(sp.Rational(exact)).evalf(70))
        low, high = real_range(reading)
        assert low <= Fraction(true.p, true.q) <= high < low + Fraction(1, 10**45)


@pytest.mark.parametrize(
    "constraints",
    [
        [sp.Abs(x - 1) <= 0.3, sp.Eq(x, 1.3)],
        [sp.Eq(sp.Abs(x - 1), 0.3), sp.Eq(x, 1.3)],
        [sp.Abs(x - sp.Rational(7, 5)) >= 0.1, sp.Eq(10 * x, 13)],
    ],
)
def test_a_point_on_the_edge_of_an_absolute_value_is_kept(constraints):
    result = popsparse.minimize(x, constraints, feasibility_tolerance=0)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(1.3)


def test_an_equation_that_vanishes_in_decimals_makes_no_variable_binary():
    statement = from_sympy("x", ["(0.1 + 0.2 - 0.3)*(x^2 - x) = 0"], False)
    assert not user_problem(statement).problem.variables.discrete.any()


def test_a_released_certificate_of_such_a_problem_proves_the_same_bound():
    """The release 1c5a2f1 wrote it."""
    file = Path(__file__).parent / "moduli_1c5a2f1.certificate"

    def verdict(limit):
        constraints = [sp.Abs(x) >= 0.3, sp.Abs(y - n) <= 0.1, sp.Abs(n * x) <= limit]
        return popsparse.verify(file, x * y * n - n + x, constraints, integer=[n], bounds=(-4, 4))

    assert verdict(1.7).lower_bound == pytest.approx(-11.225111127499968, rel=1e-12)
    assert "another problem" in verdict(1.6).reason
