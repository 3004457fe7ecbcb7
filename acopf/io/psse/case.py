"""From the records of a RAW file to the fields of a case."""

from typing import Any

import numpy as np

from acopf.io.columns import ISOLATED, PQ, Bus
from acopf.io.psse.controls import (
    Corrections,
    add_changer,
    add_switched_shunt,
    correction,
    corrections,
)
from acopf.io.psse.dc_lines import add_facts, add_line_commutated, add_voltage_source, tangent_of
from acopf.io.psse.grid import SHORT_CIRCUIT, Grid
from acopf.io.psse.records import Record
from acopf.io.psse.sections import Raw, parse
from acopf.io.psse.substations import add_ties, split_buses
from acopf.io.psse.transformers import add_transformers
from acopf.network.equipment import Equipment
from popsparse import InputError

_NO_LIMIT = 9999.0
"""PSS/E's default for a generator's limits, in MW or MVAr."""
_DEFAULT_VMAX, _DEFAULT_VMIN = 1.1, 0.9
_NOT_MODELLED = {
    "multi-terminal DC": ("multi-terminal DC lines", "MDC", 0),
    "GNE": ("GNE devices", "STAT", 1),
    "induction machine": ("induction machines", "STAT", 1),
}
"""By section: the devices, the field that is 0 if one is out of service, and its default."""


def fields_from_raw(text: str, warnings: list[str]) -> dict[str, Any]:
    raw = parse(text)
    _refuse_what_is_not_modelled(raw)
    grid, records, first_lines = Grid(raw.header), raw.records, raw.first_lines
    if not raw.header.whole("REV"):
        grid.note(f"The first line has no REV, so the file is read as revision {raw.revision}.")
    _add_buses(grid, first_lines("bus"))
    ties = [tie for lines in records.get("substation", []) for tie in split_buses(grid, lines)]
    for record in first_lines("load"):
        _add_load(grid, record)
    for record in first_lines("fixed shunt"):
        shunt = complex(record.number("GL"), record.number("BL"))
        grid.add_shunt(grid.bus(record), shunt * record.status)
    for record in first_lines("switched shunt"):
        add_switched_shunt(grid, record)
    for record in first_lines("generator"):
        _add_generator(grid, record)
    tables = corrections(records.get("impedance correction", []), raw.revision)
    adjustments = {_circuit(record): record for record in first_lines("transformer adjustment")}
    for record in first_lines("branch"):
        _add_line(grid, record, None, adjustments.get(_circuit(record)), tables)
    add_transformers(grid, records.get("transformer", []), tables)
    for record in first_lines("system switching device"):
        _add_line(grid, record, SHORT_CIRCUIT, None, tables)
    add_ties(grid, ties)
    for lines in records.get("two-terminal DC", []):
        add_line_commutated(grid, lines)
    for lines in records.get("VSC DC", []):
        add_voltage_source(grid, lines)
    for record in first_lines("FACTS"):
        add_facts(grid, record)
    for bus, letter, name, _ in sorted(grid.moved.keys() - grid.found):
        if letter not in "IN":
            raise InputError(
                f"a substation has a terminal {letter} {name!a} at bus {bus}, which no record fits."
            )
    warnings += grid.notes
    return {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": np.array(list(grid.buses.values())),
        "gen": np.array(grid.generators),
        "branch": np.array(grid.branches),
        "dcline": np.array(grid.dc_lines),
        "bus_name": grid.bus_names,
        "equipment": Equipment(
            measures=grid.measures,
            transformers=grid.transformers,
            devices=tuple(grid.devices),
            currents=grid.currents,
            has_dc_links=True,
            doubts=tuple(grid.doubts),
            unit_names=tuple(
                (own.whole("I"), own.text("ID") or "1") for own in first_lines("generator")
            ),
        ),
    }


def _refuse_what_is_not_modelled(raw: Raw) -> None:
    found = []
    for section, (devices, field, default) in _NOT_MODELLED.items():
        if live := [record for record in raw.first_lines(section) if record.whole(field, default)]:
            found.append(f"{devices} (line {live[0].line})")
    if found:
        raise InputError(f"these are in service, and are not modelled: {', '.join(found)}.")


def _add_buses(grid: Grid, records: list[Record]) -> None:
    for record in records:
        number = record.whole("I", None)
        if number <= 0 or number in grid.buses:
            raise record.error(f"the bus number {number} is not positive, or is taken")
        row: list[float] = [number, record.code("IDE", range(1, 5), PQ)]
        row += [*map(record.number, ("PL", "QL", "GL", "BL")), record.whole("AREA", 1)]
        row += [record.number("VM", 1), record.number("VA"), record.number("BASKV")]
        row += [record.whole("ZONE", 1)]
        row += [record.number("NVHI", _DEFAULT_VMAX), record.number("NVLO", _DEFAULT_VMIN)]
        grid.add_bus(row, record.text("NAME"))
    if unlimited := sum(not (record.field("NVHI") and record.field("NVLO")) for record in records):
        grid.doubt(
            f"Buses with no voltage limits in the file ({unlimited} of {len(records)}) get PSS/E's "
            f"defaults, {_DEFAULT_VMIN} and {_DEFAULT_VMAX}.",
            "infeasible",
        )


def _add_load(grid: Grid, record: Record) -> None:
    bus = grid.bus(record)
    if not record.status:
        return
    power, current, admittance, generation = (
        complex(record.number(p), record.number(q))
        for p, q in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"), ("DGENP", "DGENQ"))
    )
    # YQ is a susceptance, so it is negative for a load that draws reactive power.
    power += (current + admittance.conjugate() * bus[Bus.VM]) * bus[Bus.VM]
    power -= generation * record.code("DGENM", range(2), 0)
    bus[Bus.PD] += power.real
    bus[Bus.QD] += power.imag
    if bus[Bus.BUS_TYPE] != ISOLATED and (current or admittance):
        grid.doubt("Voltage-dependent loads are held at their power at the file's voltages.")
    if bus[Bus.BUS_TYPE] == ISOLATED and bus[Bus.BUS_I] != record.whole("I") and power:
        grid.doubt(
            f"The load on line {record.line} is behind an open switch, and is left out.", "optimal"
        )


def _add_generator(grid: Grid, record: Record) -> None:
    bus, status, mode = grid.bus(record), record.status, record.whole("WMOD")
    p, p_max = record.number("PG"), record.number("PT", _NO_LIMIT)
    q_max, q_min, curve = record.number("QT", _NO_LIMIT), record.number("QB", -_NO_LIMIT), [0.0] * 6
    if status and bus[Bus.BUS_TYPE] == PQ:
        status = 0
        grid.note("Generators at buses of type 1 are out of service, as in PSS/E.")
    if status and mode == 2 and p_max > 0:
        q_max = p_max * abs(tangent_of(record, record.number("WPF", 1)))
        q_min, curve = -q_max, [0, p_max, 0, 0, -q_max, q_max]
    elif status and mode == 3:
        q_max = q_min = p * tangent_of(record, record.number("WPF", 1))
        if q_max:
            grid.doubt("A machine with a fixed power factor (WMOD 3) keeps the MVAr of its PG.")
    if status and record.whole("IREG") not in (0, record.whole("I")):
        grid.note(
            "Remote voltage control is ignored: in a power flow each generator holds its own bus "
            "at VS."
        )
    row = [bus[Bus.BUS_I], p, record.number("QG"), q_max, q_min, record.number("VS", 1)]
    row += [record.number("MBASE", grid.base_mva), status, p_max, record.number("PB", -_NO_LIMIT)]
    grid.generators.append(row + curve)


def _circuit(record: Record) -> tuple[int, int, str]:
    return abs(record.whole("I")), abs(record.whole("J")), record.text("CKT") or "1"


def _add_line(
    grid: Grid,
    record: Record,
    default_reactance: float | None,
    adjustment: Record | None,
    tables: Corrections,
) -> None:
    """Up to revision 26 it may be a transformer, whose control is a record of its own."""
    ends, ratio = [grid.bus(record, field) for field in "IJ"], record.number("RATIO")
    impedance = complex(record.number("R"), record.number("X", default_reactance))
    if adjustment:
        impedance *= correction(grid, tables, adjustment, ratio, record.number("ANG"))
    row = grid.add_branch(record, ends, impedance, record.status, ratio)
    if adjustment and adjustment.whole("CNTRL", 1):
        low, high, step = (adjustment.number(name) for name in ("RMI", "RMA", "STEP"))
        if not 0 < low <= high < 2:
            add_changer(grid, adjustment, row, tables, None, 0)
        elif adjustment.whole("CONT"):
            count = round(min((high - low) / step, 1e9)) + 1 if step > 0 else 0
            add_changer(grid, adjustment, row, tables, 1.0, count)
    if record.status and all(end[Bus.BUS_TYPE] != ISOLATED for end in ends):
        for end, side in zip(ends, "IJ", strict=True):
            shunt = complex(record.number(f"G{side}"), record.number(f"B{side}"))
            grid.add_branch_shunt(end, shunt)
