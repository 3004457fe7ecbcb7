"""The ranges of transformers and switched shunts, and impedances that follow a tap."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acopf.io.columns import Bus
from acopf.io.psse.grid import Grid
from acopf.io.psse.records import Record
from acopf.network.equipment import Device, steps
from acopf.network.network import Complexes, Floats

Corrections = Mapping[int, tuple[Floats, Complexes]]
"""By its number, each table's ratios or angles, and its factors."""
_MOST_STEPS = 10_000


def corrections(tables: Sequence[Sequence[Record]], revision: int) -> Corrections:
    found, width = {}, 3 if revision >= 34 else 2
    for lines in tables:
        fields = [field for line in lines for field in line.fields]
        whole = Record(
            lines[0].kind, lines[0].line, "", fields, {str(k): k for k in range(len(fields))}
        )
        numbers = [whole.number(str(k)) for k in range(1, len(fields))]
        points = np.array(numbers + [0] * (-len(numbers) % width)).reshape(-1, width)
        points = points[points[:, 1:].any(1)]
        points = points[np.argsort(points[:, 0], kind="stable")]
        if len(points):
            found[lines[0].whole("I", None)] = points[:, 0], points[:, 1:] @ [1, 1j][: width - 1]
    return found


def correction(
    grid: Grid, tables: Corrections, record: Record, ratio: float, angle: float
) -> complex:
    """A table that reaches under 0.5 or over 1.5 is one of angles."""
    if not (number := record.whole("TAB")):
        return 1
    if number not in tables:
        grid.note(f"The impedance correction table {number} is missing, so its factor is 1.")
        return 1
    places, factors = tables[number]
    at = angle if places[0] < 0.5 or places[-1] > 1.5 else ratio
    return complex(np.interp(at, places, factors))


def add_changer(
    grid: Grid, record: Record, row: int, tables: Corrections, scale: float | None, count: int
) -> None:
    """RMI and RMA are degrees if there is no `scale`, which else makes them the branch's ratio."""
    ends = [record.number("RMI", 0.9), record.number("RMA", 1.1)]
    low, high = sorted(end * (scale or 1) for end in ends)
    obstacle = "an impedance correction table" * (record.whole("TAB") in tables)
    if scale is None:
        # Only a range of less than half a turn is convex.
        high = min(high, low + 360)
        cuts = np.linspace(low, high, 2 + (high - low >= 180) * 3)
        ranges = np.column_stack([cuts[:-1], cuts[1:]])
    elif not 0 < low <= high < 1e6:
        ranges, obstacle = np.zeros((0, 2)), "no usable range"
    elif 2 <= count <= _MOST_STEPS:
        ranges = steps(np.linspace(low, high, count))
    else:
        ranges = np.array([[low, high]])
    grid.devices.append(
        Device("shift" if scale is None else "tap", row, ranges, "automatic", obstacle)
    )


def add_switched_shunt(grid: Grid, record: Record) -> None:
    """Its blocks come on in their order, the reactors or else the capacitors, unless ADJM is 1."""
    bus, present, mode = grid.bus(record), record.number("BINIT"), record.whole("MODSW", 1)
    grid.add_shunt(bus, 1j * present * record.status)
    blocks = []
    for k in range(1, 9):
        count, size = record.code(f"N{k}", range(_MOST_STEPS), 0), record.number(f"B{k}")
        if not (count and size):
            break
        blocks += [[size] * count] * bool(record.whole(f"S{k}", 1))
    if not (blocks and mode and record.status):
        return
    sizes = np.concatenate(blocks)
    levels = np.concatenate([[0], *(np.cumsum(sizes[side * sizes > 0]) for side in (-1, 1))])
    parts = [steps(levels)]
    if mode == 2:
        parts = [np.array([[levels.min(), levels.max()]])]
    elif record.whole("ADJM"):
        parts = [steps(np.cumsum([0, *block])) for block in blocks]
    if math.isfinite(np.abs(sizes).sum()):
        parts[0] = parts[0] - present
        grid.devices += [Device("shunt", int(bus[Bus.BUS_I]), own, "automatic") for own in parts]
