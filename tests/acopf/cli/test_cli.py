"""The acopf command: what it prints, and how it exits."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import acopf
from acopf.cli import main

SIX_BUS = Path(__file__).parents[3] / "examples" / "six_bus.m"
DC_LINE = "mpc.dcline = [1 4 1 10 9 0 0 1 1 0 20 -10 10 -10 10 0 0.01];"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_json_is_one_object_and_progress_goes_elsewhere(run):
    code, out, err = run("solve", "case5_pjm", "--order", "2", "--json")
    result = json.loads(out)
    assert (code, result["status"], result["certified"]) == (0, "optimal", True)
    assert result["groups"] == {"count": 5, "max_size": 12}
    assert result["variables"] == {"total": 20, "added": 0}
    gap = 100 * (1 - result["lower_bound"] / result["upper_bound"])
    assert result["gap_percent"] == pytest.approx(gap)
    assert (result["format_version"], len(result["dispatch"]["buses"])) == (1, 5)
    assert "invariant order 2: bound 17,551" in err


def test_the_summary_says_when_cuts_gave_the_bound(run):
    assert "with cuts at 5 buses" in run("solve", "case5_pjm")[1]
    assert "cuts" not in run("solve", "case5_pjm", "--gap", "1")[1]


def test_the_summary_rounds_outwards(run):
    code, out, _ = run("solve", SIX_BUS, "--threads", 1)
    result = acopf.solve(acopf.read(SIX_BUS), threads=1)
    line = next(line for line in out.splitlines() if "lower bound" in line)
    printed = float(line.split()[2].replace(",", ""))
    assert code == 0
    assert result.lower_bound - 1e-4 < printed <= result.lower_bound


def test_solve_writes_a_case_and_a_certificate_that_verifies(run, tmp_path):
    proof, solved = tmp_path / "proof", tmp_path / "solved.m"
    _, out, _ = run("solve", SIX_BUS, "--certificate", proof, "--output", solved, "--json")
    code, verdict, _ = run("verify", SIX_BUS, proof, "--json")
    assert (code, json.loads(verdict)["valid"]) == (0, True)
    assert json.loads(verdict)["lower_bound"] == json.loads(out)["lower_bound"]
    assert run("verify", solved, proof)[0] == 0
    code, out, _ = run("verify", "case5_pjm", proof)
    assert (code, out) == (1, "rejected: the certificate is for another network, load or cost\n")


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ("", [], None),
        ("", ["--no-line-limits"], "ratings and angle limits of branch 1 and"),
        ("mpc.branch(2, 12) = -360; mpc.branch(2, 13) = 40;", [], "angle limits of branch 2 are"),
        (DC_LINE, [], "DC lines (1 in service) are ignored"),
        (DC_LINE, ["--dc-lines"], None),
        ("mpc.softlims.RATE_A.cost = 10;", [], "soft limits"),
    ],
)
def test_verify_says_what_the_proof_left_out(run, tmp_path, change, flags, words):
    case, proof = tmp_path / "case.m", tmp_path / "proof"
    case.write_text(f"{SIX_BUS.read_text()}\n{change}\n")
    run("solve", case, "--order", 1, "--threads", 1, "--certificate", proof, *flags)
    listed = json.loads(run("verify", case, proof, "--json")[1])["left_out"]
    assert [words in sentence for sentence in listed] == [True] * bool(words)
    assert run("verify", case, proof)[1].splitlines()[1:] == [f"left out: {s}" for s in listed]
    network = acopf.read(case, dc_lines="--dc-lines" in flags)
    assert acopf.verify(network, proof).left_out == tuple(listed)


def test_inspect_counts_without_solving(run):
    code, out, _ = run("inspect", "case24_ieee_rts", "--formulation", "real", "--json")
    assert (code, json.loads(out)["variables"]) == (0, {"total": 138, "added": 24})
    assert "24 buses" in run("inspect", "case24_ieee_rts")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.m"], "missing.m"),
        (["solve", "case57_iee"], "case57_ieee"),
        (["solve", SIX_BUS, "--order", "two"], "--order"),
        (["solve", SIX_BUS, "--max-group-size", "4"], "at least 6"),
        (["solve", SIX_BUS, "--max-group-size", "big"], "--max-group-size"),
        (["solve", SIX_BUS, "--solver", "nativ"], "native"),
        (["solve", SIX_BUS, "--frobnicate"], "--frobnicate"),
        (["solve", SIX_BUS, "--certificate", SIX_BUS], "overwrite"),
        (["solve", SIX_BUS, "--certificate", "no/such/folder"], "writable folder"),
        (["inspect", "case57_ieee", "--voltage-only", "--max-group-size", "12"], "splitting"),
        (["solve", "case162_ieee_dtc", "--strategy", "clique", "--order", "2"], "memory"),
        (["verify", SIX_BUS, SIX_BUS], "not a popsparse certificate"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_help_loads_no_numerical_library():
    script = "import sys, acopf.cli; print(sorted({'numpy', 'numba', 'rich'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
