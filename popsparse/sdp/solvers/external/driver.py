"""Runs an outside solver. No claim of it is passed on until the multipliers bear it out."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from popsparse.runtime.clock import now
from popsparse.runtime.machine import available_cores, blas_threads
from popsparse.sdp.accuracy import has_converged
from popsparse.sdp.conic import ConicProgram
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Outcome, SdpSolution
from popsparse.sdp.reduction import PrimalDual, Reduction
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.solvers.external.adapter import Adapter
from popsparse.sdp.solvers.external.process import answer_in_a_process

_CLEARLY_POSITIVE = 1e-9
"""Of the size of a ray's terms: what its bound must exceed, so that rounding proves nothing."""


def solve(adapter: Adapter, presolved: Presolved, settings: Settings) -> SdpSolution:
    return Run(adapter, presolved, settings).solve()


class Run:
    def __init__(self, adapter: Adapter, presolved: Presolved, settings: Settings) -> None:
        self._adapter, self._deadline = adapter, now() + settings.time_limit
        self._settings = replace(settings, threads=settings.threads or available_cores())
        with blas_threads(1):
            self._reduction = Reduction(presolved)
        self._has_limits = all(
            np.isfinite(np.delete(group.moment_limits, space.pivots)[1:]).all()
            for group, space in zip(presolved.sdp.groups, presolved.null_spaces, strict=True)
        )
        self._iterations = 0
        self._failure: str | None = None
        self.solver_seconds = 0.0
        self.cvxpy_seconds = 0.0
        """On the way to the solver and back: in CVXPY, and in the solver's Python wrapper."""

    def solve(self) -> SdpSolution:
        try:
            solution = self._solve()
        except KeyboardInterrupt:
            solution = self._best(None, "interrupted")
        if self._settings.on_progress:
            progress = Progress(solution.iterations, solution.bound, solution.value)
            with suppress(KeyboardInterrupt):
                self._settings.on_progress(progress)
        return replace(solution, failure=self._failure)

    def _solve(self) -> SdpSolution:
        if self._reduction.is_unbounded:
            return self._best(None, "diverged")
        program = self._reduction.scaled()
        if program.is_degenerate:
            point, outcome = self._call(program.with_variable(0.0))
            point = _without_variable(point)
        else:
            point, outcome = self._call(program)
        if outcome == "infeasible" and not self._has_limits:
            return self._best(None, "diverged")
        if outcome != "infeasible":
            return self._best(point, outcome)
        # Not every solver gives out its ray.
        proof = self._proof(point) or self._proof(
            _without_variable(self._call(program.feasibility())[0])
        )
        return proof or self._best(point, "stalled")

    def _call(self, program: ConicProgram) -> tuple[PrimalDual | None, Outcome]:
        began = now()
        if began >= self._deadline:
            return None, "time_limit"
        if self._settings.max_iterations == 0:
            return None, "iteration_limit"
        settings = replace(self._settings, time_limit=self._deadline - began, on_progress=None)
        if self._adapter.needs_a_process:
            answer = answer_in_a_process(self._adapter, program, settings)
        else:
            answer = self._adapter.answer(program, settings)
        self._iterations += answer.iterations
        self._failure = self._failure or answer.failure
        self.solver_seconds += answer.seconds
        self.cvxpy_seconds += now() - began - answer.seconds
        return answer.point, answer.outcome

    def _charged(self, point: PrimalDual | None, outcome: Outcome) -> SdpSolution | None:
        if point is None or not all(np.abs(part).max(initial=0) < 1e100 for part in point):
            return None
        with blas_threads(1):
            return self._reduction.solution(point, outcome, self._iterations)

    def _proof(self, ray: PrimalDual | None) -> SdpSolution | None:
        if ray is None:
            return None
        # Solvers leave the other side of a ray undefined.
        solution = self._charged(ray._replace(x=self._reduction.origin().x), "infeasible")
        size = self._reduction.unit * (np.abs(ray.of_cones).sum() + np.abs(ray.of_equalities).sum())
        return solution if solution and solution.bound > _CLEARLY_POSITIVE * size else None

    def _best(self, point: PrimalDual | None, outcome: Outcome) -> SdpSolution:
        found = self._charged(point, outcome)
        if found and outcome == "converged":
            error = abs(found.value - found.bound)
            if has_converged(error, found.value, self._settings.tolerance, self._reduction.unit):
                return found
        outcome = "stalled" if outcome == "converged" else outcome
        plain = self._reduction.solution(self._reduction.origin(), outcome, self._iterations)
        if not self._has_limits:
            # The residuals cannot be charged, so only convergence gives a bound.
            return replace(found or plain, outcome=outcome, bound=-math.inf)
        if found is None:
            return plain
        better = found if found.bound > plain.bound else plain
        return replace(better, outcome=outcome, moments=found.moments, value=found.value)


def _without_variable(point: PrimalDual | None) -> PrimalDual | None:
    """Undoes `ConicProgram.with_variable`."""
    return point and PrimalDual(point.x[:-1], point.of_cones[1:], point.of_equalities)
