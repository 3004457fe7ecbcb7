"""Limits on currents that are quadratic in the voltages, and that order 1 cannot see by itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acopf.formulation.bundles import add_bundles
from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.ranges import declare_net_currents
from acopf.formulation.reciprocals.choice import Choice
from acopf.formulation.reciprocals.cuts import add_cuts
from acopf.network.topology import branch_ends
from popsparse import InputError, Polynomials, Problem

SMALLEST_DROP = 3e-5
"""A rating is taken as at least the current of this voltage drop, to stay above rounding."""


def with_current_limits(
    model: PowerFlowModel, net_currents: bool, cuts: Choice | None = None
) -> Problem:
    """The problem of a low-rank round. Net currents join each bus's neighbours, at a price."""
    problem = model.problem.copy()
    problem.declare_ranges(model.current, model.limits.current)
    if net_currents:
        declare_net_currents(problem, model, add_bundles(problem, model, []).feeds)
    problem.require_nonnegative(rated_currents(model), "rated current")
    if cuts:
        add_cuts(problem, model, cuts)
    return problem


def with_rated_currents(model: PowerFlowModel, entries: Sequence[int]) -> PowerFlowModel:
    """With these of `rated_currents`. The entries may come from a file, so they are checked."""
    limits, problem = rated_currents(model), model.problem.copy()
    if not all(type(entry) is int and 0 <= entry < len(limits) for entry in entries):
        raise InputError("A rated current is not one of the network's.")
    problem.require_nonnegative(limits[entries], "rated current")
    return replace(model, problem=problem)


def rated_currents(model: PowerFlowModel) -> Polynomials:
    """Each is at least 0: |I|² ≤ rating²/|v|², and 1/|v|² lies under its secant."""
    buses, branches = model.network.buses, model.network.branches
    near, _ = branch_ends(model.network)
    least = np.tile(SMALLEST_DROP / np.abs(branches.impedance), 2)
    rating = np.maximum(branches.power_limits, least)
    binds = (rating < model.limits.flow) & (buses.v_min[near] > 0)
    voltage, current = model.voltage[near[binds]], model.current[binds] / rating[binds]
    low, high = (Polynomials.constants(v[near[binds]]) ** 2 for v in (buses.v_min, buses.v_max))
    return low + high - voltage * voltage.conj() - low * high * current * current.conj()
