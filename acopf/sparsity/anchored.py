"""The relaxations that `auto` climbs through: anchored in some regions, of order 1 elsewhere."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from acopf.formulation.bundles import Bundle
from acopf.formulation.phases import add_phases
from acopf.formulation.power_flow import RATING, PowerFlowModel
from acopf.formulation.ranges import declare_ranges
from acopf.formulation.splitting import split_by_currents
from acopf.network.network import Ints
from acopf.network.topology import generator_counts
from acopf.sparsity.bundling import plan_bundles
from acopf.sparsity.minimal import GridPattern, balance_groups, clique_blocks, cost_groups
from popsparse import Group, Problem

LARGEST_GROUP = 12
"""In real variables."""
NARROW, WIDE = 2, 3
_PLAIN_WIDTH = 4
"""The most lines or bundles in a group. At order 1 a larger group costs little."""


class Region(NamedTuple):
    """The groups of these buses have order 2, and hold the phase of the anchor's voltage."""

    anchor: int
    buses: Ints


class Anchoring(NamedTuple):
    regions: Sequence[Region]
    """A bus in several has its groups once for each."""
    ratings: Sequence[int]
    """The entries of that family which get multipliers of higher degree."""
    width: int = NARROW
    """The most lines or bundles in a group of a region."""
    currents: Sequence[int] = ()
    """The entries of `rated_currents` that join the problem."""


@dataclass(frozen=True, eq=False)
class AnchoredSparsity:
    model: PowerFlowModel
    anchoring: Anchoring

    @cached_property
    def anchors(self) -> list[int]:
        return sorted({region.anchor for region in self.anchoring.regions})

    @cached_property
    def bundles(self) -> list[Bundle]:
        network = self.model.network
        is_crowded = generator_counts(network) > 1
        widths = _PLAIN_WIDTH - is_crowded
        for region in self.anchoring.regions:
            widths[region.buses] = (self.anchoring.width - is_crowded[region.buses]).clip(NARROW)
        return plan_bundles(network, widths)

    def apply(self, problem: Problem) -> GridPattern:
        split = split_by_currents(problem, self.model, self.bundles)
        phases = add_phases(split.problem, self.model, self.anchors)
        variable = {bus: number for number, bus in phases.items()}
        seen_by: dict[int, set[int]] = {}
        for region in self.anchoring.regions:
            for bus in region.buses.tolist():
                seen_by.setdefault(bus, set()).add(variable[region.anchor])

        groups, is_complex = [], split.problem.variables.is_complex
        for members, bus in balance_groups(self.model, split):
            anchored = [Group({*members, phase}, 2) for phase in sorted(seen_by.get(bus, ()))]
            # For powers alone order 2 is no larger, and it links their squares to the regions.
            is_free = bool(seen_by) and not is_complex[list(members)].any()
            groups += anchored or [Group(members, 2 if is_free else 1)]
        cliques = [_with_phases(clique, seen_by) for clique in clique_blocks(self.model.network)]
        groups += cost_groups(self.model, 1) + cliques
        declare_ranges(split, self.model, (group.variables for group in groups), phases)
        return GridPattern(
            split.problem,
            groups,
            matrix_moduli={RATING: self.anchoring.ratings},
            clique_count=len(cliques),
            definitions=split.definitions,
            anchors=self.anchors,
        )


def _with_phases(clique: Group, seen_by: Mapping[int, set[int]]) -> Group:
    """A clique's cost grows as size⁶, so it takes only the phases that a third of it sees."""
    counts = Counter(phase for bus in clique.variables for phase in seen_by.get(bus, ()))
    phases = [phase for phase, count in counts.items() if 3 * count >= len(clique.variables)]
    return Group([*clique.variables, *phases], 1)
