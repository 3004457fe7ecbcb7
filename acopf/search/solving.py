"""The main job: a network in; a lower bound, a checked dispatch and their gap out."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Unpack

import popsparse
from acopf.formulation.options import Modelling, ModellingOptions
from acopf.formulation.power_flow import limited_as
from acopf.local.incumbent import Incumbent
from acopf.local.rounding import start_from
from acopf.network.network import Floats, Network, require_network
from acopf.search.growth import RoundSummary
from acopf.search.looseness import line_looseness, loosest
from acopf.search.result import Result, Round, Status, gap_percent
from acopf.search.schedule import Schedule
from acopf.search.warm_up import compile_kernels
from acopf.sparsity.relaxation import GridRelaxation, certify
from popsparse import Certificate, InputError, Settings, Solution, TooLargeError

_PROOF_TIME = 0.5
"""Kept back for the proof, as a multiple of the time that building the relaxation took."""
_SHORT_OF_MEMORY = "A tighter relaxation does not fit in memory, so it was left out."
_STOPS = {"time_limit": "the time limit was reached", "interrupted": "it was interrupted"}


class Progress(NamedTuple):
    """What a solve is doing, and the best that it has so far."""

    stage: str
    iteration: int | None
    lower_bound: float | None
    """While a solver runs this is its estimate, which is proved only when it stops."""
    upper_bound: float | None
    ended: Round | None
    """The round that has just ended, if one has."""


def solve(
    network: Network,
    *,
    solver: str = "native",
    gap: float = 0.01,
    time_limit: float = 600.0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **modelling: Unpack[ModellingOptions],
) -> Result:
    """Bound the cost of the best dispatch from both sides.

    `gap` is the target in percent, and `time_limit` is in seconds. When that runs out, or on
    Ctrl-C, the result has the best bounds so far. Raises `InputError` for a bad option, and
    `TooLargeError` if the first relaxation would not fit in memory.
    """
    require_network(network)
    settings = settings_for(gap, time_limit, threads)
    search = _Search(network, Modelling(**modelling), solver, gap, settings, on_progress)
    try:
        search.run()
    except KeyboardInterrupt:
        search.stopped = "it was interrupted"
    return search.result(time.monotonic() - search.began)


def settings_for(gap: float, time_limit: float, threads: int | None) -> Settings:
    """Raises `InputError` for a bad option."""
    if not 0 <= gap < math.inf:
        raise InputError(f"The gap must be a percentage of at least 0, not {gap}.")
    # A thirtieth of the target, and never so loose that it shows in the third decimal.
    tolerance = min(max(gap / 100 / 30, 1e-8), 5e-6)
    return Settings(tolerance=tolerance, time_limit=time_limit, threads=threads)


class _Search:
    def __init__(
        self,
        network: Network,
        modelling: Modelling,
        solver: str,
        target: float,
        settings: Settings,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self.network, self.solver, self.target = network, solver, target
        self.began = time.monotonic()
        self.schedule = Schedule(network, modelling)
        self.best_plan = self.schedule.first()
        self.best_plan.check(solver)
        self.looseness: Floats | None = None
        self.settings, self.on_progress, self.deadline = settings, on_progress, math.inf
        self.lower: float | None = None
        self.certificate: Certificate | None = None
        self.incumbent = Incumbent(
            limited_as(network, modelling), lambda: self._report("searching for a dispatch")
        )
        self.rounds: list[Round] = []
        self.warnings = list(network.warnings)
        self.stopped: str | None = None

    @property
    def upper(self) -> float | None:
        return None if self.incumbent.dispatch is None else self.incumbent.dispatch.cost

    @property
    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def is_closed(self) -> bool:
        gap = gap_percent(self.lower, self.upper)
        return self.lower == math.inf or (gap is not None and gap <= self.target)

    def run(self) -> None:
        used = time.monotonic() - self.began
        self._report("loading the solver")
        compile_kernels()
        self.deadline = time.monotonic() + self.settings.time_limit - used
        self.incumbent.start_flat(self.left)
        last = self._solve(self.best_plan)
        while last:
            last = self._next_round(last)
        if not self.is_closed() and not self.stopped:
            self.incumbent.finish(self.left)

    def _next_round(self, last: RoundSummary) -> RoundSummary | None:
        for plan in self.schedule.after(last, self.left):
            try:
                plan.check(self.solver)
                return self._solve(plan)
            except (TooLargeError, MemoryError):
                if _SHORT_OF_MEMORY not in self.warnings:
                    self.warnings.append(_SHORT_OF_MEMORY)
        return None

    def _solve(self, plan: GridRelaxation) -> RoundSummary | None:
        """One round. None if there is no reason for another."""
        began, before = time.monotonic(), self.lower
        solution = self._run_solver(plan)
        bound = self._prove(plan, solution)
        seconds, self.stopped = time.monotonic() - began, _STOPS.get(solution.outcome)
        try:
            if self.is_closed() or bound is None:
                return None
            if not self.stopped:
                self.incumbent.offer(start_from(plan.model, solution), self.left)
            looseness = line_looseness(plan.model, solution, self.incumbent.dispatch)
            if plan is self.best_plan:
                self.looseness = looseness
        finally:
            self._record(plan, solution, bound, seconds)
        if self.is_closed() or self.stopped:
            return None
        gap = gap_percent(self.lower, self.upper)
        # With no dispatch, a rise of the bound by the target counts as all that could be gained.
        room = abs(bound) * self.target / 100 if self.upper is None else self.upper - (before or 0)
        gain = 1.0 if before is None else (bound - before) / (room or 1)
        return RoundSummary(
            plan, solution, looseness, seconds, self.target / (gap or math.inf), gain
        )

    def _run_solver(self, plan: GridRelaxation) -> Solution:
        began = time.monotonic()
        self._report(f"{plan.name}: building")
        plan.relaxation.build()
        reserve = _PROOF_TIME * (time.monotonic() - began)

        def on_iteration(progress: popsparse.Progress) -> None:
            self._report(plan.name, progress.iteration, progress.bound)

        settings = replace(
            self.settings,
            known_cost=self.upper if self.schedule.is_adaptive else None,
            time_limit=max(0.0, self.left - reserve),
            on_progress=on_iteration,
        )
        return plan.relaxation.solve(self.solver, settings)

    def _prove(self, plan: GridRelaxation, solution: Solution) -> float | None:
        """The round's bound, which is kept if it is the best so far."""
        if self.lower is not None and solution.outcome in _STOPS and solution.bound <= self.lower:
            return None
        self._report(f"{plan.name}: checking the proof", None, solution.bound)
        certificate = certify(self.network, plan, solution)
        bound = certificate.bound if certificate else solution.bound
        # Infeasibility counts only with a proof. So does a bound, if one can be or has been had.
        is_bounded = bool((plan.relaxation.problem.variables.box()[1] < math.inf).all())
        if certificate is None and (is_bounded or self.certificate or not math.isfinite(bound)):
            return None
        if self.lower is None or bound > self.lower:
            self.lower, self.certificate, self.best_plan = bound, certificate, plan
        return bound

    def _record(
        self, plan: GridRelaxation, solution: Solution, bound: float | None, seconds: float
    ) -> None:
        bound = None if bound == math.inf else bound
        solved = Round(
            formulation=plan.modelling.formulation,
            order=plan.relaxation.order,
            anchored_buses=plan.anchored_buses,
            lower_bound=bound,
            upper_bound=self.upper,
            gap_percent=gap_percent(bound, self.upper),
            outcome=solution.outcome,
            iterations=solution.iterations,
            seconds=seconds,
            ended_at=time.monotonic() - self.began,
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

    def result(self, seconds: float) -> Result:
        lower, upper, reason = self.lower, self.upper, None
        status: Status = "optimal" if self.is_closed() else "bound"
        if lower is None:
            status, reason = "no_bound", self.stopped or "the solver gave nothing that proves one"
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
        if lower is not None and self.stopped and status == "bound":
            self.warnings.append(f"The bound could be higher: {self.stopped}.")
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
            seconds=seconds,
            solver=self.solver,
            sizes=self.best_plan.sizes,
            rounds=tuple(self.rounds),
            loose_buses=buses,
            loose_lines=lines,
            warnings=tuple(self.warnings),
            dispatch=self.incumbent.dispatch,
            certificate=self.certificate,
        )
