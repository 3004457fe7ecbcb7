"""Costs for a case that has none, from a table with a row for each generator."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acopf.io.cell_numbers import read_numbers
from acopf.io.columns import POLYNOMIAL, Gen
from acopf.io.dispatch_table import generator_rows
from acopf.io.headings import Heading
from acopf.io.spreadsheet import Sheet, read_sheet
from acopf.io.topology import in_service
from acopf.network.network import Floats, Ints, Tables
from popsparse import InputError

_MONEY = r"(eur|euro|usd|gbp|dollars?)?(per)?(mwh?2?)?(h|hr|hour)?"
_HEADINGS = {
    "generator": r"(generator|gen|unit|g)(row)?|row",
    "bus": r"(generator|gen)?(bus|node)(id|i)?",
    "id": r"(generator|gen|unit|machine)?id",
    "quadratic": rf"(c2|cp2|cost2|(cost)?quadratic(cost|term)?){_MONEY}",
    "linear": rf"(c1|cp1|cost1|(cost)?linear(cost|term)?|(marginal|variable)?cost|price){_MONEY}",
    "constant": rf"(c0|cp0|cost0|(cost)?(constant|fixed|noload)(cost|term)?){_MONEY}",
}
_TERMS = ("quadratic", "linear", "constant")
_EXAMPLE = "generator, or bus and id, and then c2, c1 and c0"


def with_costs(
    tables: Tables, costs: str | os.PathLike[str] | Sequence[Sequence[float]], warnings: list[str]
) -> Tables:
    if isinstance(costs, str | os.PathLike):
        try:
            costs = _read(Path(costs).expanduser(), tables, warnings).tolist()
        except InputError as error:
            raise InputError(f"{os.fspath(costs)}: {error}") from None
    try:
        terms = np.array(costs, float)
    except (TypeError, ValueError):
        terms = np.zeros(0)
    if terms.shape != (len(tables.gen), 3) or not np.isfinite(terms).all():
        raise InputError(f"the costs must be {len(tables.gen)} rows of three numbers.")
    gencost = np.column_stack([np.tile([POLYNOMIAL, 0, 0, 3], (len(terms), 1)), terms])
    study = replace(tables.study, costs=tuple(map(tuple, terms.tolist())))
    return replace(tables, gencost=gencost, study=study)


def _quantity(heading: Heading) -> str | None:
    text = re.sub(
        r"[^a-z0-9]|number|\b(in|no|nr|of)\b", "", heading.text[:200].casefold().replace("²", "2")
    )
    return next((name for name, form in _HEADINGS.items() if re.fullmatch(form, text)), None)


def _read(path: Path, tables: Tables, warnings: list[str]) -> Floats:
    sheet = read_sheet(path, lambda heading: bool(_quantity(heading)), _EXAMPLE, warnings)
    columns: dict[str, int] = {}
    for k, heading in enumerate(sheet.headings):
        if (name := _quantity(heading)) is None:
            if re.search(r"cost|price|kwh?|^[abc]$", heading.text, re.IGNORECASE):
                raise InputError(
                    f"the column {heading.quoted} is not known; headings are {_EXAMPLE}, for MW."
                )
            warnings += [f"The cost table's column {heading.quoted} is ignored."] * bool(
                heading.text
            )
        elif columns.setdefault(name, k) != k:
            first = sheet.headings[columns[name]]
            raise InputError(f"the columns {first.quoted} and {heading.quoted} give the same.")
    if not columns.keys() & set(_TERMS):
        raise InputError(f"no column holds a cost; headings are {_EXAMPLE}.")
    # A cost for each MW is not in MW.
    plain = replace(sheet, headings=[own._replace(unit=None, factor=1.0) for own in sheet.headings])
    numbers = read_numbers(
        plain, {columns[name]: None for name in (*_TERMS, "bus") if name in columns}
    )
    buses = numbers.get(columns.get("bus", -1), np.full(len(sheet.rows), np.nan))
    live = in_service(tables, dc_lines=False).gen
    if (
        "id" in columns
        and "bus" in columns
        and tables.equipment.unit_names
        and "generator" not in columns
    ):
        rows = _rows_by_name(sheet, columns["id"], buses, tables)
    else:
        named = {"generator": columns["id"]} if "id" in columns and "bus" not in columns else {}
        rows = generator_rows(sheet, named | columns, buses, tables, live.row)
    terms, is_given = np.zeros((len(tables.gen), 3)), np.zeros(len(tables.gen), bool)
    for place, name in ((place, name) for place, name in enumerate(_TERMS) if name in columns):
        terms[rows, place] = np.nan_to_num(numbers[columns[name]])
        is_given[rows] |= ~np.isnan(numbers[columns[name]])
    for name in (name for name in _TERMS if name in columns):
        if (np.isnan(numbers[columns[name]]) & is_given[rows]).any():
            column = sheet.headings[columns[name]].quoted
            warnings.append(f"Empty cells in the cost table's column {column} count as 0.")
    makes_power = (live[Gen.PMIN] != 0) | (live[Gen.PMAX] != 0)
    for row in live.row[makes_power & ~is_given[live.row]]:
        raise InputError(
            f"it has no cost for generator {row + 1}, at bus {tables.gen[row, Gen.GEN_BUS]:.0f}."
        )
    return terms


def _rows_by_name(sheet: Sheet, column: int, buses: Floats, tables: Tables) -> Ints:
    def key(bus: float, name: str) -> tuple[float, str]:
        return bus, re.sub(r"^0+(?=\d)|[.,]0+$", "", name.strip("'\" ").casefold())

    known = {key(*own): row for row, own in enumerate(tables.equipment.unit_names)}
    rows: dict[int, int] = {}
    for line, bus in zip(sheet.rows, buses.tolist(), strict=True):
        if (row := known.get(key(bus, line.cells[column]))) is None:
            raise sheet.error(
                line, column, f"bus {bus:.15g} has no generator {line.cells[column][:20]!r}"
            )
        if rows.setdefault(row, line.line) != line.line:
            raise sheet.error(line, column, f"this generator is already on line {rows[row]}")
    return np.array(list(rows))
