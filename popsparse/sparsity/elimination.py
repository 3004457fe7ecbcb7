"""Eliminating a graph's vertices one by one, which makes it chordal."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Literal, get_args

from popsparse.runtime.clock import check_deadline, in_time
from popsparse.runtime.errors import InputError

Heuristic = Literal["fill_in", "min_degree"]


def eliminate(
    neighbours: list[set[int]], heuristic: Heuristic, first: Sequence[int] = ()
) -> dict[int, set[int]]:
    """Each vertex in its turn, with the neighbours that it has left by then."""
    if heuristic not in get_args(Heuristic):
        raise InputError(f"The heuristic must be 'fill_in' or 'min_degree', not {heuristic!r}.")
    graph, given = _Graph(neighbours), {}
    for vertex in first:
        given[vertex] = set(graph.eliminate(vertex))
        neighbours[vertex] = set()
    if heuristic == "fill_in":
        graph = _FillCountingGraph(neighbours)
    return given | dict(_eliminate_greedily(graph, set(range(len(neighbours))) - given.keys()))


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
            for adjacent in in_time(neighbours)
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


def _eliminate_greedily(graph: _Graph, vertices: set[int]) -> Iterator[tuple[int, set[int]]]:
    remaining = {vertex: graph.rank(vertex) for vertex in vertices}
    queue = [(rank, vertex) for vertex, rank in remaining.items()]
    heapq.heapify(queue)
    while remaining:
        check_deadline()
        rank, vertex = heapq.heappop(queue)
        if remaining.get(vertex) != rank:
            continue
        del remaining[vertex]
        for other in graph.eliminate(vertex):
            remaining[other] = graph.rank(other)
            heapq.heappush(queue, (remaining[other], other))
        yield vertex, graph.neighbours[vertex]
