"""The relaxations that a solve goes through."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import build_model
from acopf.network.dispatch import Dispatch
from acopf.network.network import Network
from acopf.search.cutting import LEVELS, cuts_for
from acopf.search.growth import RegionGrowth, RoundSummary
from acopf.search.low_rank import LowRankRound, suits_low_rank
from acopf.sparsity.anchored import LARGEST_GROUP, Anchoring
from acopf.sparsity.elimination import eliminated
from acopf.sparsity.relaxation import GridRelaxation, single
from popsparse import InputError, LowRankSolution

Plan = GridRelaxation | LowRankRound

_DEARER = 4
"""A fixed stage takes at least so many times as long as the one before."""
_DEAR_NET_CURRENTS = 2e10
"""Operations in an iteration. With more, a round on the lines alone comes first."""
_CUTS_COST = 1.5
"""A round with cuts takes at least so many times as long as the one without."""
_FINER = 0.5
"""Finer cuts leave at least this share of the gap that the cuts before them left."""
_SMALL, _WITHIN_REACH = 1000, 0.04
"""On fewer buses order 2 comes before the cuts, unless the target is this share of the gap."""
_CLIQUE_SECONDS, _BUS_SECONDS = 1e-8, 8e-3
"""Order 1 on cliques takes a slow core this long for each size⁶ of a clique, and for each bus."""
_FASTER = 4
"""A fast core, by so much. After a stall there is nothing to lose by counting on one."""


class Schedule:
    """Fixed stages, or, where the options leave room: low rank, cuts and a `RegionGrowth`."""

    def __init__(self, network: Network, modelling: Modelling, solver: str) -> None:
        self.is_adaptive = _is_adaptive(modelling)
        self._stages = _stages(modelling) if self.is_adaptive else [single(modelling)]
        self._model = build_model(network, self._stages[0])
        self._growth = RegionGrowth(self._model) if can_grow_regions(modelling) else None
        is_native = isinstance(solver, str) and solver.lower() == "native"
        self._full: LowRankRound | None = None
        if self._growth and is_native and suits_low_rank(self._model):
            full = LowRankRound(self._model, self._stages[0], net_currents=True)
            # A user's row may have a product of voltages that low rank does not take.
            with suppress(InputError):
                self._full = full if full.relaxation else None
        self._levels, self._gap_with_cuts = list(LEVELS), 0.0
        self._plain: RoundSummary | None = None
        """Of low rank with no cuts."""
        self._uncut: RoundSummary | None = None

    def first(self) -> Plan:
        if self._full and self._full.relaxation.operations > _DEAR_NET_CURRENTS:
            return LowRankRound(self._model, self._stages[0], net_currents=False)
        return self._full or self._on_cliques()

    def after(self, last: RoundSummary, best: Dispatch | None, seconds: float) -> Iterator[Plan]:
        """The next round that these seconds allow, and then others in case it is too large."""
        if not self._growth:
            if seconds > _DEARER * last.seconds:
                later = self._stages[self._stages.index(last.plan.modelling) + 1 :]
                yield from (GridRelaxation(self._model, stage) for stage in later[:1])
            return
        if isinstance(last.plan, LowRankRound) and not last.plan.net_currents:
            assert self._full
            yield self._full
            return
        self._plain = last if last.plan is self._full else self._plain
        if last.plan.sizes.cut_buses:
            self._gap_with_cuts = last.gap
        else:
            # Order 2 has none of the cuts, so it goes on from the last round without them.
            self._uncut = last
        is_far = last.open_share < _WITHIN_REACH
        if last.plan is self._full and not (is_far and len(self._model.network.buses) < _SMALL):
            yield from self._with_cuts(best, seconds)
        yield from self._of_order_two(seconds)
        if last.gap > _FINER * self._gap_with_cuts:
            yield from self._with_cuts(best, seconds)

    def _with_cuts(self, best: Dispatch | None, seconds_left: float) -> Iterator[Plan]:
        plain = self._plain
        if plain and best and self._levels and _CUTS_COST * plain.seconds < seconds_left:
            assert isinstance(plain.solution, LowRankSolution)
            cuts = cuts_for(self._model, best, plain.solution, self._levels.pop(0))
            if len(cuts.buses):
                yield LowRankRound(self._model, self._stages[0], True, cuts, plain.solution)

    def _of_order_two(self, seconds_left: float) -> Iterator[Plan]:
        assert self._growth
        if not (last := self._uncut):
            return
        if last.plan is not self._full:
            yield from self._growth.after(last, seconds_left)
        elif (seconds := _BUS_SECONDS * len(self._model.network.buses)) < _FASTER * seconds_left:
            cliques = eliminated(self._model.network).cliques
            seconds += _CLIQUE_SECONDS * sum(len(own) ** 6 for own in cliques)
            if last.solution.outcome == "converged":
                yield from self._growth.after(last._replace(seconds=seconds), seconds_left)
            elif seconds < _FASTER * seconds_left:
                yield self._on_cliques()
        self._uncut = None

    def _on_cliques(self) -> GridRelaxation:
        anchoring = Anchoring([], []) if self._growth else None
        return GridRelaxation(self._model, self._stages[0], anchoring)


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
