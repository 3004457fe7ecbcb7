"""The two promises: what a release stored still opens, and programs written for it still run.

Each release wrote every file in its folder but the problems and grids. Never write them again.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest
import surface
from click.testing import CliRunner
from released_problems import LATER_PROBLEMS, PROBLEMS, UNFINISHED

import acopf
import acopf.cli
import popsparse
import popsparse.cli

RELEASES = FIRST, SECOND = [Path(__file__).parent / commit for commit in ("ac316a9", "1c5a2f1")]
STATED = PROBLEMS | LATER_PROBLEMS | {"unfinished": UNFINISHED}


def stored(file):
    return json.loads(file.read_bytes())


def commit_of(release):
    return getattr(release, "name", None)


each_release = pytest.mark.parametrize("release", RELEASES, ids=commit_of)


def near(value, share=1e-9):
    return pytest.approx(value, rel=share, abs=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize(
    "file",
    [file for release in RELEASES for file in sorted(release.glob("c*/*.c*"))],
    ids=lambda file: f"{file.parents[1].name}-{file.name}",
)
def test_a_stored_certificate_proves_the_same_bound(file):
    stated, then = STATED[file.stem], stored(file.parent / "verdicts.json")[file.stem]
    verdict = popsparse.verify(file, stated.problem, stated.constraints, **(stated.domains or {}))
    assert verdict.valid, verdict.reason
    for key, value in then.items():
        assert verdict.to_dict()[key] == near(value), key
    assert verdict.infeasible == (stated.optimum is None)
    if stated.is_maximum:
        assert verdict.upper_bound >= stated.optimum
    elif not verdict.infeasible:
        assert verdict.lower_bound <= stated.optimum


@pytest.mark.parametrize("name", ["market_split", "ratio", "knapsack"])
def test_a_stored_checkpoint_resumes_to_its_optimum(name, tmp_path):
    stated, file = STATED[name], shutil.copy(SECOND / f"checkpoints/{name}.checkpoint", tmp_path)
    options = {"checkpoint": file, "threads": 1, **(stated.domains or {})}
    result = popsparse.minimize(stated.problem, stated.constraints, **options)
    assert result.status == "optimal"
    assert result.lower_bound <= stated.optimum == near(result.upper_bound, 1e-6)


def test_an_unfinished_tree_is_taken_up_whole(tmp_path):
    file = shutil.copy(SECOND / "checkpoints/unfinished.checkpoint", tmp_path)
    before = popsparse.Certificate.load(file)
    # So wide a gap is closed at once, so the tree that is saved is the one that was read.
    result = popsparse.minimize(UNFINISHED.problem, checkpoint=file, threads=1, gap=200)
    after = popsparse.Certificate.load(file)
    assert result.upper_bound <= before.details["point"][-1]
    assert len(after._proof.conclusion.claimed) >= len(before._proof.conclusion.claimed) > 1000


@pytest.mark.parametrize("name", stored(SECOND / "grid_certificates/verdicts.json"))
def test_a_stored_grid_certificate_has_the_same_verdict(name):
    then = stored(SECOND / "grid_certificates/verdicts.json")[name]
    file = SECOND / f"grid_certificates/{name}.certificate"
    now = acopf.verify(acopf.read(SECOND / then["case"]), file).to_dict()
    assert now["valid"]
    for key, value in then["verdict"].items():
        assert now[key] == near(value), key


@each_release
@pytest.mark.parametrize(("name", "other"), [("boxed", "far_box"), ("empty_by_weights", "floats")])
def test_a_stored_certificate_proves_nothing_of_another_problem(release, name, other):
    file, stated = release / "certificates" / f"{name}.certificate", PROBLEMS[other]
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


@each_release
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
def test_a_command_prints_the_same_json(release, command, monkeypatch):
    monkeypatch.chdir(release)
    program, *arguments = command.split()
    group = {"popsparse": popsparse.cli.main, "acopf": acopf.cli.commands}[program]
    done = CliRunner().invoke(group, [*arguments, "--json"], catch_exceptions=False)
    then, now = stored(release / f"results/{program}_{arguments[0]}.json"), json.loads(done.stdout)
    assert_same_shape(then, now, program)
    for key in then.keys() & {"format_version", "status", "valid", "lower_bound", "upper_bound"}:
        assert now[key] == near(then[key], 1e-4)


@each_release
def test_a_stored_batch_is_done_and_its_certificates_hold(release, tmp_path, monkeypatch):
    for folder in ("grids", "batch"):
        shutil.copytree(release / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    records = acopf.solve_batch(["grids"], "batch", reports=True, solved_cases=True)
    assert [record["status"] for record in records] == ["optimal", "infeasible", "optimal"]
    for file in Path("batch").glob("*-*"):
        assert file.read_bytes() == (release / file).read_bytes()
    for record in records:
        file = Path("batch", record["file"])
        verdict = acopf.verify(acopf.read(record["input"]), file.with_suffix(".certificate"))
        assert verdict.valid
        assert verdict.lower_bound == near(record["lower_bound"])
        assert verdict.infeasible or len(acopf.read(file.with_suffix(".m")).buses) == 6
    then, now = ((at / "batch/summary.csv").read_text().splitlines() for at in (release, tmp_path))
    assert now[0].startswith(then[0])
    for old, new in zip(csv.DictReader(then), csv.DictReader(now), strict=True):
        assert all(new[key] == old[key] or float(new[key]) == float(old[key]) for key in old)


@pytest.mark.parametrize(
    ("folder", "study"), [("hours", {"profile": "day.csv"}), ("outages", {"outages": True})]
)
def test_a_stored_study_is_done(folder, study, tmp_path, monkeypatch):
    for own in ("grids", folder):
        shutil.copytree(SECOND / own, tmp_path / own)
    shutil.copy(SECOND / "day.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    records = acopf.solve_batch(["grids/six_bus.m"], folder, **study)
    assert len(records) == len((SECOND / folder / "summary.csv").read_text().splitlines()) - 1
    for file in Path(folder).glob("*-*"):
        assert file.read_bytes() == (SECOND / file).read_bytes()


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


@each_release
def test_every_signature_still_takes_the_old_calls(release):
    then, now = stored(release / "signatures.json"), surface.names()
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


@each_release
def test_every_flag_is_still_there(release):
    now = surface.flags()
    for command, then in stored(release / "flags.json").items():
        assert now[command]["arguments"] == then["arguments"], command
        for flag, old in then["options"].items():
            new = now[command]["options"][flag]
            assert new["is_flag"] == old["is_flag"], flag
            assert not new["choices"] or {*new["choices"]} >= {*old["choices"]} > set(), flag
        for flag, new in now[command]["options"].items():
            assert not new["required"] or then["options"][flag]["required"], flag
