import itertools

import numpy as np
import pytest
from scipy import optimize

import popsparse
from popsparse.local.descent import Descent
from popsparse.plugins import registry
from popsparse.plugins.heuristics.diving import Diving
from popsparse.plugins.heuristics.neighbourhoods import Neighbourhoods
from popsparse.plugins.relaxations.linear_tree import LinearTree, is_for_a_tree
from popsparse.search.features import Features
from popsparse.search.tree.heuristics import Heuristics


def only(monkeypatch, heuristic):
    """The tree bounds the root, and finds no point."""
    monkeypatch.setattr(registry, "_PLUGINS", (LinearTree, heuristic))
    monkeypatch.setattr(Heuristics, "consider", lambda *_: None)
    monkeypatch.setattr(Heuristics, "scatter", lambda *_: None)


def facilities(sites, clients):
    """Each site's load costs its square. The least cost comes from trying each set of sites."""
    random, problem = np.random.default_rng(2), popsparse.Problem()
    fixed, haul = random.uniform(20, 40, sites), random.uniform(1, 9, (sites, clients))
    is_open = problem.add_integer([f"y{i}" for i in range(sites)], 0, 1)
    shares = problem.add_real([f"x{k}" for k in range(haul.size)], 0, 1)
    site, client = np.indices(haul.shape).reshape(2, -1)
    problem.require_nonnegative(is_open[site] - shares)
    problem.require_zero(shares.sum_by(client, clients) - 1)
    problem.set_objective((is_open * fixed).sum() + (shares * shares * haul.ravel()).sum())
    sets = np.array(list(itertools.product((0, 1), repeat=sites))[1:])
    return problem, (sets @ fixed + (1 / (sets @ (1 / haul))).sum(1)).min()


@pytest.mark.parametrize("heuristic", [Neighbourhoods, Diving])
def test_a_heuristic_alone_finds_a_good_point(monkeypatch, heuristic):
    only(monkeypatch, heuristic)
    problem, least = facilities(6, 25)
    result = popsparse.minimize(problem, gap=50, threads=1)
    assert result.lower_bound <= least <= result.upper_bound + 1e-7 < 2 * least


def test_facility_location_with_squares_closes():
    problem, least = facilities(10, 30)
    result = popsparse.minimize(problem, gap=0.01, threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= least == pytest.approx(result.upper_bound, rel=1e-4)
    assert popsparse.export(result.certificate, problem).valid


@pytest.mark.parametrize("seed", range(4))
def test_cuts_on_lot_sizing_keep_the_optimum_that_highs_finds(seed):
    random, problem, n = np.random.default_rng(seed), popsparse.Problem(), 12
    demand, costs = random.integers(1, 20, n), random.integers(1, [[60], [4], [3]], (3, n))
    runs = problem.add_integer([f"y{k}" for k in range(n)], 0, 1)
    made, kept = (problem.add_real([f"{s}{k}" for k in range(n)], 0, 300) for s in "xs")
    problem.require_nonnegative(40 * runs - made)
    problem.require_zero(kept[np.arange(n) - 1] * (np.arange(n) > 0) + made - kept - demand)
    problem.set_objective(runs * costs[0] + made * costs[1] + kept * costs[2])
    one, none = np.eye(n), np.zeros((n, n))
    rows = [
        optimize.LinearConstraint(np.hstack([40 * one, -one, none]), 0),
        optimize.LinearConstraint(np.hstack([none, one, np.eye(n, k=-1) - one]), demand, demand),
    ]
    limits, kinds = optimize.Bounds(0, np.repeat([1, 300, 300], n)), np.repeat([1, 0, 0], n)
    least, loose = (
        optimize.milp(costs.ravel(), constraints=rows, bounds=limits, integrality=own).fun
        for own in (kinds, 0 * kinds)
    )
    result = popsparse.minimize(problem, branching=False, cuts=False, time_limit=3, threads=1)
    assert loose + 0.8 * (least - loose) <= result.lower_bound <= least + 1e-6
    assert popsparse.export(result.certificate, problem).valid


def test_linear_programs_descend_to_a_minimum_that_is_no_vertex():
    problem = popsparse.Problem()
    x, y, z = problem.add_real(list("xyz"), 0, 5)
    problem.require_zero(x * y - z)
    problem.require_nonnegative(4 - x - 2 * y)
    problem.set_objective(-z)
    descent = Descent(problem, np.zeros(3))
    end = descent(np.array([0.5, 3, 0], complex), 10, warm=True, linearly=True)
    assert descent.violation(end) < 1e-12
    assert end.real == pytest.approx([2, 1, 2], abs=1e-2)


def test_only_memory_limits_the_tree():
    assert is_for_a_tree(Features(10**5, 0, 0, 10**5, 10**7, 2, True, False, False))
