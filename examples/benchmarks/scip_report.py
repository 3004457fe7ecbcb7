"""Judges the runs of scip.py by one rule for both tools, and makes its table and its picture."""

import csv
import io
import math
from dataclasses import astuple, dataclass, fields
from itertools import permutations
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import popsparse

SHIFT = 1.0
"""Seconds added to each time, so that the quickest solves do not decide a mean or a ratio."""


@dataclass(frozen=True)
class Known:
    family: str
    best: float | None


@dataclass(frozen=True)
class Rules:
    limit: float
    gap: float
    absolute_gap: float
    digits: int


@dataclass
class Row:
    file: str
    family: str
    tool: str
    best_known: float | None
    maximize: bool = False
    status: str = "failed"
    closed: bool = False
    bound: float | None = None
    value: float | None = None
    gap_percent: float | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    megabytes: float | None = None
    verified: bool = False
    verify_seconds: float | None = None
    flags: str = ""
    note: str | None = None


def brief(outcome: dict[str, Any]) -> str:
    if "error" in outcome:
        return str(outcome["error"])
    return "{status}, bound {bound}, point {value}, {seconds:.2f} s".format(**outcome)


def judged(file: str, tool: str, outcome: dict[str, Any], known: Known, rules: Rules) -> Row:
    """A run that is flagged does not count as closed."""
    row = Row(file, known.family, tool, known.best)
    if "error" in outcome:
        row.flags = outcome["error"]
        return row
    for key in ("status", "bound", "value", "seconds", "cpu_seconds", "megabytes", "note"):
        setattr(row, key, outcome.get(key))
    if tool == "scip" and row.cpu_seconds is not None:
        row.seconds = row.cpu_seconds  # Its limit is on CPU time.
    row.maximize, row.closed = outcome["maximize"], row.status == "infeasible"
    if row.bound is not None and row.value is not None:
        gap, size = abs(row.value - row.bound), max(abs(row.value), abs(row.bound))
        row.gap_percent = 100 * gap / size if gap else 0.0
        row.closed = gap <= rules.absolute_gap or row.gap_percent <= rules.gap
    flags = _false_bounds(outcome, known.best, rules.digits)
    # SCIP's clock leaves out system time, and it is not held to account for that.
    if tool != "scip" and row.seconds > 1.1 * rules.limit + 1:
        flags.append(f"took {row.seconds:.1f} s, with a limit of {rules.limit:g}")
    if verdict := outcome.get("verdict"):
        fault = _fault(verdict, outcome)
        row.verified, row.verify_seconds = not fault, verdict.get("seconds")
        flags += [f"its certificate fails: {fault}"] if fault else []
    row.flags, row.closed = "; ".join(flags), row.closed and not flags
    return row


def _proved(outcome: dict[str, Any], bound: float | None, is_infeasible: bool) -> float:
    """The bound as one on a minimum."""
    if is_infeasible or bound is None:
        return math.inf if is_infeasible else -math.inf
    return -bound if outcome["maximize"] else bound


def _false_bounds(outcome: dict[str, Any], best: float | None, digits: int) -> list[str]:
    bound, flags = _proved(outcome, outcome["bound"], outcome["status"] == "infeasible"), []
    for label, value in (("the best known value", best), ("its own point", outcome["value"])):
        if value is not None:
            excess = bound - _proved(outcome, value, False)
            if excess > 10.0 ** (1 - digits) * max(1, abs(value)):
                flags.append(f"its bound passes {label}, {value}, by {excess:.3g}")
    return flags


def _fault(verdict: dict[str, Any], outcome: dict[str, Any]) -> str | None:
    if not verdict.get("valid"):
        return verdict.get("error") or verdict.get("reason") or "rejected"
    bound = verdict.get("upper_bound" if outcome["maximize"] else "lower_bound")
    checked = _proved(outcome, bound, verdict["infeasible"])
    claimed = _proved(outcome, outcome["bound"], outcome["status"] == "infeasible")
    return f"it proves only {bound}" if checked < claimed else None


def disagreements(rows: list[Row], rules: Rules) -> list[str]:
    """Where one tool's point passes the other's bound by more than the gap. Either may be wrong."""
    found = []
    for a, b in permutations(rows, 2):
        if a.file == b.file and b.value is not None:
            bound = _proved(vars(a), a.bound, a.status == "infeasible")
            excess = bound - _proved(vars(b), b.value, False)
            if excess > max(rules.gap / 100, 10.0 ** (1 - rules.digits)) * max(1, abs(b.value)):
                found.append(f"{a.file}: {b.tool}'s point passes {a.tool}'s bound by {excess:.3g}")
    return found


def table(rows: list[Row], rules: Rules) -> str:
    """In Markdown. A problem that is not closed counts with the time limit."""
    tools = list(dict.fromkeys(row.tool for row in rows))
    titles = ["family", "problems"]
    titles += [f"{tool} {column}" for tool in tools for column in ("closed", "seconds")]
    lines = [titles + ["certificates verified"] * ("popsparse" in tools)]
    groups = {name: [r for r in rows if r.family == name] for name in {r.family for r in rows}}
    for name, group in [*sorted(groups.items()), ("all", rows)]:
        line = [name, str(len(group) // len(tools))]
        for tool in tools:
            own = [row for row in group if row.tool == tool]
            times = [(row.seconds if row.closed else rules.limit) + SHIFT for row in own]
            line += [str(sum(row.closed for row in own)), f"{geometric_mean(times) - SHIFT:.2f}"]
        lines.append(line + [str(sum(row.verified for row in group))] * ("popsparse" in tools))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def ratios(rows: list[Row]) -> dict[str, list[float]]:
    """For each tool and each problem that it closed, its shifted time over the least of any."""
    found: dict[str, list[float]] = {row.tool: [] for row in rows}
    closed = sorted((row for row in rows if row.closed), key=lambda row: row.seconds)
    least: dict[str, float] = {}
    for row in closed:
        seconds = row.seconds + SHIFT
        found[row.tool].append(seconds / least.setdefault(row.file, seconds))
    return {tool: sorted(own) for tool, own in found.items()}


def draw_profile(path: Path, rows: list[Row]) -> None:
    """The performance profile of Dolan and Moré."""
    from matplotlib.figure import Figure

    count, found = len({row.file for row in rows}), ratios(rows)
    end = 1.2 * max([2, *(ratio for own in found.values() for ratio in own)])
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for tool, own in found.items():
        shares = [100 * k / count for k in (*range(len(own) + 1), len(own))]
        axes.step([1, *own, end], shares, where="post", label=tool)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 102), ylabel=f"percent of the {count} problems closed")
    axes.set_xlabel(f"within this factor of the quicker tool, with {SHIFT:g} s added to each time")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=150)


def write_csv(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([[field.name for field in fields(Row)], *map(astuple, rows)])
    popsparse.write_atomically(path, text.getvalue().encode())
