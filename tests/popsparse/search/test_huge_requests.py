"""A request that no machine could meet is refused, or bounded, before the work begins."""

import random
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse.algebra import exact
from popsparse.local.smooth import PolynomialProgram
from popsparse.presolve import scaling

x, y, z = sp.symbols("x y z")


@pytest.mark.parametrize("order", [129, 10**9, 10**400])
def test_an_order_that_no_certificate_holds_is_refused(order):
    with pytest.raises(popsparse.TooLargeError, match="at most 128"):
        popsparse.minimize(x * y, bounds=(0, 1), order=order)


@pytest.mark.filterwarnings("error")
def test_a_size_beyond_the_doubles_is_refused():
    problem = popsparse.Problem()
    problem.set_objective(problem.add_real([f"x{k}" for k in range(2000)], 0, 1).sum())
    with pytest.raises(popsparse.TooLargeError, match="of memory"):
        popsparse.Relaxation(problem, "dense", 128).check()


def test_a_full_gram_matrix_of_high_degree_is_refused():
    with pytest.raises(popsparse.TooLargeError, match="1,326 rows"):  # 52 choose 2.
        popsparse.sum_of_squares((x + y + z) ** 100)


def test_a_high_power_is_not_expanded_again_for_its_size(monkeypatch):
    monkeypatch.delattr(scaling, "in_unit_box")
    result = popsparse.minimize("(x + y + z)^100", bounds=(0, 1), time_limit=0)
    assert (result.lower_bound, result.certified) == (0, True)


def test_a_multinomial_power_is_the_repeated_product_term_for_term():
    rng = random.Random(0)
    for _ in range(50):
        monomials = rng.sample([(), (2,), (10, 6), (14, 14), (18,)], rng.randint(2, 5))
        base = {m: Fraction(rng.choice([-3, -1, 2, 5]), rng.randint(1, 3)) for m in monomials}
        exponent = rng.randint(3, 6)
        product = reduce(exact.multiply, [base] * exponent)
        assert list(exact.power(base, exponent).items()) == list(product.items())


def test_the_derivatives_of_a_high_power_are_few():
    """Of x^60·y^40 at (1, 1): one product for each of the Hessian's three entries."""
    problem = popsparse.Problem()
    x, y = (problem.add_real([name]) for name in "xy")
    program = PolynomialProgram(x**60 * y**40, x[:0], 2)
    assert program.gradient(np.ones(2)).tolist() == [60, 40]
    assert sorted(program.hessian(np.ones(2), 1.0, np.zeros(0))) == [40 * 39, 60 * 40, 60 * 59]


def test_a_corner_of_a_badly_scaled_box_is_found():
    problem = popsparse.Problem()
    a = problem.add_real(["a"], -(2.0**-1000), 2.0**120)
    problem.set_objective(a * problem.add_real(["b"], 0, 2.0**300) ** 2 * 2.0**400)
    result = popsparse.minimize(problem, threads=1)
    assert result.lower_bound <= result.upper_bound == -1
