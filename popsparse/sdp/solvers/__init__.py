"""The solvers for a relaxation. Each is a module with `solve(presolved, settings)`."""

import time
from dataclasses import replace

from popsparse.runtime.machine import blas_threads, no_cycle_collection
from popsparse.sdp.bound import contradiction
from popsparse.sdp.presolve import presolve
from popsparse.sdp.program import Sdp, SdpSolution
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.registry import find_backend


def solve_sdp(sdp: Sdp, solver: str, settings: Settings) -> SdpSolution:
    backend, began = find_backend(solver), time.monotonic()
    with blas_threads(1), no_cycle_collection():
        presolved = presolve(sdp)
    left = max(0.0, settings.time_limit - (time.monotonic() - began))
    return contradiction(presolved) or backend.solve(presolved, replace(settings, time_limit=left))
