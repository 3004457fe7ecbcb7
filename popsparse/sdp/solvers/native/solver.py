"""The main loop of the interior-point method."""

import numpy as np

from popsparse.runtime import clock
from popsparse.runtime.machine import available_cores, require_memory
from popsparse.sdp.bound import charged_solution
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Outcome, SdpSolution
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.solvers.native.layout import Layout, pack
from popsparse.sdp.solvers.native.monitor import Monitor
from popsparse.sdp.solvers.native.numerical_monitor import NumericalMonitor
from popsparse.sdp.solvers.native.operators import (
    BreakdownError,
    Operators,
    peak_bytes,
    scratch_size,
)
from popsparse.sdp.solvers.native.step import advance, residuals, start_beside, starting_point
from popsparse.sdp.solvers.native.workers import start_workers

_WORST_GROWTH = 100
"""Of ⟨X, S⟩ from a given start. Past it that was a poor one, and the method starts afresh."""


def solve(presolved: Presolved, settings: Settings) -> SdpSolution:
    deadline = clock.now() + settings.time_limit
    threads = settings.threads or available_cores()
    layout = pack(presolved, threads)
    require_memory(peak_bytes(layout, threads), "use a lower order or smaller groups")
    with start_workers(threads, scratch_size(layout)) as workers:
        run = _Run(layout, Operators(layout, workers), settings)
        try:
            outcome = run.iterate_until(deadline)
        except BreakdownError:
            outcome = run.monitor.after_breakdown()
        except KeyboardInterrupt:
            outcome = "interrupted"
        return run.solution(presolved, outcome)


class _Run:
    def __init__(self, layout: Layout, operators: Operators, settings: Settings) -> None:
        self.layout, self.operators, self.settings = layout, operators, settings
        self.unit = float(np.abs(operators.restrict(layout.cost)).max(initial=0)) or 1.0
        self.cost = layout.cost / self.unit
        self.start = starting_point(layout)
        kind = Monitor if np.isfinite(layout.free_limits).all() else NumericalMonitor
        self.monitor = kind(operators, self.cost, settings.tolerance, self.start)
        if settings.known_cost is not None:
            self.monitor.known_cost = settings.known_cost / self.unit
            self.monitor.target = settings.target / self.unit
        self.iterations = 0

    def iterate_until(self, deadline: float) -> Outcome:
        iterate, began, highest = self.start, clock.now(), np.inf
        if (moments := self.settings._moments) is not None:
            iterate = start_beside(self.operators, iterate, self.layout.free_part(moments))
            highest = _WORST_GROWTH * float(iterate.point @ iterate.point)
        while True:
            now = residuals(self.operators, self.cost, iterate)
            if now.complementarity > highest:
                iterate, highest = self.start, np.inf
                continue
            outcome = self.monitor.observe(iterate, now)
            self._report()
            if outcome:
                return outcome
            if self.monitor.best.bound * self.unit >= self.settings.target:
                return "converged"
            if self.iterations >= self.settings.max_iterations:
                return "iteration_limit"
            duration, began = clock.now() - began, clock.now()
            if began + duration >= deadline:
                return "time_limit"
            iterate = advance(self.operators, iterate, now)
            self.iterations += 1

    def _report(self) -> None:
        if self.settings.on_progress:
            bound, value = self.monitor.best.bound, self.monitor.last.value
            self.settings.on_progress(
                Progress(self.iterations, bound * self.unit, value * self.unit)
            )

    def solution(self, presolved: Presolved, outcome: Outcome) -> SdpSolution:
        layout, best = self.layout, self.monitor.best.iterate
        moments = layout.origin + layout.null_space @ self.monitor.most_accurate().iterate.free
        roots = np.sqrt(self.unit * best.point[layout.diagonal()])
        factors = best.scaling * roots[layout.column_of_float()]
        gram_part = self.unit * self.operators.from_scaled(best.scaling, best.point)
        cuts = layout.groups.moments[1:-1]
        return charged_solution(
            presolved,
            outcome,
            self.iterations,
            moments=np.split(moments[layout.place_of_moment], cuts),
            factors=np.split(factors, layout.cones.offset[layout.groups.blocks[1:-1]]),
            gram_parts=np.split(gram_part[layout.place_of_moment], cuts),
            link_multipliers=self.unit * best.multipliers[layout.place_of_link_row],
        )
