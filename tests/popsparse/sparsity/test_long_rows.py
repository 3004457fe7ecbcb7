"""A row over all the variables is split by partial sums, with the same bound and a proof."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.presolve.transformed import Transformed
from popsparse.sparsity.long_rows import with_partial_sums


def in_a_ball(graph):
    problem, (first, second) = popsparse.Problem(), np.array(graph.edges).T
    x = problem.add_real([f"x{k}" for k in range(len(graph))], -1, 1)
    problem.set_objective(x[first] * x[second])
    problem.require_nonnegative(1 - (x**2).sum())
    return problem


@pytest.mark.parametrize(
    "graph", [nx.path_graph(40), nx.star_graph(40), nx.balanced_tree(3, 3), nx.ladder_graph(20)]
)
def test_order_1_still_gives_the_least_eigenvalue(graph):
    relaxation = popsparse.Relaxation(with_partial_sums(Transformed(in_a_ball(graph))).problem)
    assert max(len(group.variables) for group in relaxation.groups) <= 10
    least = np.linalg.eigvalsh(nx.to_numpy_array(graph))[0] / 2
    assert least - 1e-4 <= relaxation.solve().certificate().bound <= least


def test_a_chain_of_500_in_a_ball_closes():
    problem = in_a_ball(nx.path_graph(500))
    result = popsparse.minimize(problem)
    assert (result.status, result.upper_bound) == ("optimal", approx(-np.cos(np.pi / 501), 1e-5))
    assert popsparse.verify(result.certificate, problem).lower_bound <= -np.cos(np.pi / 501)


def test_a_dense_problem_is_left_whole():
    assert with_partial_sums(Transformed(in_a_ball(nx.complete_graph(30)))) is None


def test_sums_that_form_a_cycle_or_miss_a_term_are_refused():
    problem = in_a_ball(nx.path_graph(40))
    step = PartialSums(0, np.arange(41) // 4, np.arange(1, 11))
    assert len(step.apply(problem).variables) == 50
    for change in ({"parents": 0 * step.parents}, {"nodes": step.nodes[1:]}, {"row": -1}):
        with pytest.raises(MismatchError):
            replace(step, **change).apply(problem)
