"""A profile: a table with a row of loads and unit limits for each hour."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acopf.io.cell_numbers import read_numbers, with_status_numbers
from acopf.io.columns import ISOLATED, Bus, Gen
from acopf.io.headings import Heading
from acopf.io.spreadsheet import Sheet, read_sheet
from acopf.network.network import Floats, Tables
from popsparse import InputError

_LABEL = re.compile(
    r"(hours?|hr|h|t|time|timestamp|timestep|date|datetime|day|month|year|period|step|interval"
    r"|snapshot|scenario|case|name|label|index|id|unnamed)(ending|beginning|utc|day|name|id)?"
)
_DATE_OR_TIME = re.compile(
    r"(\d{1,4}[./-]\d\d?[./-]\d{1,4}\.?)?[ T]?(\d\d?:\d\d[\d:.+-]*( ?[a-zA-Z]{1,4})?)?"
)
_REMARK = re.compile(r"(note|comment|remark|description)s?")
_SCALE = re.compile(r"(load|demand)?(scale|scaling|factor|multiplier|scalefactor|scalingfactor)")
_TOTAL = re.compile(r"(total|system)?(load|demand|pd)")
_AT_A_BUS = {"pd": "pd", "p": "pd", "": "pd", "qd": "qd", "q": "qd"}
_OF_A_UNIT = {
    **{name: name for name in ("pmax", "pmin", "qmax", "qmin", "status")},
    **{"maxp": "pmax", "minp": "pmin", "maxq": "qmax", "minq": "qmin"},
}
_GEN_COLUMNS = {
    "pmax": Gen.PMAX,
    "pmin": Gen.PMIN,
    "qmax": Gen.QMAX,
    "qmin": Gen.QMIN,
    "status": Gen.GEN_STATUS,
}
_UNITS = {"scale": "pu", "status": None, "qd": "MVAr", "qmax": "MVAr", "qmin": "MVAr"}
_EXAMPLE = "hour, scale, total_mw, pd_3, qd_3, pmax_2, pmin_2 or status_2"
_PLAUSIBLE_SCALE = 10
_ROUNDED_TOTAL = 0.005
"""How far a total may be from the sum of its rounded parts, as a share of it."""


class Column(NamedTuple):
    quantity: str
    number: int = 0
    """Of the bus, or the unit's row from 1."""


@dataclass(frozen=True, eq=False)
class Profile:
    columns: list[Column]
    labels: list[str]
    values: Floats
    """A row for each label, in MW and MVAr."""
    warnings: tuple[str, ...]

    def check_against(self, tables: Tables) -> None:
        for quantity, number in self.columns:
            if quantity in _GEN_COLUMNS and not 1 <= number <= len(tables.gen):
                raise InputError(
                    f"the profile has {quantity} of generator {number}, but the case's "
                    f"generators are counted from 1 to {len(tables.gen)}."
                )
            if quantity in ("pd", "qd") and number not in tables.bus[:, Bus.BUS_I]:
                raise InputError(f"the profile has a load at bus {number}, which the case lacks.")
            if quantity == "total" and not _total_load(tables) > 0:
                raise InputError("the profile has a total load, but the case has none to scale.")
        if self.columns[0].quantity == "total":
            self._check_totals(tables)

    def _check_totals(self, tables: Tables) -> None:
        """A total that only sums the buses' columns must not switch off the other loads."""
        left, others = self._beyond_own_columns(tables, self.values)
        rounding = _ROUNDED_TOTAL * self.values[:, 0]
        if others > 0:
            is_bad = (left <= rounding) & (left != self.values[:, 0])
            cause = "leaves nothing for the loads that have no column"
        else:
            is_bad, cause = abs(left) > rounding, "is not the sum of the buses' columns"
        for hour in np.flatnonzero(is_bad)[:1]:
            raise InputError(f"the profile's total load for {self.labels[hour]!r} {cause}.")

    def _beyond_own_columns(self, tables: Tables, values: Floats) -> tuple[Floats, float]:
        """The MW of the buses that have no column: by these rows' totals, and in the case."""
        live = tables.bus[tables.bus[:, Bus.BUS_TYPE] != ISOLATED]
        numbers = set(live[:, Bus.BUS_I].tolist())
        own = {n: k for k, (name, n) in enumerate(self.columns) if name == "pd" and n in numbers}
        others = live[~np.isin(live[:, Bus.BUS_I], list(own)), Bus.PD].sum()
        return values[..., 0] - values[..., list(own.values())].sum(axis=-1), float(others)

    def applied(self, tables: Tables, hour: int) -> Tables:
        """All loads are scaled first. A bus's own MW keep its power factor, unless it has MVAr."""
        bus, gen = tables.bus.copy(), tables.gen.copy()
        row_of = {number: row for row, number in enumerate(bus[:, Bus.BUS_I].tolist())}
        # `columns` is sorted so that later ones override earlier ones.
        for (quantity, number), value in zip(self.columns, self.values[hour], strict=True):
            if quantity in _GEN_COLUMNS:
                gen[number - 1, _GEN_COLUMNS[quantity]] = value
            elif quantity == "pd":
                p, q = tables.bus[row_of[number], [Bus.PD, Bus.QD]]
                bus[row_of[number], Bus.PD] = value
                if p:
                    bus[row_of[number], Bus.QD] = q * (value / p)
            elif quantity == "qd":
                bus[row_of[number], Bus.QD] = value
            elif quantity == "scale":
                bus[:, [Bus.PD, Bus.QD]] *= value
            else:
                left, others = self._beyond_own_columns(tables, self.values[hour])
                bus[:, [Bus.PD, Bus.QD]] *= left / others if others > 0 else 1
        return replace(tables, bus=bus, gen=gen)


def read_profile(path: str | os.PathLike[str]) -> Profile:
    warnings: list[str] = []
    try:
        sheet = read_sheet(Path(path).expanduser(), _is_known, _EXAMPLE, warnings)
        labels, columns = _sorted_out(sheet, warnings)
        units = {k: _UNITS.get(column.quantity, "MW") for k, column in columns.items()}
        small = [k for k, column in columns.items() if column.quantity == "scale"]
        switches = [k for k, column in columns.items() if column.quantity == "status"]
        values = read_numbers(with_status_numbers(sheet, switches), units, small)
        for k, column in columns.items():
            _check_values(sheet, k, column.quantity, values[k])
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    for k in small:
        if (largest := values[k].max()) > _PLAUSIBLE_SCALE:
            warnings.append(
                f"The profile multiplies the loads by up to {largest:g}. For percentages, add % "
                f"to the heading {sheet.headings[k].quoted}."
            )
    order = sorted(
        columns, key=lambda k: (columns[k].quantity not in ("scale", "total"), columns[k])
    )
    return Profile(
        columns=[columns[k] for k in order],
        labels=[
            _label([row.cells[k] for k in labels]) or str(count)
            for count, row in enumerate(sheet.rows, 1)
        ],
        values=np.column_stack([values[k] for k in order]),
        warnings=tuple(warnings),
    )


def _label(cells: list[str]) -> str:
    whole = (re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells)
    return " ".join(" ".join(whole).split())


def _total_load(tables: Tables) -> float:
    return float(tables.bus[tables.bus[:, Bus.BUS_TYPE] != ISOLATED, Bus.PD].sum())


def _is_known(heading: Heading) -> bool:
    if heading.is_a_number:
        return False
    is_label = _LABEL.fullmatch(heading.words) and not heading.numbers
    return bool(is_label or _column(heading))


def _column(heading: Heading) -> Column | None:
    words = heading.words
    if not heading.numbers:
        is_total = _TOTAL.fullmatch(words) or words == "total"
        if _SCALE.fullmatch(words) or (is_total and heading.unit in ("%", "pu")):
            return Column("scale")
        return Column("total") if is_total else None
    if len(heading.numbers) > 1:
        return None
    if quantity := _OF_A_UNIT.get(re.sub("generator|gen|unit|^g|g$", "", words)):
        return Column(quantity, heading.numbers[0])
    rest = re.sub("load|demand|bus|node", "", words)
    quantity = "qd" if not rest and heading.unit == "MVAr" else _AT_A_BUS.get(rest)
    return Column(quantity, heading.numbers[0]) if quantity else None


def _sorted_out(sheet: Sheet, warnings: list[str]) -> tuple[list[int], dict[int, Column]]:
    """The columns that name a row, and those that hold its values."""
    labels, columns = [], dict[int, Column]()
    first_of: dict[Column, Heading] = {}
    for k, heading in enumerate(sheet.headings):
        cells = [row.cells[k] for row in sheet.rows]
        if column := _column(heading):
            if column.quantity == "total" and heading.unit is None:
                raise InputError(
                    f"the column {heading.quoted} may hold MW or a factor; "
                    "name it total_mw or scale."
                )
            key = Column("scale") if column.quantity == "total" else column
            if (first := first_of.setdefault(key, heading)) is not heading:
                raise InputError(f"the columns {first.quoted} and {heading.quoted} set the same.")
            columns[k] = column
        elif _LABEL.fullmatch(heading.words) or (k == 0 and _names_rows(heading, cells)):
            labels.append(k)
        elif all(cell and _DATE_OR_TIME.fullmatch(cell) for cell in cells):
            labels.append(k)  # In whatever language its heading is.
        elif _REMARK.fullmatch(heading.words) or not re.search(r"\d", "".join(cells)):
            warnings.append(f"The profile's column {heading.quoted} is ignored.")
        else:
            raise InputError(
                f"the column {heading.quoted} is not known. Each row is one hour, and a heading "
                f"names the quantity and its bus or generator: {_EXAMPLE}."
            )
    if not columns:
        raise InputError(f"no column holds a load or a limit; headings are such as {_EXAMPLE}.")
    if all(sheet.headings[k].is_a_number for k in columns):
        _refuse_hours_as_columns(sheet, labels)
    # A column with no heading beside a named one is a table's own count of its rows.
    named = [k for k in labels if sheet.headings[k].words not in ("", "unnamed")]
    return named or labels, columns


def _refuse_hours_as_columns(sheet: Sheet, labels: list[int]) -> None:
    """Bare numbers as headings are buses, unless the rows are named as quantities."""
    for k in labels:
        names = (Heading.of(row.cells[k]) for row in sheet.rows)
        if all(name.words and _column(name) for name in names):
            raise InputError(
                f"a row is named {sheet.rows[0].cells[k][:40]!r}, so the hours seem to run across. "
                f"Each row is one hour, under headings such as {_EXAMPLE}."
            )


def _names_rows(heading: Heading, cells: list[str]) -> bool:
    """Text or a count. Other numbers may be a quantity under a mistyped heading."""
    if not heading.text or heading.numbers or heading.words in ("bus", "gen", "generator"):
        return not heading.text
    if all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return bool((np.diff([int(cell) for cell in cells]) == 1).all())
    return not any(re.fullmatch(r"[+-]?\d*[.,]?\d+ ?%?", cell) for cell in cells)


def _check_values(sheet: Sheet, column: int, quantity: str, values: Floats) -> None:
    faults = [(np.isnan(values), "the cell is empty; write a number")]
    if quantity == "status":
        faults.append((~np.isin(values, (0, 1)), "a status is 1 for on, or 0 for off"))
    if quantity in ("scale", "total"):
        faults.append((values < 0, "it cannot be negative"))
    for is_bad, cause in faults:
        if is_bad.any():
            raise sheet.error(sheet.rows[int(is_bad.argmax())], column, cause)
