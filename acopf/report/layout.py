"""Places for the buses in a picture, since a case file has no coordinates."""

import numpy as np
from scipy.sparse import csgraph

from acopf.network.network import Complexes, Floats, Ints, Network
from acopf.network.topology import branch_ends, graph

_PIVOTS = 120
_SWEEPS = 150


def bus_places(network: Network) -> Complexes:
    """x + jy for each bus, with distances close to the number of lines between buses.

    This is stress majorization on each bus's neighbours and a few far-apart pivots.
    """
    pivots, hops = _pivots(network)
    count, (near, far) = len(network.buses), branch_ends(network)
    centred = hops**2 - (hops**2).mean(0)
    vectors, values, _ = np.linalg.svd((centred - centred.mean(1)[:, None]).T, full_matrices=False)
    start = vectors[:, :2] * np.sqrt(values[:2])
    places = start[:, 0] + 1j * start[:, -1]
    places *= hops.max() / (np.ptp(places.real) or 1)
    places += 0.1 * np.exp(2j * np.pi * np.random.default_rng(0).random(count))

    bus = np.append(near, np.tile(np.arange(count), len(pivots)))
    other = np.append(far, pivots.repeat(count))
    length = np.append(np.ones(len(near)), hops)
    weight = np.where(length > 0, 1 / length.clip(1) ** 2, 0)
    weight[len(near) :] *= np.sqrt(count / len(pivots))
    total = np.bincount(bus, weight, count).clip(1e-9)
    for _ in range(_SWEEPS):
        apart = places[bus] - places[other]
        wish = weight * (places[other] + length * apart / np.abs(apart).clip(1e-9))
        places = (
            places + (np.bincount(bus, wish.real) + 1j * np.bincount(bus, wish.imag)) / total
        ) / 2
    return np.asarray(places, np.complex128)


def _pivots(network: Network) -> tuple[Ints, Floats]:
    """Buses that each lie furthest from those before, and their distances to all."""
    lines = graph(network, np.ones(len(network.branches)))
    pivots, rows, nearest = [], [], np.full(len(network.buses), np.inf)
    for _ in range(min(_PIVOTS, len(network.buses))):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(lines, directed=False, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    # Islands lie side by side.
    return np.array(pivots), np.where(hops < np.inf, hops, hops[hops < np.inf].max() + 2)
