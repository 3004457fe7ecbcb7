"""Results in words and rounded figures."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from acopf import Network, Result, Sizes
    from popsparse import Certificate, Verdict

_MEANINGS = {
    "optimal": "the gap is within the target",
    "bound": "the gap is still open",
    "infeasible": "it is proved that no dispatch meets the limits",
}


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


def meaning_of(result: "Result") -> str:
    return result.reason or _MEANINGS[result.status]


def _table(title: str, rows: list[tuple[str, str]]) -> str:
    return "\n".join([printable(title), *(f"  {name:<12} {value}" for name, value in rows)])


def relaxation_of(sizes: "Sizes") -> str:
    groups = sizes.groups
    return (
        f"{sizes.formulation}, order {sizes.order}, "
        f"{groups.count:,} {sizes.strategy} groups of at most {groups.max_size} variables"
    )


def result_summary(result: "Result") -> str:
    rows = []
    if result.gap_percent is not None:
        rows.append(("gap", f"{rounded_gap(result.gap_percent)} %"))
    if result.upper_bound is not None:
        rows.append(("dispatch", f"{rounded_up(result.upper_bound)} (checked)"))
    if result.lower_bound is not None:
        kind = "certified" if result.certified else "numerical, not proved"
        rows.append(("lower bound", f"{rounded_down(result.lower_bound)} ({kind})"))
    if result.loose_lines:
        buses = ", ".join(str(loose.bus) for loose in result.loose_buses[:5])
        lines = ", ".join(f"{loose.from_bus}-{loose.to_bus}" for loose in result.loose_lines[:3])
        rows.append(("loosest at", f"buses {buses}; lines {lines}"))
    rows += [("relaxation", relaxation_of(result.sizes)), ("time", f"{result.seconds:.1f} s")]
    return _table(f"{result.case}: {result.status}; {meaning_of(result)}", rows)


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
    return _table(network.name, [row for row in rows if cliques.count or row[0] != "cliques"])


def verdict_summary(verdict: "Verdict", certificate: "Certificate") -> str:
    if not verdict.valid:
        return printable(f"rejected: {verdict.reason}")
    scope = "" if certificate.details.get("line_limits", True) else ", even with no line limits"
    scope += ", with the DC lines modelled" if certificate.details.get("dc_lines") is True else ""
    bound = verdict.lower_bound
    claim = "meets the limits" if bound is None else f"costs less than {rounded_down(bound)}"
    omissions = (f"left out: {printable(sentence)}" for sentence in verdict.left_out)
    return "\n".join([f"valid: no dispatch {claim}{scope}", *omissions])
