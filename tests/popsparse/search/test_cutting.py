"""Cuts are valid, replay in the checker, and close the gaps that they are known to close."""

from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest

from popsparse import Problem, Relaxation, Settings
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.cuts import Cuts, linear_factors, unit_factors
from popsparse.plugins.moments.cutting import Cutting


def solve_with_cuts(relaxation, solver, settings, pool=None):
    return Cutting(relaxation, solver, settings.method, pool).run(settings)


def max_cut(graph):
    problem, edges = Problem(), np.array(graph.edges)
    x = problem.add_real([f"x{k}" for k in graph], 0, 1, discrete=True)
    problem.set_objective(-((x[edges[:, 0]] - x[edges[:, 1]]) ** 2))
    return problem


def concave(seed, n):
    """And its minimum, which lies at a corner of the box."""
    random, problem = np.random.default_rng(seed), Problem()
    lower, upper = -random.random(n), random.random(n)
    x, (i, j) = problem.add_real([f"x{k}" for k in range(n)], lower, upper), np.triu_indices(n, 1)
    pairs, singles = random.normal(size=len(i)), random.normal(size=n) / 4
    problem.set_objective((x[i] * x[j] * pairs).sum() + (x * singles).sum())
    corners = np.array(list(product(*zip(lower, upper, strict=True))))
    return problem, (corners[:, i] * corners[:, j] @ pairs + corners @ singles).min()


def proved(problem, strengthened):
    verdict = strengthened.solution.certificate().check(strengthened.cuts.apply(problem))
    assert verdict.valid
    return verdict.lower_bound


def test_any_cut_that_the_checker_accepts_holds_at_feasible_points():
    random, problem = np.random.default_rng(0), Problem()
    x = problem.add_real(list("abcdef"), [0, -3, 1, 2, 0, -np.inf], [1, 0.1, 7, 2, np.inf, 4])
    problem.require_nonnegative(9 - x.sum())
    problem.require_zero(x[3] - 2)
    sizes = random.choice([2, 3, 5, 7], 2000)
    counts = np.where(sizes == 2, len(linear_factors(problem)), len(unit_factors(problem)))
    cuts = Cuts(sizes, random.integers(counts.repeat(sizes))).polynomials(problem)
    corners = product([0, 1], [-3, 0.1], [1, 3, 7], [2], [0, 5], [-50, 4])
    values = np.array([cuts.evaluate(point).real for point in corners if sum(point) <= 9])
    assert values.min() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("sizes", "members"),
    [([4], [0, 1, 2, 3]), ([1], [0]), ([3], [0, 1]), ([2], [0, 6]), ([3], [0, 1, -1]), ([-1], [])],
)
def test_a_malformed_cut_is_rejected(sizes, members):
    with pytest.raises(MismatchError):
        Cuts(np.array(sizes), np.array(members, int)).apply(max_cut(nx.cycle_graph(3)))


@pytest.mark.parametrize(
    ("graph", "sparsity", "best"),
    [
        (nx.cycle_graph(9), "chordal", 8),
        (nx.petersen_graph(), "chordal", 12),
        (nx.complete_graph(5), "dense", 6),
        (nx.dodecahedral_graph(), "dense", 24),
    ],
)
def test_known_maximum_cuts(graph, sparsity, best):
    problem = max_cut(graph)
    relaxation = Relaxation(problem, sparsity, sign_symmetry=True)
    assert relaxation.solve().bound < -best - 0.2
    assert (
        -best - 1e-2 < proved(problem, solve_with_cuts(relaxation, "native", Settings())) <= -best
    )


@pytest.mark.parametrize("method", ["moments", "admm"])
@pytest.mark.parametrize("seed", range(3))
def test_box_quadratics_close(seed, method):
    problem, best = concave(seed, 13)
    settings = Settings(method=method, target=best * (1 + 1e-4))
    strengthened = solve_with_cuts(Relaxation(problem, "dense"), "native", settings)
    assert strengthened.rounds > 1
    assert best * (1 + 1.01e-4) <= proved(problem, strengthened) <= best


def test_a_pool_serves_a_smaller_box():
    problem, best = concave(1, 10)
    root = solve_with_cuts(Relaxation(problem, "dense"), "native", Settings())
    bounds = []
    for side in (problem.variables.lower, problem.variables.upper):
        child, is_first = problem.copy(), np.arange(10) == 0
        box = (
            np.where(is_first, side, own) for own in (child.variables.lower, child.variables.upper)
        )
        child.variables = replace(
            child.variables, **dict(zip(("lower", "upper"), box, strict=True))
        )
        own = solve_with_cuts(Relaxation(child, "dense"), "native", Settings(), root.pool)
        bounds.append(proved(child, own))
    assert best * (1 + 1e-4) <= min(bounds) <= best


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_products_of_rows(solver):
    """The bilinear problem of Al-Khayyal and Falk (1983), whose minimum is −13/12."""
    problem = Problem()
    v = problem.add_real(["x", "y"], 0, 5)
    x, y = v[0], v[1]
    problem.set_objective(x * y - x - y)
    problem.require_nonnegative(3 + 6 * x - 8 * y)
    problem.require_nonnegative(3 - 3 * x + y)
    strengthened = solve_with_cuts(Relaxation(problem), solver, Settings())
    assert proved(problem, strengthened) == pytest.approx(-13 / 12, abs=1e-4)
