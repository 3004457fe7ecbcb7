"""A batch's table, as CSV and as a page."""

import csv
import io
import math
from collections import Counter
from pathlib import Path
from typing import Any

from acopf.report.render import render
from acopf.report.text import in_full, printable
from acopf.studies.folder import Record
from popsparse import write_atomically

_COLUMNS = (
    "input",
    "case",
    "status",
    "buses",
    "gap_percent",
    "lower_bound",
    "upper_bound",
    "certified",
    "seconds",
    "note",
    "file",
    "format_version",
)
_ROUNDS_UP = {"lower_bound": False, "upper_bound": True, "gap_percent": True}
_STARTS_A_FORMULA = ("=", "+", "-", "@")


def write_summary(folder: Path, records: list[Record]) -> None:
    rows = [record | {"note": _note(record)} for record in records]
    table = io.StringIO()
    csv.writer(table).writerows(
        [_COLUMNS, *([_cell(key, row[key]) for key in _COLUMNS] for row in rows)]
    )
    write_atomically(folder / "summary.csv", table.getvalue().encode())
    page = render(
        "summary.html",
        title=f"{len(rows):,} case{'s' * (len(rows) != 1)}",
        rows=rows,
        counts=Counter(row["status"] for row in rows).most_common(),
        longest=max((row["seconds"] or 0 for row in rows), default=0) or 1,
        gap_bar=_gap_bar,
    )
    write_atomically(folder / "summary.html", page)


def _note(record: Record) -> str:
    numerical = record["lower_bound"] is not None and not record["certified"]
    notes = [record["reason"], "The bound is not proved." * numerical, *record["warnings"]]
    return " ".join(filter(None, notes))


def _cell(key: str, value: Any) -> Any:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    if key in _ROUNDS_UP and value is not None:
        return in_full(value, upward=_ROUNDS_UP[key])
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(_STARTS_A_FORMULA) else text


def _gap_bar(gap: float | None) -> int:
    return round(100 * (math.log10(min(max(gap or 0, 1e-4), 100)) + 4) / 6)
