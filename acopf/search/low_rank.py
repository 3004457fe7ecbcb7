"""The first round of `auto`: order 1 on the whole network, at low rank."""

from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from acopf.formulation.currents import with_current_limits
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import PowerFlowModel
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

    def __init__(self, model: PowerFlowModel, modelling: Modelling, net_currents: bool) -> None:
        self.model, self.modelling, self.net_currents = model, modelling, net_currents
        self.name = "order 1 at low rank" + ("" if net_currents else ", lines only")
        self.rank = 0

    @cached_property
    def relaxation(self) -> LowRankRelaxation:
        return LowRankRelaxation(with_current_limits(self.model, self.net_currents))

    @property
    def sizes(self) -> Sizes:
        count = int((1 + self.model.problem.variables.is_complex).sum())
        return Sizes(
            formulation=self.modelling.formulation,
            strategy=self.modelling.strategy,
            order=1,
            groups=GroupSizes(len(self.model.network.buses), 2 * self.rank),
            clique_blocks=GroupSizes(0, 0),
            running_intersection=True,
            variables=count,
            added_variables=0,
            moments=self.relaxation.moments,
            largest_block=len(self.model.network.buses),
            memory_bytes=round(self.relaxation.bytes),
            rank=self.rank,
        )

    def solve(self, dispatch: Dispatch | None, settings: Settings) -> LowRankSolution:
        settings = replace(settings, max_iterations=_ITERATIONS)
        if self.relaxation.operations <= _CHEAP:
            settings = replace(settings, target=np.inf)
        solution = self.relaxation.solve(settings, start=point_of(self.model, dispatch))
        self.rank = solution.rank
        return solution

    def certify(self, network: Network, solution: LowRankSolution) -> Certificate | None:
        details = asdict(self.modelling) | {"net_currents": self.net_currents}
        certificate = solution.certificate(details=details)
        return certificate and tied_to(network, certificate)
