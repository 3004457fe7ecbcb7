"""From a case's tables to the network that MATPOWER's runopf would optimize."""

from dataclasses import replace

import numpy as np

from acopf.io.columns import REFERENCE, Branch, Bus, DcLine, Gen
from acopf.io.controls import with_controls
from acopf.io.conversion import listed
from acopf.io.costs import CostRows, build_costs
from acopf.io.couplings import build_couplings
from acopf.io.internal_buses import LEAST_VOLTAGE, with_internal_limits
from acopf.io.rows import Rows
from acopf.io.rules import with_rules
from acopf.io.topology import InService, in_service, islands
from acopf.network.equipment import CURRENT, POWER, UNRATED, Doubt
from acopf.network.network import Branches, Buses, Costs, Floats, Generators, Network, Tables
from acopf.network.topology import anchors
from popsparse import InputError

_UNLIMITED_RATING = 1e10
_FULL_TURN = 360.0


def build_network(name: str, tables: Tables, dc_lines: bool, warnings: list[str]) -> Network:
    """Check the tables and convert what is in service to per unit and radians."""
    ignored = np.count_nonzero(tables.dcline[:, DcLine.BR_STATUS] > 0)
    dc_lines, doubts = dc_lines or tables.equipment.has_dc_links, tables.equipment.doubts
    if ignored and not dc_lines:
        text = (
            f"The DC lines ({ignored} in service) are ignored, as by MATPOWER's runopf; "
            "--dc-lines, or dc_lines=True in Python, models them."
        )
        doubts += (Doubt(text, ("infeasible",)),)
    # Whole columns are computed at once, also in the rows that a mask then drops.
    with np.errstate(all="ignore"):
        live = in_service(tables, dc_lines)
        branches = _branches(live, tables)
        generators = _generators(live, tables)
        angles = _reference_angles(live.bus, branches, generators, warnings)
        network = Network(
            name=name,
            base_mva=tables.base_mva,
            buses=_buses(live.bus, angles, tables.base_mva),
            branches=branches,
            generators=generators,
            costs=_costs(tables, live),
            couplings=build_couplings(live.gen, live.dcline, tables.base_mva, warnings),
            warnings=tuple(warnings),
            tables=tables,
            has_costs=bool(len(tables.gencost) or not len(tables.gen)),
            doubts=doubts,
        )
        network = with_rules(with_internal_limits(with_controls(network, tables)), tables)
    network = _with_held_outputs(network, live) if tables.study.hold_mw else network
    noted = (*network.warnings, *(doubt.text for doubt in network.doubts))
    return replace(network, warnings=tuple(dict.fromkeys(noted)))


def _with_held_outputs(network: Network, live: InService) -> Network:
    """An island with no unit at a reference bus has its first for a slack."""
    units, island = network.generators, anchors(network)[network.generators.bus]
    is_unit = units.row >= 0
    is_free = is_unit & ~np.isnan(network.buses.reference_angle[units.bus])
    others = np.flatnonzero(is_unit & ~np.isin(island, island[is_free]))
    is_free[others[np.unique(island[others], return_index=True)[1]]] = True
    # What arrives by a DC line follows from what is sent.
    is_free[len(units) - len(live.dcline) :] = True
    sent = live.dcline[DcLine.PF]
    live.gen.require_finite(Gen.PG)
    stated = np.concatenate([live.gen[Gen.PG], -sent, sent]) / network.base_mva
    past = ~is_free & is_unit & (np.abs(np.clip(stated, units.p_min, units.p_max) - stated) > 1e-6)
    names = listed(f"generator {row + 1}" for row in units.row[past])
    note = f"These are held past their own limits: {names}."
    p_min, p_max = np.where(is_free, [units.p_min, units.p_max], stated)
    held = replace(units, p_min=p_min, p_max=p_max)
    return replace(network, generators=held, warnings=network.warnings + (note,) * bool(past.any()))


def _buses(bus: Rows, reference_angle: Floats, base_mva: float) -> Buses:
    bus.require_finite(Bus.PD, Bus.QD, Bus.GS, Bus.BS)
    bus.require_range(Bus.VMIN, Bus.VMAX)
    bus.refuse(bus[Bus.VMAX] <= 0, "VMAX must be positive, not {}", Bus.VMAX)
    powers = bus.values[:, [Bus.PD, Bus.QD, Bus.GS, Bus.BS]] / base_mva
    bus.refuse(np.isinf(powers).any(axis=1), "a load or shunt is too large to hold in per unit")
    return Buses(
        number=bus[Bus.BUS_I].astype(np.int64),
        load=powers[:, 0] + 1j * powers[:, 1],
        shunt=powers[:, 2] + 1j * powers[:, 3],
        v_min=np.maximum(bus[Bus.VMIN], LEAST_VOLTAGE * np.isinf(bus[Bus.VMAX])),
        v_max=bus[Bus.VMAX].copy(),
        reference_angle=reference_angle,
        is_internal=np.isinf(bus[Bus.VMAX]),
    )


def _reference_angles(
    bus: Rows, branches: Branches, generators: Generators, warnings: list[str]
) -> Floats:
    declared = bus[Bus.BUS_TYPE] == REFERENCE
    bus.where(declared).require_finite(Bus.VA)
    angle = np.where(declared, np.radians(bus[Bus.VA]), np.nan)
    island = islands(len(bus), branches.from_bus, branches.to_bus)
    # Turning all of an island's voltages changes nothing, so fixing one angle loses nothing.
    # A generator's bus comes first, as a power flow on the written case needs one there.
    candidates = np.concatenate([generators.bus, np.arange(len(bus))])
    candidates = candidates[~np.isin(island[candidates], island[declared])]
    added = candidates[np.unique(island[candidates], return_index=True)[1]]
    angle[added] = 0.0
    if len(added):
        first = f"bus {bus[Bus.BUS_I][added[0]]:.0f}"
        others = f" and {len(added) - 1} more" if len(added) > 1 else ""
        warnings.append(f"An island with no reference bus gets one at 0°: {first}{others}.")
    if len(np.unique(island[declared])) < np.count_nonzero(declared):
        warnings.append("An island has several reference buses; each keeps the case's angle.")
    return angle


def _branches(live: InService, tables: Tables) -> Branches:
    branch, base_mva = live.branch, tables.base_mva
    branch.require_finite(Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT)
    branch.require_numbers(Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX)
    impedance = branch[Branch.BR_R] + 1j * branch[Branch.BR_X]
    branch.refuse(~np.isfinite(1 / impedance), "the impedance is zero (BR_R and BR_X)")
    loop = branch[Branch.F_BUS] == branch[Branch.T_BUS]
    branch.refuse(loop, "both ends are at bus {}", Branch.F_BUS)
    rating, tap = branch[Branch.RATE_A], branch[Branch.TAP]
    branch.refuse(rating < 0, "RATE_A ({}) is negative; 0 means no limit", Branch.RATE_A)
    branch.refuse(tap < 0, "TAP ({}) is negative; use SHIFT to turn the phase", Branch.TAP)
    angle_min, angle_max = _angle_limits(branch)
    stated = [tables.equipment.measures.get(row, (POWER, POWER)) for row in branch.row.tolist()]
    measure = np.array(stated, np.int64).reshape(-1, 2)
    if chosen := tables.study.flow_limit:
        measure[measure != UNRATED] = CURRENT if chosen == "current" else POWER
    measure[(rating == 0) | (rating >= _UNLIMITED_RATING)] = POWER
    return Branches(
        row=branch.row,
        from_bus=live.position(branch[Branch.F_BUS]),
        to_bus=live.position(branch[Branch.T_BUS]),
        impedance=impedance,
        charging=branch[Branch.BR_B].copy(),
        tap=np.where(tap == 0, 1.0, tap),
        shift=np.radians(branch[Branch.SHIFT]),
        rating=np.where((rating == 0) | (rating >= _UNLIMITED_RATING), np.inf, rating / base_mva),
        angle_min=angle_min,
        angle_max=angle_max,
        measure=measure,
    )


def _angle_limits(branch: Rows) -> tuple[Floats, Floats]:
    """Two zeros mean no limit, but a single zero is a limit of 0°."""
    branch.require_range(Branch.ANGMIN, Branch.ANGMAX)
    low, high = branch[Branch.ANGMIN], branch[Branch.ANGMAX]
    free = ((low == 0) & (high == 0)) | ((low <= -_FULL_TURN) & (high >= _FULL_TURN))
    return (
        np.where(free | (low < -_FULL_TURN), -np.inf, np.radians(low)),
        np.where(free | (high > _FULL_TURN), np.inf, np.radians(high)),
    )


def _generators(live: InService, tables: Tables) -> Generators:
    gen, dc, base_mva = live.gen, live.dcline, tables.base_mva
    gen.require_range(Gen.PMIN, Gen.PMAX)
    gen.require_range(Gen.QMIN, Gen.QMAX)
    dc.require_range(DcLine.PMIN, DcLine.PMAX)
    dc.require_range(DcLine.QMINF, DcLine.QMAXF)
    dc.require_range(DcLine.QMINT, DcLine.QMAXT)

    def per_unit(generators: Floats, from_ends: Floats, to_ends: Floats) -> Floats:
        return np.concatenate([generators, from_ends, to_ends]) / base_mva

    # A DC line's limit holds at the end that sends: the from end if positive, else the to end.
    low, high = dc[DcLine.PMIN], dc[DcLine.PMAX]
    buses = np.concatenate([gen[Gen.GEN_BUS], dc[DcLine.F_BUS], dc[DcLine.T_BUS]])
    ends = (("gen", gen), ("from", dc), ("to", dc))
    keys = [(name, row) for name, rows in ends for row in rows.row.tolist()]
    currents = [tables.equipment.currents.get(key, (0, np.inf)) for key in keys]
    i_min, i_max = np.array(currents).reshape(-1, 2).T / base_mva
    return Generators(
        row=np.concatenate([gen.row, np.full(2 * len(dc), -1)]),
        bus=live.position(buses),
        p_min=per_unit(
            gen[Gen.PMIN], np.where(high >= 0, -high, -np.inf), np.where(low < 0, low, -np.inf)
        ),
        p_max=per_unit(
            gen[Gen.PMAX], np.where(low >= 0, -low, np.inf), np.where(high < 0, high, np.inf)
        ),
        q_min=per_unit(gen[Gen.QMIN], dc[DcLine.QMINF], dc[DcLine.QMINT]),
        q_max=per_unit(gen[Gen.QMAX], dc[DcLine.QMAXF], dc[DcLine.QMAXT]),
        i_min=i_min,
        i_max=i_max,
    )


def _costs(tables: Tables, live: InService) -> Costs:
    listed, base_mva = len(tables.gen), tables.base_mva
    if not len(tables.gencost):
        return build_costs([], 2 * (len(live.gen) + 2 * len(live.dcline)))
    if len(tables.gencost) not in (listed, 2 * listed):
        raise InputError(
            f"the gencost table has {len(tables.gencost)} rows, but the gen table has {listed}, "
            f"so it needs {listed}, or {2 * listed} with reactive costs."
        )
    gencost = Rows.of("gencost", tables.gencost)
    count = len(live.gen) + 2 * len(live.dcline)
    p = np.arange(len(live.gen), dtype=np.int64)
    parts = [CostRows(gencost.where(live.gen.row), p, base_mva)]
    if len(gencost) > listed:
        parts.append(CostRows(gencost.where(live.gen.row + listed), p + count, base_mva))
    if len(live.dcline) and len(tables.dclinecost):
        if len(tables.dclinecost) != len(tables.dcline):
            raise InputError("the dclinecost table needs one row for each row of the dcline table.")
        rows = Rows.of("dclinecost", tables.dclinecost).where(live.dcline.row)
        # The cost is of the flow into the line, which is minus the from end's output.
        parts.append(CostRows(rows, len(p) + np.arange(len(rows), dtype=np.int64), -base_mva))
    return build_costs(parts, 2 * count)
