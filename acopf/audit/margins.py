"""Where a dispatch stands against each limit of its network."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np

from acopf.io.set_points import bus_rows
from acopf.network.controls import chosen_by, unit_of
from acopf.network.dispatch import Dispatch
from acopf.network.feasibility import loadings
from acopf.network.network import Floats, Network
from acopf.network.rules import LinearRules

Kind = Literal["rating", "angle", "voltage", "generation", "balance", "setting", "rule"]
_Element = Callable[[int], tuple[int | None, str]]
"""From a position in the network to a row in the case, and a name."""
_BINDING = 1e-4
"""How near to its limit a quantity binds, in per unit or radians."""


@dataclass(frozen=True)
class Margin:
    """A quantity and one of its limits."""

    kind: Kind
    row: int | None
    """In the case's branch, bus or gen table, from 1. The end of a DC line has none."""
    element: str
    name: str
    """Of the limit, such as "q_max"."""
    value: float
    limit: float
    unit: str
    excess: float
    """How far the value is past the limit, in per unit or radians. Negative within it."""


class _Family(NamedTuple):
    kind: Kind
    element: _Element
    names: tuple[str, str]
    unit: str
    scale: float
    """Of that unit, for one per unit or one radian."""
    values: Floats
    lower: Floats
    upper: Floats
    multipliers: tuple[Floats, Floats] | None = None


def violations(network: Network, dispatch: Dispatch, tolerance: float) -> list[Margin]:
    """The worst first."""
    passed = (margin for margin, _ in _margins(network, dispatch, tolerance, with_fixed=True))
    return sorted(passed, key=lambda margin: -margin.excess)


def binding(network: Network, dispatch: Dispatch) -> list[tuple[Margin, float | None]]:
    """Each with its multiplier, by kind and then from the largest.

    Those that leave no choice, such as the MW of a synchronous condenser, are left out.
    """
    found = _margins(network, dispatch, -_BINDING, with_fixed=False)
    return sorted(found, key=lambda own: (get_args(Kind).index(own[0].kind), -(own[1] or 0)))


def bus_element(network: Network) -> Callable[[int], tuple[int, str]]:
    rows = bus_rows(network)
    return lambda k: (int(rows[k]) + 1, f"bus {network.buses.number[k]}")


def branch_element(network: Network, k: int) -> tuple[int, str]:
    branches, number = network.branches, network.buses.number
    row, ends = int(branches.row[k]) + 1, number[[branches.from_bus[k], branches.to_bus[k]]]
    return row, f"branch {row} ({ends[0]}-{ends[1]})"


def unit_element(network: Network, k: int) -> tuple[int | None, str]:
    row, bus = int(network.generators.row[k]) + 1, network.buses.number[network.generators.bus[k]]
    return (row, f"generator {row} at bus {bus}") if row else (None, f"DC line at bus {bus}")


def _margins(
    network: Network, dispatch: Dispatch, least_excess: float, *, with_fixed: bool
) -> Iterator[tuple[Margin, float | None]]:
    for own in _families(network, dispatch):
        for side, (limits, sign) in enumerate(((own.lower, -1), (own.upper, 1))):
            excess = sign * (own.values - limits)
            is_listed = (excess > least_excess) & (with_fixed | (own.upper - own.lower > _BINDING))
            for k in np.flatnonzero(is_listed).tolist():
                value, limit = float(own.scale * own.values[k]), float(own.scale * limits[k])
                named = (own.kind, *own.element(k), own.names[side])
                margin = Margin(*named, value, limit, own.unit, float(excess[k]))
                yield margin, own.multipliers and float(own.multipliers[side][k])


def _families(network: Network, dispatch: Dispatch) -> Iterator[_Family]:
    buses, lines, units = network.buses, network.branches, network.generators
    bus, base, degree = bus_element(network), network.base_mva, float(np.degrees(1))
    branch, unit = partial(branch_element, network), partial(unit_element, network)
    scales = {"°": degree, "pu": 1.0, "MW": base, "MVAr": base}

    def ranged(
        kind: Kind, element: _Element, name: str, values: Floats, table: object, shown: str
    ) -> _Family:
        """The limits and their multipliers are all named after the quantity."""
        low, high = f"{name}_min", f"{name}_max"
        limits = getattr(table, low), getattr(table, high)
        multipliers = getattr(dispatch, f"mu_{low}"), getattr(dispatch, f"mu_{high}")
        return _Family(
            kind, element, (low, high), shown, scales[shown], values, *limits, multipliers
        )

    ends = (
        dispatch.p_from_mw + 1j * dispatch.q_from_mvar,
        dispatch.p_to_mw + 1j * dispatch.q_to_mvar,
    )
    flow = loadings(network, dispatch.voltage_pu, np.concatenate(ends) / base).max(0)
    limits = np.full(len(lines), -np.inf), lines.rating
    worth = dispatch.mu_rating_from + dispatch.mu_rating_to
    yield _Family("rating", branch, ("", "rating"), "MVA", base, flow, *limits, (worth, worth))

    angle, fixed = np.radians(dispatch.angle_deg), buses.reference_angle
    across = angle[lines.from_bus] - angle[lines.to_bus]
    yield ranged("angle", branch, "angle", across, lines, "°")
    yield _Family("angle", bus, ("reference angle",) * 2, "°", degree, angle, fixed, fixed)
    yield ranged("voltage", bus, "v", dispatch.voltage_pu, buses, "pu")

    p, q, pairs = dispatch.p_mw / base, dispatch.q_mvar / base, network.couplings
    yield ranged("generation", unit, "p", p, units, "MW")
    yield ranged("generation", unit, "q", q, units, "MVAr")
    current = np.hypot(p, q) / dispatch.voltage_pu[units.bus]
    least = np.where(units.i_min > 0, units.i_min, -np.inf)
    yield _Family("generation", unit, ("i_min", "i_max"), "MVA", base, current, least, units.i_max)
    yield from _of_controls(network, dispatch)
    for rule in (own for own in network.rules if isinstance(own, LinearRules)):
        values = rule.values(
            network, dispatch, [dispatch.variables.get(own, 0) for own in rule.names]
        )
        names = [(None, label) for label in rule.labels]
        yield _Family(
            "rule", names.__getitem__, ("least", "most"), "pu", 1, values, rule.lower, rule.upper
        )
    yield _Family(
        "generation",
        lambda k: unit(pairs.outputs[k, 0] % len(units)),
        ("capability or power factor",) * 2,
        "MVA",
        base,
        (pairs.weights * np.append(p, q)[pairs.outputs]).sum(axis=1),
        pairs.lower,
        pairs.upper,
    )


def _of_controls(network: Network, dispatch: Dispatch) -> Iterator[_Family]:
    """Each against its nearest range or step."""
    settings = [own for own in dispatch.settings if own.kind != "switch"]
    for control, value in chosen_by(network, settings):
        kind, k = control.kind, control.element
        named = bus_element(network)(k) if kind == "shunt" else branch_element(network, k)
        ends = control.ranges[control.nearest(value)[0], :, None]
        names = (
            (f"nearest {kind} step",) * 2 if np.ptp(ends) == 0 else (f"{kind}_min", f"{kind}_max")
        )
        shown = {"shunt": "MVAr", "shift": "°"}.get(kind, "pu"), unit_of(network, kind)
        yield _Family("setting", [named].__getitem__, names, *shown, np.array([value]), *ends)
