"""What `auto` solves after order 1: growing regions, then more anchors and wider groups."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acopf.formulation.currents import rated_currents
from acopf.formulation.power_flow import PowerFlowModel
from acopf.network.network import Bools, Floats
from acopf.search.looseness import at_buses, loaded_ratings
from acopf.search.low_rank import LowRankRound
from acopf.search.regions import connected_regions, groups_at, ranked, with_detours
from acopf.sparsity.anchored import NARROW, WIDE, Anchoring, Region
from acopf.sparsity.relaxation import GridRelaxation
from popsparse import LowRankSolution, Solution

_SMALL, _SMALLEST_LAYER = 400, 50
"""Groups. Outside its regions a round is looser than low rank, and fewer seldom make that up."""
_FIRST_SHARE = 0.1
_GROWTH = 3.0
_NEARLY_ALL = 0.5
"""Of the network's groups: the most for the first regions, how they grow, and when all follow."""
_LAYER_SHARE = 0.35
"""For each further anchor, once the whole network has one."""
_WIDE_OPEN = 0.1
"""The gap target over the gap. Under this, scattered looseness is worth a larger layer."""
_PATIENCE = 3
_PROGRESS = 0.1
"""So many further anchors in a row may each close less than this share of the gap."""
_BASE_COST = 1.7
_GROUP_COST = 14.0
"""A round takes this many times as long as order 1, and that many more for each anchored group
per bus. Each round corrects the estimate for the next."""
_WIDE_COST = 2.0
"""Wide groups multiply a round's time by at most about this."""
_USABLE_TIME, _WHOLE_TIME = 0.8, 1.1
"""Of the time that is left: for a round, and for the first on the whole network at a wide gap.
That one's last iterations matter less than its last buses."""
_LAST_GROWTH = 1.1
"""A whole round that grows by no more is predicted well, so it may take all the time left."""
_WIDE_GAP = 2.0
"""In percent. A round that is cut short by a quarter seldom leaves as much."""
_NEAR_LIMIT = 0.4
"""A limit on a rated current has about 1 to spare with no current. With less, it joins in."""


class RoundSummary(NamedTuple):
    """What the last round showed."""

    plan: GridRelaxation | LowRankRound
    solution: Solution | LowRankSolution
    looseness: Floats
    """Of each line."""
    seconds: float
    open_share: float
    """The gap target over the gap, which is 0 if there is no dispatch."""
    gain: float
    """The share of the gap that the round closed."""
    gap: float = 0.0
    """In percent, or 0 if there is no dispatch."""


class RegionGrowth:
    def __init__(self, model: PowerFlowModel) -> None:
        self._model, self._network = model, model.network
        self._groups = groups_at(model.network)
        self._history = np.zeros(len(self._groups))
        self._ratings: set[int] = set()
        self._currents: set[int] = set()
        self._idle = 0

    def after(self, last: RoundSummary, seconds_left: float) -> Iterator[GridRelaxation]:
        """The next round, then ever smaller ones. None come if no round can finish or help."""
        anchoring = last.plan.anchoring or Anchoring([], [])
        regions, width = list(anchoring.regions), anchoring.width
        looseness = at_buses(self._network, last.looseness)
        self._ratings.update(loaded_ratings(self._model, last.solution))
        to_spare = last.solution.expectation(rated_currents(self._model)).real
        self._currents.update(np.flatnonzero(to_spare < _NEAR_LIMIT).tolist())
        done, ratio = self._count(regions), _USABLE_TIME * seconds_left / last.seconds
        affordable = self._affordable(done, ratio)
        is_whole = last.plan.anchored_buses == len(self._groups)
        if done and not is_whole and last.gap > _WIDE_GAP:
            total = int(self._groups.sum())
            if total <= self._affordable(done, _WHOLE_TIME * seconds_left / last.seconds):
                affordable = max(affordable, total)
        if is_whole:
            most = self._affordable(done, seconds_left / last.seconds)
            affordable = max(affordable, min(most, _LAST_GROWTH * done))
        was_idle = is_whole and len(regions) > 1 and last.gain < _PROGRESS
        self._idle = self._idle + 1 if was_idle else 0
        modelling = replace(last.plan.modelling, formulation="anchored", order=2)

        def plan(chosen: list[Region], width: int) -> GridRelaxation:
            anchoring = Anchoring(chosen, sorted(self._ratings), width, sorted(self._currents))
            return GridRelaxation(self._model, modelling, anchoring)

        if was_idle and width == NARROW and ratio >= _WIDE_COST:
            yield plan(regions, WIDE)
        while self._idle < _PATIENCE:
            if is_whole:
                # Groups that share their buses with others cost about twice as much.
                new = self._layer(looseness, regions, (affordable - done) / 2, last.open_share)
            else:
                new = self._grown(looseness, last.open_share, done, affordable)
            if not new:
                return
            chosen = regions + new if is_whole else new
            yield plan(chosen, width)
            affordable = (done + self._count(chosen)) / 2 - 1

    def _count(self, regions: list[Region]) -> int:
        return sum(int(self._groups[region.buses].sum()) for region in regions)

    def _affordable(self, done: int, ratio: float) -> float:
        """The anchored groups of a round that takes this many times as long as the last."""
        per_group = _GROUP_COST / len(self._groups)
        last = _BASE_COST + per_group * done if done else 1
        return (ratio * last - _BASE_COST) / per_group

    def _grown(
        self, looseness: Floats, open_share: float, done: int, affordable: float
    ) -> list[Region]:
        # What an earlier round made tight would be loose again without it.
        self._history = np.maximum(self._history, looseness)
        total, order = self._groups.sum(), ranked(self._network, self._history)
        left_out = 1 - np.cumsum(looseness[order])
        needed = self._groups[order][: np.argmax(left_out <= open_share / 4) + 1].sum()
        if done:
            wanted = max(needed, _GROWTH * done)
        else:
            wanted = np.clip(needed, _SMALL, max(_SMALL, _FIRST_SHARE * total))
            if needed > wanted and _NEARLY_ALL * total < _GROWTH * wanted and total <= affordable:
                wanted = total  # These regions would leave a gap, and all buses would follow.
        if wanted > _NEARLY_ALL * total:
            wanted = total
        if done and affordable < _GROWTH * wanted:
            wanted = affordable  # There will be no time for another round.
        chosen = self._loosest(self._history, min(wanted, affordable))
        if self._groups[chosen].sum() < 1.2 * done and not chosen.all():
            return []
        return connected_regions(self._network, chosen, self._history)

    def _layer(
        self, looseness: Floats, regions: list[Region], affordable: float, open_share: float
    ) -> list[Region]:
        total, used = self._groups.sum(), {region.anchor for region in regions}
        shares = [_LAYER_SHARE, 2 * _LAYER_SHARE, 1] if open_share < _WIDE_OPEN else [_LAYER_SHARE]
        for share in shares:
            chosen = self._loosest(looseness, min(max(_SMALLEST_LAYER, share * total), affordable))
            new = connected_regions(self._network, chosen, looseness, used)
            if new := [region for region in new if looseness[region.buses].sum() > _PROGRESS]:
                break
        return new

    def _loosest(self, looseness: Floats, groups: float) -> Bools:
        """As many of the loosest buses, with their detours, as need no more groups than this."""
        order = ranked(self._network, looseness)
        fits, fails = 0, len(order) + 1
        while fails - fits > 1:
            middle = (fits + fails) // 2
            needed = self._groups[with_detours(self._network, order[:middle])].sum()
            fits, fails = (middle, fails) if needed <= groups else (fits, middle)
        return with_detours(self._network, order[:fits])
