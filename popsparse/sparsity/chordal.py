"""Maximal cliques of a chordal extension of a graph, and the running intersection property."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Literal, get_args

from popsparse.runtime.errors import InputError

Heuristic = Literal["fill_in", "min_degree"]


def chordal_cliques(
    n_vertices: int,
    hyperedges: Iterable[Iterable[int]],
    *,
    heuristic: Heuristic = "fill_in",
    merge: Callable[[int], float] | None = None,
) -> list[tuple[int, ...]]:
    """The maximal cliques, sorted, of a chordal graph in which each hyperedge is a clique.

    Vertices are 0 to `n_vertices` - 1, and each is in some clique. They are eliminated by least
    fill-in or by least degree, ties going to the lower degree and then the lower number.
    `merge` is the cost of a clique of a given size: with it, neighbours in the clique tree are
    merged while that lowers the total cost.
    """
    cliques, tree = _clique_tree(_eliminated(n_vertices, hyperedges, heuristic))
    if merge is not None:
        cliques = _merge_neighbours(cliques, tree, merge)
    return sorted(tuple(sorted(clique)) for clique in cliques)


def elimination_order(
    n_vertices: int, hyperedges: Iterable[Iterable[int]], *, heuristic: Heuristic = "fill_in"
) -> list[int]:
    """The vertices, in the order in which `chordal_cliques` eliminates them."""
    return list(_eliminated(n_vertices, hyperedges, heuristic))


def has_running_intersection(groups: Iterable[Iterable[int]]) -> bool:
    """Whether in some order each group's overlap with all earlier ones lies within one of them.

    If any order does, so does the one that always takes the group with the most vertices already
    seen (Tarjan and Yannakakis's maximum cardinality search).
    """
    members = [set(group) for group in groups]
    holders = defaultdict(list)
    for index, group in enumerate(members):
        for vertex in group:
            holders[vertex].append(index)

    overlap_size = [0] * len(members)
    queue = [(0, index) for index in range(len(members))]
    taken: list[set[int]] = []
    first_taken: dict[int, int] = {}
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


def _eliminated(
    n_vertices: int, hyperedges: Iterable[Iterable[int]], heuristic: Heuristic
) -> dict[int, set[int]]:
    if heuristic not in get_args(Heuristic):
        raise InputError(f"The heuristic must be 'fill_in' or 'min_degree', not {heuristic!r}.")
    neighbours = _adjacency(n_vertices, hyperedges)
    graph = _FillCountingGraph(neighbours) if heuristic == "fill_in" else _Graph(neighbours)
    return dict(_eliminate_greedily(graph))


def _adjacency(n_vertices: int, hyperedges: Iterable[Iterable[int]]) -> list[set[int]]:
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


class _Graph:
    """A graph under elimination, which ranks its vertices by degree."""

    def __init__(self, neighbours: list[set[int]]) -> None:
        self.neighbours = neighbours

    def rank(self, vertex: int) -> Sequence[int]:
        return (len(self.neighbours[vertex]),)

    def eliminate(self, vertex: int) -> Iterable[int]:
        """Join the vertex's neighbours and unlink it. Returns the vertices whose rank may move."""
        clique = self.neighbours[vertex]
        for member in clique:
            self.neighbours[member] |= clique
            self.neighbours[member].discard(member)
            self.neighbours[member].discard(vertex)
        return clique


class _FillCountingGraph(_Graph):
    """Ranks by fill-in: the pairs of a vertex's neighbours, less the triangles that it is in."""

    def __init__(self, neighbours: list[set[int]]) -> None:
        super().__init__(neighbours)
        self.triangles = [
            sum(len(adjacent & neighbours[other]) for other in adjacent) // 2
            for adjacent in neighbours
        ]

    def fill_in(self, vertex: int) -> int:
        degree = len(self.neighbours[vertex])
        return degree * (degree - 1) // 2 - self.triangles[vertex]

    def rank(self, vertex: int) -> Sequence[int]:
        return self.fill_in(vertex), len(self.neighbours[vertex])

    def eliminate(self, vertex: int) -> Iterable[int]:
        neighbours, clique = self.neighbours, self.neighbours[vertex]
        new_triangles: Counter[int] = Counter()
        if self.fill_in(vertex):
            for first, second in combinations(clique, 2):
                if second not in neighbours[first]:
                    common = neighbours[first] & neighbours[second]
                    new_triangles.update(common)
                    self.triangles[first] += len(common)
                    self.triangles[second] += len(common)
                    neighbours[first].add(second)
                    neighbours[second].add(first)
        for other, count in new_triangles.items():
            self.triangles[other] += count
        for member in clique:
            neighbours[member].remove(vertex)
            self.triangles[member] -= len(clique) - 1
        return clique.union(new_triangles) - {vertex}


def _eliminate_greedily(graph: _Graph) -> Iterator[tuple[int, set[int]]]:
    """Each vertex in its turn, with the neighbours that it has left by then."""
    remaining = {vertex: graph.rank(vertex) for vertex in range(len(graph.neighbours))}
    queue = [(rank, vertex) for vertex, rank in remaining.items()]
    heapq.heapify(queue)
    while remaining:
        rank, vertex = heapq.heappop(queue)
        if remaining.get(vertex) != rank:
            continue
        del remaining[vertex]
        for other in graph.eliminate(vertex):
            remaining[other] = graph.rank(other)
            heapq.heappush(queue, (remaining[other], other))
        yield vertex, graph.neighbours[vertex]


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
