from fractions import Fraction

import numpy as np
import sympy as sp

from popsparse.algebra import exact
from popsparse.algebra.evaluation import ExactPoint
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
