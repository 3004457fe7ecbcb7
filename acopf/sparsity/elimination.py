"""A network's graph, eliminated once for all the rounds of a solve."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acopf.network.network import Network
from acopf.network.topology import anchors, branch_ends
from popsparse import chordal_cliques, elimination_order


class Elimination(NamedTuple):
    order: tuple[int, ...]
    cliques: tuple[tuple[int, ...], ...]


def eliminated(network: Network) -> Elimination:
    """The graph is that of the lines, with each island's reference buses joined to its first."""
    references = np.flatnonzero(~np.isnan(network.buses.reference_angle))
    ends = np.append(branch_ends(network), [references, anchors(network)[references]], 1)
    return _eliminated(len(network.buses), ends.astype(np.int64).tobytes())


@lru_cache(maxsize=1)
def _eliminated(count: int, ends: bytes) -> Elimination:
    lines = np.frombuffer(ends, np.int64).reshape(2, -1).T.tolist()
    order = elimination_order(count, lines)
    # Large cliques that differ in a few buses cost less as one.
    cliques = chordal_cliques(count, lines, merge=lambda size: size**3, elimination_order=order)
    return Elimination(tuple(order), tuple(cliques))
