"""Clarabel, an interior-point solver that factors one sparse system with a dense block a cone."""

import time
from types import SimpleNamespace

from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.external.adapter import base_bytes
from popsparse.sdp.solvers.external.through_cvxpy import Compiled, CvxpyAdapter, Reply

OUTCOMES: dict[str, Outcome] = {
    "Solved": "converged",
    "AlmostSolved": "converged",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "diverged",
    "AlmostDualInfeasible": "diverged",
    "MaxIterations": "iteration_limit",
    "MaxTime": "time_limit",
    "CallbackTerminated": "interrupted",
    "NumericalError": "stalled",
    "InsufficientProgress": "stalled",
    "Unsolved": "stalled",
}
"""By the members of `clarabel.SolverStatus`."""


def _run(compiled: Compiled, settings: Settings) -> Reply:
    began = time.monotonic()
    result = compiled.solve(
        max_iter=int(settings.max_iterations),
        time_limit=settings.time_limit,
        max_threads=settings.threads,
        tol_gap_abs=settings.tolerance / 100,
        tol_gap_rel=settings.tolerance / 100,
        # The residuals of all moments add up in the bound.
        tol_feas=settings.tolerance / 1000,
        chordal_decomposition_enable=False,
    )
    seconds = time.monotonic() - began
    # CVXPY keeps an iterate only if it is called solved.
    fields = ("x", "z", "s", "obj_val", "solve_time", "iterations")
    iterate = SimpleNamespace(status="Solved", **{name: getattr(result, name) for name in fields})
    outcome = OUTCOMES.get(str(result.status), "stalled")
    # At a limit, Clarabel says "Almost…" if its reduced tolerances hold.
    if str(result.status).startswith("Almost"):
        if result.iterations >= settings.max_iterations:
            outcome = "iteration_limit"
        elif seconds >= settings.time_limit:
            outcome = "time_limit"
    return Reply(compiled.invert(iterate), outcome, result.iterations, seconds)


def _memory(size: Size) -> float:
    return base_bytes(size, 100) + 50 * size.block_entries_squared


ADAPTER = CvxpyAdapter(name="CLARABEL", form="sos", batched=True, run=_run, memory=_memory)
