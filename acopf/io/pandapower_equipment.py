"""What pandapower's converter leaves out or makes up: limits, tap changers, DC lines and FACTS."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acopf.io.columns import Branch, Bus
from acopf.io.conversion import listed
from acopf.network.equipment import Device, Doubt, steps
from acopf.network.network import Floats, Ints
from popsparse import InputError

_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_MOST_STEPS = 10_000
_HELD = 1e-6
"""The converter gives a bus whose voltage is held a range narrower than this."""


def positions(net: Any, buses: Any, count: int) -> Ints:
    """Among the converted buses, or −1."""
    found = net._pd2ppc_lookups["bus"][np.asarray(buses, np.int64)]
    return np.asarray(np.where(found < count, found, -1), np.int64)


def branch_rows(net: Any, case: Any, table: str) -> Ints:
    """Among the converted branches, or −1. A trafo3w has a row of them for each winding."""
    is_kept = case["internal"]["branch_is"]
    rows = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    own = rows[slice(*net._pd2ppc_lookups["branch"].get(table, (0, 0)))]
    return np.asarray(own.reshape(3 if table == "trafo3w" else 1, -1))


def limit_voltages(net: Any, bus: Floats) -> list[Doubt]:
    """A bus gets the tightest limits of all that is joined there, and an auxiliary one none."""
    is_held = bus[:, Bus.VMAX] - bus[:, Bus.VMIN] < _HELD
    low, high = np.zeros(len(bus) + 1), np.full(len(bus) + 1, np.inf)
    units, own = (
        net.gen[net.gen["in_service"].astype(bool)],
        positions(net, net.bus.index, len(bus)),
    )
    for table, at in ((net.bus, own), (units, positions(net, units["bus"], len(bus)))):
        if "min_vm_pu" in table:
            np.fmax.at(low, at, table["min_vm_pu"].to_numpy(float))
        if "max_vm_pu" in table:
            np.fmin.at(high, at, table["max_vm_pu"].to_numpy(float))
    high[own] = np.where(np.isinf(high[own]), 2.0, high[own])  # As runopp takes it.
    wards = net.xward["in_service"].to_numpy(bool)
    source = positions(
        net, np.asarray(net._pd2ppc_lookups["aux"].get("xward", []))[wards], len(bus)
    )
    held = net.xward["vm_pu"].to_numpy(float)[wards]
    is_free = net.xward["name"].eq(FREE_SOURCE).to_numpy(bool)[wards]
    low[source], high[source] = np.where(is_free, 0, held), np.where(is_free, 2, held)
    low, high = low[:-1], high[:-1]
    past = is_held & ((bus[:, Bus.VMAX] < low - _HELD) | (bus[:, Bus.VMIN] > high + _HELD))
    past[source[source >= 0]] = is_held[source[source >= 0]] = False
    bus[~is_held, Bus.VMIN], bus[~is_held, Bus.VMAX] = low[~is_held], high[~is_held]
    names = listed(f"bus {index}" for index in net.bus.index[np.append(past, False)[own]])
    text = f"A voltage set-point lies past its bus's limit, and is held, as by runopp: {names}."
    return [Doubt(text, ("optimal",))] * bool(names)


FREE_SOURCE = "acopf: a static compensator"


def add_compensators(net: Any) -> None:
    """An ssc becomes an xward whose source is free, and an svc a shunt at its present angle."""
    import pandapower

    for index, row in net.ssc[net.ssc["in_service"].astype(bool)].iterrows():
        if not row["controllable"]:
            raise InputError(f"ssc {index} is not controllable, which is not modelled.")
        impedance, voltage = (row["r_ohm"], row["x_ohm"]), row["set_vm_pu"]
        pandapower.create_xward(net, row["bus"], 0, 0, 0, 0, *impedance, voltage, name=FREE_SOURCE)
    net.ssc = net.ssc.iloc[:0]
    net["_svc"], net.svc = net.svc[net.svc["in_service"].astype(bool)], net.svc.iloc[:0]
    for _, row in net["_svc"].iterrows():
        drawn = -_svc_mvar(net, row, row["thyristor_firing_angle_degree"])
        pandapower.create_shunt(net, row["bus"], drawn, max_step=1)
        net.shunt.loc[net.shunt.index[-1], "max_step"] = 0


def _svc_mvar(net: Any, row: Any, degrees: float) -> float:
    angle = np.radians(degrees)
    reactor = (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * row["x_l_ohm"])
    return float(-(reactor + 1 / row["x_cvar_ohm"]) * net.bus.at[row["bus"], "vn_kv"] ** 2)


def shunt_devices(net: Any, numbers: Floats) -> Iterator[Device]:
    """`numbers` are those of the converted buses."""
    for _, row in net["_svc"][net["_svc"]["controllable"].astype(bool)].iterrows():
        if (at := positions(net, row["bus"], len(numbers))) >= 0:
            names = ("min_angle_degree", "max_angle_degree", "thyristor_firing_angle_degree")
            *ends, present = (_svc_mvar(net, row, row[name]) for name in names)
            yield Device("shunt", int(numbers[at]), np.array([sorted(ends)]) - present, "always")
    for _, row in net.shunt[net.shunt["in_service"].astype(bool)].iterrows():
        at = positions(net, row["bus"], len(numbers))
        if at >= 0 and 1 <= row.get("max_step", 0) <= _MOST_STEPS:
            ratio = np.nan_to_num(net.bus.at[row["bus"], "vn_kv"] / row["vn_kv"], nan=1)
            levels = (row["step"] - np.arange(int(row["max_step"]) + 1)) * row["q_mvar"] * ratio**2
            has_table = _is_set(row, "step_dependency_table")
            obstacle = "a table for its steps" * has_table or "losses" * bool(row["p_mw"])
            yield Device("shunt", int(numbers[at]), steps(levels), obstacle=obstacle)


def _is_set(row: Any, column: str) -> bool:
    return str(row.get(column)) == "True"


def tap_changers(net: Any, case: Any, branch: Floats) -> Iterator[tuple[Device, bool]]:
    """Each with whether its ratio is at the to end. Its range is then the reversed branch's."""
    for table, sides in _SIDES.items():
        rows = branch_rows(net, case, table)
        for k, row in enumerate(net[table].to_dict("records")):
            kind, side = str(row.get("tap_changer_type")), str(row.get("tap_side"))
            numbers = (
                f"tap_{name}"
                for name in ("min", "max", "pos", "neutral", "step_percent", "step_degree")
            )
            low, high, present, neutral, *sizes = (_number(row.get(name)) for name in numbers)
            percent, degree = np.nan_to_num(sizes)
            if side not in sides or kind not in ("Ratio", "Symmetrical", "Ideal", "Tabular"):
                continue
            at = int(rows[sides.index(side) if table == "trafo3w" else 0, k])
            if at < 0 or not (0 < high - low <= _MOST_STEPS and np.isfinite(present + neutral)):
                continue
            moves = np.append(np.arange(low, high + 1), present) - neutral
            is_odd = kind == "Tabular" or any(
                _is_set(row, name) for name in ("tap_dependency_table", "tap_at_star_point")
            )
            obstacle = "a table, a place at the star point or steps in both ratio and angle"
            obstacle *= bool(is_odd or (degree and kind != "Ideal"))
            if kind == "Ideal":
                angles = (
                    moves * degree if degree else 2 * np.degrees(np.arcsin(moves * percent / 200))
                )
                angles = branch[at, Branch.SHIFT] + (angles[:-1] - angles[-1]) * (
                    1 if side == "hv" else -1
                )
                yield Device("shift", at, steps(angles), obstacle=obstacle), False
            elif percent or obstacle:
                ratios, tap = 1 + moves * percent / 100, branch[at, Branch.TAP] or 1.0
                ratios = ratios[:-1] / ratios[-1] * (tap if side == "hv" else 1 / tap)
                yield Device("tap", at, steps(ratios[ratios > 0]), obstacle=obstacle), side != "hv"


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) else np.nan


def dc_lines(net: Any, lines: Any, numbers: Floats) -> tuple[Floats, list[tuple[str, int]]]:
    """With runopp's losses, which are a share of what arrives. A negative p_mw reverses a line."""
    rows, elements = [], []
    for index, line in zip(lines.index, lines.to_dict("records"), strict=True):
        ends = ("from", "to")[:: -1 if line["p_mw"] < 0 else 1]
        at = positions(net, [line[f"{end}_bus"] for end in ends], len(numbers))
        if not line["in_service"] or (at < 0).any():
            continue
        kept, sent = 1 / (1 + line["loss_percent"] / 100), abs(line["p_mw"])
        most = np.nan_to_num(_number(line.get("max_p_mw")), nan=np.inf, posinf=np.inf)
        row = [*numbers[at], 1, sent, (sent - line["loss_mw"]) * kept, 0, 0]
        row += [*(line[f"vm_{end}_pu"] for end in ends), min(line["loss_mw"], most), most]
        for end in ends:
            for name, none in (("min", -np.inf), ("max", np.inf)):
                limit = _number(line.get(f"{name}_q_{end}_mvar"))
                row.append(none if np.isnan(limit) else limit)
        rows.append([*row, line["loss_mw"] * kept, 1 - kept])
        elements.append(("dcline", int(index)))
    return np.array(rows), elements


def dc_line_notes(lines: Any) -> Iterator[str]:
    """runpp and runopp differ on these lines, so one of them will not confirm a dispatch."""
    is_lossy, sent = lines["loss_percent"] != 0, lines["p_mw"]
    for chosen, text in (
        (is_lossy, "A DC line's loss_percent is of what arrives, as in runopp and unlike runpp"),
        (is_lossy & (sent < 0), "A reversed DC line loses power; in runopp loss_percent is a gain"),
        (sent == 0, "A DC line with a p_mw of 0 sends from its from_bus; runopp reverses it"),
    ):
        if names := listed(f"dcline {index}" for index in lines.index[chosen]):
            yield f"{text}: {names}."
