"""A network with only some of its limits. If that has no dispatch, they cannot hold together.

The limits are dropped from the network itself, before anything is derived from it. So no range,
and no box on which rounding is charged, can rest on a dropped one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from acopf.network.editing import referenced, rows_of, with_injections, with_linear_costs
from acopf.network.equipment import CURRENT, Control
from acopf.network.network import Bools, Network
from popsparse import InputError

Kind = Literal["rating", "voltage", "generation", "angle"]
Place = tuple[Kind, int]
"""A limit, by its element's position in the network."""

VOLTAGE_CEILING = 10.0
"""In per unit. Rounding is charged on a box, so a dropped voltage limit is widened to 0 to this."""


@dataclass(frozen=True)
class Limit:
    """The limits of one kind on one element of a case."""

    kind: Kind
    """A branch's `rating` at both ends or its `angle` range, a bus's `voltage` range, or all the
    limits on a unit's `generation`."""
    row: int
    """In the file's branch, bus or gen table, from 1."""
    buses: tuple[int, ...]
    """The number of its bus, or of a branch's two."""
    description: str


class Selection(NamedTuple):
    limits: Sequence[Place]
    balanced: Sequence[int]
    """The buses whose power balance is kept. Any other may take or give any power."""

    def to_details(self) -> dict[str, Any]:
        return {"limits": [list(place) for place in self.limits], "buses": list(self.balanced)}


def selection_from(network: Network, details: Mapping[str, Any]) -> Selection:
    """They come from a file, so they are checked."""
    known, buses = {place: place for place in all_limits(network)}, details["buses"]
    if not buses or not all(type(bus) is int and 0 <= bus < len(network.buses) for bus in buses):
        raise InputError("A conflict's bus is not one of the network.")
    return Selection(sorted({known[tuple(place)] for place in details["limits"]}), buses)


def all_limits(network: Network) -> list[Place]:
    """The ends of DC lines have no row, and count as part of the network."""
    branches = network.branches
    present: dict[Kind, Bools] = {
        "rating": np.isfinite(branches.rating),
        "voltage": ~network.buses.is_internal,
        "generation": network.generators.row >= 0,
        "angle": np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max),
    }
    return [(kind, k) for kind, own in present.items() for k in np.flatnonzero(own).tolist()]


def with_only(network: Network, selection: Selection) -> Network:
    """A network with no costs, which has a dispatch if these limits can hold together."""

    def kept(kind: Kind, count: int) -> Bools:
        return np.isin(np.arange(count), [k for own, k in selection.limits if own == kind])

    buses, branches, units = network.buses, network.branches, network.generators
    voltage = kept("voltage", len(buses))
    rating, angle = kept("rating", len(branches)), kept("angle", len(branches))
    limited = kept("generation", len(units)) | (units.row < 0)
    buses = replace(
        buses,
        v_min=np.where(voltage | buses.is_internal, buses.v_min, 0.0),
        v_max=np.where(voltage, buses.v_max, np.maximum(buses.v_max, VOLTAGE_CEILING)),
    )
    branches = replace(
        branches,
        rating=np.where(rating, branches.rating, np.inf),
        angle_min=np.where(angle, branches.angle_min, -np.inf),
        angle_max=np.where(angle, branches.angle_max, np.inf),
    )
    balanced = np.isin(np.arange(len(buses)), selection.balanced)
    # A generator with no limits meets any balance.
    balanced[units.bus[~limited]] = False
    lines = balanced[branches.from_bus] | balanced[branches.to_bus] | rating | angle
    controls = _of_kept(network.controls, lines, ("tap", "shift"))
    cut = replace(network, buses=buses, branches=rows_of(branches, lines), controls=controls)
    return _around(cut, balanced, balanced | voltage)


def _around(network: Network, balanced: Bools, used: Bools) -> Network:
    """The buses that are used or on a branch. Those not balanced get an unlimited generator."""
    branches, units, couplings = network.branches, network.generators, network.couplings
    used[branches.from_bus] = used[branches.to_bus] = True
    used[0] |= not used.any()
    place, inside = np.cumsum(used) - 1, balanced[units.bus]
    outputs = np.tile(inside, 2)
    couplings = rows_of(couplings, np.flatnonzero(outputs[couplings.outputs].all(1)))
    part = replace(
        network,
        buses=rows_of(network.buses, used),
        branches=replace(
            branches, from_bus=place[branches.from_bus], to_bus=place[branches.to_bus]
        ),
        generators=rows_of(replace(units, bus=place[units.bus]), inside),
        couplings=replace(couplings, outputs=(np.cumsum(outputs) - 1)[couplings.outputs]),
        costs=replace(network.costs, polynomial=network.costs.polynomial[outputs]),
        controls=_of_kept(network.controls, used, ("shunt",)),
        rules=(),
        tables=None,
    )
    border = place[used & ~balanced]
    unlimited = np.outer([-np.inf, np.inf], np.ones(len(border)))
    return with_linear_costs(with_injections(referenced(part), border, unlimited, unlimited), 0.0)


def _of_kept(
    controls: Sequence[Control], is_kept: Bools, kinds: Sequence[str]
) -> tuple[Control, ...]:
    """Those of these kinds follow their elements to new positions, or go with them."""
    place = (np.cumsum(is_kept) - 1).tolist()
    return tuple(
        replace(own, element=place[own.element]) if own.kind in kinds else own
        for own in controls
        if own.kind not in kinds or is_kept[own.element]
    )


def describe(network: Network, places: Sequence[Place]) -> tuple[Limit, ...]:
    """In the order of their kinds and rows."""
    listed = network.tables.bus[:, 0] if network.tables else network.buses.number
    bus_row = {int(number): row for row, number in enumerate(listed.tolist(), 1)}
    order = {place: k for k, place in enumerate(all_limits(network))}
    return tuple(
        _limit(network, *place, bus_row) for place in sorted(places, key=order.__getitem__)
    )


def _limit(network: Network, kind: Kind, k: int, bus_row: Mapping[int, int]) -> Limit:
    buses, branches, units, base = (
        network.buses,
        network.branches,
        network.generators,
        network.base_mva,
    )
    if kind == "voltage":
        bus = int(buses.number[k])
        text = f"voltage of bus {bus}: {buses.v_min[k]:g} to {buses.v_max[k]:g} p.u."
        return Limit(kind, bus_row.get(bus, k + 1), (bus,), text)
    if kind == "generation":
        row, bus = int(units.row[k]) + 1, int(buses.number[units.bus[k]])
        p = f"{base * units.p_min[k]:g} to {base * units.p_max[k]:g} MW"
        q = f"{base * units.q_min[k]:g} to {base * units.q_max[k]:g} MVAr"
        return Limit(kind, row, (bus,), f"generator {row} at bus {bus}: {p}, {q}")
    row = int(branches.row[k]) + 1
    first, second = buses.number[[branches.from_bus[k], branches.to_bus[k]]].tolist()
    value = f"{base * branches.rating[k]:g} MVA" + " at 1 p.u." * (CURRENT in branches.measure[k])
    if kind == "angle":
        value = f"{np.degrees(branches.angle_min[k]):g}° to {np.degrees(branches.angle_max[k]):g}°"
    return Limit(kind, row, (first, second), f"{kind} of branch {row} ({first}-{second}): {value}")
