"""Which cuts a round at low rank gets."""

from typing import NamedTuple

import numpy as np

from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice, allowed_entries
from acopf.local.rounding import point_of
from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Ints
from popsparse import LowRankSolution

_DIGITS = 9
_WIDEST = 3.0
"""The highest voltage over the lowest. Past this, a bus's cuts say next to nothing."""


class Level(NamedTuple):
    """A limit gets cuts if the best dispatch or the last relaxation comes near it."""

    loaded: float
    """The share of a rating that is near."""
    near: float
    """The share of an angle range that is near its end."""
    room: float


LEVELS = Level(0.7, 0.2, 0.015), Level(0.3, 0.5, 0.002)
"""The second leaves about a quarter less of the gap, and is harder to solve."""


def cuts_for(
    model: PowerFlowModel, best: Dispatch, solution: LowRankSolution, level: Level
) -> Choice:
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
        is_loaded = flow[ratings] > level.loaded * lines.power_limits[ratings]
        return ratings[is_loaded], limits[np.abs(off) < level.near * (high - low)]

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
        level.room,
    )
