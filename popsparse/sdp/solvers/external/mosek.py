"""Mosek, a commercial interior-point solver."""

import math
import os
import time
from pathlib import Path

from popsparse.runtime.errors import InputError
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.external import generic
from popsparse.sdp.solvers.external.adapter import Adapter, Compiled, Reply, base_bytes


def require_licence() -> None:
    """Looks where Mosek would, without starting it, so that no licence server is contacted."""
    places = os.environ.get("MOSEKLM_LICENSE_FILE", "").split(os.pathsep)
    places.append(os.path.expanduser(Path("~", "mosek", "mosek.lic")))
    # An entry with an @ is a server, and one with START_LICENSE is the licence's own text.
    if not any("@" in at or "START_LICENSE" in at or os.path.exists(at) for at in places):
        raise InputError(
            "Mosek needs a licence, in ~/mosek/mosek.lic or named by MOSEKLM_LICENSE_FILE; "
            "the solver 'native' needs none."
        )


def _run(compiled: Compiled, settings: Settings) -> Reply:
    import mosek

    parameters = {
        "MSK_IPAR_NUM_THREADS": settings.threads,
        "MSK_IPAR_INTPNT_MAX_ITERATIONS": int(settings.max_iterations),
        "MSK_DPAR_INTPNT_CO_TOL_REL_GAP": settings.tolerance / 100,
    }
    if settings.time_limit < math.inf:
        parameters["MSK_DPAR_OPTIMIZER_MAX_TIME"] = settings.time_limit
    began = time.monotonic()
    try:
        result = compiled.solve(mosek_params=parameters, accept_unknown=True)
    except mosek.Error as error:
        if "license" in str(error.errno) or "flexlm" in str(error.errno):
            raise InputError(f"Mosek did not accept its licence ({error.errno}).") from error
        raise
    seconds, solution = time.monotonic() - began, compiled.invert(result)
    iterations = solution.attr.get("num_iters", 0)
    # CVXPY hands Mosek the dual, and has turned its solution status round again. It drops the
    # termination code, so the limits tell why a status is `unknown`.
    outcome: Outcome = generic.OUTCOMES.get(solution.status, "stalled")
    if solution.status == "optimal_inaccurate" and seconds >= settings.time_limit:
        outcome = "time_limit"
    elif solution.status == "optimal_inaccurate" and iterations >= settings.max_iterations:
        outcome = "iteration_limit"
    return Reply(solution, outcome, iterations, seconds)


def _memory(size: Size) -> float:
    """Like SDPA, it factors a Schur matrix with a dense block for each group."""
    return base_bytes(size, 250) + size.bytes


ADAPTER = Adapter(name="MOSEK", form="moment", batched=True, run=_run, memory=_memory)
