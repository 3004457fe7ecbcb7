"""The interior-point method whose Schur matrix has one row for each moment."""

import numpy as np

from popsparse.runtime import clock
from popsparse.runtime.machine import available_cores, require_memory
from popsparse.sdp.bound import charged_solution
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Outcome, SdpSolution
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.solvers.driver import drive
from popsparse.sdp.solvers.native.layout import Layout, pack
from popsparse.sdp.solvers.native.monitor import Monitor
from popsparse.sdp.solvers.native.numerical_monitor import NumericalMonitor
from popsparse.sdp.solvers.native.operators import (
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
        if (outcome := drive(run, settings, deadline)) == "stalled":
            outcome = run.monitor.after_breakdown()
        return run.solution(presolved, outcome)


class _Run:
    reserve = 1.0

    def __init__(self, layout: Layout, operators: Operators, settings: Settings) -> None:
        self.layout, self.operators = layout, operators
        self.unit = float(np.abs(operators.restrict(layout.cost)).max(initial=0)) or 1.0
        self.cost = layout.cost / self.unit
        self.start = starting_point(layout)
        kind = Monitor if np.isfinite(layout.free_limits).all() else NumericalMonitor
        self.monitor = kind(operators, self.cost, settings.tolerance, self.start)
        if settings.known_cost is not None:
            self.monitor.known_cost = settings.known_cost / self.unit
            self.monitor.target = settings.target / self.unit
        self.iterations, self._beside = 0, settings._moments
        self._iterate, self._highest = self.start, np.inf

    def judge(self) -> Outcome | None:
        if self._beside is not None and not self.iterations:
            free = self.layout.free_part(self._beside)
            self._iterate = start_beside(self.operators, self.start, free)
            self._highest = _WORST_GROWTH * float(self._iterate.point @ self._iterate.point)
        self._residuals = residuals(self.operators, self.cost, self._iterate)
        if self._residuals.complementarity > self._highest:
            self._iterate, self._highest = self.start, np.inf
            self._residuals = residuals(self.operators, self.cost, self.start)
        return self.monitor.observe(self._iterate, self._residuals)

    def progress(self) -> Progress:
        bound, value = self.monitor.best.bound, self.monitor.last.value
        return Progress(self.iterations, bound * self.unit, value * self.unit)

    def advance(self) -> None:
        self._iterate = advance(self.operators, self._iterate, self._residuals)
        self.iterations += 1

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
