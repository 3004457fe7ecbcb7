"""The two promises: what ac316a9 stored still opens, and programs written for it still run.

That release wrote every file in ac316a9/ but the problems and grids. Never write them again.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest
import surface
from click.testing import CliRunner
from released_problems import PROBLEMS

import acopf
import acopf.cli
import popsparse
import popsparse.cli

RELEASE = Path(__file__).parent / "ac316a9"


def stored(name):
    return json.loads((RELEASE / name).read_bytes())


def near(value, share=1e-9):
    return pytest.approx(value, rel=share, abs=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_stored_certificate_proves_the_same_bound(name):
    stated, then = PROBLEMS[name], stored("certificates/verdicts.json")[name]
    file = RELEASE / "certificates" / f"{name}.certificate"
    verdict = popsparse.verify(file, stated.problem, stated.constraints, **(stated.domains or {}))
    assert verdict.valid, verdict.reason
    for key, value in then.items():
        assert verdict.to_dict()[key] == near(value), key
    assert verdict.infeasible == (stated.optimum is None)
    if stated.is_maximum:
        assert verdict.upper_bound >= stated.optimum
    elif not verdict.infeasible:
        assert verdict.lower_bound <= stated.optimum


@pytest.mark.parametrize(("name", "other"), [("boxed", "far_box"), ("empty_by_weights", "floats")])
def test_a_stored_certificate_proves_nothing_of_another_problem(name, other):
    file, stated = RELEASE / "certificates" / f"{name}.certificate", PROBLEMS[other]
    assert not popsparse.verify(file, stated.problem, stated.constraints, **stated.domains).valid


def assert_same_shape(then, now, where):
    """Each key is still there, with a value of the same type."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} lacks {key}"
            assert_same_shape(value, now[key], f"{where}.{key}")
    elif isinstance(then, list) and then and now:
        assert_same_shape(then[0], now[0], f"{where}[0]")
    else:
        assert then is None or type(now) is type(then), where


@pytest.mark.parametrize(
    "command",
    [
        "popsparse solve problems/disc.json --threads 1",
        "popsparse verify problems/disc.json certificates/poema.certificate",
        "acopf solve grid_certificates/six_bus.m --threads 1",
        "acopf inspect grid_certificates/six_bus.m",
        "acopf verify grid_certificates/six_bus.m grid_certificates/auto.certificate",
    ],
)
def test_a_command_prints_the_same_json(command, monkeypatch):
    monkeypatch.chdir(RELEASE)
    program, *arguments = command.split()
    group = {"popsparse": popsparse.cli.main, "acopf": acopf.cli.commands}[program]
    done = CliRunner().invoke(group, [*arguments, "--json"], catch_exceptions=False)
    then, now = stored(f"results/{program}_{arguments[0]}.json"), json.loads(done.stdout)
    assert_same_shape(then, now, program)
    for key in then.keys() & {"format_version", "status", "valid", "lower_bound", "upper_bound"}:
        assert now[key] == near(then[key], 1e-4)


def test_a_stored_batch_is_done_and_its_certificates_hold(tmp_path, monkeypatch):
    for folder in ("grids", "batch"):
        shutil.copytree(RELEASE / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    records = acopf.solve_batch(["grids"], "batch", reports=True, solved_cases=True)
    assert [record["status"] for record in records] == ["optimal", "infeasible", "optimal"]
    for file in Path("batch").glob("*-*"):
        assert file.read_bytes() == (RELEASE / file).read_bytes()
    for record in records:
        file = Path("batch", record["file"])
        verdict = acopf.verify(acopf.read(record["input"]), file.with_suffix(".certificate"))
        assert verdict.valid
        assert verdict.lower_bound == near(record["lower_bound"])
        assert verdict.infeasible or len(acopf.read(file.with_suffix(".m")).buses) == 6
    then, now = ((at / "batch/summary.csv").read_text().splitlines() for at in (RELEASE, tmp_path))
    assert now[0].startswith(then[0])
    for old, new in zip(csv.DictReader(then), csv.DictReader(now), strict=True):
        assert all(new[key] == old[key] or float(new[key]) == float(old[key]) for key in old)


def broken_calls(then, now):
    """How a call that was right could now fail, or mean something else."""
    if now["positional"][: len(then["positional"])] != then["positional"]:
        yield f"the order of {then['positional']}"
    for name, default in then["defaults"].items():
        current = now["defaults"].get(name)
        is_free = default == surface.REQUIRED or surface.UNSTATED in (default, current)
        if current is None or (current != default and (current == surface.REQUIRED or not is_free)):
            yield f"{name} was {default}, and is {current or 'gone'}"
    for name in now["defaults"].keys() - then["defaults"].keys():
        if now["defaults"][name] == surface.REQUIRED:
            yield f"{name} is new and required"


def test_every_signature_still_takes_the_old_calls():
    then, now = stored("signatures.json"), surface.names()
    assert not then.keys() - now.keys()
    nothing = {"positional": [], "defaults": {}}
    faults = [
        f"{name}: {fault}"
        for name in filter(then.get, then)
        for fault in broken_calls(then[name], now[name] or nothing)
    ]
    assert not faults


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a, c=1: 0,
        lambda a, b: 0,
        lambda a, b, c: 0,
        lambda a, b, c=2: 0,
        lambda a, b, c=1, *, d: 0,
    ],
)
def test_a_broken_signature_is_noticed(changed):
    then = surface.parameters(lambda a, b, c=1: 0)
    assert not list(broken_calls(then, surface.parameters(lambda a, b=0, c=1, d=2: 0)))
    assert list(broken_calls(then, surface.parameters(changed)))


def test_every_flag_is_still_there():
    now = surface.flags()
    for command, then in stored("flags.json").items():
        assert now[command]["arguments"] == then["arguments"], command
        for flag, old in then["options"].items():
            new = now[command]["options"][flag]
            assert new["is_flag"] == old["is_flag"], flag
            assert not new["choices"] or {*new["choices"]} >= {*old["choices"]} > set(), flag
        for flag, new in now[command]["options"].items():
            assert not new["required"] or then["options"][flag]["required"], flag
