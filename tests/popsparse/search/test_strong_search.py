"""The search with cuts, chosen groups and rounded bounds, as a user meets it."""

from fractions import Fraction
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse import InputError, Problem, Relaxation, maximize, minimize
from popsparse.certificate.lattice import lattice_of
from popsparse.certificate.released.dropping import LowDegree


def max_cut(graph):
    s = sp.symbols(f"s:{len(graph)}")
    return sp.Add(*[(1 - s[i] * s[j]) / 2 for i, j in graph.edges]), s


def test_a_given_order_is_the_textbooks_unless_cuts_are_asked_for(tmp_path):
    """The Petersen graph has the bound 25/2 and the maximum cut 12."""
    cut, s = max_cut(nx.petersen_graph())
    assert maximize(cut, spin=s, order=1).upper_bound == pytest.approx(12.5)
    result = maximize(cut, spin=s, order=1, cuts=True)
    assert result.upper_bound == pytest.approx(12)
    result.certificate.save(tmp_path / "proof")
    assert popsparse.verify(tmp_path / "proof", cut, spin=s).upper_bound == pytest.approx(12)
    point = dict(zip(s, np.linspace(-1, 1, 10), strict=True))
    spins = {v: 1 if value > 0 else -1 for v, value in point.items()}
    left = result.sos_decomposition().subs(spins)
    assert float(left) == pytest.approx(12 - float(cut.subs(spins)), abs=1e-4)


def test_cuts_can_be_barred_and_must_be_a_flag():
    cut, s = max_cut(nx.gnp_random_graph(24, 0.5, seed=0))
    lines = []
    maximize(cut, spin=s, cuts=False, gap=1, on_progress=lines.append)
    assert lines
    assert not any("cuts" in line for line in lines)
    with pytest.raises(InputError, match="cuts must be"):
        maximize(cut, spin=s, cuts="yes")


def test_a_users_groups_stay_and_the_default_ones_merge():
    graph = nx.gnp_random_graph(42, 0.3, seed=0)
    cut, s = max_cut(graph)
    cliques = popsparse.chordal_cliques(graph)
    chosen = maximize(cut, spin=s, order=1)
    given = maximize(cut, spin=s, order=1, sparsity=[[s[k] for k in own] for own in cliques])
    assert len(chosen.relaxation.groups) < len(given.relaxation.groups) == len(cliques)
    assert chosen.upper_bound == pytest.approx(given.upper_bound, rel=1e-6)


def test_the_bound_of_a_whole_objective_rounds_to_the_optimum(tmp_path):
    """A complete graph on 15 nodes has the bound 15²/4 and the maximum cut 7·8."""
    cut, s = max_cut(nx.complete_graph(15))
    result = maximize(cut, spin=s)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 56, 56)
    result.certificate.save(tmp_path / "proof")
    assert popsparse.verify(tmp_path / "proof", cut, spin=s).upper_bound == 56


@pytest.mark.parametrize("seed", range(20))
def test_a_lattice_holds_every_value(seed):
    random, problem = np.random.default_rng(seed), Problem()
    lower = random.integers(-4, 4, 4) / 2
    upper = lower + random.integers(0, 4, 4) * 1.5
    upper[0] = lower[0] + 1
    x = problem.add_real(list("abcd"), lower, upper, discrete=True)
    i, j, k = random.integers(4, size=(3, 6))
    problem.set_objective((x[i] * x[j] * x[k] * random.integers(-9, 9, 6)).sum() + 3 * x[0])
    origin, spacing = lattice = lattice_of(problem)
    for point in product(*zip(lower, upper, strict=True)):
        value = problem.objective.evaluate(point)[0].real
        assert ((Fraction(value) - origin) / spacing).denominator == 1
        assert lattice.rounded_up(value) == lattice.rounded_up(value - 0.9 * spacing) == value


def test_a_continuous_variable_or_an_inexact_coefficient_leaves_no_lattice():
    problem = Problem()
    b, x = problem.add_real(["b"], 0, 1, discrete=True), problem.add_real(["x"], 0, 1)
    for objective in (b + x, b / 3):
        problem.set_objective(objective)
        assert lattice_of(problem) is None


def test_dropping_high_degrees_lowers_the_least_order():
    problem = Problem()
    x = problem.add_real(["a", "b"], -2, 2)
    problem.set_objective(x.sum())
    problem.require_nonnegative(popsparse.Polynomials.concatenate([1 - x[0] ** 4, 1 - x[1] ** 2]))
    weaker = Relaxation(LowDegree(2).apply(problem))
    assert weaker.order == 1
    assert weaker.solve().bound == pytest.approx(-3, abs=1e-4)


def test_a_refusal_names_the_option_that_would_fit():
    x = sp.symbols("x:60")
    chain = sp.Add(*[a * b for a, b in pairwise(x)])
    with pytest.raises(popsparse.TooLargeError, match="would fit with sparsity='chordal'"):
        minimize(chain, bounds=(-1, 1), order=4, sparsity="dense")
    with pytest.raises(popsparse.TooLargeError, match="would fit with order="):
        minimize(sp.expand(sum(x[:30]) ** 2), bounds=(-1, 1), order=6)


def test_a_split_moment_matrix_has_its_moments_counted():
    problem = Problem()
    s = problem.add_real([f"s{k}" for k in range(14)], -1, 1, discrete=True)
    problem.set_objective(s[:-3] * s[1:-2] * s[2:-1] * s[3:])
    relaxation = Relaxation(problem, "dense", 2, sign_symmetry=True)
    assert relaxation.size.moments == len(relaxation._assembly.sdp.groups[0].cost) < 500
