"""Putting a dispatch into the tables that its network came from."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from acopf.io.columns import REFERENCE, Branch, Bus, DcLine, Gen
from acopf.io.meaning import build_network
from acopf.io.tables import widen
from acopf.io.topology import in_service
from acopf.network.controls import chosen_by, set_to
from acopf.network.dispatch import Dispatch, Setting
from acopf.network.network import Floats, Network, Tables
from popsparse import InputError

SETTING_COLUMNS = {"tap": Branch.TAP, "shift": Branch.SHIFT, "switch": Branch.BR_STATUS}


def models_dc_lines(network: Network) -> bool:
    return bool((network.generators.row < 0).any())


def solved_tables(network: Network, dispatch: Dispatch) -> Tables:
    """Rows keep their places. What is out of service gets no output, flow or price."""
    tables = _source(network)
    if not (
        np.array_equal(dispatch.bus_number, network.buses.number)
        and np.array_equal(dispatch.generator_row, network.generators.row)
        and np.array_equal(dispatch.branch_row, network.branches.row)
    ):
        raise InputError("The dispatch belongs to another network.")
    live = in_service(tables, models_dc_lines(network))
    voltage = dispatch.voltage_pu[network.generators.bus]
    count, dc_count = len(live.gen), len(live.dcline)

    gen = widen(tables.gen[:, : Gen.MU_PMAX], Gen.MU_QMIN + 1)
    gen[:, [Gen.PG, Gen.QG]] = 0
    gen[live.gen.row, Gen.PG] = dispatch.p_mw[:count]
    gen[live.gen.row, Gen.QG] = dispatch.q_mvar[:count]
    gen[live.gen.row, Gen.VG] = voltage[:count]
    of_outputs = [dispatch.mu_p_max, dispatch.mu_p_min, dispatch.mu_q_max, dispatch.mu_q_min]
    gen[live.gen.row, Gen.MU_PMAX :] = np.column_stack(of_outputs)[:count]

    branch = widen(tables.branch[:, : Branch.PF], Branch.MU_ANGMAX + 1)
    branch[live.branch.row, Branch.PF : Branch.MU_SF] = np.column_stack(
        [dispatch.p_from_mw, dispatch.q_from_mvar, dispatch.p_to_mw, dispatch.q_to_mvar]
    )
    branch[live.branch.row, Branch.MU_SF :] = np.column_stack(
        [
            dispatch.mu_rating_from,
            dispatch.mu_rating_to,
            dispatch.mu_angle_min,
            dispatch.mu_angle_max,
        ]
    )

    dcline = tables.dcline[:, : DcLine.LOSS1 + 1].copy()
    if dc_count:
        p, q, v = (x[count:].reshape(2, -1) for x in (dispatch.p_mw, dispatch.q_mvar, voltage))
        dcline[:, DcLine.PF : DcLine.VF] = 0
        dcline[live.dcline.row, DcLine.PF : DcLine.PMIN] = np.column_stack([-p[0], p[1], *q, *v])
        dcline = widen(dcline, DcLine.MU_QMAXT + 1)
        dcline[live.dcline.row, DcLine.MU_PMIN :] = _of_dc_lines(dispatch, count)

    bus = widen(tables.bus[:, : Bus.LAM_P], Bus.MU_VMIN + 1)
    bus[live.bus.row] = _solved_buses(bus[live.bus.row], network, dispatch)
    # Other programs need finite limits.
    is_internal = network.buses.is_internal
    bus[live.bus.row[is_internal], Bus.VMAX] = network.buses.v_max[is_internal]
    solved = replace(tables, bus=bus, gen=gen, branch=branch, dcline=dcline)
    return with_settings(network, solved, dispatch.settings)


def with_settings(network: Network, tables: Tables, settings: Sequence[Setting]) -> Tables:
    bus, branch = tables.bus.copy(), tables.branch.copy()
    for own in (own for own in settings if own.row is not None):
        branch[own.row, SETTING_COLUMNS[own.kind]] = own.value
    done = set_to(network, chosen_by(network, [own for own in settings if own.kind != "switch"]))
    added = network.base_mva * (done.buses.shunt - network.buses.shunt)
    rows = np.isin(bus[:, Bus.BUS_I], network.buses.number)
    bus[rows, Bus.GS : Bus.BS + 1] += np.column_stack([added.real, added.imag])
    return replace(tables, bus=bus, branch=branch)


def _of_dc_lines(dispatch: Dispatch, first_end: int) -> Floats:
    """The flow is minus the from end's output, so that end's upper limit is the flow's lower."""
    p_min, p_max, q_min, q_max = (
        mu[first_end:].reshape(2, -1)
        for mu in (dispatch.mu_p_min, dispatch.mu_p_max, dispatch.mu_q_min, dispatch.mu_q_max)
    )
    of_flow = [p_max[0] + p_min[1], p_min[0] + p_max[1]]
    return np.column_stack([*of_flow, q_min[0], q_max[0], q_min[1], q_max[1]])


def _solved_buses(bus: Floats, network: Network, dispatch: Dispatch) -> Floats:
    fixed_angle = network.buses.reference_angle
    free = np.isnan(fixed_angle)
    added = ~free & (bus[:, Bus.BUS_TYPE] != REFERENCE)
    # A reference bus's angle is data, and must not pick up the solver's rounding.
    bus[free, Bus.VA] = dispatch.angle_deg[free]
    bus[added, Bus.VA] = np.degrees(fixed_angle[added])
    bus[added, Bus.BUS_TYPE] = REFERENCE
    bus[:, [Bus.PD, Bus.QD]] *= dispatch.load_factor
    bus[:, Bus.VM] = dispatch.voltage_pu
    bus[:, Bus.LAM_P] = dispatch.price_p
    bus[:, Bus.LAM_Q] = dispatch.price_q
    bus[:, Bus.MU_VMAX] = dispatch.mu_v_max
    bus[:, Bus.MU_VMIN] = dispatch.mu_v_min
    return bus


def _source(network: Network) -> Tables:
    """The network's tables, provided that they still describe it."""
    if network.tables is not None:
        again = build_network(network.name, network.tables, models_dc_lines(network), [])
        parts = ("buses", "branches", "generators", "costs", "couplings")
        pairs = [(getattr(network, part), getattr(again, part)) for part in parts]
        if network.base_mva == again.base_mva and all(
            np.array_equal(getattr(ours, field.name), getattr(theirs, field.name), equal_nan=True)
            for ours, theirs in pairs
            for field in fields(ours)
        ):
            return network.tables
    raise InputError("Only a network as acopf.read returned it can be written, not a changed one.")
