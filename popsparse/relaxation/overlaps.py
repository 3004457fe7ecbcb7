"""Which pairs of groups are linked, and on which variables."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from popsparse.relaxation.cover import Cover
from popsparse.runtime.clock import in_time

_HUB = 48
"""A variable in more groups than this is a hub. Listing all pairs of them would be quadratic."""


class Overlap(NamedTuple):
    """The two groups agree on the moments of these variables, up to this order."""

    first: int
    second: int
    variables: tuple[int, ...]
    order: int


def plan_overlaps(cover: Cover) -> list[Overlap]:
    """From the highest order and the largest overlap down, link what is not yet connected."""
    members = [frozenset(variables) for variables in cover.variables]
    linked: list[list[tuple[int, frozenset[int]]]] = [[] for _ in members]
    overlaps = []
    for order in sorted(set(cover.orders), reverse=True):
        common = _intersections(cover, members, order)
        ranked = sorted(map(sorted, common), key=lambda shared: (-len(shared), shared))
        for variables in in_time(ranked):
            shared = frozenset(variables)
            homes = [g for g in cover.homes(variables) if cover.orders[g] >= order]
            for first, second in _missing_links(homes, shared, linked):
                linked[first].append((second, shared))
                linked[second].append((first, shared))
                overlaps.append(Overlap(first, second, tuple(variables), order))
    return overlaps


def _intersections(cover: Cover, members: list[frozenset[int]], order: int) -> set[frozenset[int]]:
    pairs: set[tuple[int, int]] = set()
    hubs_of: dict[int, set[int]] = defaultdict(set)
    for variable, holders in enumerate(cover.holders):
        groups = sorted(g for g in holders if cover.orders[g] >= order)
        if len(groups) <= _HUB:
            pairs.update(combinations(groups, 2))
        else:
            for group in groups:
                hubs_of[group].add(variable)
    common = {members[a] & members[b] for a, b in in_time(pairs)}
    # Two groups that share only hubs meet in the intersection of their sets of hubs.
    kinds = {frozenset(hubs) for hubs in hubs_of.values()}
    common |= kinds | {a & b for a, b in in_time(combinations(kinds, 2))}
    return common - {frozenset()}


def _missing_links(
    homes: list[int],
    shared: frozenset[int],
    linked: list[list[tuple[int, frozenset[int]]]],
) -> list[tuple[int, int]]:
    """Join the sets of groups that already agree on `shared`, each by its first group."""
    seen: set[int] = set()
    leaders = []
    for start in homes:
        if start in seen:
            continue
        leaders.append(start)
        seen.add(start)
        stack = [start]
        while stack:
            for other, variables in linked[stack.pop()]:
                if other not in seen and variables >= shared:
                    seen.add(other)
                    stack.append(other)
    # A wide star would give its centre a huge front, so many leaders form a shallow tree.
    return [(leaders[(k - 1) // 4], leaders[k]) for k in range(1, len(leaders))]
