"""The first rounds of `auto`: order 1 on the whole network, at low rank."""

from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from acopf.formulation.currents import with_current_limits
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice
from acopf.formulation.reciprocals.cuts import with_reciprocals
from acopf.formulation.verification import tied_to
from acopf.local.rounding import point_of
from acopf.network.dispatch import Dispatch
from acopf.network.network import Network
from acopf.sparsity.relaxation import GroupSizes, Sizes
from popsparse import Certificate, LowRankRelaxation, LowRankSolution, Settings

_ITERATIONS = 400
_CHEAP = 1e8
"""Operations in an iteration. With no more, the round goes on past the gap that was asked for."""


def suits_low_rank(model: PowerFlowModel) -> bool:
    problem = model.problem
    return problem.variables.are_bounded() and problem.objective.degrees()[0] <= 2


class LowRankRound:
    anchoring, anchored_buses = None, 0

    def __init__(
        self,
        model: PowerFlowModel,
        modelling: Modelling,
        net_currents: bool,
        cuts: Choice | None = None,
        after: LowRankSolution | None = None,
    ) -> None:
        self.model, self.modelling, self.net_currents = model, modelling, net_currents
        self.cuts, self.cut_buses = cuts, len(cuts.buses) if cuts else 0
        self.name = "order 1 at low rank" + ("" if net_currents else ", lines only")
        self.name += f", with cuts at {self.cut_buses:,} buses" * bool(cuts)
        self.rank, self._after = 0, after

    @cached_property
    def relaxation(self) -> LowRankRelaxation:
        return LowRankRelaxation(with_current_limits(self.model, self.net_currents, self.cuts))

    @property
    def sizes(self) -> Sizes:
        width = 1 + self.relaxation.problem.variables.is_complex
        return Sizes(
            formulation=self.modelling.formulation,
            strategy=self.modelling.strategy,
            order=1,
            groups=GroupSizes(len(self.model.network.buses), 2 * self.rank),
            clique_blocks=GroupSizes(0, 0),
            running_intersection=True,
            variables=int(width.sum()),
            added_variables=int(width[len(self.model.problem.variables) :].sum()),
            moments=self.relaxation.moments,
            largest_block=len(self.model.network.buses) + self.cut_buses,
            memory_bytes=round(self.relaxation.bytes),
            rank=self.rank,
            cut_buses=self.cut_buses,
        )

    def solve(self, dispatch: Dispatch | None, settings: Settings) -> LowRankSolution:
        settings = replace(settings, max_iterations=_ITERATIONS)
        if self.relaxation.operations <= _CHEAP and not self.cuts:
            settings = replace(settings, target=np.inf)
        start = point_of(self.model, dispatch)
        if self.cuts:
            start = with_reciprocals(start, self.cuts, len(self.relaxation.problem.variables))
        solution = self.relaxation.solve(settings, start=start, after=self._after)
        self.rank = solution.rank
        return solution

    def certify(self, network: Network, solution: LowRankSolution) -> Certificate | None:
        details = asdict(self.modelling) | {"net_currents": self.net_currents}
        if self.cuts:
            details["reciprocals"] = self.cuts.to_dict()
        certificate = solution.certificate(details=details)
        return certificate and tied_to(network, certificate)
