"""The network as a graph."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from acopf.network.network import Floats, Ints, Network


def branch_ends(network: Network) -> tuple[Ints, Ints]:
    """The near and the far bus of each end: all from ends, then all to ends."""
    branches = network.branches
    return np.append(branches.from_bus, branches.to_bus), np.append(
        branches.to_bus, branches.from_bus
    )


def generator_counts(network: Network) -> Ints:
    """At each bus."""
    return np.bincount(network.generators.bus, minlength=len(network.buses))


def graph(network: Network, lengths: Floats) -> sparse.csr_array:
    """Each pair of neighbours with the least length of their branches, in the upper triangle."""
    n, branches = len(network.buses), network.branches
    low, high = np.sort([branches.from_bus, branches.to_bus], axis=0)
    order = np.argsort(lengths)
    first = order[np.unique((low * n + high)[order], return_index=True)[1]]
    places = (low[first].astype(np.int32), high[first].astype(np.int32))
    return sparse.csr_array((lengths[first], places), (n, n))


def anchors(network: Network) -> Ints:
    """For each bus, the first reference bus of its island."""
    _, island = csgraph.connected_components(graph(network, np.ones(len(network.branches))))
    references = np.flatnonzero(~np.isnan(network.buses.reference_angle))
    first = references[np.unique(island[references], return_index=True)[1]]
    return np.asarray(first[island], np.int64)
