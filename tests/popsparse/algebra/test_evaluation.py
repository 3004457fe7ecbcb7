from fractions import Fraction

import numpy as np
import sympy as sp

from popsparse.algebra import exact
from popsparse.algebra.evaluation import ExactPoint
from popsparse.algebra.numbers import from_double
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem


def test_a_value_with_several_denominators_is_sympys():
    x, y = sp.symbols("x y")
    cost = x * y / 3 + x**2 / 7 - 5 * y**2 / 3 + 2 * x * y**2 + x / 2 - sp.Rational(1, 9)
    problem = user_problem(from_sympy(cost, [], False)).problem
    (polynomial,) = exact.from_polynomials(problem.objective)
    for point in np.random.default_rng(0).normal(size=(5, 2)):
        right = cost.subs({x: sp.Rational(point[0]), y: sp.Rational(point[1])})
        assert ExactPoint(point.astype(complex)).value_of(polynomial) == Fraction(right.p, right.q)


def test_each_reading_of_the_floats_has_its_own_value_after_a_move():
    polynomial = {(6, 2): from_double(0.1), (2,): from_double(0.3), (): Fraction(1, 3)}
    at = ExactPoint(np.array([3, 5], complex))
    at.move(1, 0.125)
    value = at.value_of(polynomial)
    assert value.binary == Fraction(0.1) * Fraction(3, 8) + 3 * Fraction(0.3) + Fraction(1, 3)
    assert value.decimal == Fraction(3, 80) + Fraction(9, 10) + Fraction(1, 3)
