"""Which buses to anchor, and to what."""

from collections.abc import Collection

import numpy as np
from scipy.sparse import csgraph

from acopf.network.network import Bools, Floats, Ints, Network
from acopf.network.topology import branch_ends, graph
from acopf.sparsity.anchored import Region

_SPREAD = 0.3
_HOPS = 2
"""A bus counts as this share as loose as its neighbour, so many lines far."""
_DETOUR = 3
"""A bus is taken along if a path of so many others, through it, joins two chosen ones."""
_CANDIDATES = 40
"""The buses of a region that are tried as its anchor."""


def groups_at(network: Network) -> Ints:
    """About how many anchored groups each bus needs."""
    pairs = np.unique(np.array(branch_ends(network)), axis=1)
    return np.maximum(np.bincount(pairs[0], minlength=len(network.buses)) - 1, 1)


def ranked(network: Network, looseness: Floats) -> Ints:
    """The buses, from the loosest and their neighbours down."""
    (near, far), score = branch_ends(network), looseness.copy()
    for _ in range(_HOPS):
        np.maximum.at(score, near, _SPREAD * score[far])
    return np.argsort(-score, kind="stable")


def with_detours(network: Network, buses: Ints) -> Bools:
    """These and the short paths between them: an anchor helps only as far as it is handed on."""
    chosen = np.zeros(len(network.buses), bool)
    chosen[buses] = True
    if not len(buses):
        return chosen
    lines = graph(network, np.ones(len(network.branches)))
    hops, previous, source = csgraph.dijkstra(
        lines, False, buses, return_predecessors=True, limit=_DETOUR, min_only=True
    )
    near, far = branch_ends(network)
    ends = near[(source[near] != source[far]) & (hops[near] + hops[far] <= _DETOUR)]
    while len(ends):
        chosen[ends] = True
        ends = previous[ends][previous[ends] >= 0]
    return chosen


def connected_regions(
    network: Network, chosen: Bools, looseness: Floats, used: Collection[int] = ()
) -> list[Region]:
    """Each gets the anchor that is electrically nearest to its looseness, of those not used."""
    members = np.flatnonzero(chosen)
    lengths = graph(network, np.abs(network.branches.impedance))[members][:, members]
    count, label = csgraph.connected_components(lengths, directed=False)
    regions = []
    for own in (np.flatnonzero(label == number) for number in range(count)):
        buses = members[own]
        by_looseness = np.argsort(-looseness[buses], kind="stable")
        tried = by_looseness[~np.isin(buses[by_looseness], list(used))][:_CANDIDATES]
        if len(tried):
            distance = csgraph.dijkstra(lengths[own][:, own], directed=False, indices=tried)
            anchor = buses[tried[(distance @ looseness[buses]).argmin()]]
            regions.append(Region(int(anchor), buses))
    return regions
