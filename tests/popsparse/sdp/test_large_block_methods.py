"""The methods for large blocks, against known values and the method with a row for each moment."""

import math

import networkx as nx
import numpy as np
import pytest

from popsparse import InputError, Problem, Relaxation, Settings


def max_cut(graph):
    problem, edges = Problem(), np.array(graph.edges)
    s = problem.add_real([f"s{k}" for k in graph], -1, 1, discrete=True)
    problem.set_objective((s[edges[:, 0]] * s[edges[:, 1]] - 1) / 2)
    return problem


def random_quadratic(random, x):
    i, j = np.triu_indices(len(x))
    return (x[i] * x[j] * random.normal(size=len(i))).sum() + (x * random.normal(size=len(x))).sum()


def constrained(seed, n=12, linear_equality=False):
    random, problem = np.random.default_rng(seed), Problem()
    x = problem.add_real([f"x{k}" for k in range(n)], -random.random(n), 2 * random.random(n))
    problem.set_objective(random_quadratic(random, x))
    problem.require_nonnegative(1 + random_quadratic(random, x))
    problem.require_nonnegative(1 + x[:3] * x[3:6] - x[1:4])
    problem.require_zero(x[0] + x[1] - x[2] if linear_equality else x[0] * x[1] - x[2])
    return problem


@pytest.mark.parametrize(("method", "accuracy"), [("rows", 1e-6), ("admm", 1e-4)])
@pytest.mark.parametrize("sign_symmetry", [False, True])
def test_an_odd_cycle_has_the_bound_of_delorme_and_poljak(method, accuracy, sign_symmetry):
    n = 31
    relaxation = Relaxation(max_cut(nx.cycle_graph(n)), "dense", sign_symmetry=sign_symmetry)
    proved = relaxation.solve(settings=Settings(method=method)).certificate().bound
    known = -n * (1 + math.cos(math.pi / n)) / 2
    assert known * (1 + accuracy) <= proved <= known


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("method", "accuracy"), [("rows", 1e-5), ("admm", 1e-3)])
def test_the_methods_agree_on_constrained_quadratics(seed, method, accuracy):
    relaxation = Relaxation(constrained(seed), "dense")
    reference = relaxation.solve(settings=Settings(method="moments")).bound
    solution = relaxation.solve(settings=Settings(method=method, tolerance=accuracy / 10))
    assert solution.outcome == "converged"
    assert solution.certificate().bound == pytest.approx(reference, rel=accuracy)


def test_admm_takes_localizing_matrices_equalities_and_links():
    problem = constrained(0, n=6, linear_equality=True)
    extra = problem.add_real(["u", "v"], 0, 1)
    problem.set_objective(problem.objective + (extra * problem.identity()[:2] ** 2).sum())
    relaxation = Relaxation(problem, [range(6), [0, 1, 6, 7]], order=2)
    reference = relaxation.solve(settings=Settings(method="moments")).bound
    solution = relaxation.solve(settings=Settings(method="admm", tolerance=1e-4))
    assert solution.certificate().bound == pytest.approx(reference, rel=1e-3)


@pytest.mark.parametrize("method", ["rows", "admm"])
def test_infeasibility_is_proved(method):
    problem = Problem()
    x = problem.add_real([f"x{k}" for k in range(12)], -1, 1)
    problem.set_objective(x.sum())
    problem.require_nonnegative(1 - (x * x).sum())
    problem.require_nonnegative(x.sum() - 5)
    solution = Relaxation(problem, "dense").solve(settings=Settings(method=method))
    assert solution.certificate().bound == math.inf


@pytest.mark.parametrize("method", ["moments", "rows", "admm"])
def test_a_target_ends_the_solve_and_no_time_still_gives_a_bound(method):
    relaxation = Relaxation(max_cut(nx.gnp_random_graph(30, 0.3, seed=0)), "dense")
    full = relaxation.solve(settings=Settings(method=method))
    early = relaxation.solve(settings=Settings(method=method, target=1.05 * full.bound))
    assert early.iterations < full.iterations
    assert 1.05 * full.bound <= early.bound <= full.bound
    hurried = relaxation.solve(settings=Settings(method=method, time_limit=0))
    assert hurried.outcome == "time_limit"
    assert -math.inf < hurried.certificate().bound < full.bound


def test_max_cut_on_200_nodes_is_solved_with_no_option():
    """The value is SCS's, on the textbook program."""
    relaxation = Relaxation(max_cut(nx.gnp_random_graph(200, 0.1, seed=1)), "dense")
    assert relaxation.solve().certificate().bound == pytest.approx(-1397.11, abs=0.01)


def test_a_method_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match="use 'moments' or 'admm'"):
        Relaxation(constrained(0, n=6), order=2).solve(settings=Settings(method="rows"))
    with pytest.raises(InputError, match="method must be"):
        Settings(method="simplex")


def test_a_long_way_back_from_a_poor_start_is_no_stall():
    """The largest clique has 4 nodes, so by Motzkin and Straus the optimum is −(1 − 1/4)/2."""
    edges = [(k, k + step) for step in (1, 2) for k in range(10 - step)]
    edges += [(0, 8), (0, 9), (1, 9), (0, 4), (3, 6)]
    assert max(map(len, nx.find_cliques(nx.Graph(edges)))) == 4
    problem, (i, j) = Problem(), np.array(edges).T
    x = problem.add_real([f"x{k}" for k in range(10)], 0, 1)
    problem.set_objective(-x[i] * x[j])
    problem.require_zero(x.sum() - 1)
    assert Relaxation(problem, order=2).solve().bound == pytest.approx(-0.375, abs=1e-4)


def test_admm_meets_equalities_that_are_too_many_to_factor(monkeypatch):
    monkeypatch.setattr("popsparse.sdp.solvers.native.fitting.MOST_FACTORED_EQUALITIES", 0)
    relaxation = Relaxation(constrained(1, linear_equality=True), "dense")
    reference = relaxation.solve(settings=Settings(method="moments")).bound
    solution = relaxation.solve(settings=Settings(method="admm", tolerance=1e-4))
    assert solution.certificate().bound == pytest.approx(reference, rel=1e-3)
