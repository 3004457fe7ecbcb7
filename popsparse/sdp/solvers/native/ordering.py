"""The order in which the link multipliers are eliminated.

Each link joins two groups, so eliminating the links between two sets of groups merges them. The
elimination is a sequence of edge contractions, and its fronts are the links of the merged sets.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field

_PADDING = 1.15
"""A child joins its parent's front when that costs at most this many times the work."""
_FRONT_OVERHEAD = 30
"""Clearing, assembling and copying an entry of a front, in multiply-adds."""


@dataclass(eq=False)
class Front:
    eliminated: list[int]
    """Links."""
    pivots: int
    """Their rows."""
    border: int
    """The rows of the links that leave this subtree."""
    groups: list[int] = field(default_factory=list)
    children: list["Front"] = field(default_factory=list)

    @property
    def work(self) -> float:
        return _work(self.pivots, self.border)


def _work(pivots: int, border: int) -> float:
    size = pivots + border
    return (size**3 - border**3) / 3 + _FRONT_OVERHEAD * size**2


def contract(
    group_count: int, pairs: Sequence[tuple[int, int]], rows: Sequence[int]
) -> list[Front]:
    """The roots of the elimination forest, by greedy contraction of the smallest front."""
    between: list[dict[int, list[int]]] = [{} for _ in range(group_count)]
    shared: list[dict[int, int]] = [{} for _ in range(group_count)]
    for link, ((a, b), count) in enumerate(zip(pairs, rows, strict=True)):
        if count:
            between[b][a] = between[a].setdefault(b, [])
            between[a][b].append(link)
            shared[a][b] = shared[b][a] = shared[a].get(b, 0) + count
    degree = [sum(counts.values()) for counts in shared]
    fronts: dict[int, Front] = {}

    def score(a: int, b: int) -> int:
        return degree[a] + degree[b] - 2 * shared[a][b] - 3 * max(degree[a], degree[b]) // 4

    heap = [(score(a, b), a, b) for a in range(group_count) for b in shared[a] if a < b]
    heapq.heapify(heap)
    while heap:
        old, a, b = heapq.heappop(heap)
        if b not in shared[a]:
            continue
        if score(a, b) > old:
            heapq.heappush(heap, (score(a, b), a, b))
            continue
        if len(shared[a]) < len(shared[b]):
            a, b = b, a
        pivots = shared[a].pop(b)
        degree[a] += degree[b] - 2 * pivots
        front = Front(between[a].pop(b), pivots, degree[a])
        for side in (a, b):
            _adopt(front, side, fronts.pop(side, None))
        fronts[a] = front
        for other, count in shared[b].items():
            if other != a:
                del shared[other][b]
                shared[a][other] = shared[other][a] = shared[a].get(other, 0) + count
                between[other][a] = between[a].setdefault(other, [])
                between[a][other] += between[other].pop(b)
        # Scores of a's other links are refreshed lazily, unless a is cheap to scan.
        for other in shared[a] if len(shared[a]) < 64 else shared[b].keys() - {a}:
            heapq.heappush(heap, (score(a, other), a, other))
        shared[b], between[b] = {}, {}
    return list(fronts.values())


def _adopt(parent: Front, group: int, child: Front | None) -> None:
    if child is None:
        parent.groups.append(group)
    elif _work(parent.pivots + child.pivots, parent.border) < _PADDING * (parent.work + child.work):
        parent.eliminated = child.eliminated + parent.eliminated
        parent.pivots += child.pivots
        parent.groups += child.groups
        parent.children += child.children
    else:
        parent.children.append(child)


def postorder(roots: Sequence[Front]) -> list[Front]:
    order, stack = [], list(roots)
    while stack:
        order.append(stack.pop())
        stack += order[-1].children
    return order[::-1]


def schedule(roots: list[Front], threads: int) -> list[list[Front]]:
    """Fronts in postorder for each thread, and last those that must wait for all of them."""
    total: dict[Front, float] = {}
    everything = postorder(roots)
    for front in everything:
        total[front] = front.work + sum(total[child] for child in front.children)
    subtrees = sorted(roots, key=total.__getitem__)
    while threads > 1 and subtrees:
        # Open the largest subtree until it no longer outweighs a thread's share.
        largest = subtrees[-1]
        if total[largest] * threads <= 1.05 * sum(map(total.__getitem__, subtrees)):
            break
        if len(subtrees) > 200 * threads:
            break
        subtrees = sorted(subtrees[:-1] + largest.children, key=total.__getitem__)
    shares: list[list[Front]] = [[] for _ in range(threads)]
    loads = [0.0] * threads
    for subtree in reversed(subtrees):
        lightest = loads.index(min(loads))
        shares[lightest] += postorder([subtree])
        loads[lightest] += total[subtree]
    taken = {front for share in shares for front in share}
    return [*shares, [front for front in everything if front not in taken]]
