"""Any other SDP solver that CVXPY knows, with its default options."""

import time

from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.external import clarabel
from popsparse.sdp.solvers.external.through_cvxpy import Compiled, CvxpyAdapter, Reply

OUTCOMES: dict[str, Outcome] = {
    "optimal": "converged",
    "optimal_inaccurate": "converged",
    "infeasible": "infeasible",
    "infeasible_inaccurate": "infeasible",
    "infeasible_or_unbounded": "infeasible",
    "unbounded": "diverged",
    "unbounded_inaccurate": "diverged",
    "user_limit": "iteration_limit",
    "solver_error": "stalled",
}
"""By the statuses in `cvxpy.settings`."""


def _run(compiled: Compiled, settings: Settings) -> Reply:
    began = time.monotonic()
    result = compiled.solve()
    seconds, solution = time.monotonic() - began, compiled.invert(result)
    outcome = OUTCOMES.get(solution.status, "stalled")
    return Reply(solution, outcome, solution.attr.get("num_iters") or 0, seconds)


def adapter(name: str) -> CvxpyAdapter:
    """Its memory is unknown, so Clarabel's stands in."""
    memory = clarabel.ADAPTER.memory
    return CvxpyAdapter(name=name, form="moment", run=_run, memory=memory, needs_a_process=True)
