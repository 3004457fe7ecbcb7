"""networkx graphs, a user's elimination order, and groups as plain lists."""

import random
import runpy
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse import Chordal, Group, InputError, Pattern, chordal_cliques, elimination_order

EXAMPLE = Path(__file__).parents[3] / "examples" / "community_groups.py"


@pytest.fixture
def problem():
    problem = popsparse.Problem()
    x = problem.add_real(list("abcdef"), -1, 1)
    problem.set_objective(x[0] ** 2 * x[1] + x[4] ** 2)
    problem.require_zero(x[1] + x[2] + x[3])
    return problem


def filled(graph, order):
    """The elimination game, played with networkx."""
    left, result = nx.Graph(graph), nx.Graph(graph)
    for vertex in order:
        for target in (left, result):
            target.add_edges_from(list(combinations(left[vertex], 2)))
        left.remove_node(vertex)
    return set(map(frozenset, nx.find_cliques(result)))


@pytest.mark.parametrize("seed", range(20))
def test_cliques_with_any_labels_are_those_of_the_elimination_game(seed):
    plain = nx.gnp_random_graph(12, 0.25, seed=seed)
    assert chordal_cliques(plain) == chordal_cliques(n_vertices=12, hyperedges=plain.edges)
    graph = nx.relabel_nodes(plain, lambda k: [k, f"v{k}", (k, "a"), frozenset([k])][k % 4])
    assert {*map(frozenset, chordal_cliques(graph))} == filled(graph, elimination_order(graph))
    order = random.Random(seed).sample(list(graph), 12)
    assert {*map(frozenset, chordal_cliques(graph, elimination_order=order))} == filled(
        graph, order
    )
    cliques = chordal_cliques(graph, elimination_order=order[:5])
    assert popsparse.has_running_intersection(cliques)
    assert all(any({*edge} <= {*clique} for clique in cliques) for edge in graph.edges)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_directions_loops_and_repeats_do_not_matter(kind):
    graph = kind([(7, 5), (5, 7), (5, 5), (9, 7)])
    graph.add_node(1)
    assert chordal_cliques(graph) == [(1,), (5, 7), (7, 9)]
    assert chordal_cliques(kind()) == elimination_order(kind()) == []


@pytest.mark.parametrize("arguments", [(3,), ([(0, 1)],), (nx.path_graph(2), [(0, 1)])])
def test_what_is_no_graph_is_refused(arguments):
    with pytest.raises(InputError, match="Give a networkx graph alone, or"):
        chordal_cliques(*arguments)


def test_the_graph_of_a_problem(problem):
    graph = problem.graph()
    assert dict(graph.nodes(data="name")) == dict(enumerate("abcdef"))
    assert sorted(graph.edges) == [(0, 1), (1, 2), (1, 3), (2, 3)]
    assert chordal_cliques(graph) == [group.variables for group in Chordal().apply(problem).groups]


@pytest.mark.parametrize("order", [np.array([1, 0, 2, 3, 4, 5]), ["b"], iter([sp.Symbol("b")])])
def test_chordal_follows_the_users_order(problem, order):
    strategy = Chordal(elimination_order=order)
    for _ in range(2):
        assert strategy.apply(problem).groups == [Group(range(4)), Group([4]), Group([5])]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0, "a"], "0 twice"),
        ([6], "not a vertex"),
        (["z"], "not a variable"),
        (2, "must be a list"),
    ],
)
def test_a_wrong_order_is_refused(problem, order, message):
    with pytest.raises(InputError, match=message):
        Chordal(elimination_order=order).apply(problem)


def test_groups_may_be_any_collections(problem):
    groups = iter([[1, 0], {2}, np.array([3]), range(4, 5), ("f", sp.Symbol("a")), Group([1], 2)])
    expected = [*map(Group, ([0, 1], [2], [3], [4], [0, 5])), Group([1], 2)]
    assert Pattern(problem, groups).groups == expected


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (None, "The groups must be a list of lists"),
        (Group([0]), "The groups must be a list of lists"),
        ([0, 1], "Group 0 must be a list of variables, not 0"),
        ([[0], "ab"], "Group 1 must be a list of variables, not 'ab'"),
        ([[0.5]], "Group 0 holds 0.5, which is not a variable"),
        ([[[0, 1]]], "which is not a variable"),
        ([[-1]], "numbers of variables, not -1"),
        ([range(7)], "6"),
    ],
)
def test_what_is_no_group_is_refused(problem, groups, message):
    class Own:
        def apply(self, problem):
            return Pattern(problem, groups)

    with pytest.raises(InputError, match=message):
        popsparse.Relaxation(problem, Own())


def test_a_pattern_of_lists_is_solved():
    class Plain:
        def apply(self, problem):
            return Pattern(problem, [[0, 1]])

    x, y = sp.symbols("x y")
    result = popsparse.minimize(x * y, bounds=(-1, 1), sparsity=Plain())
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(-1))


def test_the_example_with_communities_is_certified():
    example = runpy.run_path(EXAMPLE)
    result = example["result"]
    assert len(EXAMPLE.read_text().splitlines()) < 40
    assert (result.status, result.certified, result.lower_bound) == ("optimal", True, 24)
    assert sorted(len(g.variables) for g in result.relaxation.groups) == [2] * 4 + [4] * 5
    verdict = popsparse.verify(result.certificate, example["cut"])
    assert 24 <= verdict.upper_bound < 24.001
