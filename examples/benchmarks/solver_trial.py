"""One measurement for solvers.py, in a process of its own. It prints one JSON object."""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

import acopf
from acopf.local import solve_local
from popsparse import InputError, Relaxation, Settings
from popsparse.sdp.presolve import presolve
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.registry import find_adapter

WARM_UP = Path(__file__).parents[1] / "six_bus.m"


def local_cost(case: str) -> dict[str, Any]:
    dispatch = solve_local(acopf.read(case))
    return {"cost": dispatch and dispatch.cost}


def trial(case: str, solver: str, formulation: Any, order: int, **options: Any) -> dict[str, Any]:
    # Imports and the loading of compiled kernels stay out of the times.
    name = solver.partition(":")[0]
    small = acopf.relax(acopf.read(WARM_UP), formulation=formulation, order=1)
    small.solve(name, Settings(max_iterations=1, threads=options["threads"]))
    network, began = acopf.read(case), time.perf_counter()
    relaxation = acopf.relax(network, formulation=formulation, order=order)
    relaxation.check(name)
    relaxation.build()
    built = time.perf_counter()
    result = _solve(relaxation, solver, Settings(**options))
    times = {"build_seconds": built - began, "solve_seconds": time.perf_counter() - built}
    return {"solver_seconds": times["solve_seconds"], **times, **result, "peak_bytes": _peak()}


def _solve(relaxation: Relaxation, solver: str, settings: Settings) -> dict[str, Any]:
    # The public `solve` neither splits up its time nor offers another form.
    sdp, (name, _, form) = relaxation._assembly.sdp, solver.partition(":")
    shares = {}
    if name == "native":
        solution = solve_sdp(sdp, name, settings)
    else:
        from popsparse.sdp.solvers.external.driver import Run

        changes: dict[str, Any] = {"form": form} if form else {}
        run = Run(replace(find_adapter(name), **changes), presolve(sdp), settings)
        solution = run.solve()
        shares = {"solver_seconds": run.solver_seconds, "cvxpy_seconds": run.cvxpy_seconds}
    return {key: getattr(solution, key) for key in ("outcome", "iterations", "bound")} | shares


def _peak() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    in_bytes = 1 if sys.platform == "darwin" else 1024
    return in_bytes * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    try:
        answer = trial(**request) if "solver" in request else local_cost(**request)
    except InputError as error:
        answer = {"outcome": "refused", "reason": str(error)}
    print(json.dumps(answer))
