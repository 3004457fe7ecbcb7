"""The solves that one answer may need, under one clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import PowerFlowModel, build_model
from acopf.local import Start
from acopf.network.network import Network
from acopf.search.result import OnProgress, Progress, Result
from acopf.search.warm_up import compile_kernels
from acopf.sparsity.anchored import Anchoring
from acopf.sparsity.relaxation import GridRelaxation, certify
from popsparse import Certificate, Search, Settings, Solution, TooLargeError

_INTERRUPTED = "it was interrupted"


class Probe(NamedTuple):
    model: PowerFlowModel
    solution: Solution
    certify: Callable[[], Certificate | None]


@dataclass
class Solvers:
    run: Callable[[Network, Modelling, Search, Start | None, OnProgress], Result]
    """The search for the least cost."""
    modelling: Modelling
    solver: str
    settings: Settings
    clock: Search
    """It has the user's gap and time limit."""
    on_progress: OnProgress
    is_interrupted: bool = False
    refute: Callable[[], bool] | None = None
    """Another way to prove that the user's case is infeasible."""
    is_enough: Callable[[float, float | None], bool] | None = None
    """For one case of several: whether its search may stop at these two bounds."""

    def is_refuted(self) -> bool:
        """For a search that has no dispatch after a round. It is tried only once."""
        refute, self.refute = self.refute, None
        return refute is not None and refute()

    def seconds_left(self) -> float:
        return 0.0 if self.is_interrupted else self.clock.seconds_left()

    def announce(self, stage: str) -> None:
        if self.on_progress:
            self.on_progress(Progress(stage, None, None, None, None))

    def minimize(
        self, network: Network, seconds: float, start: Start | None, on_progress: OnProgress
    ) -> Result:
        seconds = max(0.0, min(seconds, self.seconds_left()))
        # One case of several leaves half the gap to what sets it apart from the best.
        gap = self.clock.gap / (2 if self.is_enough else 1)
        search = Search(gap=gap, absolute_gap=0.0, time_limit=seconds)
        result = self.run(network, self.modelling, search, start, on_progress)
        self.is_interrupted |= search.stopped == _INTERRUPTED
        return result

    def probe(self, network: Network, seconds: float) -> Probe | None:
        """One relaxation of order 1, with no search for a dispatch. None if it does not fit."""
        if min(seconds, self.seconds_left()) <= 0:
            return None
        modelling = Modelling(
            formulation="invariant", order=1, line_limits=self.modelling.line_limits
        )
        try:
            compile_kernels()
            plan = GridRelaxation(build_model(network, modelling), modelling, Anchoring([], []))
            plan.check(self.solver)
            settings = replace(self.settings, time_limit=min(seconds, self.seconds_left()))
            solution = plan.relaxation.solve(self.solver, settings)
        except (TooLargeError, MemoryError):
            return None
        except KeyboardInterrupt:
            self.is_interrupted = True
            return None
        self.is_interrupted |= solution.outcome == "interrupted"
        return Probe(plan.model, solution, lambda: certify(network, plan, solution))
