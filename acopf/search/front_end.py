"""A network as a front end of the search loop: its rounds, its dispatches and its result."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import popsparse
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import limited_as
from acopf.local import Start
from acopf.local.dispatcher import Dispatcher
from acopf.local.rounding import point_of, start_from
from acopf.network.network import Floats, Network
from acopf.network.trading import Traders
from acopf.search.growth import RoundSummary
from acopf.search.looseness import line_looseness, loosest
from acopf.search.low_rank import LowRankRound
from acopf.search.result import Progress, Result, Round, Status, gap_percent
from acopf.search.schedule import Plan, Schedule
from acopf.search.warm_up import compile_kernels
from acopf.sparsity.relaxation import GridRelaxation, certify
from popsparse import (
    Bound,
    Certificate,
    LowRankSolution,
    Search,
    Settings,
    Solution,
    TooLargeError,
)

_PROOF_TIME = 0.5
"""Kept back for the proof, as a multiple of the time that building the relaxation took."""
_PROOF_SHARE = 0.02
"""The same at low rank, of all the time so far."""
_INSIDE, _INSIDE_AT_LOW_RANK = 0.8, 0.99
"""A round stops at this share of the gap that was asked for, as the proof costs a little."""
_SHORT_OF_MEMORY = "A tighter relaxation does not fit in memory, so it was left out."
_STOPS = {"time_limit": "the time limit was reached", "interrupted": "it was interrupted"}


_Outcome = tuple[Solution | LowRankSolution, tuple[float, Certificate | None]]


class _Solved(NamedTuple):
    plan: Plan
    solution: Solution | LowRankSolution
    seconds: float
    before: float | None
    """The best bound before this round."""


class GridFrontEnd:
    def __init__(
        self,
        network: Network,
        modelling: Modelling,
        solver: str,
        settings: Settings,
        search: Search,
        on_progress: Callable[[Progress], None] | None,
        start: Start | None = None,
    ) -> None:
        self.network, self.solver, self.search, self.start = network, solver, search, start
        self.settings, self.on_progress, self.began = settings, on_progress, time.monotonic()
        self.schedule = Schedule(network, modelling, solver)
        self.best_plan = self.schedule.first()
        if isinstance(self.best_plan, GridRelaxation):
            self.best_plan.check(solver)
        self.next_plans: Iterable[Plan] = [self.best_plan]
        self.looseness: Floats | None = None
        self.dispatcher = Dispatcher(
            limited_as(network, modelling), search, lambda: self._report("searching for a dispatch")
        )
        self.rounds: list[Round] = []
        self.is_refuted: Callable[[], bool] = lambda: False
        self.is_enough: Callable[[float, float | None], bool] | None = None
        self.warnings = list(network.warnings)

    @property
    def lower(self) -> float | None:
        bound = self.search.best_bound().value
        return bound if bound > -math.inf else None

    @property
    def upper(self) -> float | None:
        return self.search.best_cost() if self.search.points() else None

    def next_bound(self, search: Search) -> Bound | None:
        if self.rounds and self.upper is None and self.is_refuted():
            search.stopped = "the case is infeasible"
            return None
        if self.is_enough and self.lower is not None and self.is_enough(self.lower, self.upper):
            return None
        for plan in self.next_plans:
            try:
                began, before = search.seconds(), self.lower
                run = (
                    self._at_low_rank(plan)
                    if isinstance(plan, LowRankRound)
                    else self._in_groups(plan)
                )
                solution, bound = run
                search.stopped = _STOPS.get(solution.outcome)
                return Bound(*bound, _Solved(plan, solution, search.seconds() - began, before))
            except (TooLargeError, MemoryError):
                if _SHORT_OF_MEMORY not in self.warnings:
                    self.warnings.append(_SHORT_OF_MEMORY)
        return None

    def local_search(self, search: Search, bound: Bound | None) -> None:
        if bound is None:
            self.dispatcher.begin(self.start)
            return
        (plan, solution, seconds, before), self.next_plans = bound.source, []
        # Solutions are large, and the search keeps every bound.
        search.bounds[-1] = bound._replace(source=None)
        is_best = bound.value == self.lower
        self.best_plan = plan if is_best else self.best_plan
        try:
            if search.is_settled() or (bound.value == -math.inf and not plan.sizes.rank):
                return
            if not search.stopped:
                self.dispatcher.restart_from(start_from(plan.model, solution))
            looseness = line_looseness(plan.model, solution, self.dispatcher.best)
            self.looseness = looseness if is_best else self.looseness
        finally:
            self._record(plan, solution, bound.value, seconds)
        gap = gap_percent(self.lower, self.upper)
        # With no dispatch, a rise of the bound by the target counts as all that could be gained.
        room = search.allowed_gap(bound.value) if self.upper is None else self.upper - (before or 0)
        gain = 1.0 if before is None else (bound.value - before) / (room or 1)
        last = RoundSummary(
            plan, solution, looseness, seconds, search.gap / (gap or math.inf), gain, gap or 0.0
        )
        self.next_plans = self.schedule.after(last, self.dispatcher.best, search.seconds_left())

    def finish(self, search: Search) -> None:
        if not search.is_settled() and not search.stopped:
            self.dispatcher.finish()

    def _at_low_rank(self, plan: LowRankRound) -> _Outcome:
        settings = self._settings(plan, _PROOF_SHARE * self.search.seconds())
        solution = plan.solve(self.dispatcher.best, settings)
        return solution, self._prove(plan, solution, lambda: plan.certify(self.network, solution))

    def _in_groups(self, plan: GridRelaxation) -> _Outcome:
        plan.check(self.solver)
        self._report("loading the solver")
        compile_kernels()
        began = self.search.seconds()
        self._report(f"{plan.name}: building")
        plan.relaxation.build(self.settings.threads)
        reserve = _PROOF_TIME * (self.search.seconds() - began)
        best = self.dispatcher.best if plan.anchoring else None
        start = point_of(plan.model, best) if best else None
        solution = plan.solve(self.solver, self._settings(plan, reserve), start)
        if solution.failure:
            self.warnings.append(f"The solver failed: {solution.failure}")
        return solution, self._prove(plan, solution, lambda: certify(self.network, plan, solution))

    def _settings(self, plan: Plan, reserve: float) -> Settings:
        def on_iteration(progress: popsparse.Progress) -> None:
            self._report(plan.name, progress.iteration, progress.bound)

        known = self.upper if self.schedule.is_adaptive else None
        inside = _INSIDE_AT_LOW_RANK if isinstance(plan, LowRankRound) else _INSIDE
        return replace(
            self.settings,
            known_cost=known,
            target=math.inf if known is None else known - inside * self.search.allowed_gap(known),
            time_limit=max(0.0, self.search.seconds_left() - reserve),
            on_progress=on_iteration,
        )

    def _prove(
        self,
        plan: Plan,
        solution: Solution | LowRankSolution,
        certified: Callable[[], Certificate | None],
    ) -> tuple[float, Certificate | None]:
        if self.lower is not None and solution.outcome in _STOPS and solution.bound <= self.lower:
            return -math.inf, None
        self._report(f"{plan.name}: checking the proof", None, solution.bound)
        if certificate := certified():
            return certificate.bound, certificate
        # Infeasibility counts only with a proof. So does a bound, if one can be or has been had.
        needs_proof = plan.relaxation.problem.variables.are_bounded() or solution.bound == math.inf
        needs_proof |= any(bound.certificate for bound in self.search.bounds)
        return -math.inf if needs_proof else solution.bound, None

    def _record(
        self, plan: Plan, solution: Solution | LowRankSolution, value: float, seconds: float
    ) -> None:
        bound = value if math.isfinite(value) else None
        solved = Round(
            formulation=plan.modelling.formulation,
            order=plan.sizes.order,
            anchored_buses=plan.anchored_buses,
            lower_bound=bound,
            upper_bound=self.upper,
            gap_percent=gap_percent(bound, self.upper),
            outcome=solution.outcome,
            iterations=solution.iterations,
            seconds=seconds,
            ended_at=time.monotonic() - self.began,
            infeasible=value == math.inf,
            rank=plan.sizes.rank,
            cut_buses=plan.sizes.cut_buses,
        )
        self.rounds.append(solved)
        self._report(plan.name, ended=solved)

    def _report(
        self,
        stage: str,
        iteration: int | None = None,
        bound: float = -math.inf,
        ended: Round | None = None,
    ) -> None:
        if self.on_progress:
            lower = max(bound, -math.inf if self.lower is None else self.lower)
            known = lower if math.isfinite(lower) else None
            self.on_progress(Progress(stage, iteration, known, self.upper, ended))

    def result(self) -> Result:
        lower, upper, reason, stopped = self.lower, self.upper, None, self.search.stopped
        status: Status = "optimal" if self.search.is_closed() else "bound"
        if lower is None:
            status, cause = "no_bound", Traders(self.network).endless_gain() or stopped
            reason = cause or "the solver gave nothing that proves one"
            reason = "; ".join([reason, *(w for w in self.warnings if w.startswith("The solver"))])
        elif upper is not None and lower > upper:
            status = "bound"
            self.warnings.append(
                "The lower bound is above the cost of the dispatch, which meets the network "
                "equations only to a tolerance. Rely on neither."
            )
        elif lower == math.inf:
            status = "infeasible"
        elif upper is None:
            self.warnings.append("No feasible dispatch was found, so there is no gap.")
        if self.dispatcher.least_cost < self.search.best_cost():
            self.warnings.append(
                f"A dispatch that costs {self.dispatcher.least_cost:.9g} was set aside: the proof "
                "refutes it, so it meets the network equations only to a tolerance."
            )
        if lower is not None and stopped and status == "bound":
            self.warnings.append(f"The bound could be higher: {stopped}.")
        lower = None if lower == math.inf else lower
        looseness = self.looseness if status == "bound" else None
        buses, lines = ((), ()) if looseness is None else loosest(self.network, looseness)
        return Result(
            case=self.network.name,
            status=status,
            reason=reason,
            lower_bound=lower,
            upper_bound=upper,
            gap_percent=gap_percent(lower, upper),
            seconds=time.monotonic() - self.began,
            solver=self.solver,
            sizes=self.best_plan.sizes,
            rounds=tuple(self.rounds),
            loose_buses=buses,
            loose_lines=lines,
            warnings=tuple(self.warnings),
            dispatch=self.dispatcher.best,
            certificate=self.search.best_bound().certificate,
        )
