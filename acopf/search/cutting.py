"""Which cuts the second round at low rank gets."""

import numpy as np

from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice, allowed_entries
from acopf.local.rounding import point_of
from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Ints
from popsparse import LowRankSolution

_DIGITS = 9
_LOADED = 0.7
"""Of a rating. A line that carries less, here and in the relaxation, gets no cuts for it."""
_NEAR = 0.2
"""The same for the share of an angle range that is left up to its limit."""
_WIDEST = 3.0
"""The highest voltage over the lowest. Past this, a bus's cuts say next to nothing."""


def cuts_for(model: PowerFlowModel, best: Dispatch, solution: LowRankSolution) -> Choice:
    """Centred on the best dispatch."""
    network, point = model.network, point_of(model, best)
    table, lines = network.buses, network.branches
    buses = np.flatnonzero(table.v_max < _WIDEST * table.v_min)
    across = model.voltage[lines.from_bus] * model.voltage[lines.to_bus].conj()

    def near_limits(flow: Floats, angle: Floats) -> tuple[Ints, Ints]:
        ratings, limits = allowed_entries(network, buses)
        side, branch = np.divmod(limits, max(len(lines), 1))
        low, high = lines.angle_min[branch], lines.angle_max[branch]
        off = np.angle(np.exp(1j * (angle[branch] - np.where(side, high, low))))
        is_loaded = flow[ratings] > _LOADED * lines.power_limits[ratings]
        return ratings[is_loaded], limits[np.abs(off) < _NEAR * (high - low)]

    here = near_limits(np.abs(model.flow.evaluate(point)), np.angle(across.evaluate(point)))
    there = near_limits(
        np.abs(solution.expectation(model.flow)), np.angle(solution.expectation(across))
    )
    centre = point[: len(table)]
    return Choice(
        np.abs(centre).round(_DIGITS).clip(1e-3),
        np.tan(np.angle(centre) / 2).round(_DIGITS).clip(-1e8, 1e8),
        buses,
        np.union1d(here[0], there[0]),
        np.union1d(here[1], there[1]),
    )
