"""Many cases, with each result stored as it ends."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, Unpack

from acopf.formulation.options import Modelling, ModellingOptions
from acopf.io import reader
from acopf.io.profile import read_profile
from acopf.network.equipment import Study
from acopf.network.network import Network
from acopf.network.objective import Objective, require_objective
from acopf.report.pictures import require_matplotlib
from acopf.search.schedule import can_grow_regions
from acopf.search.solving import settings_for
from acopf.sparsity.relaxation import inspect
from acopf.studies.folder import Folder, Record
from acopf.studies.inputs import Case, digest_of, list_cases
from acopf.studies.summary import write_summary
from acopf.studies.tasks import Task, list_tasks
from popsparse import InputError, Problem, Relaxation, require_extra

_BASE_BYTES = 600e6
_BYTES_FOR_A_BRANCH, _MOST_FOR_REGIONS, _LOW_RANK_BYTES_FOR_A_BRANCH = 2.3e6, 6.4e9, 1e5
"""What `auto` may come to need: above every peak in examples/benchmarks/pglib.csv."""


def solve_batch(
    cases: reader.Case | Iterable[reader.Case],
    out: str | os.PathLike[str],
    *,
    profile: str | os.PathLike[str] | None = None,
    outages: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    reports: bool = False,
    solved_cases: bool = False,
    dc_lines: bool = False,
    objective: Objective = "cost",
    controls: str | Sequence[str] | None = None,
    tap_range: tuple[float, float] | None = None,
    flow_limit: Literal["power", "current"] | None = None,
    costs: str | os.PathLike[str] | None = None,
    hold_mw: bool = False,
    explain: bool = True,
    solver: str = "native",
    gap: float = 0.01,
    feasibility_tolerance: float = 1e-6,
    time_limit: float = 600.0,
    threads: int | None = None,
    on_result: Callable[[dict[str, Any], int, int], None] | None = None,
    **modelling: Unpack[ModellingOptions],
) -> list[dict[str, Any]]:
    """Solve many cases on Dask, and store each result as it ends. A second run skips those done.

    Parameters
    ----------
    cases : iterable
        Whatever `read` takes, and folders of case files.
    out : str or path-like
        The folder for each case's JSON file and certificate, and for summary.csv and summary.html.
    profile, outages
        As in `scenarios`: solve each hour of a CSV table, and each single branch outage.
    scheduler : str, optional
        The address of a running Dask scheduler. By default a local cluster is started, so a script
        must call this under `if __name__ == "__main__":`.
    workers : int, optional
        Of the local cluster. By default as many as the cores and the memory can keep busy.
    reports, solved_cases : bool
        Also write each case's page, and its solved .m file.
    dc_lines, objective, controls, tap_range, flow_limit, costs, hold_mw
        As in `read`.
    explain, solver, gap, feasibility_tolerance, time_limit, threads
        As in `solve`, for each case.
    on_result : callable, optional
        Called with each case's record, how many have come, and how many there will be.
    **modelling
        `formulation`, `strategy`, `order`, `max_group_size`, `voltage_only` and `line_limits`, as
        in `solve`.

    Returns
    -------
    list of dict
        Each case's JSON object, without its dispatch. A case that cannot be solved has the status
        "failed", and a "reason". Its "hour", "outage" and "cut_off_buses" are a `Scenario`'s.

    Examples
    --------
    >>> import acopf
    >>> records = acopf.solve_batch(["case14_ieee"], "results", order=1)
    >>> [(record["buses"], record["status"]) for record in records]
    [(14, 'optimal')]
    """
    require_extra("batch", "distributed", "A batch")
    if reports:
        require_matplotlib()
    settings_for(gap, time_limit, threads, feasibility_tolerance)
    _check_cluster(scheduler, workers, solver)
    chosen = asdict(Modelling(**modelling)) | {"solver": solver, "gap": float(gap)}
    stored = chosen | {
        "dc_lines": bool(dc_lines),
        "time_limit": None if time_limit == math.inf else float(time_limit),
    }
    require_objective(objective)
    if objective != "cost":  # The options are part of a stored result's name.
        stored["objective"] = objective
    stored |= json.loads(json.dumps(Study(controls, tap_range, flow_limit, hold_mw).chosen()))  # type: ignore[arg-type]
    if costs is not None:
        stored["costs"], stored["costs_digest"] = os.fspath(costs), digest_of(costs)
    if not explain:
        stored["explain"] = False
    if feasibility_tolerance != 1e-6:
        stored["feasibility_tolerance"] = float(feasibility_tolerance)
    folder = Folder(Path(out), stored, reports, solved_cases)
    listed = list_cases(cases, stored, Path(out))
    reading = cache(partial(Case.network, options=stored))
    hours = None if profile is None else read_profile(profile)
    tasks = list(list_tasks(listed, reading, hours, outages))
    folder.create()
    options = chosen | {"time_limit": time_limit, "threads": threads, "explain": explain}
    options["feasibility_tolerance"] = feasibility_tolerance
    records: dict[Task, Record] = {}
    try:
        for task, record in _results(tasks, reading, folder, options, scheduler, workers):
            records[task] = record
            if on_result:
                on_result(record, len(records), len(tasks))
    finally:
        done = [records[task] for task in tasks if task in records]
        if done:
            write_summary(folder.path, done, objective)
    return done


def _check_cluster(scheduler: str | None, workers: int | None, solver: str) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("The number of workers is for a local cluster, not for a scheduler's.")
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= 1024):
        raise InputError(f"The number of workers must be from 1 to 1024, not {workers!r}.")
    if scheduler is None:
        Relaxation(Problem()).check(solver)


def _results(
    tasks: list[Task],
    reading: Callable[[Case], Network],
    folder: Folder,
    options: dict[str, Any],
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[Task, Record]]:
    from acopf.studies.cluster import connect, local_cluster, local_workers
    from acopf.studies.queue import Job, run_jobs

    finished = {task: record for task in tasks if (record := folder.finished(task))}
    yield from finished.items()
    modelling: Any = {key: options[key] for key in ModellingOptions.__annotations__}
    jobs, memory = [], cache(lambda network: _memory(network, modelling))
    for task in (task for task in tasks if task not in finished):
        try:
            network = reading(task.case)
            jobs.append(Job(task, network, memory(network)))
        except (InputError, MemoryError) as error:
            yield task, folder.store_failure(task, str(error) or "It does not fit in memory.")
    if not jobs:
        return
    threads = options["threads"]
    count = workers or local_workers(len(jobs), min(job.bytes for job in jobs), threads)
    with local_cluster(count, threads) if scheduler is None else connect(scheduler) as client:
        for job, outcome in run_jobs(client, jobs, options):
            if isinstance(outcome, str):
                yield job.task, folder.store_failure(job.task, outcome)
            else:
                yield job.task, folder.store(job.task, job.network(), outcome)


def _memory(network: Network, modelling: ModellingOptions) -> float:
    if can_grow_regions(Modelling(**modelling)):
        branches = len(network.branches)
        of_regions = min(_BYTES_FOR_A_BRANCH * branches, _MOST_FOR_REGIONS)
        return _BASE_BYTES + max(of_regions, _LOW_RANK_BYTES_FOR_A_BRANCH * branches)
    return inspect(network, **modelling).memory_bytes
