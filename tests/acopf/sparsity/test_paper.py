"""Figures from Le Franc, Magron, Lasserre, Ruiz and Panciatici (2023)."""

import runpy
import sys
from pathlib import Path

import pytest

import acopf

PAPER = Path(__file__).parents[3] / "examples" / "paper"
published = runpy.run_path(str(PAPER / "published.py"))
TABLE_III = [row for row in published["read_table"]("table3.csv") if "__" not in row["case"]]
TABLE_II = published["read_table"]("tables1and2.csv")
SECTION_IV_A = {"voltage_only": True, "line_limits": False}


@pytest.fixture
def run_example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(PAPER)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(PAPER / name), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run


def test_table_iii_variable_counts(run_example):
    lines = run_example("table_3_variables.py")[1:]
    assert len(lines) == 28
    for line, row in zip(lines, TABLE_III, strict=True):
        added, total = row["paper_added_variables"], row["paper_total_variables"]
        assert line == f"{row['case']} | {added} ({added}) | {total} ({total})"


def test_groups_of_the_voltage_only_case57():
    network = published["random_cost_instance"](TABLE_II[0])
    minimal = acopf.inspect(network, formulation="real", **SECTION_IV_A)
    assert (minimal.groups.count, minimal.groups.max_size) == (57, 14)
    clique = acopf.inspect(network, formulation="real", strategy="clique", **SECTION_IV_A)
    assert abs(clique.groups.count - 38) <= 2
    assert abs(clique.groups.max_size - 26) <= 2
    assert clique.running_intersection
    assert not minimal.running_intersection


def test_figure_2(run_example, tmp_path):
    clique, minimal = run_example("figure_2.py", tmp_path / "figure.png")
    assert minimal == "minimal: 162 groups of at most 22"
    count, largest = (int(word) for word in clique.split() if word.isdigit())
    assert abs(count - 126) <= 4
    assert abs(largest - 70) <= 4
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_first_order_gaps_of_tables_i_and_ii(run_example):
    lines = run_example("tables_1_and_2.py", "--max-order", 1, 84, 628, 974)[1:]
    assert len(lines) == 3
    for cell in (cell for line in lines for cell in line.split(" | ")[1:3]):
        ours, theirs = cell.split()
        assert float(ours) == pytest.approx(float(theirs.strip("()")), abs=0.05)


def test_the_papers_relaxation_closes_the_five_bus_case():
    assert acopf.solve(acopf.read("case5_pjm"), formulation="real").gap_percent < 0.005


@pytest.mark.parametrize("cap", [6, 7, 8, 12])
def test_repeated_splitting_meets_the_cap(cap):
    sizes = acopf.inspect(acopf.read("case89_pegase"), max_group_size=cap)
    assert sizes.groups.max_size <= cap
    assert sizes.groups.count == 89 + sizes.added_variables // 2
