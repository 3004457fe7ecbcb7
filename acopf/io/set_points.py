"""What an operator chooses of a dispatch. A power flow gives the rest."""

from dataclasses import dataclass, replace

import numpy as np

from acopf.io.columns import PQ, Bus, DcLine, Gen
from acopf.io.solved import SETTING_COLUMNS
from acopf.network.controls import setting_of
from acopf.network.dispatch import Setting
from acopf.network.equipment import Control
from acopf.network.network import Bools, Floats, Ints, Network, Tables


@dataclass(frozen=True, eq=False)
class SetPoints:
    """In the units of a case file, and in the order of the network's generators."""

    p_mw: Floats
    q_mvar: Floats
    voltage_pu: Floats
    holds_voltage: Bools
    """Such a unit keeps `voltage_pu` at its bus. Any other keeps `q_mvar`."""
    is_on: Bools
    bus_voltage_pu: Floats
    bus_angle_deg: Floats
    """For each bus, where the power flow starts."""
    settings: tuple[Setting, ...] = ()


def bus_rows(network: Network) -> Ints:
    """Each bus's position in the case's bus table, from 0."""
    if network.tables is None:
        return np.arange(len(network.buses))
    return np.flatnonzero(np.isin(network.tables.bus[:, Bus.BUS_I], network.buses.number))


def stated_set_points(network: Network, tables: Tables) -> SetPoints:
    """As MATPOWER's runpf takes them. `tables` has the rows of the network's own."""
    rows, at = network.generators.row, network.generators.bus
    gen, bus = tables.gen[rows[rows >= 0]], tables.bus[bus_rows(network)]
    is_on = gen[:, Gen.GEN_STATUS] > 0
    dc = _modelled_dc_lines(network, tables)
    sent = dc[:, DcLine.PF]
    received = sent - dc[:, DcLine.LOSS0] - dc[:, DcLine.LOSS1] * sent
    ends = np.ones(2 * len(dc), bool)
    voltage = np.concatenate([gen[:, Gen.VG], dc[:, DcLine.VF], dc[:, DcLine.VT]])
    # A line-commutated converter has no voltage set-point.
    holds = np.append(is_on & (bus[at[rows >= 0], Bus.BUS_TYPE] != PQ), voltage[len(gen) :] != 0)
    return SetPoints(
        p_mw=np.concatenate([np.where(is_on, gen[:, Gen.PG], 0), -sent, received]),
        q_mvar=np.concatenate(
            [np.where(is_on, gen[:, Gen.QG], 0), dc[:, DcLine.QF], dc[:, DcLine.QT]]
        ),
        voltage_pu=voltage,
        holds_voltage=holds,
        is_on=np.append(is_on, ends),
        bus_voltage_pu=bus[:, Bus.VM],
        bus_angle_deg=bus[:, Bus.VA],
        settings=_settings(network, tables),
    )


def _settings(network: Network, tables: Tables) -> tuple[Setting, ...]:
    """Those of the free controls, and of the held ones too if one of them has moved."""
    assert network.tables
    bus = bus_rows(network)

    def stated(control: Control, source: Tables) -> Setting:
        own = setting_of(network, control, 0)
        if own.row is None:
            return replace(own, value=float(source.bus[bus[control.element], Bus.BS]))
        value = float(source.branch[own.row, SETTING_COLUMNS[own.kind]])
        return replace(own, value=value or float(own.kind == "tap"))

    held = [stated(control, tables) for control in network.held_controls]
    before = [stated(control, network.tables).value for control in network.held_controls]
    has_moved = not np.allclose([own.value for own in held], before, atol=1e-6)
    return (*(stated(control, tables) for control in network.controls), *held * has_moved)


def _modelled_dc_lines(network: Network, tables: Tables) -> Floats:
    if network.tables is None or (network.generators.row >= 0).all():
        return tables.dcline[:0]
    own = network.tables.dcline
    is_joined = np.isin(own[:, [DcLine.F_BUS, DcLine.T_BUS]], network.buses.number).all(axis=1)
    return np.asarray(tables.dcline[is_joined & (own[:, DcLine.BR_STATUS] > 0)])
