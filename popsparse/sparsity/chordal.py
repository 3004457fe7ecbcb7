"""Maximal cliques of a chordal extension of a graph, and the running intersection property."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

from popsparse.runtime.errors import InputError
from popsparse.sparsity.elimination import Heuristic, eliminate

if TYPE_CHECKING:
    import networkx

Hyperedges = Iterable[Iterable[int]]


def chordal_cliques(
    n_vertices: "int | networkx.Graph",
    hyperedges: Hyperedges | None = None,
    *,
    heuristic: Heuristic = "fill_in",
    merge: Callable[[int], float] | None = None,
    elimination_order: Iterable[Hashable] | None = None,
) -> list[tuple[Any, ...]]:
    """The maximal cliques of a chordal extension of a graph.

    The vertices are eliminated one by one, and the neighbours that each has left are joined.

    Parameters
    ----------
    n_vertices : networkx.Graph or int
        A graph with any labels, whose edges' directions are ignored. Or a number of vertices,
        which are then 0 to `n_vertices` − 1.
    hyperedges : iterable of iterables of int, optional
        Only with a number of vertices: sets of vertices that are all joined to each other.
    heuristic : {"fill_in", "min_degree"}
        Eliminate next the vertex that adds the fewest edges, or the one with the fewest
        neighbours. Ties go to the lower degree, and then to the lower label.
    merge : callable, optional
        The cost of a clique of a given size. Neighbours in the clique tree are then merged while
        that lowers the total cost.
    elimination_order : iterable of vertices, optional
        Eliminate these first, in this order. The heuristic takes any that are left.

    Returns
    -------
    list of tuple
        The cliques, sorted. Each vertex is in at least one. Labels that cannot be compared keep
        the graph's own order.

    Examples
    --------
    >>> import networkx as nx
    >>> import popsparse
    >>> popsparse.chordal_cliques(nx.cycle_graph("abcd"))
    [('a', 'b', 'd'), ('b', 'c', 'd')]
    >>> popsparse.chordal_cliques(4, [(0, 1, 2), (2, 3)])
    [(0, 1, 2), (2, 3)]
    """
    labels, neighbours = _labelled(n_vertices, hyperedges)
    first = [] if elimination_order is None else _numbered(elimination_order, labels)
    cliques, tree = _clique_tree(eliminate(neighbours, heuristic, first))
    if merge is not None:
        cliques = _merge_neighbours(cliques, tree, merge)
    return [tuple(labels[k] for k in clique) for clique in sorted(map(sorted, cliques))]


def elimination_order(
    n_vertices: "int | networkx.Graph",
    hyperedges: Hyperedges | None = None,
    *,
    heuristic: Heuristic = "fill_in",
) -> list[Any]:
    """The order in which `chordal_cliques` eliminates a graph's vertices.

    Parameters
    ----------
    n_vertices : networkx.Graph or int
        A graph, or a number of vertices.
    hyperedges : iterable of iterables of int, optional
        Only with a number of vertices: sets of vertices that are all joined to each other.
    heuristic : {"fill_in", "min_degree"}
        As in `chordal_cliques`.

    Returns
    -------
    list
        Every vertex, once.

    Examples
    --------
    >>> import networkx as nx
    >>> import popsparse
    >>> popsparse.elimination_order(nx.Graph([("hub", "a"), ("hub", "b")]))
    ['a', 'b', 'hub']
    """
    labels, neighbours = _labelled(n_vertices, hyperedges)
    return [labels[k] for k in eliminate(neighbours, heuristic)]


def has_running_intersection(groups: Iterable[Iterable[Hashable]]) -> bool:
    """Whether in some order each group's overlap with all earlier ones lies within one of them.

    With this property, the bounds on a bounded set converge to the minimum as the order rises.

    Parameters
    ----------
    groups : iterable of iterables
        The members of each group, with any labels.

    Returns
    -------
    bool
        Whether there is such an order.

    Examples
    --------
    >>> import popsparse
    >>> popsparse.has_running_intersection([(0, 1), (2, 3), (1, 2)])
    True
    >>> popsparse.has_running_intersection([(0, 1), (1, 2), (2, 0)])
    False
    """
    # If any order does, so does the one that always takes the group with the most vertices already
    # seen (Tarjan and Yannakakis's maximum cardinality search).
    members = [set(group) for group in groups]
    holders = defaultdict(list)
    for index, group in enumerate(members):
        for vertex in group:
            holders[vertex].append(index)

    overlap_size = [0] * len(members)
    queue = [(0, index) for index in range(len(members))]
    taken: list[set[Hashable]] = []
    first_taken: dict[Hashable, int] = {}
    while queue:
        negated_size, index = heapq.heappop(queue)
        if -negated_size != overlap_size[index]:
            continue
        group = members[index]
        overlap = {vertex for vertex in group if vertex in first_taken}
        if overlap and not overlap <= taken[max(first_taken[vertex] for vertex in overlap)]:
            return False
        for vertex in group - overlap:
            first_taken[vertex] = len(taken)
            for other in holders[vertex]:
                overlap_size[other] += 1
                if other != index:
                    heapq.heappush(queue, (-overlap_size[other], other))
        taken.append(group)
    return True


def later_neighbours(count: int, hyperedges: Hyperedges) -> dict[int, set[int]]:
    """Each vertex in the order of a quick elimination, with the neighbours left to it by then."""
    return eliminate(_adjacency(count, hyperedges), "min_degree")


def _labelled(graph: Any, hyperedges: Hyperedges | None) -> tuple[Sequence[Any], list[set[int]]]:
    """The label of each vertex, and its neighbours by number."""
    if isinstance(graph, Integral) and hyperedges is not None:
        return range(graph), _adjacency(int(graph), hyperedges)
    import networkx

    if not isinstance(graph, networkx.Graph) or hyperedges is not None:
        raise InputError(
            "Give a networkx graph alone, or a number of vertices and the hyperedges, not "
            f"{type(graph).__name__} {'alone' if hyperedges is None else 'and hyperedges'}."
        )
    labels = list(graph)
    with suppress(TypeError):
        labels = sorted(labels)
    number = {label: k for k, label in enumerate(labels)}
    return labels, _adjacency(len(labels), ((number[a], number[b]) for a, b in graph.edges()))


def _numbered(order: Iterable[Hashable], labels: Sequence[Any]) -> list[int]:
    waiting, numbers = {label: k for k, label in enumerate(labels)}, []
    for label in order:
        if not isinstance(label, Hashable) or label not in waiting:
            fault = " twice" if label in labels else ", which is not a vertex"
            raise InputError(f"The elimination order holds {label!r}{fault}.")
        numbers.append(waiting.pop(label))
    return numbers


def _adjacency(n_vertices: int, hyperedges: Hyperedges) -> list[set[int]]:
    if n_vertices < 0:
        raise InputError(f"The number of vertices cannot be negative, but is {n_vertices}.")
    neighbours: list[set[int]] = [set() for _ in range(n_vertices)]
    for hyperedge in hyperedges:
        given = set(hyperedge)
        clique = {int(vertex) for vertex in given}
        for vertex in given:
            if vertex not in clique or not 0 <= vertex < n_vertices:
                raise InputError(f"Vertex {vertex} is not an integer from 0 to {n_vertices - 1}.")
        for vertex in clique:
            neighbours[vertex] |= clique
    for vertex, adjacent in enumerate(neighbours):
        adjacent.discard(vertex)
    return neighbours


def _clique_tree(
    later_neighbours: dict[int, set[int]],
) -> tuple[list[set[int]], list[tuple[int, int, int]]]:
    """The maximal cliques, and the edges (child, parent, size of the overlap) of their forest."""
    turn = {vertex: position for position, vertex in enumerate(later_neighbours)}
    cliques: list[set[int]] = []
    tree = []
    home: dict[int, int] = {}
    for vertex, later in reversed(later_neighbours.items()):
        parent = home[min(later, key=turn.__getitem__)] if later else None
        if parent is not None and len(cliques[parent]) == len(later):
            cliques[parent].add(vertex)
            home[vertex] = parent
            continue
        home[vertex] = len(cliques)
        cliques.append(later | {vertex})
        if parent is not None:
            tree.append((home[vertex], parent, len(later)))
    return cliques, tree


def _merge_neighbours(
    cliques: list[set[int]], tree: list[tuple[int, int, int]], cost: Callable[[int], float]
) -> list[set[int]]:
    """Contract edges of the clique tree, in sweeps that take the largest savings first."""
    merged_into = list(range(len(cliques)))

    def current(index: int) -> int:
        while merged_into[index] != index:
            merged_into[index] = merged_into[merged_into[index]]
            index = merged_into[index]
        return index

    def saving(edge: tuple[int, int, int]) -> float:
        # Contracting other edges of a clique tree leaves this edge's overlap as it was.
        child, parent = len(cliques[current(edge[0])]), len(cliques[current(edge[1])])
        return cost(child) + cost(parent) - cost(child + parent - edge[2])

    while True:
        kept = []
        for edge in sorted(tree, key=saving, reverse=True):
            if saving(edge) > 0:
                small, large = sorted(map(current, edge[:2]), key=lambda i: len(cliques[i]))
                cliques[large] |= cliques[small]
                merged_into[small] = large
            else:
                kept.append(edge)
        if len(kept) == len(tree):
            return [clique for index, clique in enumerate(cliques) if merged_into[index] == index]
        tree = kept
