"""SDPA, an interior-point solver that factors one Schur matrix."""

from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.external.adapter import base_bytes
from popsparse.sdp.solvers.external.through_cvxpy import Compiled, CvxpyAdapter, Reply

OUTCOMES: dict[str, Outcome] = {
    "pdOPT": "converged",
    "pdFEAS": "converged",
    "pFEAS": "converged",
    "dFEAS": "converged",
    "noINFO": "converged",
    "pdINF": "infeasible",
    "pINF_dFEAS": "infeasible",
    "dUNBD": "infeasible",
    "pFEAS_dINF": "diverged",
    "pUNBD": "diverged",
}
"""By `sdpap`'s phase values, where p is the problem as given. The first five say only which sides
are feasible to SDPA's tolerance, so the corrected bound decides whether they have converged."""


def _run(compiled: Compiled, settings: Settings) -> Reply:
    import sdpap

    # CVXPY's own call drops the phase, the iterations, and the iterate of any doubtful phase.
    data, cones = compiled.data, compiled.data["dims"]
    options = {
        "print": "no",
        "maxIteration": int(settings.max_iterations),
        # The moments are at most about 1, and so is the scaled cost.
        "lambdaStar": 10.0,
        "numThreads": settings.threads,
        "epsilonStar": settings.tolerance / 10,
        "epsilonDash": settings.tolerance / 10,
    }
    free = sdpap.SymCone(f=len(data["c"]))
    rows = sdpap.SymCone(f=cones.zero, l=cones.nonneg, s=tuple(cones.psd))
    x, y, summary, times, details = sdpap.solve(
        data["A"], -data["b"], data["c"], free, rows, options
    )
    duals = y.toarray().ravel()
    iterate = {
        "status": "optimal",
        "value": summary["primalObj"],
        "primal": x.toarray().ravel(),
        "eq_dual": duals[: cones.zero],
        "ineq_dual": duals[cones.zero :],
    }
    phase, iterations = summary["phasevalue"], details["iteration"]
    is_cut_short = iterations >= settings.max_iterations and phase != "pdOPT"
    outcome = "iteration_limit" if is_cut_short else OUTCOMES[phase]
    return Reply(compiled.invert(iterate), outcome, iterations, times["sdpa"])


def _memory(size: Size) -> float:
    """Its wrapper copies coefficients to Python lists, and its Schur factor spans all groups."""
    return base_bytes(size, 450) + size.bytes


ADAPTER = CvxpyAdapter(name="SDPA", form="moment", run=_run, memory=_memory, needs_a_process=True)
