"""From a file's devices, and the user's choice among them, to a network's controls."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acopf.io.columns import Branch
from acopf.io.conversion import listed
from acopf.network.controls import held_note, unit_of
from acopf.network.equipment import CHOICES, Control, ControlKind, Device, Doubt
from acopf.network.network import Floats, Network, Tables
from popsparse import InputError

_Key = tuple[ControlKind, int]
_MOST_SUMS = 4_000_000


def with_controls(network: Network, tables: Tables) -> Network:
    study, doubts, warnings = tables.study, list(network.doubts), list(network.warnings)
    rows = {row: k for k, row in enumerate(network.branches.row.tolist())}
    buses = {number: k for k, number in enumerate(network.buses.number.tolist())}
    free: dict[_Key, list[Floats]] = defaultdict(list)
    held: dict[_Key, list[Floats]] = defaultdict(list)
    blocked, present = defaultdict(list), set[ControlKind]()
    for device in _devices(tables):
        place = (buses if device.kind == "shunt" else rows).get(device.element)
        is_free = device.kind in study.kinds or device.use == "always"
        is_held = device.use == "automatic" and study.controls is None
        if place is None or not (is_free or is_held):
            continue
        if device.obstacle:
            name = (
                f"bus {device.element}"
                if device.kind == "shunt"
                else f"branch {device.element + 1}"
            )
            blocked[device.obstacle, is_free].append(name)
            present.add(device.kind)
        elif device.kind != "tap" or not _starts_inside(network, place):
            (free if is_free else held)[device.kind, place].append(device.ranges)
    for (obstacle, is_free), names in blocked.items():
        text = f"A control with {obstacle} keeps its setting: {listed(names)}."
        doubts.append(Doubt(text, ("infeasible", "optimal")[: 1 + is_free]))
    for key in held.keys() & free.keys():
        free[key] += held.pop(key)
    if held:
        warnings.append(held_note(len(held)))
    present.update(kind for kind, _ in free)
    if lacking := [name for name, kind in CHOICES.items() if kind in study.kinds - present]:
        hint = "; --tap-range gives taps one" * ("taps" in lacking)
        warnings.append(f"The case has no {' or '.join(lacking)} with a range to control{hint}.")

    behind = tables.equipment.transformers or {}

    def control(key: _Key, ranges: list[Floats]) -> Control:
        kind, k = key
        own = _sums(ranges) / unit_of(network, kind)
        if kind == "shunt":
            return Control(kind, k, own + network.buses.shunt[k].imag)
        return Control(kind, k, own, behind.get(int(network.branches.row[k]), 0) * (kind == "tap"))

    return replace(
        network,
        controls=tuple(control(*own) for own in sorted(free.items(), key=lambda own: own[0])),
        held_controls=tuple(control(*own) for own in sorted(held.items(), key=lambda own: own[0])),
        doubts=tuple(doubts),
        warnings=tuple(warnings),
    )


def _starts_inside(network: Network, branch: int) -> bool:
    """Such a winding is open at its terminal, or starts at a star point."""
    return bool(network.buses.is_internal[network.branches.from_bus[branch]])


def _devices(tables: Tables) -> Iterator[Device]:
    """The file's own, and a tap for each other transformer if the user gave a range."""
    equipment = tables.equipment
    yield from equipment.devices
    if tables.study.tap_range:
        with_ratio = np.flatnonzero(tables.branch[:, Branch.TAP]).tolist()
        rows = with_ratio if equipment.transformers is None else equipment.transformers
        taken = {own.element for own in equipment.devices if own.kind == "tap"}
        ends = np.array([tables.study.tap_range])
        yield from (Device("tap", row, ends) for row in rows if row not in taken)


def _sums(parts: list[Floats]) -> Floats:
    """The ranges of the sums of one value from each."""
    total = parts[0]
    for part in parts[1:]:
        if len(total) * len(part) > _MOST_SUMS:
            raise InputError("the shunts of one bus have too many combinations of steps.")
        total = (total[:, None] + part).reshape(-1, 2)
        low, high = total[np.argsort(total[:, 0])].T
        high = np.maximum.accumulate(high)
        is_apart = low[1:] > high[:-1] + 1e-9
        total = np.column_stack([low[np.append(True, is_apart)], high[np.append(is_apart, True)]])
        total[:, 1] = np.where(np.ptp(total, axis=1) < 1e-8, total[:, 0], total[:, 1])
    return total
