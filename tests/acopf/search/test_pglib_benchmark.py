import csv
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[3] / "examples" / "benchmarks"


def rows_of(path):
    return {row["case"]: row for row in csv.DictReader(path.read_text().splitlines())}


def test_a_run_replaces_its_own_row_of_the_table_and_no_other(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text((BENCHMARKS / "pglib.csv").read_text())
    before = rows_of(table)
    options = ["--cases", "case3_lmbd__api", "--gap", "5", "--table", table]
    subprocess.run(
        [sys.executable, BENCHMARKS / "pglib.py", tmp_path / "run", *options], check=True
    )
    after = rows_of(table)
    new, old = after.pop("case3_lmbd__api"), before.pop("case3_lmbd__api")
    assert after == before
    assert new["options"] == "--gap 5.0"
    assert float(new["gap_percent"]) == pytest.approx(float(old["first_gap_percent"]), abs=0.01)
