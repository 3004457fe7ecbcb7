"""Changed copies of a network."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from acopf.network.network import (
    Bools,
    Branches,
    Buses,
    Costs,
    Couplings,
    Floats,
    Generators,
    Ints,
    Network,
)
from acopf.network.objective import NO_COSTS, Objective, require_objective
from popsparse import InputError

Table = TypeVar("Table", Buses, Branches, Generators, Couplings)


def rows_of(table: Table, chosen: Bools | Ints) -> Table:
    return type(table)(*(getattr(table, field.name)[chosen] for field in fields(table)))


def stacked(*tables: Table) -> Table:
    names = (field.name for field in fields(tables[0]))
    return type(tables[0])(*(np.concatenate([getattr(t, name) for t in tables]) for name in names))


def with_objective(network: Network, objective: Objective | None) -> Network:
    """None keeps the network's own."""
    objective = network.objective if objective is None else objective
    require_objective(objective)
    if objective == "cost" and not network.has_costs:
        raise InputError(f"{network.name}: {NO_COSTS.format('cost table')}")
    return network if objective == network.objective else replace(network, objective=objective)


def with_linear_costs(network: Network, slope: Floats | float, constant: float = 0.0) -> Network:
    """The network whose cost is constant + Σ slope·output, over each p and then each q."""
    polynomial, none = np.zeros((2 * len(network.generators), 3)), np.zeros(0)
    polynomial[:, 1], polynomial[:1, 0] = slope, constant
    costs = Costs(polynomial, none.astype(np.int64), none, none)
    return replace(network, costs=costs, objective="cost", has_costs=True)


def with_injections(network: Network, bus: Ints, p: Floats, q: Floats) -> Network:
    """With more generators after its own, and no costs. `p` and `q` have each one's two ends."""
    count, couplings = len(network.generators), network.couplings
    added = Generators(np.full(len(bus), -1), bus, p.min(0), p.max(0), q.min(0), q.max(0))
    outputs = couplings.outputs + len(bus) * (couplings.outputs >= count)
    generators = stacked(network.generators, added)
    wider = replace(network, generators=generators, couplings=replace(couplings, outputs=outputs))
    return with_linear_costs(wider, 0.0)


def widened(network: Network, amount: float, *, fixed_too: bool = True) -> Network:
    """With each limit moved outward by so many per unit, or radians. No dispatch is lost."""
    if not 0 <= amount < 0.5:
        raise InputError(f"A widening must be at least 0 and under 0.5, not {amount}.")

    def apart(table: Table, lower: str, upper: str, *, is_due: bool = fixed_too) -> Table:
        low, high = getattr(table, lower), getattr(table, upper)
        move = amount * ((low < high) | is_due)
        return replace(table, **{lower: low - move, upper: high + move})

    buses = apart(network.buses, "v_min", "v_max", is_due=True)
    branches = apart(network.branches, "angle_min", "angle_max", is_due=True)
    return replace(
        network,
        buses=replace(buses, v_min=np.maximum(buses.v_min, np.minimum(network.buses.v_min, 0))),
        branches=replace(branches, rating=branches.rating + amount),
        generators=apart(apart(network.generators, "p_min", "p_max"), "q_min", "q_max"),
        couplings=apart(network.couplings, "lower", "upper"),
    )
