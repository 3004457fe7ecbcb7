"""Changed copies of a network."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np
from scipy.sparse import csgraph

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
from acopf.network.topology import graph
from popsparse import InputError

Table = TypeVar("Table", Buses, Branches, Generators, Couplings)


def rows_of(table: Table, chosen: Bools | Ints) -> Table:
    return type(table)(*(getattr(table, field.name)[chosen] for field in fields(table)))


def stacked(*tables: Table) -> Table:
    names = (field.name for field in fields(tables[0]))
    return type(tables[0])(*(np.concatenate([getattr(t, name) for t in tables]) for name in names))


def side_by_side(networks: Sequence[Network]) -> Network:
    """As the islands of one, without their rules. Several get new bus numbers and rows."""
    if len(networks) == 1:
        return replace(networks[0], rules=(), tables=None, held_controls=())
    if len({own.base_mva for own in networks}) > 1:
        raise InputError("Networks that share a problem must have the same base_mva.")
    sizes = [(len(own.buses), len(own.generators), len(own.branches)) for own in networks]
    *firsts, (buses, units, rows) = np.cumsum([(0, 0, 0), *sizes], 0).tolist()
    polynomial = np.zeros((2 * units, max(own.costs.polynomial.shape[1] for own in networks)))
    branches, generators, couplings, segments, controls = [], [], [], [], []
    for own, (bus, unit, row) in zip(networks, firsts, strict=True):
        output = (unit + np.arange(len(own.generators)) + np.array([[0], [units]])).ravel()
        lines, costs = own.branches, own.costs
        branches.append(replace(lines, from_bus=lines.from_bus + bus, to_bus=lines.to_bus + bus))
        generators.append(replace(own.generators, bus=own.generators.bus + bus))
        couplings.append(replace(own.couplings, outputs=output[own.couplings.outputs]))
        polynomial[output, : costs.polynomial.shape[1]] = costs.polynomial
        segments.append(
            (output[costs.segment_output], costs.segment_slope, costs.segment_intercept)
        )
        for control in own.controls:
            first = bus if control.kind == "shunt" else row
            controls.append(replace(control, element=control.element + first))
    return Network(
        f"{networks[0].name} and {len(networks) - 1} more",
        networks[0].base_mva,
        replace(stacked(*(own.buses for own in networks)), number=1 + np.arange(buses)),
        replace(stacked(*branches), row=np.arange(rows)),
        stacked(*generators),
        Costs(polynomial, *map(np.concatenate, zip(*segments, strict=True))),
        stacked(*couplings),
        tuple(dict.fromkeys(text for own in networks for text in own.warnings)),
        controls=tuple(controls),
        doubts=tuple(dict.fromkeys(doubt for own in networks for doubt in own.doubts)),
    )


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
    rules = tuple(rule.without_cost() for rule in network.rules)
    return replace(network, costs=costs, objective="cost", has_costs=True, rules=rules)


def with_injections(network: Network, bus: Ints, p: Floats, q: Floats) -> Network:
    """With more generators after its own, which cost nothing. `p` and `q` have their two ends."""
    count, couplings, costs = len(network.generators), network.couplings, network.costs
    added = Generators(np.full(len(bus), -1), bus, p.min(0), p.max(0), q.min(0), q.max(0))

    def moved(outputs: Ints) -> Ints:
        return outputs + len(bus) * (outputs >= count)

    polynomial = np.zeros((2 * (count + len(bus)), costs.polynomial.shape[1]))
    polynomial[moved(np.arange(2 * count))] = costs.polynomial
    return replace(
        network,
        generators=stacked(network.generators, added),
        couplings=replace(couplings, outputs=moved(couplings.outputs)),
        costs=replace(costs, polynomial=polynomial, segment_output=moved(costs.segment_output)),
    )


def referenced(network: Network) -> Network:
    """With a reference bus in each island."""
    _, island = csgraph.connected_components(graph(network, np.ones(len(network.branches))))
    angle = network.buses.reference_angle.copy()
    labels, first = np.unique(island, return_index=True)
    angle[first[~np.isin(labels, island[~np.isnan(angle)])]] = 0.0
    return replace(network, buses=replace(network.buses, reference_angle=angle))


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
    units = apart(apart(network.generators, "p_min", "p_max"), "q_min", "q_max")
    return replace(
        network,
        buses=replace(buses, v_min=np.maximum(buses.v_min, np.minimum(network.buses.v_min, 0))),
        branches=replace(branches, rating=branches.rating + amount),
        generators=replace(units, i_min=(units.i_min - amount).clip(0), i_max=units.i_max + amount),
        couplings=apart(network.couplings, "lower", "upper"),
    )
