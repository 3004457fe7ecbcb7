"""A network's controls at given settings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from acopf.network.dispatch import Setting
from acopf.network.equipment import Control
from acopf.network.network import Network
from popsparse import InputError


def unit_of(network: Network, kind: str) -> float:
    """That of a `Setting`, for one per unit or one radian."""
    return {"shift": float(np.degrees(1)), "shunt": network.base_mva}.get(kind, 1.0)


def setting_of(network: Network, control: Control, value: float) -> Setting:
    row, bus = None, control.element
    if control.kind != "shunt":
        row, bus = int(network.branches.row[bus]), network.branches.from_bus[bus]
    shown = float(value * unit_of(network, control.kind))
    return Setting(control.kind, row, int(network.buses.number[bus]), shown)


def chosen_by(network: Network, settings: Iterable[Setting]) -> list[tuple[Control, float]]:
    """The control of each setting, with its value in per unit or radians."""
    known = {
        setting_of(network, control, 0): control
        for control in (*network.held_controls, *network.controls)
        if control.kind != "integer"
    }
    found = []
    for own in settings:
        if (control := known.get(replace(own, value=0.0))) is None:
            raise InputError(
                f"The dispatch sets a {own.kind} at bus {own.bus}, which is no control of "
                f"{network.name}; read the case with the same controls."
            )
        found.append((control, own.value / unit_of(network, own.kind)))
    return found


def set_to(network: Network, chosen: Sequence[tuple[Control, float]]) -> Network:
    """With these values in its tables. An open branch gets no admittance and no limit."""
    if not chosen:
        return network
    old, shunt = network.branches, network.buses.shunt.copy()
    tap, shift, is_open = old.tap.copy(), old.shift.copy(), np.zeros(len(old), bool)
    for control, value in sorted(chosen, key=lambda own: own[0].kind != "shunt"):
        k = control.element
        if control.kind == "shunt":
            shunt.imag[k] = value
        elif control.kind == "tap":
            shunt[old.from_bus[k]] += control.behind * (value**-2 - tap[k] ** -2)
            tap[k] = value
        elif control.kind == "shift":
            shift[k] = value
        elif control.kind == "switch":
            is_open[k] = not value
    branches = replace(
        old,
        tap=tap,
        shift=shift,
        impedance=np.where(is_open, np.inf, old.impedance),
        charging=np.where(is_open, 0, old.charging),
        angle_min=np.where(is_open, -np.inf, old.angle_min),
        angle_max=np.where(is_open, np.inf, old.angle_max),
    )
    return replace(network, buses=replace(network.buses, shunt=shunt), branches=branches)


def released(network: Network) -> Network:
    """With the case's automatic controls free."""
    controls, stale = (
        network.controls + network.held_controls,
        held_note(len(network.held_controls)),
    )
    warnings = tuple(own for own in network.warnings if own != stale)
    return replace(network, controls=controls, held_controls=(), warnings=warnings)


def held_note(count: int) -> str:
    return (
        f"The automatic controls ({count:,}) keep the file's settings, unless the case is "
        "infeasible with them; --controls frees them."
    )


def halves(network: Network, control: int, first_above: int) -> tuple[Network, Network]:
    """With a control's lower ranges, and with its others. The two numbers may come from a file."""
    controls = network.controls
    if not (type(control) is type(first_above) is int and 0 <= control < len(controls)):
        raise InputError("A control is not one of the network.")
    if not 0 < first_above < len(controls[control].ranges):
        raise InputError("A control is not split between two of its steps.")
    below, above = (
        controls[control].within(0, first_above),
        controls[control].within(first_above, None),
    )
    before, after = controls[:control], controls[control + 1 :]
    return (
        replace(network, controls=(*before, below, *after)),
        replace(network, controls=(*before, above, *after)),
    )
