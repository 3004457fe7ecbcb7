"""Seeded random problems, against sampling and against each other."""

from itertools import product

import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse import Problem, Relaxation
from popsparse.presolve.propagation import implied_bounds

COUNT = 4
SLACK = 1e-5


def random_polynomial(random, x, degree, terms, step=1):
    """Each term is in two neighbouring variables, and has a degree that `step` divides."""
    total = x[0] * 0
    for _ in range(terms):
        i, own = random.integers(len(x) - 1), step * random.integers(1, degree // step + 1)
        first = int(random.integers(own + 1))
        total = total + random.normal() * x[i] ** first * x[i + 1] ** int(own - first)
    return total


def random_problem(seed):
    """Half of them are even, so that they have a sign symmetry."""
    random, problem, step = np.random.default_rng(seed), Problem(), 1 + seed % 2
    upper = random.uniform(0.5, 2, COUNT)
    x = problem.add_real(list("abcd"), -upper if step == 2 else upper - 2.2, upper)
    problem.set_objective(random_polynomial(random, x, 4, 10, step))
    for pair in (x[:2], x[2:]):
        problem.require_nonnegative(0.5 + random_polynomial(random, pair, 2, 3, step))
    return problem


def feasible_samples(problem, low, high, count):
    samples = np.random.default_rng(0).uniform(low, high, (count, len(problem.variables)))
    rows = popsparse.Polynomials.concatenate([f.polynomials for f in problem.constraints])
    return np.array([point for point in samples if np.all(rows.evaluate(point).real >= 0)])


@pytest.mark.parametrize("seed", range(12))
def test_no_sampled_point_beats_the_bound(seed):
    problem = random_problem(seed)
    samples = feasible_samples(problem, problem.variables.lower, problem.variables.upper, 1000)
    least = min(problem.objective.evaluate(point)[0].real for point in samples)
    for options in ({}, {"order": 2, "term_sparsity": "chordal"}):
        result = popsparse.minimize(problem, **options)
        assert result.certified
        assert result.lower_bound <= min(least, result.upper_bound)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_rise_with_the_order_and_with_density(seed):
    problem = random_problem(seed)

    def bound(sparsity="chordal", order=2, **reductions):
        return Relaxation(problem, sparsity, order, **reductions).solve().bound

    def at_most(low, high):
        return -np.inf < low <= high + SLACK * max(1, abs(high))

    sparse = bound()
    assert at_most(sparse, bound(order=3))
    assert at_most(sparse, bound("dense"))
    assert bound(sign_symmetry=True) == pytest.approx(sparse, rel=SLACK, abs=SLACK)
    for kind in ("chordal", "block"):
        first, third = (bound(term_sparsity=kind, term_steps=steps) for steps in (1, 3))
        assert at_most(first, third)
        assert at_most(third, sparse)
    assert bound(term_sparsity="block", term_steps=9) == pytest.approx(sparse, rel=SLACK, abs=SLACK)


@pytest.mark.parametrize("seed", range(12))
def test_a_numerical_bound_is_below_the_least_critical_value(seed):
    random, t = np.random.default_rng(seed), sp.Symbol("t")
    coefficients = np.append(1, random.normal(size=6) * 10.0 ** random.integers(-2, 3, 6))
    least = np.polyval(coefficients, np.roots(np.polyder(coefficients)).real).min()
    result = popsparse.minimize(sp.Poly(coefficients.tolist(), t))
    assert result.status == "optimal"
    assert result.lower_bound <= least
    assert result.upper_bound == pytest.approx(least, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_binary_problems_agree_with_enumeration(seed):
    weights, b = np.random.default_rng(seed).integers(-5, 6, (6, 6)), sp.symbols("b:6")
    least = min(np.array(p) @ weights @ p for p in product((0, 1), repeat=6) if sum(p) <= 3)
    result = popsparse.minimize(np.array(b) @ weights @ b, [sum(b) <= 3], binary=b)
    assert (result.status, result.upper_bound) == ("optimal", least)


@pytest.mark.parametrize("seed", range(30))
def test_implied_bounds_keep_every_feasible_point(seed):
    random, problem = np.random.default_rng(seed), Problem()
    x = problem.add_real(["a", "b"])
    ellipse = (random.uniform(1, 3, 2) * (x - random.normal(size=2)) ** 2).sum()
    problem.require_nonnegative(4 - ellipse + random.uniform(-1, 1) * x[0] * x[1])
    problem.require_nonnegative(random.normal() + random_polynomial(random, x, 3, 3))
    samples, boxed = feasible_samples(problem, -5, 5, 1500), implied_bounds(problem)[1]
    if boxed is None:
        assert len(samples) == 0
    else:
        lower, upper = boxed.variables.lower, boxed.variables.upper
        assert np.isfinite([lower, upper]).all()
        assert all(np.all((lower <= point) & (point <= upper)) for point in samples)


def test_implied_bounds_count_a_coefficient_s_radius():
    problem = Problem()
    x = problem.add_real(["x"])
    problem.require_nonnegative(1 - popsparse.Polynomials.constants(1, error=0.75) * x**2)
    assert 2 <= implied_bounds(problem)[1].variables.upper[0] < 2.001
