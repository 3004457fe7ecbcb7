"""An anchor as a variable of its own: the phase v/|v| of one bus's voltage.

Its modulus is exactly 1. So it brings fewer moments into a group than that voltage would.
"""

from collections.abc import Mapping, Sequence

from acopf.formulation.power_flow import PowerFlowModel
from popsparse import InputError, Problem

Phases = Mapping[int, int]
"""The bus of each such variable."""


def add_phases(problem: Problem, model: PowerFlowModel, buses: Sequence[int]) -> Phases:
    """The buses may come from a file, so they are checked."""
    table, first = model.network.buses, len(problem.variables)
    if not all(type(bus) is int and 0 <= bus < len(table) for bus in buses):
        raise InputError("An anchor is not a bus of the network.")
    if buses:
        phase = problem.add_complex([f"w{table.number[bus]}" for bus in buses], 1.0)
        magnitude = model.voltage[buses] * phase.conj()
        problem.require_zero(phase * phase.conj() - 1, "phase modulus")
        problem.require_zero(magnitude.imag, "phase angle")
        problem.require_nonnegative(magnitude.real - table.v_min[buses], "phase direction")
    return dict(enumerate(buses, first))
