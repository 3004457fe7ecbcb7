"""The interior-point method whose Schur matrix has one row for each constraint.

Where each moment is an entry of a moment matrix X, the program is

    minimize ⟨C, X⟩  subject to  ⟨A_i, X⟩ = b_i or ≥ b_i,  X PSD,

and the Newton system of Helmberg, Rendl, Vanderbei and Wolkowicz has a row for each A_i. Max-cut on
n nodes has n of them, and n²/2 moments.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from popsparse.runtime import clock
from popsparse.runtime.arrays import Floats
from popsparse.runtime.machine import available_cores, blas_threads
from popsparse.sdp.accuracy import has_converged
from popsparse.sdp.program import Outcome, Sdp, SdpSolution
from popsparse.sdp.settings import Progress, Settings
from popsparse.sdp.solvers.driver import drive
from popsparse.sdp.solvers.native.matrix_program import MatrixProgram
from popsparse.sdp.solvers.native.referee import Referee
from popsparse.sdp.solvers.native.stacked import Stacked

_WORTH_THREADS = 500
_TO_BOUNDARY = 0.95
_STEPS = 0.8 ** np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 20, 30])
_PATIENCE = 4
"""Iterations with no better bound, once the gap is nearly closed."""


class _Point(NamedTuple):
    """An iterate, or a move. The Gram matrix is Z = C − Σ multiplier·A + shift·I."""

    matrix: Floats
    slacks: Floats
    multipliers: Floats
    """Those of the inequalities come first."""
    shift: float


def solve(sdp: Sdp, settings: Settings) -> SdpSolution:
    deadline = clock.now() + settings.time_limit
    stacked = Stacked(sdp)
    program, referee = MatrixProgram(stacked), Referee(stacked, settings)
    is_large = max(program.size, len(program.right)) > _WORTH_THREADS
    with blas_threads((settings.threads or available_cores()) if is_large else 1):
        run = _Run(program, referee)
        outcome = drive(run, settings, deadline)
        error = abs(referee.value - referee.bound)
        if outcome == "stalled" and has_converged(
            error, referee.value, settings.tolerance, stacked.unit
        ):
            outcome = "converged"
        moments = program.moments(run.point.matrix)
        return stacked.solution(outcome, run.iterations, moments, referee.best)


class _Run:
    reserve = 1.5

    def __init__(self, program: MatrixProgram, referee: Referee) -> None:
        self.program, self._referee, self.iterations, self._idle = program, referee, 0, 0
        self._count = count = program.inequalities
        multipliers = np.zeros(len(program.right))
        multipliers[:count] = 1
        shift = 1 + 1.1 * float(np.abs(program.gram(multipliers, 0)).sum(1).max())
        self.point = _Point(np.eye(program.size), np.full(count, shift), multipliers, shift)
        self.gram = program.gram(multipliers, shift)

    def complementarity(self) -> float:
        matrix, slacks, multipliers, _ = self.point
        return float(np.vdot(matrix, self.gram) + slacks @ multipliers[: self._count])

    def judge(self) -> Outcome | None:
        program, referee, point = self.program, self._referee, self.point
        before, gap = referee.bound, self.complementarity()
        multipliers = program.multipliers(self.gram, point.multipliers)
        outcome = referee.observe(multipliers, program.moments(point.matrix), gap)
        self._idle = self._idle + 1 if referee.bound <= before and gap < 1e-6 else 0
        return outcome or ("stalled" if self._idle >= _PATIENCE else None)

    def progress(self) -> Progress:
        return Progress(self.iterations, self._referee.bound, self._referee.value)

    def advance(self) -> None:
        """Mehrotra's predictor and corrector."""
        program, count, point = self.program, self._count, self.point
        matrix, slacks, multipliers, shift = point
        inverse = _inverse(self.gram)
        schur = program.schur(matrix, inverse)
        schur[np.arange(count), np.arange(count)] += slacks / multipliers[:count]
        factor = _regularized_cholesky(schur)
        of_shift = program.apply(inverse @ matrix) * shift if shift else 0.0

        def direction(target: Floats | None, slack_target: Floats) -> _Point:
            """The move after which X is about target − Z⁻¹·dZ·X, and all equations hold."""
            right = program.right - of_shift
            if target is not None:
                right -= program.apply(target)
            right[:count] += slack_target
            change = linalg.cho_solve(factor, right, check_finite=False)
            moved = inverse @ (program.combination(change, shift) @ matrix)
            if target is not None:
                moved += target
            moved = (moved + moved.T) / 2 - matrix
            of_slacks = slack_target - slacks * (1 + change[:count] / multipliers[:count])
            return _Point(moved, of_slacks, change, -shift)

        guess = direction(None, np.zeros(count))
        shortest = min(self._steps(guess, _STEPS[[0, 2, 4, 7, 10]]))
        centre = max(1 - shortest, 0.1) ** 2 * self.complementarity() / (program.size + count)
        target = inverse @ (program.combination(guess.multipliers, shift) @ guess.matrix)
        target += centre * inverse
        second_order = guess.slacks * guess.multipliers[:count]
        move = direction(target, (centre - second_order) / multipliers[:count])
        primal, dual = self._steps(move, _STEPS)
        if not primal + dual > 0:
            raise linalg.LinAlgError
        self.point = _Point(
            matrix + primal * move.matrix,
            slacks + primal * move.slacks,
            multipliers + dual * move.multipliers,
            shift * (1 - dual),
        )
        self.gram = program.gram(self.point.multipliers, self.point.shift)
        self.iterations += 1

    def _steps(self, move: _Point, trials: Floats) -> tuple[float, float]:
        point, count = self.point, self._count
        of_gram = self.program.gram(point.multipliers + move.multipliers, 0) - self.gram
        return (
            _step(point.matrix, move.matrix, point.slacks, move.slacks, trials),
            _step(self.gram, of_gram, point.multipliers[:count], move.multipliers[:count], trials),
        )


def _step(matrix: Floats, move: Floats, vector: Floats, change: Floats, trials: Floats) -> float:
    """The first of these steps that stays well inside the cones."""
    longest = _TO_BOUNDARY / max(float((-change / vector).max(initial=0)), _TO_BOUNDARY)
    for step in (longest * trials).tolist():
        trial = move * (step / _TO_BOUNDARY)
        trial += matrix
        if linalg.lapack.dpotrf(trial.T, lower=True, clean=False, overwrite_a=True)[1] == 0:
            return float(step)
    return 0.0


def _inverse(matrix: Floats) -> Floats:
    factor = linalg.cholesky(matrix.T, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse: Floats = lower + lower.T
    inverse[np.diag_indices(len(inverse))] /= 2
    return inverse


def _regularized_cholesky(schur: Floats) -> tuple[Floats, bool]:
    """Constraints may repeat each other, or come to at the optimum."""
    diagonal = schur.diagonal().copy()
    for share in (1e-14, 1e-11, 1e-8):
        schur[np.diag_indices(len(schur))] = diagonal * (1 + share) + 1e-100
        factor, failure = linalg.lapack.dpotrf(schur.T, lower=True)
        if not failure:
            return factor, True
    raise linalg.LinAlgError
