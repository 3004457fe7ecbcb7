"""The solvers for a relaxation. Each is a module with `solve(presolved, settings)`."""

from dataclasses import replace

from popsparse.runtime import clock
from popsparse.runtime.machine import blas_threads, no_cycle_collection
from popsparse.sdp.bound import contradiction
from popsparse.sdp.presolve import presolve
from popsparse.sdp.program import Sdp, SdpSolution
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.native import admm, row_form
from popsparse.sdp.solvers.registry import find_backend


def solve_sdp(sdp: Sdp, solver: str, settings: Settings) -> SdpSolution:
    backend, began = find_backend(solver), clock.now()
    if solver.lower() == "native" and settings.method in ("rows", "admm"):
        return (row_form.solve if settings.method == "rows" else admm.solve)(sdp, settings)
    with blas_threads(1), no_cycle_collection():
        presolved = presolve(sdp)
    left = max(0.0, settings.time_limit - (clock.now() - began))
    return contradiction(presolved) or backend.solve(presolved, replace(settings, time_limit=left))
