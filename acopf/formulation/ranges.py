"""Linear forms in the voltages that are known to be small. Groups take them as coordinates."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from scipy.sparse import csgraph

from acopf.formulation.bundles import Feeds
from acopf.formulation.limits import MARGIN, RESOLUTION, injection_disc
from acopf.formulation.phases import Phases
from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.splitting import SplitProblem
from acopf.network.network import Ints
from acopf.network.topology import branch_ends, graph
from popsparse import Polynomials, Problem

_FAR = 1.0
"""A voltage difference that may be this large is no better a coordinate than a voltage."""
_MANY_BUSES = 100
"""A group of more buses makes do with the currents."""
_SOURCES_AT_ONCE = 256


def declare_ranges(
    split: SplitProblem, model: PowerFlowModel, groups: Iterable[Iterable[int]], phases: Phases
) -> None:
    """Branch currents, net currents, and the differences of voltages and phases in each group."""
    problem = split.problem
    if not problem.variables.is_complex.any():
        return
    problem.declare_ranges(model.current, model.limits.current)
    declare_net_currents(problem, model, split.feeds)
    _declare_differences(problem, model, pairs_in(groups, model, phases), phases)


def pairs_in(groups: Iterable[Iterable[int]], model: PowerFlowModel, phases: Phases) -> Ints:
    """Of voltages or phases that share a group."""
    count, pairs = len(model.network.buses), set[tuple[int, int]]()
    for group in groups:
        held = sorted(variable for variable in group if 0 <= variable < count or variable in phases)
        pairs.update(combinations(held, 2) if len(held) <= _MANY_BUSES else ())
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def declare_net_currents(problem: Problem, model: PowerFlowModel, feeds: Feeds) -> None:
    """The current is conj(s)·v/|v|² for the injection s. It is 0 with no load or generator."""
    network, buses = model.network, model.network.buses
    current = feeds.current.sum_by(feeds.bus, len(buses)) + model.voltage * buses.shunt
    centre, radius = injection_disc(network, model.limits.output_min, model.limits.output_max)
    known = (buses.v_min > 0) & np.isfinite(radius)
    low, high, centre = buses.v_min[known], buses.v_max[known], centre[known]
    # |1/v − v/(low·high)| is at most 1/low − 1/high between the two.
    limit = radius[known] / low + np.abs(centre) * ((1 + MARGIN) / low - 1 / high)
    usual = model.voltage[known] * Polynomials.constants(centre.conj() / (low * high))
    stiffness = 1 / np.abs(np.tile(network.branches.impedance, 2))
    floor = RESOLUTION * np.bincount(branch_ends(network)[0], stiffness, len(buses))[known]
    limit = np.where(limit <= 0, 0, np.maximum(limit * (1 + MARGIN), floor))
    problem.declare_ranges(current[known] - usual, limit)


def _declare_differences(
    problem: Problem, model: PowerFlowModel, pairs: Ints, phases: Phases
) -> None:
    """By the triangle inequality along the shortest path."""
    buses, bus = model.network.buses, np.arange(len(problem.variables))
    bus[list(phases)] = list(phases.values())
    near, far = bus[pairs].T
    lengths, distance = graph(model.network, model.limits.drop), np.empty(len(pairs))
    sources = np.unique(near)
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        batch = sources[first : first + _SOURCES_AT_ONCE]
        table = csgraph.dijkstra(lengths, directed=False, indices=batch, limit=_FAR)
        own = (near >= batch[0]) & (near <= batch[-1])
        distance[own] = table[batch.searchsorted(near[own]), far[own]]
    off_circle = np.maximum(np.abs(buses.v_min - 1), np.abs(buses.v_max - 1)) + MARGIN
    distance += np.where(pairs >= len(buses), off_circle[bus[pairs]], 0).sum(1)
    variables = problem.identity()
    problem.declare_ranges(variables[pairs[:, 0]] - variables[pairs[:, 1]], distance * (1 + MARGIN))
