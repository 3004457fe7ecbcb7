"""Presolve keeps the minimum, and the checker refuses a step that does not follow."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx  # noqa: PT013
from scipy.optimize import linprog

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.elimination import FIXED, Elimination
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem
from popsparse.presolve.substitution import substituted

t, x, y, z = sp.symbols("t x y z")
CAMEL = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def problem_of(objective, constraints, **domains):
    return user_problem(from_sympy(objective, constraints, False, **domains)).problem


@pytest.mark.parametrize("definition", [sp.Eq(3 * t, 3 * CAMEL), t >= CAMEL])
def test_an_objective_variable_is_replaced(definition, tmp_path):
    bounds = {x: (-3, 3), y: (-2, 2)}
    assert not substituted(problem_of(t, [definition], bounds=bounds)).problem.constraints
    result = popsparse.minimize(t, [definition], bounds=bounds)
    assert (result.status, result.upper_bound) == ("optimal", approx(-1.0316284535))
    assert all(p[t] == approx(float(CAMEL.subs(p)), abs=1e-12) for p in result.minimizers)
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(tmp_path / "proof", t, [definition], bounds=bounds)
    assert verdict.lower_bound == result.lower_bound


def test_the_bounds_of_a_replaced_variable_still_count():
    for definition in (sp.Eq(t, x**2 - 1), t >= x**2 - 1):
        result = popsparse.minimize(t, [definition], bounds={t: (-0.5, 9), x: (-2, 2)})
        assert (result.status, result.upper_bound) == ("optimal", approx(-0.5))


def test_fixed_variables_and_idle_rows_go():
    rows = [x * z + y**2 <= 1, x + y <= 5, x * z + y**2 <= 1]
    reduced = substituted(problem_of(x * y * z, rows, bounds={x: (0, 2), y: (0, 3), z: (2, 2)}))
    (family,) = reduced.problem.constraints
    assert (len(family), reduced.problem.objective.degrees().tolist()) == (1, [2])


def test_the_decomposition_still_names_a_replaced_equality():
    result = popsparse.minimize(t, [sp.Eq(t, x**2 - x)], bounds={x: (-1, 1)})
    rest = t - result.lower_bound - result.sos_decomposition()
    assert abs(rest.subs({t: 0.7, x: -0.2})) < 1e-5


@pytest.mark.parametrize("seed", range(10))
def test_sparse_linear_programs_keep_their_optimum(seed):
    random, v = np.random.default_rng(seed), np.array(sp.symbols("v:8"))
    matrix = random.integers(-3, 4, (7, 8)) * (random.random((7, 8)) < 0.3)
    sides = matrix @ random.integers(0, 3, 8) + np.array([0, 0, 0, 0, 1, 1, 2])
    cost, bounds = random.integers(-5, 6, 8), dict.fromkeys(v, (-1, 3))
    least = linprog(cost, matrix[4:], sides[4:], matrix[:4], sides[:4], (-1, 3)).fun
    rows = [(sp.Eq if k < 4 else sp.Le)(matrix[k] @ v, sides[k]) for k in range(7)]
    result = popsparse.minimize(cost @ v, rows, bounds=bounds)
    assert (result.status, result.upper_bound) == ("optimal", approx(least, abs=1e-5))
    assert result.lower_bound <= least + 1e-12


@pytest.mark.parametrize(
    ("objective", "constraints", "variable", "row"),
    [
        (-t, [t >= x**2], 0, 0),
        (t + t * x, [t >= x**2], 0, 0),
        (t, [t >= x**2, t >= x], 0, 0),
        (t, [sp.Eq(t * x + t, 1)], 0, 0),
        (t, [sp.Eq(t, x)], 0, 1),
        (t, [sp.Eq(t, x)], 0, FIXED),
        (t, [sp.Eq(t, x)], 2, 0),
        (t, [sp.Eq(t, x), sp.Matrix([[t, 1], [1, x]])], 0, 0),
    ],
)
def test_an_elimination_that_does_not_follow_is_refused(objective, constraints, variable, row):
    step = Elimination(np.array([variable]), np.array([row]), np.zeros(0, int))
    with pytest.raises(MismatchError):
        step.apply(problem_of(objective, constraints))


def test_a_variable_cannot_be_eliminated_twice():
    step = Elimination(np.array([0]), np.array([0]), np.zeros(0, int))
    problem = problem_of(t, [sp.Eq(t, x), sp.Eq(t, y)])
    assert step.apply(problem).objective.variables() == [(1,)]
    with pytest.raises(MismatchError):
        replace(step, variables=np.array([0, 0]), rows=np.array([0, 1])).apply(problem)
