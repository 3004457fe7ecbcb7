"""A dispatch as a table, with a row of set-points for each generator."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from acopf.io.cell_numbers import read_numbers, with_status_numbers
from acopf.io.columns import Gen
from acopf.io.headings import Heading
from acopf.io.set_points import SetPoints
from acopf.io.spreadsheet import Sheet, read_sheet
from acopf.network.network import Floats, Ints, Network, Tables
from popsparse import InputError

_HEADINGS = {
    "generator": r"(generator|gen|unit|g)(row|id)?|row",
    "bus": r"(generator|gen)?(bus|node)(id|i)?",
    "p": r"pg?|pgen|pset(point)?|(active|real)?(power|output)|dispatch|generation",
    "q": r"qg?|qgen|qset(point)?|reactive(power|output)?",
    "voltage": r"(v|vg|vm|u|voltage)(set|setpoint|magnitude)?",
    "status": r"(gen|unit)?status|service|online|on|onoff|committed",
}
_BY_UNIT = {"MW": "p", "MVAr": "q"}
_UNITS = {"p": "MW", "q": "MVAr", "voltage": "pu", "bus": None, "status": None}
_GENERATOR = re.compile(r"(?:generator|gen|unit|g)?[ _#-]*(\d{1,9})(?:[.,]0+)?", re.IGNORECASE)
_EXAMPLE = "generator, bus, p_mw, q_mvar and voltage_pu"
_PLAUSIBLE_VOLTAGE = (0.2, 2.0)


def read_dispatch_table(
    path: Path, network: Network, tables: Tables, stated: SetPoints, warnings: list[str]
) -> SetPoints:
    """What the table leaves out stays as in `stated`."""
    sheet = read_sheet(path, lambda heading: bool(_quantity(heading)), _EXAMPLE, warnings)
    columns = _columns(sheet, warnings)
    numbers = read_numbers(
        with_status_numbers(sheet, [k for name, k in columns.items() if name == "status"]),
        {k: _UNITS[name] for name, k in columns.items() if name in _UNITS},
        [k for name, k in columns.items() if name == "voltage"],
    )
    blank = np.full(len(sheet.rows), np.nan)
    given = {name: numbers.get(columns.get(name, -1), blank) for name in _UNITS}
    rows = generator_rows(sheet, columns, given["bus"], tables, network.generators.row)
    is_off, is_known = given["status"] <= 0, np.isin(rows, network.generators.row)
    low, high = _PLAUSIBLE_VOLTAGE
    is_odd = (given["voltage"] < low) | (given["voltage"] > high)
    for name, is_bad, cause in (
        ("p", np.isnan(given["p"]) & is_known & ~is_off, "the cell is empty; write a number"),
        ("p", (abs(given["p"]) > 0) & ~is_known, "the case has this generator out of service"),
        ("p", (abs(given["p"]) > 0) & is_off, "the generator's status is 0"),
        ("voltage", is_odd & is_known & ~is_off, "a voltage is in per unit, near 1"),
    ):
        if is_bad.any():
            raise sheet.error(sheet.rows[int(is_bad.argmax())], columns[name], cause)

    own = network.generators.row
    listed = np.searchsorted(own[own >= 0], rows[is_known])
    if len(missing := np.setdiff1d(own[own >= 0], rows)):
        others = f" and {len(missing) - 1} more" * (len(missing) > 1)
        warnings.append(
            f"The table lacks generator {missing[0] + 1}{others}: the case's set-points are used."
        )

    def spread(values: Floats) -> Floats:
        whole = np.full(len(own), np.nan)
        whole[listed] = values[is_known]
        return whole

    p, q, voltage, status = (spread(given[name]) for name in ("p", "q", "voltage", "status"))
    is_on, has_q, has_voltage = ~(status <= 0), ~np.isnan(q), ~np.isnan(voltage)
    # The table's voltage at a bus goes before the case's for the other units there.
    at, at_bus = network.generators.bus, np.full(len(network.buses), np.nan)
    at_bus[at[has_voltage & is_on]] = voltage[has_voltage & is_on]
    voltage = np.where(has_voltage, voltage, at_bus[at])
    return replace(
        stated,
        p_mw=np.where(is_on, np.where(np.isnan(p), stated.p_mw, p), 0),
        q_mvar=np.where(is_on, np.where(has_q, q, stated.q_mvar), 0),
        voltage_pu=np.where(np.isnan(voltage), stated.voltage_pu, voltage),
        holds_voltage=is_on & np.where(has_q == has_voltage, stated.holds_voltage, has_voltage),
        is_on=is_on,
    )


def _quantity(heading: Heading) -> str | None:
    if heading.numbers:
        return None
    if not heading.words:
        return _BY_UNIT.get(heading.unit or "")
    return next((n for n, form in _HEADINGS.items() if re.fullmatch(form, heading.words)), None)


def _columns(sheet: Sheet, warnings: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for k, heading in enumerate(sheet.headings):
        name = _quantity(heading)
        if name is None and heading.text:
            warnings.append(f"The dispatch table's column {heading.quoted} is ignored.")
        elif name is not None and columns.setdefault(name, k) != k:
            first = sheet.headings[columns[name]]
            raise InputError(f"the columns {first.quoted} and {heading.quoted} give the same.")
    if "p" not in columns:
        raise InputError(f"no column holds the active power; headings are such as {_EXAMPLE}.")
    return columns


def generator_rows(
    sheet: Sheet, columns: dict[str, int], buses: Floats, tables: Tables, in_service: Ints
) -> Ints:
    """Each line's row in the gen table: by its number, else by its bus, else by its place."""
    at_bus, in_service = tables.gen[:, Gen.GEN_BUS], in_service[in_service >= 0]
    column = columns.get("generator")
    names = [] if column is None else [_GENERATOR.fullmatch(r.cells[column]) for r in sheet.rows]
    if column is None or ("bus" in columns and not any(names)):
        if "bus" in columns:
            return _rows_by_bus(sheet, columns["bus"], buses, at_bus, in_service)
        if len(sheet.rows) != len(at_bus):
            raise InputError(
                f"it has {len(sheet.rows)} rows for {len(at_bus)} generators, so it needs a "
                "column named generator or bus."
            )
        _refuse_another_order(sheet, set(columns.values()))
        return np.arange(len(at_bus))
    rows: dict[int, int] = {}
    for line, name, bus in zip(sheet.rows, names, buses.tolist(), strict=True):
        row = int(name[1]) - 1 if name else -1
        if not 0 <= row < len(at_bus):
            cause = f"is not a row of the case's generators, from 1 to {len(at_bus)}"
        elif rows.setdefault(row, line.line) != line.line:
            cause = f"is already on line {rows[row]}"
        elif not np.isnan(bus) and bus != at_bus[row]:
            cause = f"is at bus {at_bus[row]:.0f} in the case, not at bus {bus:.15g}"
        else:
            continue
        raise sheet.error(line, column, f"{line.cells[column][:40]!r} {cause}")
    return np.array(list(rows))


def _refuse_another_order(sheet: Sheet, known: set[int]) -> None:
    """A table that was sorted still has its rows' old numbers, such as the index of pandas."""
    for k in sorted(set(range(len(sheet.headings))) - known):
        names = [_GENERATOR.fullmatch(row.cells[k]) for row in sheet.rows]
        numbers = [int(name[1]) for name in names if name]
        counts = [list(range(first, first + len(names))) for first in (0, 1)]
        if sorted(numbers) in counts and numbers not in counts:
            column = f"the column {sheet.headings[k].quoted}" if k else "the first column"
            raise InputError(
                f"{column} numbers the rows in another order than they stand in, so it needs a "
                "column named generator, counted from 1, or bus."
            )


def _rows_by_bus(sheet: Sheet, column: int, buses: Floats, at_bus: Floats, live: Ints) -> Ints:
    """The lines of one bus are for all its generators, or for all in service, in their order."""
    counts, seen, rows = Counter(buses.tolist()), Counter[float](), []
    for line, bus in zip(sheet.rows, buses.tolist(), strict=True):
        if np.isnan(bus):
            raise sheet.error(line, column, "the cell is empty; write a bus number")
        every = np.flatnonzero(at_bus == bus)
        own = every if len(every) == counts[bus] else every[np.isin(every, live)]
        if len(own) != counts[bus]:
            cause = f"the case has {len(own)} generators in service at bus {bus:.15g}, and the "
            advice = "; add a column named generator" * (len(own) > 1)
            raise sheet.error(line, column, f"{cause}table has {counts[bus]}{advice}")
        rows.append(own[seen[bus]])
        seen[bus] += 1
    return np.array(rows)
