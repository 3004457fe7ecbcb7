"""SCS, a first-order solver: many cheap iterations, and few digits."""

import math
import time

from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.external.adapter import base_bytes
from popsparse.sdp.solvers.external.through_cvxpy import Compiled, CvxpyAdapter, Reply

OUTCOMES: dict[int, Outcome] = {
    1: "converged",  # SOLVED
    2: "stalled",  # SOLVED_INACCURATE
    0: "stalled",  # UNFINISHED
    -1: "diverged",  # UNBOUNDED
    -2: "infeasible",  # INFEASIBLE
    -3: "stalled",  # INDETERMINATE
    -4: "stalled",  # FAILED
    -5: "interrupted",  # SIGINT
    -6: "diverged",  # UNBOUNDED_INACCURATE
    -7: "infeasible",  # INFEASIBLE_INACCURATE
}
"""By the exit flags that the module `scs` defines."""
_SOLVED = 1
_GUESSES = (2, -6, -7)
"""What SCS says when it meets one of its limits."""
_STEPS_FOR_AN_ITERATION = 1000
"""`Settings.max_iterations` counts interior-point iterations."""


def _run(compiled: Compiled, settings: Settings) -> Reply:
    began, most = time.monotonic(), _STEPS_FOR_AN_ITERATION * int(settings.max_iterations)
    result = compiled.solve(
        max_iters=min(most, 2**31 - 1),
        time_limit_secs=settings.time_limit if settings.time_limit < math.inf else 0.0,
        eps_abs=settings.tolerance / 10,
        eps_rel=settings.tolerance / 10,
    )
    seconds, info = time.monotonic() - began, result["info"]
    outcome = OUTCOMES.get(info["status_val"], "stalled")
    if info["status_val"] in _GUESSES:
        outcome = "iteration_limit" if info["iter"] >= most else "time_limit"
    # CVXPY keeps an iterate only if it is called solved.
    iterate = result | {"info": info | {"status_val": _SOLVED}}
    return Reply(compiled.invert(iterate), outcome, max(info["iter"], 0), seconds)


def _memory(size: Size) -> float:
    return base_bytes(size, 250)


ADAPTER = CvxpyAdapter(name="SCS", form="sos", batched=True, run=_run, memory=_memory)
