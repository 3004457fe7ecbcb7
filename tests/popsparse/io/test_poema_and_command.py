import json
import subprocess
import sys

import pytest
import sympy as sp
from click.testing import CliRunner

import popsparse
from popsparse.cli import main

x, y = sp.symbols("x y")


def document(terms=([1, [1, 1]], [0.5]), relation="<=0", **changes):
    """x·y + 1/2 on the unit disc, whose least value is 0."""
    disc = {"set": relation, "polynomial": {"terms": [[1, [2], [1]], [1, [0, 2]], [-1]]}}
    fields = {
        "type": "polynomial",
        "variables": ["x", "é"],
        "nvar": 2,
        "objective": {"set": "inf", "polynomial": {"terms": list(terms)}},
        "constraints": [disc],
    }
    return json.dumps(fields | changes, ensure_ascii=False)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.json"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_solve_prints_one_json_object(path, encoding):
    path.write_text(document(), encoding)
    done = run("solve", path, "--json")
    report = json.loads(done.stdout)
    assert (done.exit_code, report["status"], report["certified"]) == (0, "optimal", True)
    assert report["lower_bound"] == pytest.approx(0, abs=1e-8)
    assert report["variables"] == {"total": 2, "added": 0}
    assert sorted(p["é"] for p in report["minimizers"]) == pytest.approx([-(0.5**0.5), 0.5**0.5])
    assert "order 1" in done.stderr


@pytest.mark.parametrize(("relation", "least"), [("=0", 0), ("[0, 3]", -1.5), ([-1, 1], -0.5)])
def test_other_sets(path, relation, least):
    path.write_text(document(relation=relation), "utf-8")
    assert popsparse.solve_file(path).lower_bound == pytest.approx(least, abs=1e-7)


def test_a_written_problem_reads_back(path):
    problem = (x**3 / 3 + 0.1 * y - x * y, [x**2 <= 2])
    popsparse.write_poema(path, *problem, maximize=True, binary=[y])
    direct, read = popsparse.maximize(*problem, binary=[y]), popsparse.solve_file(path)
    assert read.upper_bound == pytest.approx(direct.upper_bound)
    assert read.minimizers == [{"x": pytest.approx(direct.minimizers[0][x]), "y": 0}]


def test_no_bound_exits_1(path):
    path.write_text(document(constraints=[]), "utf-8")
    done = run("solve", path)
    assert done.exit_code == 1
    assert "unbounded" in done.stdout


def test_a_certificate_is_written_and_verified(path, tmp_path):
    proof = tmp_path / "proof"
    path.write_text(document(), "utf-8")
    solved = json.loads(run("solve", path, "--json", "--certificate", proof).stdout)
    verdict = json.loads(run("verify", path, proof, "--json").stdout)
    assert (verdict["valid"], verdict["lower_bound"]) == (True, solved["lower_bound"])
    assert run("solve", path, "--certificate", path).exit_code == 2
    path.write_text(document(terms=[[2, [1, 1]]]), "utf-8")
    assert run("verify", path, proof).exit_code == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not JSON at line 1"),
        (document()[:-9], "not JSON at line 1"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "must be a JSON object"),
        ('{"objective": 1, "objective": 2}', 'key "objective" twice'),
        (document(type="sdp"), 'type must be "polynomial"'),
        (document(Constraints=[]), 'must be spelled "constraints"'),
        (document(nvar=3), "must hold 3 different names"),
        (document(nvar=10**12, variables=None), '"nvar" must be from 0'),
        (document(relation=">0"), "the set of constraint 1"),
        (document(relation={"a": 1}), "the set of constraint 1"),
        (document(terms=[[1], [float("nan")]]), "term 2 of the objective: NaN is not a finite"),
        (document(terms=[["__import__('os')"]]), "is not a finite number"),
        (document(terms=[[7.5]]).replace("7.5", "1e999999999"), "not between"),
        (document(terms=[[1, [1], [0]]]), "numbered 1 to 2, not 0"),
        (document(terms=[[1, [1, 0, 1]]]), "3 exponents for 2 variables"),
        (document(terms=[[1, [-1, 0.5]]]), "exponent -1"),
        (document(terms=[[1, [10**9, 0]]]), "degree at most 100"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_exits_2_with_one_line(path, text, message):
    path.write_text(text, "utf-8")
    done = run("solve", path)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "problem.json: " in done.stderr
    assert message in done.stderr


def test_a_missing_file_and_a_bad_option_exit_2(path):
    assert "cannot be read" in run("solve", path).stderr
    assert run("solve", path, "--order", "two").exit_code == 2


def test_help_needs_no_numpy():
    code = "import sys; sys.modules['numpy'] = None; import popsparse.cli as c; c.main()"
    done = subprocess.run([sys.executable, "-c", code, "solve", "--help"], capture_output=True)
    assert (done.returncode, b"--order" in done.stdout) == (0, True)
