"""Minimal sparsity on bare polynomials: a grid, a trajectory, sensors and a simplex."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import acopf
import popsparse
from popsparse.plugins.moments.looseness import looseness_of
from popsparse.plugins.moments.planning import Planner, best_method, is_regional
from popsparse.search.options import Options


def plain_grid(name):
    """A case of PGLib in rectangular voltages, with its ratings as quartics."""
    model = acopf.relax(acopf.read(name), formulation="real", strategy="dense")
    problem = model.problem.copy()
    problem.constraints = tuple(f for f in problem.constraints if f.kind != 2)
    for family in model.problem.constraints:
        if family.kind == 2:
            flow = family.polynomials
            problem.require((flow * flow.conj()).real <= family.limits**2, family.name)
    return problem


def test_a_grid_closes_from_its_bare_polynomials():
    """Order 1 leaves 5.2 % here. The cost is PGLib's."""
    problem = plain_grid("case5_pjm")
    result = popsparse.minimize(problem, gap=0.01)
    assert (result.status, result.upper_bound) == ("optimal", approx(17552, abs=1))
    assert popsparse.verify(result.certificate, problem).valid


def hub(count, *, is_complex):
    """The power that a bus takes from its neighbours, as much as it can."""
    problem, admittance = popsparse.Problem(), np.linspace(1, 2, count) * (0.3 - 1j)
    if is_complex:
        v = problem.add_complex([f"v{k}" for k in range(count + 1)], 1)
    else:
        e, f = (problem.add_real([f"{c}{k}" for k in range(count + 1)], -1, 1) for c in "ef")
        problem.require(e * e + f * f <= 1)
        v = e + 1j * f
    p, q = problem.add_real(["p"], -99, 99), problem.add_real(["q"], -99, 99)
    problem.require_zero(v[0] * (v[1:] * admittance).sum().conj() - p - 1j * q, "balance")
    problem.set_objective(0.6 * p + 0.8 * q)
    return problem, -np.abs(admittance).sum()


@pytest.mark.parametrize(("is_complex", "largest"), [(False, 8), (True, 6)])
def test_the_two_balances_of_a_bus_share_their_currents(is_complex, largest):
    problem, least = hub(6, is_complex=is_complex)
    strategy = popsparse.Minimal(max_group_size=largest)
    pattern = strategy.apply(problem)
    assert all(len(group.variables) <= largest for group in pattern.groups if group.order is None)
    definitions = pattern.problem.constraints[-1].polynomials
    assert definitions.degrees().max() == 1
    assert len(definitions) <= 2 * 5
    result = popsparse.minimize(problem, sparsity=strategy, order=1)
    assert least - 1e-3 <= popsparse.verify(result.certificate, problem).lower_bound <= least


@pytest.mark.parametrize("seed", range(6))
def test_no_feasible_point_costs_less_than_the_bound(seed):
    random, problem, count = np.random.default_rng(seed), popsparse.Problem(), 9
    x = problem.add_real([f"x{k}" for k in range(count)], -1, 1.5)
    first, second = np.array(nx.gnm_random_graph(count, 11, seed).edges).T
    problem.set_objective(x[first] * x[second] * random.normal(size=11) + x[first] ** 3 / 3)
    planted = random.uniform(-1, 1, count)
    for row in (x * random.normal(size=count), x[0] * x * random.normal(size=count), x * x):
        problem.require(row.sum() <= row.sum().evaluate(planted).real + 0.1)
    largest = 3 + seed
    result = popsparse.minimize(problem, sparsity=popsparse.Minimal(largest), order=2)
    assert max(len(g.variables) for g in result.relaxation.groups if g.order == 2) <= largest
    bound = popsparse.verify(result.certificate, problem).lower_bound
    assert bound == approx(result.lower_bound)
    assert bound <= min(problem.objective.evaluate(planted)[0].real, result.upper_bound)


def test_looseness_points_to_the_frustrated_triangle():
    """At order 1 a path is exact, and an odd cycle is not."""
    graph, problem = nx.lollipop_graph(3, 6), popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(9)], -1, 1)
    first, second = np.array(graph.edges).T
    problem.set_objective(x[first] * x[second])
    loose = looseness_of(problem, popsparse.Relaxation(problem).solve(), None)
    terms = problem.objective.terms().variables()
    assert {own for own, share in zip(terms, loose, strict=True) if share > 1e-3} == {
        (0, 1),
        (0, 2),
        (1, 2),
    }


def test_sensors_are_found_and_proved():
    random, count = np.random.default_rng(0), 14
    truth = random.uniform(size=count) + 1j * random.uniform(size=count)
    distance = np.abs(truth[:, None] - truth)
    first, second = np.nonzero(np.triu(distance < 0.6, 1))
    problem = popsparse.Problem()
    x, y = (problem.add_real([f"{c}{k}" for k in range(3, count)], 0, 1) for c in "xy")
    place = popsparse.Polynomials.concatenate(
        [popsparse.Polynomials.constants(truth[:3]), x + 1j * y]
    )
    apart = place[first] - place[second]
    problem.set_objective(
        1 + 100 * ((apart * apart.conj()).real - distance[first, second] ** 2) ** 2
    )
    result = popsparse.minimize(problem, gap=0.01)
    assert (result.status, result.upper_bound) == ("optimal", approx(len(first)))
    assert result.certified
    assert max(len(g.variables) for g in result.relaxation.groups if g.order > 1) <= 6


def test_a_path_on_the_simplex_has_the_value_of_motzkin_and_straus():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(44)], 0)
    problem.set_objective(-x[1:] * x[:-1])
    problem.require(x.sum() == 1)
    result = popsparse.minimize(problem, branching=False)
    assert (result.status, result.upper_bound) == ("optimal", approx(-0.25))
    assert popsparse.verify(result.certificate, problem).lower_bound <= -0.25


@pytest.mark.parametrize("size", [2, 4.5, "12", None])
def test_a_bad_group_size_is_named(size):
    with pytest.raises(popsparse.InputError, match="max_group_size"):
        popsparse.Minimal(size)


def test_a_start_need_not_know_of_the_partial_sums():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(14)], -1, 1)
    problem.set_objective(x)
    problem.require((x * x).sum() <= 3.5)
    solution = popsparse.Relaxation(problem, "minimal").solve(start=np.full(14, -0.5))
    assert solution.bound == approx(-7, rel=1e-5)
    with pytest.raises(popsparse.InputError, match=r"Minimal\(\)"):
        popsparse.minimize(problem, sparsity=popsparse.Minimal)


def test_a_dense_problem_of_high_degree_keeps_the_methods_for_large_blocks():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(11)], -1, 1)
    problem.set_objective(x)
    problem.require((x**5 * np.arange(1, 12)).sum() >= 1)
    first = Planner(problem, "chordal", Options()).first()
    assert (is_regional(first), best_method(first, "native")[0]) == (False, "admm")
