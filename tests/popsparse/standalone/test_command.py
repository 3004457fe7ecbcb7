"""The checker as a referee runs it: copied away, on whole, edited, damaged and huge files."""

import ast
import gzip
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from edited_proofs import PROOFS, edit

from popsparse import standalone
from popsparse.standalone import checker, command

FOLDER = Path(standalone.__file__).parent
START = "popsparse proof 1\nreal x\ngiven x >= 0.1\nminimize x\nproof\n"


def run(capsys, tmp_path, content, *flags):
    (file := tmp_path / "a.proof").write_bytes(
        content.encode() if type(content) is str else content
    )
    return command.main([str(file), *flags]), capsys.readouterr().out


def test_a_copy_runs_with_nothing_installed(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "a copy", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "a.proof.gz").write_bytes(gzip.compress(f"{START}bound 0.1".encode()))
    arguments = [sys.executable, "-S", "-I", "a copy", "a.proof.gz"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True)
    expected = {"valid": True, "lower_bound": 0.1, "infeasible": False, "exact": "1/10"}
    assert json.loads(done.stdout) == expected


def test_it_is_short_and_has_no_floats_and_no_outside_imports():
    sources = [file.read_text("utf-8") for file in FOLDER.glob("*.py")]
    assert sum(1 for source in sources for line in source.splitlines() if line.strip()) < 1350
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        match node:
            case ast.Import(names):
                assert {own.name for own in names} <= sys.stdlib_module_names
            case ast.ImportFrom(module, _, 0):
                assert module.split(".")[0] in sys.stdlib_module_names
            case ast.Constant(value):
                assert not isinstance(value, float | complex)
            case ast.Name(name):
                assert name not in ("float", "complex", "eval", "exec")


def test_the_first_line_that_fails_is_named(capsys, tmp_path):
    code, out = run(capsys, tmp_path, f"{START}\ncombine x >= 1\nbound 1")
    assert (code, json.loads(out)["line"], json.loads(out)["text"]) == (1, 7, "combine x >= 1")


def test_the_problem_is_printed_without_the_proof(capsys, tmp_path):
    assert run(capsys, tmp_path, f"{START}bound 7", "--problem") == (
        0,
        START.removesuffix("proof\n"),
    )
    code, printed = run(capsys, tmp_path, "popsparse proof 1\nreal x\ngiven y >= 0", "--problem")
    assert (code, json.loads(printed)["line"]) == (1, 3)


def test_windows_line_ends_and_a_byte_order_mark_are_read(capsys, tmp_path):
    assert run(capsys, tmp_path, f"\ufeff{START}bound\t0.1\n".replace("\n", "\r\n"))[0] == 0


def test_a_missing_file_exits_2(capsys, tmp_path):
    assert command.main([str(tmp_path / "none")]) == 2
    assert json.loads(capsys.readouterr().out)["valid"] is False


DAMAGED = {
    "empty": (b"", "ends before"),
    "cut": (START, "ends before"),
    "binary": (bytes(range(128, 256)), "not UTF-8"),
    "zeros": (bytes(10**6), "too long"),
    "cut gzip": (gzip.compress(f"{START}bound 0.1".encode())[:-9], "damaged"),
    "bomb": (gzip.compress(START.encode() + b"#" * 10**7), "unpacks to over"),
    "exponent": (f"{START}bound 1e999999999999", "exponent"),
    "digits": (f"{START}bound {'9' * 10**6}", "digits"),
    "degree": (f"{START}bound x^200*x^200", "degree"),
    "power": (f"{START}bound x^99999999999", "exponent"),
    "tower": (f"{START}bound (((9^256)^256)^256)^256", "too long"),
    "expansion": (f"{START}bound (1 + x + x^2 + x^3 + x^4 + x^5)^200", "too many terms"),
    "range": (
        f"{START}combine x >= 1/{'7' * 90_000}\nsuppose x < 1e9999\ncombine x^250 >= 0",
        "long",
    ),
    "brackets": (f"{START}bound {'(' * 10**5}", "nested"),
}


@pytest.mark.parametrize(("content", "reason"), DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_or_huge_file_is_refused(capsys, tmp_path, content, reason):
    code, out = run(capsys, tmp_path, content)
    assert code == 1
    assert reason in json.loads(out)["reason"]


@pytest.mark.parametrize(("minimum", "text"), PROOFS)
def test_the_proofs_that_are_edited_reach_their_minima(minimum, text):
    assert command.check(["popsparse proof 1", *text.splitlines()])["lower_bound"] == minimum


def test_no_edit_is_accepted_with_a_false_bound():
    outcomes = edit(3000)
    assert outcomes["accepted"] > 100
    assert not outcomes["false"]


def _with_open_cases(self, claim, reason):
    self._require_follows(claim, reason)
    self.section = "end"


def _with_a_tolerance(self, polynomial, *_):
    checker.require(self.box.least(polynomial) > -Fraction(1, 10**6), "it does not follow")


@pytest.mark.parametrize(
    ("method", "faulty"), [("_conclude", _with_open_cases), ("_require_least", _with_a_tolerance)]
)
def test_the_edits_find_a_planted_fault(monkeypatch, method, faulty):
    monkeypatch.setattr(checker.Checker, method, faulty)
    assert edit(600)["false"]
