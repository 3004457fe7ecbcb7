"""One step of scip.py, in a process of its own. Times include reading the file."""

import json
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SMALL_PROBLEMS = [
    "min\n x^4 - 3 x y + y^3\nst\n x^2 + y^2 <= 2\n x + y = 1\nbounds\n x free\nend",
    "max\n a + b + c - 2 a b - 2 a c - 2 b c + x y - x^2\nst\n x + y - a <= 1\nbin\n a b c\nend",
]


@contextmanager
def timed() -> Iterator[dict[str, Any]]:
    outcome: dict[str, Any] = {}
    began, cpu = time.perf_counter(), time.process_time()
    yield outcome
    outcome.update(seconds=time.perf_counter() - began, cpu_seconds=time.process_time() - cpu)


def warm_up(task: dict[str, Any], scratch: Path) -> dict[str, Any]:
    """Compiles the kernels, or loads them."""
    import popsparse

    # These need not suit the small problems.
    options = {k: v for k, v in task["options"].items() if k not in ("order", "sparsity")}
    for text in SMALL_PROBLEMS:
        (scratch / "small.pip").write_text(text)
        popsparse.solve_file(scratch / "small.pip", threads=1, gap=task["gap"], **options)
    return {}


def with_popsparse(task: dict[str, Any], scratch: Path) -> dict[str, Any]:
    from numba.core.event import install_recorder

    import popsparse

    warm_up(task, scratch)
    limits = {"time_limit": task["limit"], "gap": task["gap"], "absolute_gap": task["absolute_gap"]}
    with install_recorder("numba:compile") as compilations, timed() as outcome:
        result = popsparse.solve_file(task["file"], threads=1, **limits, **task["options"])
    if result.certificate is not None:
        result.certificate.save(task["certificate"])
    maximize = result.to_dict()["sense"] == "maximize"
    bound, value = [result.lower_bound, result.upper_bound][:: -1 if maximize else 1]
    outcome.update(status=result.status, maximize=maximize, bound=bound, value=value)
    outcome.update(certified=result.certified, compiled=bool(compilations.buffer))
    return outcome | {"note": result.reason}


def verify(task: dict[str, Any], scratch: Path) -> dict[str, Any]:
    """From the two files alone. The time leaves out loading the code."""
    from popsparse import verify
    from popsparse.runtime.kernels import compiling_seconds

    before = compiling_seconds()
    with timed() as outcome:
        verdict = verify(task["certificate"], task["file"])
    return verdict.to_dict() | {"seconds": outcome["seconds"] - (compiling_seconds() - before)}


def with_scip(task: dict[str, Any], scratch: Path) -> dict[str, Any]:
    import pyscipopt

    path = task["file"]
    if path.lower().removesuffix(".gz").endswith((".json", ".qplib", ".qps")):
        import popsparse

        path = str(scratch / "converted.pip")
        popsparse.write_pip(path, task["file"])
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": task["gap"] / 100, "limits/absgap": task["absolute_gap"]})
    model.setParams({"lp/threads": 1, "parallel/maxnthreads": 1, "misc/catchctrlc": False})
    # SCIP's limit is on CPU time, so other work on the machine cannot handicap it.
    model.setParams({"timing/clocktype": 1})
    # Below the process's limit, so that SCIP can stop by itself with its bounds.
    model.setParams({"limits/time": task["limit"], "limits/memory": 750 * task["memory"]})
    with timed() as outcome:
        model.readProblem(path)
        model.optimize()
    for key, number in (("bound", model.getDualbound()), ("value", model.getPrimalbound())):
        outcome[key] = None if model.isInfinity(abs(number)) else number
    maximize = model.getObjectiveSense() == "maximize"
    return outcome | {"status": model.getStatus(), "maximize": maximize}


STEPS = {"warm up": warm_up, "popsparse": with_popsparse, "verify": verify, "scip": with_scip}


def main() -> None:
    task, scratch = json.loads(sys.argv[1]), Path(sys.argv[2])
    limit, allowed = int(task["memory"] * 1e9), resource.getrlimit(resource.RLIMIT_AS)[1]
    if sys.platform != "darwin":  # It does not enforce this limit.
        limit = limit if allowed == resource.RLIM_INFINITY else min(limit, allowed)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    outcome = STEPS[task["step"]](task, scratch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    outcome["megabytes"] = peak / (1e6 if sys.platform == "darwin" else 1e3)
    (scratch / "outcome.json").write_text(json.dumps(outcome))


if __name__ == "__main__":
    main()
