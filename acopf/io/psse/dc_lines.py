"""DC lines at their schedules, and FACTS devices. Powers are in MW, and currents in kA."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acopf.io.columns import PQ, PV, Bus
from acopf.io.psse.grid import Grid
from acopf.io.psse.records import Record
from acopf.network.network import Floats

_BLOCKED, _POWER, _CURRENT = range(3)
_BRIDGE = 3 * math.sqrt(2) / math.pi
_LATEST = 89.0
"""In degrees. At 90° a converter would draw reactive power without limit."""
_NO_LIMIT = 9999.0


class _End(NamedTuple):
    """Its powers flow into its bus."""

    bus: list[float]
    p: float
    q: float
    q_range: tuple[float, float]
    currents: tuple[float, float] = (0, math.inf)
    voltage: float = 0.0
    """The set-point, or 0 if it holds none."""


def _add_link(grid: Grid, ends: Sequence[_End]) -> None:
    sender, receiver = sorted(ends, key=lambda end: end.p)
    for name, end in (("from", sender), ("to", receiver)):
        grid.currents[name, len(grid.dc_lines)] = end.currents
    sent = max(0.0, -sender.p)
    row = [
        sender.bus[Bus.BUS_I],
        receiver.bus[Bus.BUS_I],
        1,
        sent,
        receiver.p,
        sender.q,
        receiver.q,
    ]
    row += [sender.voltage, receiver.voltage, sent, sent, *sender.q_range, *receiver.q_range]
    grid.dc_lines.append([*row, sent - receiver.p, 0])
    grid.note("Each DC line carries the power that the file schedules.")


def add_line_commutated(grid: Grid, lines: Sequence[Record]) -> None:
    head, rectifier, inverter = lines
    if (mode := head.code("MDC", range(3), _BLOCKED)) == _BLOCKED:
        return
    demand, resistance, compounding = (head.number(name) for name in ("SETVL", "RDC", "RCOMP"))
    scheduled, current = head.positive("VSCHD", None), abs(demand) / 1000
    if mode == _POWER:
        # A negative demand is that at the inverter.
        current = _current(head, abs(demand), scheduled, resistance * (demand > 0) - compounding)
    voltage = scheduled - compounding * current
    if voltage <= 0:
        raise head.error("its schedule leaves the inverter no DC voltage")
    ends = ((rectifier, voltage + resistance * current, 1), (inverter, voltage, -1))
    _add_link(grid, [_bridges(grid, head, own, kv, current, side) for own, kv, side in ends])


def _current(record: Record, power: float, voltage: float, resistance: float) -> float:
    """The I at which (voltage + resistance·I)·I is this power."""
    if (square := voltage * voltage + 4 * resistance * power) < 0:
        raise record.error("its resistance lets no current carry the scheduled power")
    return 2 * power / (voltage + math.sqrt(square))


def _bridges(
    grid: Grid, head: Record, record: Record, voltage: float, current: float, side: int
) -> _End:
    """The firing or extinction angle sets the reactive power, and the tap the AC current."""
    bus, count = grid.bus(record, "IP", head), record.whole("NB")
    if record.number("XCAP"):
        grid.doubt("The commutating capacitors of DC converters are left out.")
    overlap = count * 3 / math.pi * record.number("XC") * current
    voltage += side * 2 * count * record.number("RC") * current
    gain = count * _BRIDGE * record.number("EBAS") * record.number("TR", 1)
    if not (current and voltage > 0):
        return _End(bus, 0, 0, (0, 0))

    def reactive(angle: Floats) -> Floats:
        width = np.arccos(np.cos(angle) * (voltage - overlap) / (voltage + overlap)) - angle
        with np.errstate(all="ignore"):
            above = 2 * width + np.sin(2 * angle) - np.sin(2 * (angle + width))
            tangent = above / (np.cos(2 * angle) - np.cos(2 * (angle + width)))
        return voltage * current * np.where(width > 1e-4, tangent, np.tan(angle))

    ends = np.clip(sorted(record.number(name) for name in ("ANMN", "ANMX")), 0, _LATEST)
    taps = sorted((record.positive("TMN", 0.51), record.positive("TMX", 1.5)))
    # ANMX is only an aim. A converter passes it at its highest tap, or between two taps' angles.
    step = min(abs(record.number("STP", 0.00625)) / taps[0], 1)
    cosine = math.cos(math.radians(min(record.number("ANMN"), _LATEST))) * (1 - step)
    if voltage + overlap < (least := gain * bus[Bus.VMAX] / taps[1]):
        cosine = min(cosine, (voltage + overlap) / least)
    ends[1] = np.clip(np.degrees(np.arccos(cosine)), ends[1], _LATEST)
    angles = np.radians(np.linspace(ends[0], ends[1], 50))
    drawn, present, currents = reactive(angles), angles[0], (0.0, math.inf)
    if gain > 0:
        idle = gain * bus[Bus.VM] / record.positive("TAP", 1)
        present = np.arccos(np.clip((voltage + overlap) / max(idle, 1e-9), 0.02, 1))
        # The fundamental is a little less than a square wave's, by the overlap.
        shares = np.hypot(voltage * current, drawn) * np.cos(angles) / (voltage + overlap)
        currents = gain * shares.min() / taps[1] * 0.9999, gain * shares.max() / taps[0] * 1.0001
    q = -float(reactive(np.array(present)))
    return _End(bus, -side * voltage * current, q, (-drawn.max(), -drawn.min()), currents)


def add_voltage_source(grid: Grid, lines: Sequence[Record]) -> None:
    """One converter holds the DC voltage, and the other the power that it feeds its bus."""
    head, *converters = lines
    kinds = [own.code("TYPE", range(3), 1) for own in converters]
    if not head.whole("MDC", 1) or 0 in kinds:
        return
    powers = [
        own.number("DCSET") * (kind == 2) for own, kind in zip(converters, kinds, strict=True)
    ]
    if kinds[0] == kinds[1]:
        grid.doubt(
            f"The converters at line {head.line} do not share the control of power and DC voltage."
        )
    else:
        holder, other = kinds.index(1), kinds.index(2)
        voltage, resistance, current = (
            converters[holder].positive("DCSET", None),
            head.number("RDC"),
            0.0,
        )
        for _ in range(20):
            taken = powers[other] + _loss(converters[other], current)
            current = _current(head, taken, voltage, -resistance)
        powers[holder] = -voltage * current - _loss(converters[holder], current)
    _add_link(grid, [_source(grid, head, *own) for own in zip(converters, powers, strict=True)])


def _loss(record: Record, current: float) -> float:
    linear = record.number("ALOSS") / 1000 + record.number("BLOSS") * abs(current)
    return max(linear, record.number("MINLOSS") / 1000)


def _source(grid: Grid, head: Record, record: Record, p: float) -> _End:
    bus, rating = grid.bus(record, "IP", head), record.number("SMAX") or math.inf
    if abs(p) > rating:
        raise record.error(f"its schedule of {abs(p):.6g} MW is above its SMAX")
    room = math.sqrt((rating - p) * (rating + p))
    ends = (
        max(record.number("MINQ", -_NO_LIMIT), -room),
        min(record.number("MAXQ", _NO_LIMIT), room),
    )
    most = math.sqrt(3) * bus[Bus.BASE_KV] * record.number("IMAX") / 1000
    currents, setting = (0, most or math.inf), record.number("ACSET", 1)
    if record.whole("MODE", 1) == 1:
        return _End(bus, p, 0, ends, currents, setting)
    return _End(bus, p, p * tangent_of(record, setting), ends, currents)


def tangent_of(record: Record, power_factor: float) -> float:
    if not 0 < abs(power_factor) <= 1:
        raise record.error(f"{power_factor:g} is no power factor")
    return math.sqrt(1 - power_factor**2) / power_factor


def add_facts(grid: Grid, record: Record) -> None:
    """Its shunt element is a generator of reactive power, with a limit on its current."""
    if not (mode := record.whole("MODE", 1)):
        return
    bus, most = grid.bus(record), record.number("SHMX", _NO_LIMIT)
    if record.whole("J"):
        if mode != 1:
            raise record.error(f"a series element in MODE {mode} is not modelled")
        p, q = record.number("PDES"), record.number("QDES")
        ends = ((bus, -1), (grid.bus(record, "J"), 1))
        _add_link(grid, [_End(at, side * p, side * q, (side * q,) * 2) for at, side in ends])
        grid.doubt("A series FACTS element passes PDES and QDES as they are, without its limits.")
    if 0 < most < _NO_LIMIT:
        grid.currents["gen", len(grid.generators)] = 0, most
        most *= 1.01 * bus[Bus.VMAX]
    bus[Bus.BUS_TYPE] = PV if bus[Bus.BUS_TYPE] == PQ else bus[Bus.BUS_TYPE]
    limits = [most, -most, record.number("VSET", 1), grid.base_mva, 1, 0, 0]
    grid.generators.append([bus[Bus.BUS_I], 0, 0, *limits, *[0] * 6])
    grid.note("Each static compensator is a generator of reactive power, after the file's own.")
