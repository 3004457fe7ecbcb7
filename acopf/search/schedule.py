"""The relaxations that a solve goes through."""

from collections.abc import Iterator
from dataclasses import replace

from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import build_model
from acopf.network.network import Network
from acopf.search.growth import RegionGrowth, RoundSummary
from acopf.sparsity.anchored import LARGEST_GROUP, Anchoring
from acopf.sparsity.relaxation import GridRelaxation, single

_DEARER = 4
"""A fixed stage takes at least so many times as long as the one before."""


class Schedule:
    """Fixed stages, or the rounds of a `RegionGrowth` where the options leave room for one."""

    def __init__(self, network: Network, modelling: Modelling) -> None:
        self.is_adaptive = _is_adaptive(modelling)
        self._stages = _stages(modelling) if self.is_adaptive else [single(modelling)]
        self._model = build_model(network, self._stages[0])
        self._growth = RegionGrowth(self._model) if can_grow_regions(modelling) else None

    def first(self) -> GridRelaxation:
        return GridRelaxation(
            self._model, self._stages[0], Anchoring([], []) if self._growth else None
        )

    def after(self, last: RoundSummary, seconds_left: float) -> Iterator[GridRelaxation]:
        """The next round, and then smaller ones in case it does not fit in memory."""
        if self._growth:
            yield from self._growth.after(last, seconds_left)
        elif seconds_left > _DEARER * last.seconds:
            later = self._stages[self._stages.index(last.plan.modelling) + 1 :]
            yield from (GridRelaxation(self._model, stage) for stage in later[:1])


def _stages(modelling: Modelling) -> list[Modelling]:
    stages = [
        replace(modelling, formulation="invariant", order=1),
        replace(modelling, formulation="invariant", order=2),
        replace(modelling, formulation="anchored", order=2),
    ]
    # With no output variables, a quadratic cost has degree 4.
    return stages[1:] if modelling.voltage_only else stages


def _is_adaptive(modelling: Modelling) -> bool:
    return modelling.formulation == "auto" and modelling.order is None


def can_grow_regions(modelling: Modelling) -> bool:
    has_room = (modelling.max_group_size or LARGEST_GROUP) >= LARGEST_GROUP
    is_split = modelling.strategy == "minimal" and not modelling.voltage_only
    return _is_adaptive(modelling) and is_split and has_room
