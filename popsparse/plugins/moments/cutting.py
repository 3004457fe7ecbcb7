"""Rounds of cuts: solve, add what the moments violate, drop what is slack, and solve on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from popsparse.certificate.cuts import Cuts
from popsparse.model.problem import Problem
from popsparse.relaxation.cuts.extension import Extension, cut_rows, extend
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.relaxation.cuts.separation import Separator
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime import clock
from popsparse.runtime.arrays import Bools
from popsparse.runtime.machine import memory_bytes
from popsparse.sdp.program import Restart
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Method

_NEW_FOR_A_VARIABLE = 10
_LEAST_VIOLATION = 1e-5
_SLACK = 1e-2
_IDLE_ROUNDS = 2
"""A cut goes when it has been slack so often in a row. Dropped at once, cuts take turns."""
_ADMM_ITERATIONS = 2
"""In a round. Moments that are only roughly right already show the next cuts."""
_WINDOW = 3
_ADMM_WINDOW = 8
"""Rounds over which the progress is judged."""
_QUICK_SECONDS = 0.05
_QUICK_SECONDS_WITH_ROWS = 0.6
"""Up to these, a solve by interior points is the better round. ADMM is slow on long rows."""


@dataclass(frozen=True, eq=False)
class Strengthened:
    """The round with the best bound."""

    relaxation: Relaxation
    """Its problem is `cuts.apply` of the given one, which is what a certificate of it is for."""
    solution: Solution
    pool: CutPool
    rounds: int
    is_interrupted: bool = False

    @property
    def cuts(self) -> Cuts:
        return self.pool.step()


def can_be_cut(problem: Problem) -> bool:
    """Whether it has two linear constraints to multiply, and real variables only."""
    variables = problem.variables
    linear = np.isfinite([variables.lower, variables.upper]).sum()
    linear += sum(int((family.polynomials.degrees() == 1).sum()) for family in problem.constraints)
    return bool(linear > 1 and not variables.is_complex.any())


def method_for_rounds(relaxation: Relaxation, solver: str = "native") -> Method:
    """The form with a Schur row for each constraint is none: cuts would soon outnumber moments."""
    costs = relaxation.size.costs
    if "admm" not in costs or solver.lower() != "native":
        return "moments"
    quick = _QUICK_SECONDS_WITH_ROWS if relaxation.problem.constraints else _QUICK_SECONDS
    is_quick = costs["moments"].seconds < max(quick, costs["admm"].seconds / 2)
    return "moments" if is_quick and costs["moments"].bytes < memory_bytes() else "admm"


def predicted_seconds(relaxation: Relaxation, solver: str) -> float:
    """For the usual number of rounds."""
    method = method_for_rounds(relaxation, solver)
    return relaxation.size.costs[method].seconds * (2 if method == "admm" else 8)


class Cutting:
    """Adds cuts until the bound reaches `settings.target`, or the time or the progress ends. It can
    pause, so that a better point can move the target.

    `pool` has the cuts to start with, from the same problem on any box and at any order. The
    progress has ended when a few rounds close less than `least_gain` of the gap that is left to
    the target, or with no target, add less than a tenth of that share to what the cuts gained.
    Without `adds_cuts` the rounds only carry on ADMM.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        solver: str,
        method: Method | None = None,
        pool: CutPool | None = None,
        least_gain: float = 0.05,
        *,
        adds_cuts: bool = True,
    ) -> None:
        relaxation.check(solver)
        self._relaxation, self._solver, self._least_gain = relaxation, solver, least_gain
        self._method = method or method_for_rounds(relaxation, solver)
        self._is_admm = self._method == "admm"
        self._rounds = _Rounds(relaxation, pool or CutPool.of(), adds_cuts)
        self._best: Strengthened | None = None
        self._bounds: list[float] = []
        self.is_finished = False

    @property
    def next_pool(self) -> CutPool:
        """With the cuts that the last round violated."""
        return self._rounds.cuts.pool

    def run(self, settings: Settings, pause_after: float = math.inf) -> Strengthened:
        """It pauses after the first round that ends later than so many seconds."""
        start, settings = clock.now(), replace(settings, method=self._method)
        deadline, window = start + settings.time_limit, _ADMM_WINDOW if self._is_admm else _WINDOW
        if self._is_admm:
            settings = replace(settings, max_iterations=_ADMM_ITERATIONS)
        while True:
            began = clock.now()
            solution, best = self._round(replace(settings, time_limit=max(0.0, deadline - began)))
            now = clock.now()
            self.is_finished = (
                solution.outcome in ("interrupted", "time_limit", "diverged")
                or best.solution.bound >= settings.target
                or _has_tailed_off(self._bounds, window, settings.target, self._least_gain)
                or now + (now - began) * (0.2 if self._is_admm else 1) >= deadline
            )
            try:
                if not self.is_finished and not self._rounds.renew(solution):
                    self.is_finished = not self._is_admm or solution.outcome != "iteration_limit"
            except KeyboardInterrupt:
                self.is_finished, best = True, replace(best, is_interrupted=True)
            if self.is_finished or now - start >= pause_after:
                return best

    def _round(self, settings: Settings) -> tuple[Solution, Strengthened]:
        rounds, best = self._rounds, self._best
        latest = self._relaxation._extended(rounds.extension.assembly)
        solution = latest.solve(self._solver, replace(settings, _restart=rounds.restart))
        if best is None or solution.bound > best.solution.bound:
            best = Strengthened(latest, solution, rounds.cuts.pool, 0)
        self._bounds.append(best.solution.bound)
        is_interrupted = solution.outcome == "interrupted"
        self._best = replace(best, rounds=len(self._bounds), is_interrupted=is_interrupted)
        return solution, self._best


def _has_tailed_off(bounds: list[float], window: int, target: float, share: float) -> bool:
    if len(bounds) <= window:
        return False
    if bounds[-1 - window] == -math.inf:
        return bounds[-1] == -math.inf
    first = next(bound for bound in bounds if bound > -math.inf)
    scale = target - bounds[-1] if target < math.inf else (bounds[-1] - first) / 10
    return bounds[-1] - bounds[-1 - window] <= share * scale


class _Rounds:
    """The cuts of the next round, and where ADMM starts it."""

    def __init__(self, relaxation: Relaxation, pool: CutPool, adds_cuts: bool) -> None:
        self._base = relaxation._assembly
        self._separator = Separator(self._base) if adds_cuts else None
        self._most = _NEW_FOR_A_VARIABLE * sum(map(len, self._base.cover.variables))
        self.cuts = cut_rows(self._base, pool)
        self.extension = extend(self._base, self.cuts)
        self.restart: Restart | None = None
        self._idle = np.zeros(len(self.cuts.pool), np.int64)

    def renew(self, solution: Solution) -> bool:
        """Whether any new cut is violated."""
        moments, restart, old = solution._solved.moments, solution._solved.restart, self.extension
        if self._separator is None:
            self.restart = restart
            return False
        found = self._separator.violated(moments, self.cuts.pool, self._most, _LEAST_VIOLATION)
        new, binds = cut_rows(self._base, found), old.slacks(moments) < _SLACK
        if restart:
            binds |= restart.inequalities[old.cut_scalars] > 0
        idle = np.where(binds, 0, self._idle + 1)
        stays = idle < _IDLE_ROUNDS
        self._idle = np.append(idle[stays], np.zeros(len(new.pool), np.int64))
        self.cuts = self.cuts.take(stays).followed_by(new)
        self.extension = extend(self._base, self.cuts)
        self.restart = restart and _carried_over(restart, old, self.extension, stays)
        return len(new.pool) > 0


def _carried_over(restart: Restart, old: Extension, new: Extension, stays: Bools) -> Restart:
    multipliers = np.zeros(len(new.own_scalars) + len(new.cut_scalars))
    multipliers[new.own_scalars] = restart.inequalities[old.own_scalars]
    multipliers[new.cut_scalars[: stays.sum()]] = restart.inequalities[old.cut_scalars[stays]]
    return restart._replace(inequalities=multipliers)
