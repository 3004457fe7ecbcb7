"""Results in words and rounded figures."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

from acopf.report.conflict_text import conflict_lines

if TYPE_CHECKING:
    from acopf import Network, Result, Sizes
    from acopf.formulation.verification import GridVerdict
    from acopf.network.dispatch import Setting
    from popsparse import Certificate

_MEANINGS = {
    "optimal": "the gap is within the target",
    "bound": "the gap is still open",
    "infeasible": "it is proved that no dispatch meets the limits",
}
_MOST_SETTINGS = 8
QUANTITIES = {"cost": "cost", "losses": "losses in MW", "loadability": "load factor"}
"""What each objective's figures are."""


def printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _rounded(value: float, digits: int, rounding: str) -> str:
    """Outwards, so that what is printed is still true."""
    return f"{Context(digits, rounding).create_decimal(Decimal(value)):,f}"


def rounded_down(bound: float) -> str:
    return _rounded(bound, 9, ROUND_FLOOR)


def rounded_up(cost: float) -> str:
    return _rounded(cost, 9, ROUND_CEILING)


def in_full(value: float, *, upward: bool) -> str:
    """Reads back as the same double, and as a decimal is not on the wrong side of it."""
    short, exact = Decimal(repr(float(value))), Decimal(value)
    if short >= exact if upward else short <= exact:
        return repr(float(value))
    return str(Context(18, ROUND_CEILING if upward else ROUND_FLOOR).create_decimal(exact))


def rounded_gap(gap: float) -> str:
    if not math.isfinite(gap):
        return str(gap)
    return str(Decimal(gap).quantize(Decimal("0.0001"), ROUND_CEILING, Context(400)))


def fixed(value: float | None, decimals: int = 2) -> str:
    """For a table. No limit, and what is unknown, show as nothing."""
    return f"{value:z,.{decimals}f}" if value is not None and math.isfinite(value) else ""


def meaning_of(result: "Result") -> str:
    if result.status == "bound" and result.dispatch is None and not result.reason:
        return "no feasible dispatch was found"
    return result.reason or _MEANINGS[result.status]


def aligned(title: str, rows: list[tuple[str, str]]) -> str:
    return "\n".join([printable(title), *(f"  {name:<12} {value}" for name, value in rows)])


def listed(name: str, lines: list[str], most: int) -> list[tuple[str, str]]:
    """Rows of which only the first has the name."""
    more = [f"and {len(lines) - most:,} more, which --json and --report list"] * (len(lines) > most)
    return [(name * (k == 0), line) for k, line in enumerate(lines[:most] + more)]


def relaxation_of(sizes: "Sizes") -> str:
    groups = sizes.groups
    if sizes.rank:
        cuts = f", with cuts at {sizes.cut_buses:,} buses" * bool(sizes.cut_buses)
        return f"{sizes.formulation}, order 1, at rank {sizes.rank}{cuts}"
    return (
        f"{sizes.formulation}, order {sizes.order}, "
        f"{groups.count:,} {sizes.strategy} groups of at most {groups.max_size} variables"
    )


def bound_rows(result: "Result") -> list[tuple[str, str]]:
    """The gap, what the dispatch reaches, and what none can pass."""
    rows, lower, upper = [], result.lower_bound, result.upper_bound
    kind = "certified" if result.certified else "numerical, not proved"
    if result.gap_percent is not None:
        rows.append(("gap", f"{rounded_gap(result.gap_percent)} %"))
    if result.objective == "loadability":
        if lower is not None:
            rows.append(("dispatch", f"serves {rounded_down(lower)} times the load (checked)"))
        if upper is not None:
            rows.append(("upper bound", f"none serves over {rounded_up(upper)} times ({kind})"))
        return rows
    unit = " MW of losses" if result.objective == "losses" else ""
    if upper is not None:
        rows.append(("dispatch", f"{rounded_up(upper)}{unit} (checked)"))
    if lower is not None:
        rows.append(("lower bound", f"{rounded_down(lower)}{unit} ({kind})"))
    return rows


def cause_rows(result: "Result") -> list[tuple[str, str]]:
    """Why it is infeasible."""
    lines = conflict_lines(result.conflict) if result.conflict_buses else []
    rows = [("" if k else "conflict", "  " * bool(k) + line) for k, line in enumerate(lines)]
    if result.shortfall_mw is not None:
        shed = [f"{load.p_mw:,.6g} MW at bus {load.bus}" for load in result.shortfall_buses]
        places = ", ".join(shed[:3]) + f" and {len(shed) - 3:,} more" * (len(shed) > 3)
        total = f"shedding {rounded_up(result.shortfall_mw)} MW suffices (checked)"
        rows += [("shortfall", total), ("", f"  {places}")]
    if (least := result.shortfall_lower_bound_mw) is not None:
        rows.append(("at least", f"{rounded_down(least)} MW must be shed (certified)"))
    return rows


def setting_of(setting: "Setting") -> tuple[str, str]:
    """Where it is, and its value."""
    if setting.row is None:
        return f"shunt at bus {setting.bus}", f"{fixed(setting.value)} MVAr"
    shown = {"tap": fixed(setting.value, 5), "shift": f"{fixed(setting.value)}°"}
    value = shown.get(setting.kind, "closed" if setting.value else "open")
    return f"{setting.kind} of branch {setting.row + 1}", value


def result_summary(result: "Result") -> str:
    settings = result.dispatch.settings if result.dispatch else ()
    rows = bound_rows(result) + cause_rows(result)
    rows += listed("settings", [": ".join(setting_of(own)) for own in settings], _MOST_SETTINGS)
    if result.loose_lines:
        buses = ", ".join(str(loose.bus) for loose in result.loose_buses[:5])
        lines = ", ".join(f"{loose.from_bus}-{loose.to_bus}" for loose in result.loose_lines[:3])
        rows.append(("loosest at", f"buses {buses}; lines {lines}"))
    rows += [("relaxation", relaxation_of(result.sizes)), ("time", f"{result.seconds:.1f} s")]
    return aligned(f"{result.case}: {result.status}; {meaning_of(result)}", rows)


def sizes_summary(network: "Network", sizes: "Sizes") -> str:
    cliques = sizes.clique_blocks
    counts = len(network.buses), len(network.branches), len(network.generators)
    rows = [
        ("network", "{:,} buses, {:,} branches, {:,} generators".format(*counts)),
        ("relaxation", relaxation_of(sizes)),
        ("cliques", f"{cliques.count:,} order-1 blocks of at most {cliques.max_size} variables"),
        ("variables", f"{sizes.variables:,}, of which splitting added {sizes.added_variables:,}"),
        ("moments", f"at most {sizes.moments:,}, in blocks of up to {sizes.largest_block:,} rows"),
        ("memory", f"about {sizes.memory_bytes / 1e9:,.1f} GB"),
    ]
    return aligned(network.name, [row for row in rows if cliques.count or row[0] != "cliques"])


def verdict_summary(verdict: "GridVerdict", certificate: "Certificate") -> str:
    if not verdict.valid:
        return printable(f"rejected: {verdict.reason}")
    scope = "" if certificate.details.get("line_limits", True) else ", even with no line limits"
    scope += ", with the DC lines modelled" if certificate.details.get("dc_lines") is True else ""
    scope += ", with the automatic controls free" * (certificate.details.get("released") is True)
    reading = certificate.details.get("reading")
    for name, value in reading.items() if isinstance(reading, dict) else ():
        shown = " ".join(map(str, value)) or "none" if isinstance(value, list | tuple) else value
        flag = f"--{name.replace('_', '-')}" + f" {shown}" * (name not in ("costs", "hold_mw"))
        scope += printable(f", with {flag}")
    omissions = (f"left out: {printable(sentence)}" for sentence in verdict.left_out)
    limits = (f"  {limit.description}" for limit in verdict.conflict or ())
    return "\n".join([f"valid: no dispatch {_claim(verdict)}{scope}", *limits, *omissions])


def _claim(verdict: "GridVerdict") -> str:
    if verdict.conflict is not None:
        return "meets these limits" if verdict.conflict else "balances the loads"
    if verdict.objective == "shortfall":
        if verdict.lower_bound is None:
            return "meets the limits, whatever active load is shed"
        return f"sheds less than {rounded_down(verdict.lower_bound)} MW"
    if verdict.upper_bound is not None:
        return f"serves more than {rounded_up(verdict.upper_bound)} times the load"
    if verdict.lower_bound is None:
        return "meets the limits" + " at any load factor" * (verdict.objective == "loadability")
    bound = rounded_down(verdict.lower_bound)
    return (
        f"loses less than {bound} MW"
        if verdict.objective == "losses"
        else f"costs less than {bound}"
    )
