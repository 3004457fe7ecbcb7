"""What is in service, and where it is connected."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from acopf.io.columns import ISOLATED, PQ, PV, REFERENCE, Branch, Bus, DcLine, Gen
from acopf.io.rows import Rows
from acopf.network.network import Floats, Ints, Tables
from popsparse import InputError

_LARGEST_BUS_NUMBER = 2**53


@dataclass(frozen=True, eq=False)
class InService:
    """The rows of each table that take part in the optimization."""

    bus: Rows
    gen: Rows
    branch: Rows
    dcline: Rows

    def position(self, numbers: Floats) -> Ints:
        """Where the buses with these numbers stand among the buses in service."""
        order = np.argsort(self.bus[Bus.BUS_I])
        return order[np.searchsorted(self.bus[Bus.BUS_I], numbers, sorter=order)].astype(np.int64)


def in_service(tables: Tables, dc_lines: bool) -> InService:
    """Drop isolated buses, what they connect, and whatever is switched off."""
    every_bus = Rows.of("bus", tables.bus)
    _check_buses(every_bus)
    bus = every_bus.where(every_bus[Bus.BUS_TYPE] != ISOLATED)
    if not len(bus):
        raise InputError("the bus table has no bus in service.")

    def connected(rows: Rows, status: IntEnum, *ends: IntEnum) -> Rows:
        rows.require_finite(status)
        live = rows[status] > 0
        for end in ends:
            unknown = ~np.isin(rows[end], every_bus[Bus.BUS_I])
            rows.refuse(unknown, "bus {} is not in the bus table", end)
            live &= np.isin(rows[end], bus[Bus.BUS_I])
        return rows.where(live)

    branch = Rows.of("branch", tables.branch)
    odd_status = ~np.isin(branch[Branch.BR_STATUS], (0, 1))
    branch.refuse(odd_status, "BR_STATUS must be 0 or 1, not {}", Branch.BR_STATUS)
    dcline = Rows.of("dcline", tables.dcline if dc_lines else tables.dcline[:0])
    return InService(
        bus=bus,
        gen=connected(Rows.of("gen", tables.gen), Gen.GEN_STATUS, Gen.GEN_BUS),
        branch=connected(branch, Branch.BR_STATUS, Branch.F_BUS, Branch.T_BUS),
        dcline=connected(dcline, DcLine.BR_STATUS, DcLine.F_BUS, DcLine.T_BUS),
    )


def islands(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """For each bus, the first bus of its island."""
    parent = list(range(bus_count))

    def root(bus: int) -> int:
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for one, other in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        first, second = sorted((root(one), root(other)))
        parent[second] = first
    return np.array([root(bus) for bus in range(bus_count)], dtype=np.int64)


def _check_buses(bus: Rows) -> None:
    number = bus[Bus.BUS_I]
    whole = (number >= 0) & (number <= _LARGEST_BUS_NUMBER) & (number == np.round(number))
    bus.refuse(~whole, "{} is not a bus number", Bus.BUS_I)
    repeated = np.ones(len(bus), dtype=np.bool_)
    repeated[np.unique(number, return_index=True)[1]] = False
    bus.refuse(repeated, "bus {} is already in an earlier row", Bus.BUS_I)
    unknown_type = ~np.isin(bus[Bus.BUS_TYPE], (PQ, PV, REFERENCE, ISOLATED))
    bus.refuse(unknown_type, "BUS_TYPE must be 1, 2, 3 or 4, not {}", Bus.BUS_TYPE)
