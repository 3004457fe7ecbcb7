"""A first-order method: ADMM between the PSD cones and the linear constraints.

A step costs one eigendecomposition of each block. Its Gram matrices are PSD at every step, so each
step has a bound, and a solve can go on from the end of another.
"""

import math

import numpy as np

from popsparse.runtime import clock
from popsparse.runtime.arrays import Floats
from popsparse.runtime.machine import blas_threads
from popsparse.sdp.program import Outcome, Restart, Sdp, SdpSolution
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.size import STEPS_IN_AN_ITERATION
from popsparse.sdp.solvers.driver import drive
from popsparse.sdp.solvers.native.anderson import Anderson
from popsparse.sdp.solvers.native.fitting import Fit
from popsparse.sdp.solvers.native.referee import Referee
from popsparse.sdp.solvers.native.stacked import Multipliers, Stacked

_STEPS_TO_A_CHECK = 10
_STEPS_TO_A_GUESS = 5
_OVERRELAXATION = 1.7
_BALANCE = 0.35
_WORTH_A_CHANGE = 1.25
"""Of the penalty. The acceleration must then start again."""


def solve(sdp: Sdp, settings: Settings) -> SdpSolution:
    deadline = clock.now() + settings.time_limit
    with blas_threads(1):
        program = Stacked(sdp)
        referee = Referee(program, settings)
        run = _Run(program, referee, settings._restart, deadline)
        outcome = drive(run, settings, deadline)
        iterations = math.ceil(run.steps / STEPS_IN_AN_ITERATION)
        return program.solution(outcome, iterations, run.moments, referee.best, run.restart())


class _Run:
    """In the form of Douglas and Rachford: `point` is the blocks less the Gram matrices/penalty."""

    reserve = 4 / _STEPS_TO_A_CHECK
    """Factoring the Gram matrices at the end takes about as long as two steps."""

    def __init__(
        self, program: Stacked, referee: Referee, restart: Restart | None, deadline: float
    ) -> None:
        self._referee, self._deadline = referee, deadline
        self._program, self._fit, self.steps = program, Fit(program), 0
        scalars = program.scalars
        self._stacks = [
            (shape, slice(entries.start - scalars, entries.stop - scalars))
            for shape, _, entries in program.stacks()
            if shape.size > 1
        ]
        if restart is None:
            self.moments = np.zeros(len(program.cost))
            self.moments[program.constants] = 1
            self._point = self._fit.blocks @ self.moments
            size = math.sqrt(len(self._point)) or 1.0
            self._penalty = float(np.linalg.norm(program.cost * program.limits)) / size or 1.0
        else:
            self.moments, self._point = restart.moments, restart.point.copy()
            self._penalty = restart.penalty
            self._fit.row_multipliers[:] = np.append(restart.inequalities, restart.sums)
            self._fit.equality_multipliers[:] = restart.equalities
        self._blocks = self._grams = self._mismatch = np.zeros_like(self._point)
        self._last_state: Floats | None = self._state()
        self._anderson = Anderson(len(self._last_state))

    def judge(self) -> Outcome | None:
        if not self.steps:
            return None
        return self._referee.observe(self.multipliers(), self.moments, self.error())

    def progress(self) -> Progress:
        referee = self._referee
        return Progress(self.steps // STEPS_IN_AN_ITERATION, referee.bound, referee.value)

    def advance(self) -> None:
        """To the next check, or as far as the time allows."""
        for _ in range(_STEPS_TO_A_CHECK):
            began = clock.now()
            if self.steps and self.steps % STEPS_IN_AN_ITERATION == 0:
                self.balance()
            if self.steps and self.steps % _STEPS_TO_A_GUESS == 0:
                self.accelerate()
            self.step()
            if began + 4 * (clock.now() - began) >= self._deadline:
                return

    def step(self) -> None:
        blocks = np.empty_like(self._point)
        for shape, entries in self._stacks:
            blocks[entries] = shape.pack(_positive_parts(shape.unpack(self._point[entries])))
        self._blocks, self._grams = blocks, blocks - self._point
        cost = self._program.cost / self._penalty
        self.moments = self._fit.moments(cost, blocks + self._grams, self.moments)
        self._mismatch = self._fit.blocks @ self.moments - blocks
        self._point += _OVERRELAXATION * self._mismatch
        self.steps += 1

    def multipliers(self) -> Multipliers:
        fit, scalars = self._fit, self._program.scalars
        grams = np.append(fit.row_multipliers[:scalars], fit.scale * self._grams)
        return Multipliers(self._penalty * grams, self._penalty * fit.equality_multipliers)

    def error(self) -> float:
        """About how far the cost at the moments may be from the optimum, as they are infeasible."""
        return self._penalty * float(np.abs(self._grams) @ np.abs(self._mismatch))

    def balance(self) -> None:
        """Move the penalty to where the two parts of `point` are about equally large."""
        primal, dual = np.linalg.norm(self._blocks), np.linalg.norm(self._grams)
        if not (primal > 0 and dual > 0):
            return
        factor = float(np.clip(math.sqrt(_BALANCE * dual / primal), 0.5, 2))
        if 1 / _WORTH_A_CHANGE < factor < _WORTH_A_CHANGE:
            return
        self._anderson.forget()
        self._last_state = None
        self._penalty *= factor
        self._point += self._grams * (1 - 1 / factor)
        self._fit.row_multipliers /= factor
        self._fit.equality_multipliers /= factor

    def accelerate(self) -> None:
        if self._last_state is not None:
            guess = self._anderson.next_point(self._last_state, self._state())
            rows, free = self._fit.row_multipliers, self._fit.outside_matrices
            self._point, rows[:], moments = np.split(
                guess, np.cumsum([len(self._point), len(rows)])
            )
            rows[: self._program.scalars].clip(0, out=rows[: self._program.scalars])
            self.moments = self.moments.copy()
            self.moments[free] = moments
        self._last_state = self._state()

    def _state(self) -> Floats:
        """All that the next step depends on."""
        fit = self._fit
        return np.concatenate(
            [self._point, fit.row_multipliers, self.moments[fit.outside_matrices]]
        )

    def restart(self) -> Restart:
        inequalities, sums = np.split(self._fit.row_multipliers, [self._program.scalars])
        equalities = self._fit.equality_multipliers
        return Restart(self.moments, self._point, inequalities, sums, equalities, self._penalty)


def _positive_parts(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    first = int((values <= 0).sum(1).min())
    roots = vectors[:, :, first:] * np.sqrt(values[:, None, first:].clip(0))
    return np.asarray(roots @ roots.mT, float)
