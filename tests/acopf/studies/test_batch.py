"""Batches on real Dask clusters, all on loopback."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client

import acopf
from acopf.cli import main
from acopf.studies.batch import _memory
from acopf.studies.inputs import list_cases
from acopf.studies.queue import Worker, startable
from popsparse import InputError

RELEASED = Path(__file__).parents[2] / "releases" / "ac316a9"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def stored(out):
    return {file.name: json.loads(file.read_text()) for file in out.glob("*.json")}


def summary(out):
    return list(csv.DictReader((out / "summary.csv").read_text("utf-8").splitlines()))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its process, and those of its two workers."""
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *arguments]
            process = subprocess.Popen(
                [*command, "--scheduler-file", file], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("dask_scheduler", "--port", "0")
        workers = [start("dask_worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(scheduler_file=file, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, scheduler, workers


def test_a_killed_worker_fails_its_own_case_alone(cluster, snapshot, tmp_path):
    (address, _, workers), out = cluster, tmp_path / "out"
    files = [snapshot(tmp_path / "in" / f"hour{k}.m", 1 - k / 50) for k in range(7)]

    def kill_one(record, done, total):
        if done == 1:
            workers[0].kill()

    cases = ["case57_ieee", "case30_as", tmp_path / "in"]
    records = acopf.solve_batch(cases, out, scheduler=address, on_result=kill_one)
    expected = sorted(["case57_ieee", "case30_as", *map(str, files)])
    assert sorted(record["input"] for record in stored(out).values()) == expected
    assert sorted(row["input"] for row in summary(out)) == expected
    (failed,) = (record for record in records if record["status"] != "optimal")
    assert (failed["status"], failed["reason"][:15]) == ("failed", "Its worker died")

    again = acopf.solve_batch(cases, out, scheduler=address)
    assert [record["status"] for record in again] == ["optimal"] * 9
    assert sum(old != new for old, new in zip(records, again, strict=True)) == 1
    for record in again:
        certificate = (out / record["file"]).with_suffix(".certificate")
        verdict = acopf.verify(acopf.read(record["input"]), certificate)
        assert verdict.lower_bound == record["lower_bound"]


def test_a_killed_scheduler_leaves_what_was_done(cluster, snapshot, tmp_path):
    (address, scheduler, _), out = cluster, tmp_path / "out"
    files = [snapshot(tmp_path / "in" / f"hour{k}.m", 1 - k / 50) for k in range(7)]
    records = acopf.solve_batch(
        files, out, scheduler=address, on_result=lambda *_: scheduler.kill()
    )
    assert {record["status"] for record in records} == {"optimal", "failed"}
    assert sorted(row["input"] for row in summary(out)) == sorted(map(str, files))


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_an_interrupted_batch_resumes(snapshot, tmp_path):
    out = tmp_path / "out"
    for k in range(12):
        snapshot(tmp_path / "in" / f"hour{k}.m", 1 - k / 50)
    command = [sys.executable, "-m", "acopf", "batch", tmp_path / "in", "--out", out]
    command += ["--formulation", "anchored", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        assert process.stderr.readline().startswith("[1/12]")
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        ports = [c for member in family for c in member.net_connections() if c.status == "LISTEN"]
        os.killpg(process.pid, signal.SIGTERM)  # As a job scheduler does.
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
    first = stored(out)
    assert 0 < len(summary(out)) <= len(first) < 12

    subprocess.run(command, check=True, capture_output=True, timeout=600)
    assert stored(out).items() >= first.items()
    assert [row["status"] for row in summary(out)] == ["optimal"] * len(stored(out))
    assert len(stored(out)) == 12


def test_bad_files_fail_alone_and_like_names_do_not_collide(snapshot, tmp_path, capsys):
    out, grids = tmp_path / "in" / "out", tmp_path / "in"
    for folder, scale in (("a", 1), ("b", 1), ("c", 0.9), ("d", 4)):
        snapshot(grids / folder / "grid.m", scale)
    (grids / "bad.m").write_text("mpc.bus = [1 2")
    arguments = [grids, grids / "a" / "grid.m", "nowhere", "--out", out, "--output", "--json"]

    def run():
        with pytest.raises(SystemExit) as stop:
            main(["batch", *map(str, arguments)])
        assert stop.value.code == 1
        return json.loads(capsys.readouterr().out)["results"]

    a, b, bad, c, d, missing = first = run()
    assert [r["status"] for r in (bad, d, missing)] == ["failed", "infeasible", "failed"]
    assert "bad.m: line 1" in bad["reason"]
    assert c["upper_bound"] < a["upper_bound"] == b["upper_bound"] == pytest.approx(8400.45)
    assert (len(stored(out)), len(list(out.glob("*.m")))) == (6, 3)
    assert run() == first

    (out / c["file"]).write_text("{")
    assert run()[3]["upper_bound"] == pytest.approx(c["upper_bound"])


def test_the_name_follows_the_content_and_the_options(snapshot, tmp_path):
    def name(scale, gap):
        return list_cases([snapshot(tmp_path / "x.m", scale)], {"gap": gap}, tmp_path)[0].name

    assert name(1, 0.1) == name(1, 0.1)
    assert len({name(1, 0.1), name(2, 0.1), name(1, 0.2)}) == 3


@pytest.mark.parametrize("case", ["case179_goc__api", "case1803_snem__api", "case6515_rte__sad"])
def test_the_memory_planned_for_auto_covers_the_measured_peaks(case):
    table = Path(__file__).parents[3] / "examples" / "benchmarks" / "pglib.csv"
    rows = csv.DictReader(table.read_text().splitlines())
    (peak_megabytes,) = (float(row["megabytes"]) for row in rows if row["case"] == case)
    assert peak_megabytes < _memory(acopf.read(case), {}) / 1e6 < 1.5 * peak_megabytes


def test_no_more_starts_than_memory_allows():
    huge, large, small = (SimpleNamespace(bytes=size) for size in (99, 7, 2))
    first, second = (Worker(name, "host", 1, 10, 10) for name in "ab")
    assert startable([large, small], [first, second], {})[0] is large
    assert startable([large, small], [first, second], {first: large}) == (small, second)
    assert startable([large], [first, second], {first: large}) is None
    assert startable([huge], [first, second], {first: small}) is None
    assert startable([huge], [first, second], {})[0] is huge
    elsewhere = Worker("c", "other host", 1, 10, 10)
    assert startable([large], [first, second, elsewhere], {first: large})[1] is elsewhere


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--workers", "0"], "workers"),
        (["--gap", "-1"], "gap"),
        (["--solver", "nothing"], "nothing"),
        (["--scheduler", "nonsense://127.0.0.1:1"], "no Dask scheduler"),
    ],
)
def test_a_bad_option_stops_the_whole_batch(options, cause, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["batch", "case5_pjm", "--out", str(tmp_path), *options])
    assert (stop.value.code, stored(tmp_path)) == (2, {})
    assert cause in capsys.readouterr().err


def test_a_folder_of_format_version_1_is_still_done(tmp_path):
    out = shutil.copytree(RELEASED / "unfinished_batch", tmp_path / "out")
    case = RELEASED / "grid_certificates" / "six_bus.m"
    before = stored(out)
    (record,) = acopf.solve_batch([case], out, order=1)
    assert stored(out) == before
    assert acopf.verify(acopf.read(case), (out / record["file"]).with_suffix(".certificate")).valid

    (out / record["file"]).write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(InputError, match="later release"):
        acopf.solve_batch([case], out, order=1)
