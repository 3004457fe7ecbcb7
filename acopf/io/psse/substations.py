"""Substations: a bus whose nodes are not all joined by closed switches becomes several."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from acopf.io.columns import ISOLATED, PQ, PV, REFERENCE, Bus
from acopf.io.psse.grid import SHORT_CIRCUIT, Grid, Terminal, terminal
from acopf.io.psse.records import Record, unquoted
from acopf.io.topology import islands

Tie = tuple[Record, list[list[float]]]
"""A closed switch that stays a branch, as it has a rating or joins two buses, with its ends."""
_OTHER_BUSES = {"B": "J", "2": "J", "3": "JK"}


def split_buses(grid: Grid, lines: Sequence[Record]) -> list[Tie]:
    nodes = [own for own in lines if own.kind == "node"]
    place = {node.whole("NI", None): k for k, node in enumerate(nodes)}

    def at(record: Record, field: str) -> int:
        if (number := record.whole(field, None)) not in place:
            raise record.error(f"its substation has no node {number}")
        return place[number]

    bus = [node.whole("I", None) for node in nodes]
    for node in (node for node in nodes if node.whole("I") not in grid.buses):
        raise node.error(f"bus {node.whole('I')} is not in the bus data")
    joins, ties = [], []
    for switch in (own for own in lines if own.kind == "substation switch"):
        one, other = at(switch, "NI"), at(switch, "NJ")
        # The status 2 is of a switch that is stuck closed.
        if switch.code("STAT", range(3), 1) and nodes[one].status and nodes[other].status:
            is_tie = switch.number("RATE1") or bus[one] != bus[other]
            ties += [(switch, one, other)] * bool(is_tie)
            joins += [(one, other)] * (not is_tie)
    part = islands(len(nodes), *np.array(joins, np.int64).reshape(-1, 2).T).tolist()
    held: dict[int, list[Terminal]] = defaultdict(list)
    for record in (own for own in lines if own.kind == "terminal"):
        held[part[at(record, "NI")]].append(_terminal(record))
    tied = Counter(part[end] for _, *ends in ties for end in ends)

    def rank(k: int) -> tuple[int, bool, int]:
        """The first part of a bus keeps its number."""
        letters = [own[1] for own in held[k]]
        is_joined = tied[k] or "B" in letters
        return (
            nodes[k].status,
            bool(is_joined and "M" in letters),
            len(letters) + tied[k] + 99 * bool(is_joined),
        )

    rows: dict[int, list[float]] = {}
    for k in sorted({*held, *tied}, key=rank, reverse=True):
        rows[k] = grid.buses[bus[k]]
        if any(own is rows[k] for other, own in rows.items() if other != k):
            rows[k] = _new_bus(grid, nodes[k], held[k], tied[k])
    return [(switch, [rows[part[one]], rows[part[other]]]) for switch, one, other in ties]


def add_ties(grid: Grid, ties: Sequence[Tie]) -> None:
    for switch, ends in ties:
        grid.add_branch(switch, ends, 1j * (switch.number("X") or SHORT_CIRCUIT), 1)


def _terminal(record: Record) -> Terminal:
    letter = record.text("TYPE").upper()
    others = [record.whole(field, None) for field in _OTHER_BUSES.get(letter, "")]
    name = "".join(map(unquoted, record.fields[3 + len(others) :][:1]))
    return terminal(record.whole("I", None), "B" if others else letter, name, others)


def _new_bus(grid: Grid, node: Record, held: list[Terminal], ties: int) -> list[float]:
    old, letters = node.whole("I"), "".join(own[1] for own in held) + "B" * ties
    row, number = grid.buses[old].copy(), max(grid.buses) + 1
    row[Bus.BUS_I], row[Bus.VM] = number, node.number("VM") or row[Bus.VM]
    if row[Bus.BUS_TYPE] in (PV, REFERENCE):
        row[Bus.BUS_TYPE] = PV if "M" in letters else PQ
    if not node.status or (len(letters) == 1 and letters != "B"):
        row[Bus.BUS_TYPE] = ISOLATED
    elif letters == "B":
        row[Bus.VMIN], row[Bus.VMAX] = 0, math.inf  # The open end of a line is no busbar.
    grid.add_bus(row, f"node {node.text('NAME')} of bus {old}")
    grid.moved |= dict.fromkeys(held, number)
    grid.note(
        "Where a substation's switches part the nodes of a bus, each further part is a new bus."
    )
    return row
