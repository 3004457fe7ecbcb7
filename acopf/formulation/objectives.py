"""Each objective as the cost of another network, so that one model and one proof serve them all.

A load that may change becomes a generator, after the network's own, and couplings keep its ratios.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from acopf.formulation.limits import MARGIN, derive_limits
from acopf.network.editing import stacked, with_injections, with_linear_costs
from acopf.network.network import Couplings, Floats, Ints, Network
from acopf.network.topology import anchors, graph
from popsparse import InputError


def as_cost(network: Network) -> Network:
    """Its least cost is the least cost or losses of `network`, or minus its largest load factor."""
    if network.objective == "cost":
        return network
    return _losses(network) if network.objective == "losses" else _loadability(network)


def with_shedding(network: Network) -> Network:
    """Its cost is the load shed, in MW. Each bus may shed up to all, at a constant power factor."""
    bus = np.flatnonzero(network.buses.load.real > 0)
    load, ends = network.buses.load[bus], np.array([[0.0], [1.0]])
    shedding = with_injections(network, bus, ends * load.real, ends * load.imag)
    p = len(network.generators) + np.arange(len(bus))
    q, sizes = p + len(shedding.generators), _output_sizes(network, bus)
    slope = np.zeros(len(sizes))
    slope[p] = network.base_mva
    return with_linear_costs(_in_proportion(shedding, sizes, p, q), slope)


def _losses(network: Network) -> Network:
    count, base = len(network.generators), network.base_mva
    if not count:
        raise InputError(f"{network.name}: it has no generator in service to cover the losses.")
    load = base * math.fsum(network.buses.load.real)
    # Rounded so that a bound on this cost is one on the exact losses.
    return with_linear_costs(network, np.repeat([base, 0.0], count), -load - 4 * math.ulp(load))


def _loadability(network: Network) -> Network:
    bus = np.flatnonzero(network.buses.load)
    if not len(bus):
        raise InputError(f"{network.name}: it has no load, so there is no loadability to find.")
    sizes = -_output_sizes(network, bus)
    p = len(network.generators) + np.arange(len(bus))
    q = p + len(sizes) // 2
    lead, other = np.where(np.abs(sizes[p]) >= np.abs(sizes[q]), [p, q], [q, p])
    first, second = lead[_neighbouring_loads(network, bus)]
    unloaded = replace(network, buses=replace(network.buses, load=0 * network.buses.load))

    def up_to(factor: float) -> Network:
        ends = np.array([0 * sizes, sizes * np.where(sizes == 0, 0, factor)])
        varying = with_injections(unloaded, bus, ends[:, p], ends[:, q])
        return _in_proportion(varying, sizes, np.append(lead, first), np.append(other, second))

    # Outputs that cost nothing are limited to what the others need, so the loads get a cost.
    largest = _largest_factor(network, with_linear_costs(up_to(math.inf), sizes), sizes)
    slope, measured = np.zeros(len(sizes)), np.abs(sizes).argmax()
    # Rounded away from 0, so that the cost is at most minus the factor.
    slope[measured] = -(1 + 2.0**-51) / sizes[measured]
    return with_linear_costs(up_to(largest), slope)


def _output_sizes(network: Network, bus: Ints) -> Floats:
    """For each output of the network with a generator added at these buses: 0, or its load."""
    own, load = np.zeros(len(network.generators)), network.buses.load[bus]
    return np.concatenate([own, load.real, own, load.imag])


def _in_proportion(network: Network, sizes: Floats, first: Ints, second: Ints) -> Network:
    """Each pair of outputs is one multiple of its sizes. Their limits hold those of size 0."""
    pairs = np.column_stack([first, second])
    pairs = pairs[sizes[pairs].all(1)]
    weights = sizes[pairs[:, ::-1]] * [1, -1]
    # A power of 2 scales them exactly.
    weights = np.ldexp(weights, -np.frexp(np.abs(weights).max(1, keepdims=True))[1])
    ratios = Couplings(pairs, weights, np.zeros(len(pairs)), np.zeros(len(pairs)))
    return replace(network, couplings=stacked(network.couplings, ratios))


def _neighbouring_loads(network: Network, bus: Ints) -> Ints:
    """Pairs of places in `bus` that form a tree. It follows the lines, which keeps fronts small."""
    lines = graph(network, np.ones(len(network.branches)))
    place = {own: k for k, own in enumerate(bus.tolist())}
    pairs, last = [], None
    for root in np.unique(anchors(network)).tolist():
        order, parent = csgraph.breadth_first_order(lines, root, directed=False)
        nearest: dict[int, int | None] = {}
        for own in order.tolist():
            nearest[own] = above = nearest.get(int(parent[own]))
            if own in place:
                if (partner := last if above is None else above) is not None:
                    pairs.append((partner, place[own]))
                nearest[own] = place[own]
                last = place[own] if above is None else last
    return np.array(pairs, np.int64).reshape(-1, 2).T


def _largest_factor(network: Network, unlimited: Network, sizes: Floats) -> float:
    """No load passes what can reach its bus, nor their sum what can be generated."""
    limits, own = derive_limits(unlimited), sizes != 0
    reach = np.where(sizes < 0, limits.output_min, limits.output_max)
    factor = float((reach[own] / sizes[own]).min())
    buses, demand = network.buses, math.fsum(network.buses.load.real)
    only_loses = np.all(network.branches.impedance.real >= 0) and np.all(buses.shunt.real >= 0)
    if only_loses and demand > 0:
        factor = min(factor, math.fsum(network.generators.p_max) / demand)
    if factor == math.inf:
        raise InputError(
            f"{network.name}: each load has an unlimited generator at its bus, "
            "so nothing limits the load factor."
        )
    # A sliver of a range would wreck the scaling, and a wider one is as true.
    return max(factor * (1 + MARGIN), 1e-3)
