import random
from itertools import combinations, permutations

import numpy as np
import pytest

from popsparse import InputError
from popsparse.sparsity.chordal import chordal_cliques, has_running_intersection

HEURISTICS = ["fill_in", "min_degree"]


def random_hyperedges(seed, n_vertices, count):
    rng = random.Random(seed)
    return [rng.sample(range(n_vertices), rng.randint(1, 3)) for _ in range(count)]


def cliques_by_definition(n_vertices, hyperedges, heuristic):
    edges = {frozenset(pair) for hyperedge in hyperedges for pair in combinations(hyperedge, 2)}
    remaining, cliques = set(range(n_vertices)), []

    def neighbours(vertex):
        return {other for other in remaining if frozenset((vertex, other)) in edges}

    def fill(vertex):
        return {frozenset(pair) for pair in combinations(neighbours(vertex), 2)} - edges

    while remaining:
        vertex = min(
            remaining,
            key=lambda v: (len(fill(v)) if heuristic == "fill_in" else 0, len(neighbours(v)), v),
        )
        cliques.append(neighbours(vertex) | {vertex})
        edges |= fill(vertex)
        remaining.remove(vertex)
    return sorted(tuple(sorted(c)) for c in cliques if not any(c < other for other in cliques))


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_incremental_counts_agree_with_counting_afresh(heuristic):
    for seed in range(30):
        hyperedges = random_hyperedges(seed, 24, 10 + seed)
        expected = cliques_by_definition(24, hyperedges, heuristic)
        assert chordal_cliques(24, hyperedges, heuristic=heuristic) == expected


def test_fill_in_leaves_a_chordal_graph_as_it_is():
    barbell = [(0, 1, 2, 3), (3, 4), (4, 5), (5, 6, 7, 8)]
    assert chordal_cliques(9, barbell) == barbell
    assert (3, 4, 5) in chordal_cliques(9, barbell, heuristic="min_degree")


def test_lone_vertices_loops_repeats_and_arrays():
    assert chordal_cliques(0, []) == []
    assert chordal_cliques(4, [(), (1, 1), (2, 3), (3, 2)]) == [(0,), (1,), (2, 3)]
    cliques = chordal_cliques(3, np.array([[0, 1], [1, 2]]))
    assert cliques == [(0, 1), (1, 2)]
    assert {type(vertex) for clique in cliques for vertex in clique} == {int}


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_long_chain_with_a_hub(heuristic):
    hyperedges = [(0, i, i + 1) for i in range(1, 19_999)]
    assert chordal_cliques(20_000, hyperedges, heuristic=heuristic) == hyperedges
    assert has_running_intersection(hyperedges)
    assert not has_running_intersection([*hyperedges, (0, 1, 19_999)])


def test_merging_joins_only_cliques_that_overlap_enough():
    hyperedges = [range(8), range(1, 9), (8, 9, 10)]
    assert chordal_cliques(11, hyperedges, merge=lambda size: size**3) == [
        tuple(range(9)),
        (8, 9, 10),
    ]
    assert chordal_cliques(4, [(0, 1), (1, 2)], merge=lambda size: 1) == [(0, 1, 2), (3,)]


def test_merging_lowers_the_cost_and_keeps_a_clique_tree():
    def cost(size):
        return 50 + size**3

    for seed in range(20):
        hyperedges = random_hyperedges(seed, 60, 70)
        plain = chordal_cliques(60, hyperedges)
        merged = chordal_cliques(60, hyperedges, merge=cost)
        assert sum(cost(len(c)) for c in merged) < sum(cost(len(c)) for c in plain)
        assert all(any(set(clique) <= set(group) for group in merged) for clique in plain)
        assert has_running_intersection(merged)


def test_running_intersection_agrees_with_trying_every_order():
    def holds_in_order(groups):
        return all(
            any(groups[k] & set().union(*groups[:k]) <= earlier for earlier in groups[:k])
            for k in range(1, len(groups))
        )

    answers = set()
    for seed in range(400):
        groups = [set(group) for group in random_hyperedges(seed, 6, 5)]
        expected = any(holds_in_order(order) for order in permutations(groups))
        assert has_running_intersection(groups) == expected
        answers.add(expected)
    assert answers == {True, False}
    assert has_running_intersection([])
    assert has_running_intersection([(), (1,), (1,)])


@pytest.mark.parametrize("vertex", [-1, 3, 0.5])
def test_unknown_vertex_is_refused(vertex):
    with pytest.raises(InputError, match=f"Vertex {vertex} "):
        chordal_cliques(3, [(1, vertex)])


def test_bad_options_are_refused():
    with pytest.raises(InputError, match="'best'"):
        chordal_cliques(3, [], heuristic="best")
    with pytest.raises(InputError, match="negative"):
        chordal_cliques(-1, [])
