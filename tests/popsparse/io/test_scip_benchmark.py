import csv
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[3] / "examples" / "benchmarks"
report = runpy.run_path(str(BENCHMARKS / "scip_report.py"))
RULES = report["Rules"](limit=10, gap=0.01, absolute_gap=1e-6, digits=7)


def judged(tool="popsparse", file="a", **changes):
    outcome = {"status": "optimal", "maximize": False, "bound": 4.9999, "value": 5, "seconds": 1}
    return report["judged"](file, tool, outcome | changes, report["Known"]("f", 5), RULES)


@pytest.mark.parametrize(
    ("changes", "closed", "flag"),
    [
        ({"seconds": 11.9}, True, ""),
        ({"bound": 4.99}, False, ""),
        ({"bound": None}, False, ""),
        ({"seconds": 12.1}, False, "took 12.1 s"),
        ({"bound": 5.001, "value": 5.001}, False, "its bound passes the best known value"),
        ({"maximize": True}, False, "its bound passes the best known value"),
        ({"status": "infeasible", "bound": None, "value": None}, False, "its bound passes"),
        ({"verdict": {"valid": False, "reason": "bad"}}, False, "its certificate fails: bad"),
        ({"verdict": {"valid": True, "infeasible": False, "lower_bound": 4}}, False, "its cert"),
        ({"error": "killed"}, False, "killed"),
    ],
)
def test_judging(changes, closed, flag):
    row = judged(**changes)
    assert (row.closed, bool(row.flags), row.flags.startswith(flag)) == (closed, bool(flag), True)


def test_a_point_past_the_other_tools_bound_is_reported():
    assert not report["disagreements"]([judged(), judged("scip", bound=5)], RULES)
    found = report["disagreements"]([judged(bound=4, value=4), judged("scip", bound=5)], RULES)
    assert found == ["a: popsparse's point passes scip's bound by 1"]


def test_means_and_ratios_are_shifted_and_an_open_problem_takes_the_limit():
    rows = [judged(seconds=3), judged("scip"), judged(file="b", seconds=8)]
    rows.append(judged("scip", "b", bound=0))
    assert report["ratios"](rows) == {"popsparse": [1, 2], "scip": [1]}
    last = report["table"](rows, RULES).splitlines()[-1].replace("|", "").split()
    assert last == ["all", "2", "2", "5.00", "1", f"{22**0.5 - 1:.2f}", "0"]


def test_a_run_is_saved_verified_and_resumed(tmp_path):
    (tmp_path / "a.pip").write_text("max\n x y\nst\n x^2 + y^2 <= 2\nend")
    (tmp_path / "problems.csv").write_text("name,best_known,family\na,1,discs\n")

    def run(*more):
        command = [sys.executable, BENCHMARKS / "scip.py", tmp_path, "--out", tmp_path / "out"]
        return subprocess.run([*command, *more], capture_output=True, text=True)

    first = run("--jobs", "2")
    assert first.returncode == 0, first.stdout + first.stderr
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines())
    assert [(r["tool"], r["family"], r["closed"], r["verified"]) for r in rows] == [
        ("popsparse", "discs", "True", "True"),
        ("scip", "discs", "True", "False"),
    ]
    assert (tmp_path / "out" / "profile.png").stat().st_size
    (tmp_path / "problems.csv").write_text("name,best_known\na,2\n")
    second = run()
    assert (second.returncode, second.stdout.count("FLAG"), "\n1/" in second.stdout) == (
        1,
        2,
        False,
    )
    assert "was run with" in run("--limit", "5").stderr
