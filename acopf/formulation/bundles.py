"""Splitting by currents: a bus's lines are bundled, and each bundle's current is a variable.

That current is linear in the voltages, so it adds no coordinate to the group that defines it. And
unlike a power, it keeps its phase, which an anchor can then see.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acopf.formulation.limits import MARGIN
from acopf.formulation.power_flow import PowerFlowModel
from acopf.network.network import Floats, Ints
from acopf.network.topology import branch_ends
from popsparse import InputError, Polynomials, Problem

Bundle = Sequence[int]
"""Its members: branch ends, and earlier bundles, which are numbered after all the ends."""


class Feeds(NamedTuple):
    """The currents that stand in the buses' balances: branch ends and bundles."""

    bus: Ints
    current: Polynomials
    flow: Polynomials
    flow_limit: Floats


class Bundled(NamedTuple):
    feeds: Feeds
    definitions: Polynomials
    """Each is 0: the members' currents less the bundle's."""
    buses: list[int]
    """Of each bundle."""


def add_bundles(problem: Problem, model: PowerFlowModel, bundles: Sequence[Bundle]) -> Bundled:
    """Add their currents to the problem. Bundles may come from a file, so they are checked."""
    network, limits = model.network, model.limits
    bus, largest = branch_ends(network)[0].tolist(), limits.current.tolist()
    power = np.minimum(limits.flow, network.branches.power_limits).tolist()
    ends, parent = len(bus), [-1] * len(bus)
    for number, members in enumerate(bundles):
        for member in members or [-1]:
            is_known = type(member) is int and 0 <= member < len(bus)
            if not is_known or parent[member] >= 0 or bus[member] != bus[members[0]]:
                raise InputError(f"Bundle {number} is not a set of unused currents at one bus.")
            parent[member] = number
        parent.append(-1)
        bus.append(bus[members[0]])
        for limit in (largest, power):
            limit.append(sum(limit[member] for member in members) * (1 + MARGIN))

    own = problem.add_complex([f"i{k + 1}" for k in range(len(bundles))], largest[ends:])
    current, inside = Polynomials.concatenate([model.current, own]), np.array(parent, int) >= 0
    definitions = current[inside].sum_by(np.compress(inside, parent), len(bundles)) - own
    problem.declare_ranges(definitions, 0)
    at, outer = np.array(bus, np.int64)[~inside], current[~inside]
    feeds = Feeds(at, outer, model.voltage[at] * outer.conj(), np.array(power)[~inside])
    return Bundled(feeds, definitions, bus[ends:])
