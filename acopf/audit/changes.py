"""The way from one dispatch to a better one, as shifts of power that each have a saving."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Network, piecewise_costs

_LEAST_SHIFT = 1e-6
"""In per unit. Less is a solver's noise."""


@dataclass(frozen=True)
class Change:
    """Generators are rows of the case's table, from 1. Together the savings are the whole one."""

    kind: Literal["shift", "losses", "other"]
    """`shift`: one unit makes less and another as much more. `losses`: one makes less or more, as
    the losses change. `other`: the costs of reactive power and DC lines."""
    lower_generator: int | None
    lower_bus: int | None
    raise_generator: int | None
    raise_bus: int | None
    mw: float
    saving: float


def output_costs(network: Network, dispatch: Dispatch) -> Floats:
    """Of each generator's active output, then of each reactive one."""
    costs, outputs = network.costs, np.append(dispatch.p_mw, dispatch.q_mvar) / network.base_mva
    powers = outputs[:, None] ** np.arange(costs.polynomial.shape[1])
    each: Floats = (costs.polynomial * powers).sum(1)
    each[np.unique(costs.segment_output)] += piecewise_costs(costs, outputs)
    return each


def changes_between(network: Network, given: Dispatch, best: Dispatch) -> list[Change]:
    """The dearest MW that go are matched with the cheapest that come. The largest saving first."""
    moved = np.where(given.generator_row >= 0, best.p_mw - given.p_mw, 0)
    added = (output_costs(network, best) - output_costs(network, given))[: len(moved)]
    least = _LEAST_SHIFT * network.base_mva
    per_mw = np.divide(added, moved, out=np.zeros(len(moved)), where=abs(moved) > least).round(9)
    merit = np.lexsort((abs(moved) * np.sign(-moved), per_mw)).tolist()
    falling = [k for k in merit if moved[k] < -least]
    rising = [k for k in merit[::-1] if moved[k] > least]
    left, changes = abs(moved), []

    def named(unit: int | None) -> tuple[int | None, int | None]:
        if unit is None:
            return None, None
        return int(given.generator_row[unit]) + 1, int(given.generator_bus[unit])

    while falling or rising:
        down, up = (units[-1] if units else None for units in (falling, rising))
        both = [unit for unit in (down, up) if unit is not None]
        mw = float(left[both].min())
        saving = -mw * float(np.sign(moved[both]) @ per_mw[both]) + 0.0
        kind: Literal["shift", "losses"] = "shift" if len(both) == 2 else "losses"
        changes.append(Change(kind, *named(down), *named(up), mw, saving))
        left[both] -= mw
        for units in (falling, rising):
            if units and left[units[-1]] <= least:
                units.pop()
    rest = given.cost - best.cost - sum(change.saving for change in changes)
    if abs(rest) > _LEAST_SHIFT * max(abs(given.cost), 1):
        changes.append(Change("other", None, None, None, None, 0.0, rest))
    return sorted(changes, key=lambda change: (-change.saving, -change.mw))
