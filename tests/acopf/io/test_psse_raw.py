"""PSS/E RAW files. Figures are from MATPOWER 8.1's psse2mpc and runopf, in Octave."""

import numpy as np
import pytest
from case_samples import assert_same_network, matpower_file
from raw_samples import raw_text

from acopf.cli import main
from acopf.formulation.objectives import as_cost
from acopf.io import read
from acopf.io.columns import Branch, Bus
from acopf.io.dispatch_sources import read_set_points
from acopf.local import solve_local
from popsparse import InputError


@pytest.fixture
def read_raw(tmp_path):
    def read_raw(text, name="grid.raw"):
        (tmp_path / name).write_text(text)
        return read(tmp_path / name, objective="losses")

    return read_raw


def edited(old, new, revision=33):
    text = raw_text(revision)
    assert text.count(old) == 1
    return text.replace(old, new)


def losses(network):
    return solve_local(as_cost(network)).cost


def test_matpowers_file_gives_its_least_losses():
    network = read(matpower_file("t_psse_case2.raw"), objective="losses")
    assert losses(network) == pytest.approx(2.32254, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("t_psse_case.raw", "not a PSS/E RAW file"),
        ("t_psse_case3.raw", r"multi-terminal DC lines \(line 223\)"),
        ("t_psse_case2.raw", "--objective losses"),
    ],
)
def test_matpowers_files_are_refused_by_name(name, cause):
    with pytest.raises(InputError, match=cause):
        read(matpower_file(name))


def test_the_tables_of_matpowers_large_sample_are_those_that_it_saved(read_raw):
    """With its devices switched off, and without the magnetizing that psse2mpc drops."""
    lines = matpower_file("t_psse_case3.raw").read_text().split("\n")
    ends = [k for k, line in enumerate(lines) if "END OF" in line]
    kept = lines[: ends[5] + 1] + [lines[k] for k in ends[6:8]] + lines[ends[7] + 1 : ends[8] + 1]
    text = "\n".join([*kept, "Q"])
    ours = read_raw(text).tables
    saved = matpower_file("t_psse_case3.m").read_text().replace("mpc = toggle_dcline", "% ")
    theirs = read_raw(saved.partition("%% callback")[0], "saved.m").tables
    columns = [column for column in Bus if column <= Bus.VMIN and column not in (Bus.GS, Bus.BS)]
    bus = ours.bus[np.argsort(ours.bus[:, Bus.BUS_I])]
    bus[np.isinf(bus[:, Bus.VMAX]), Bus.VMAX :] = 1.1, 0.9  # What it gives a star bus.
    np.testing.assert_allclose(bus[:, columns], theirs.bus[:, columns], rtol=1e-7)
    np.testing.assert_allclose(ours.gen[:, :10], theirs.gen[:, :10])
    np.testing.assert_allclose(ours.branch, theirs.branch, rtol=1e-7, atol=1e-12)


def test_our_own_sample_gives_matpowers_losses(read_raw):
    assert losses(read_raw(raw_text(33))) == pytest.approx(1.35219, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        raw_text(34),
        raw_text(35),
        raw_text(35, labelled=False),
        raw_text(33, labelled=False),
        raw_text(33).replace(", ", "  ").replace("'", '"').lower(),
        raw_text(33).replace("\n0 /", "\n\n 0, /"),
        raw_text(33).partition("0 / END OF SWITCHED")[0] + "Q",
        edited("0, 100.0, 33, 0, 0, 50.0 /", "0, 100.0 / PSS(R)E-33.4"),
        *(edited(f"0, 100.0, {own}, 0, 0, 50.0", "0 100", own) for own in (33, 34, 35)),
        *(edited("It's a title\n\n", "", own) for own in (33, 35)),
        edited("'MILL'", "'O''HARE'").replace("'FARM'", "'L'ISLE'"),
        edited("3, '1', 1, 1, 1, 90.0", "3, '1',,,, 9D1"),
        edited(
            "SYSTEM SWITCHING DEVICE DATA\n0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN ", "", 34
        ),
    ],
    ids=range(16),
)
def test_other_revisions_and_spellings_give_the_same_network(read_raw, text):
    assert_same_network(read_raw(text, "grid.txt"), read_raw(raw_text(33)))


def transformer(codes, magnetizing, impedance, first, second):
    head = "0, 100, 33\n\n\n1, 'A', 220, 3\n2, 'B', 20\n0\n0\n0\n1\n0\n0\n"
    return f"{head}1, 2, 0, '1', {codes}, {magnetizing}\n{impedance}\n{first}\n{second}\nQ"


# 50 MVA, 231/21 kV, 1 + 10j per cent, 40 kW at no load, and 0.1 per cent exciting current.
@pytest.mark.parametrize(
    "text",
    [
        transformer("1, 1, 1", "3.6281179e-4, -2.7210884e-4", "0.02, 0.2", "1.05", "1.05"),
        transformer("2, 2, 2", "40000, 0.001", "0.01, 0.1, 50", "231, 231", "21"),
        transformer("3, 3, 2", "40000, 0.001", "500000, 0.10049876, 50", "1, 231", "1, 21"),
    ],
    ids=["per unit", "kV and own base", "name plate"],
)
def test_each_form_of_a_transformer_gives_its_ohms(read_raw, text):
    network = read_raw(text)
    assert network.branches.tap == pytest.approx([1])
    ohms = network.branches.impedance[0] * 20**2 / 100
    assert ohms == pytest.approx((0.01 + 0.1j) * 21**2 / 50)
    mva_at_231_kv = 100 * network.buses.shunt[0] * 1.05**2
    assert mva_at_231_kv == pytest.approx(0.04 - 0.03j)


@pytest.mark.parametrize(
    ("status", "live"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])]
)
def test_a_single_winding_can_be_out(read_raw, status, live):
    network = read_raw(edited("'T3', 1", f"'T3', {status}"))
    assert network.tables.branch[-3:, Branch.BR_STATUS].tolist() == live


def test_a_winding_with_no_impedance_is_a_short_circuit(read_raw):
    impedances = "0.001, 0.1, 100.0, 0.002, 0.2, 100.0, 0.003, 0.3"
    network = read_raw(edited("0.002, 0.1, 100.0, 0.003, 0.12, 100.0, 0.004, 0.16", impedances))
    assert network.branches.impedance[-2] == 1e-4j
    assert any("no impedance" in warning for warning in network.warnings)


def test_what_revision_35_adds(read_raw):
    text = edited("0, 0, 0, 'MOTOR'", "12.0, 2.0, 1, 'MOTOR'", 35)
    switches = f"SWITCHING DEVICE DATA\n4, 5, '1'\n3, 5, '1', 0.001{', 50' * 12}, 0\n0 /"
    network = read_raw(text.replace("SWITCHING DEVICE DATA\n0 /", switches))
    assert 100 * network.buses.load[2] == pytest.approx(78 + 28j)
    assert network.branches.impedance[-1] == 1e-4j
    assert network.tables.branch[-1, [Branch.RATE_A, Branch.BR_STATUS]].tolist() == [50, 0]


def test_a_switched_shunt_that_is_out_is_left_out(read_raw):
    assert not read_raw(edited("4, 1, 0, 1, 1.05", "4, 1, 0, 0, 1.05")).buses.shunt[3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (edited("100.0, 33", "100.0, 36"), "revision 36, and only revisions 23 to 35"),
        (edited("0, 100.0, 33, 0, 0, 50.0", "0, 100.0").replace("90.0", "x"), "fits none"),
        (edited("0, 100.0, 33", "1, 100.0, 33"), "changes to another case"),
        (edited("100.0, 33", "100.0, 35"), "a number stands for a branch's NAME"),
        (edited("100.0, 35", "100.0, 33", 35), "line 5, bus record: I must be a number"),
        (edited("90.0, 30", "9O.0, 30"), "line 11, load record: PL must be a number, not '9O.0'"),
        (edited("90.0, 30", "90,5, 30"), "is there no decimal comma"),
        (edited("0.01, 0.08", "0,01, 0.08"), "0,01 looks like a number with a decimal comma"),
        (edited("3, '1', 1, 1, 1, 90.0", "8, '1', 1, 1, 1, 90.0"), "bus 8 is not in the bus data"),
        (edited("2, 'EAST", "1, 'EAST"), "line 5, bus record: the bus number 1"),
        (edited("'EAST / 2'", "'EAST"), "line 5: a quotation mark is never closed"),
        (edited("0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA\n", ""), "at most 5 fields"),
        (edited("0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA\n", "1\n"), "0 missing"),
        (raw_text(33).partition("0 / END OF BRANCH")[0], "ends in its branch data"),
        (raw_text(33).partition("0.002, 0.1, 100.0")[0], "needs 5 lines"),
        (edited("BEGIN FACTS DATA\n", "\n'F', 1, 2, 4\n"), "series element in MODE 4"),
        (edited("BEGIN INDUCTION MACHINE DATA\n", "\n3, '1'\n"), "induction machines"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_fault_is_named(read_raw, text, cause):
    with pytest.raises(InputError, match=cause):
        read_raw(text)


def test_the_command_line_takes_it(tmp_path, capsys):
    (tmp_path / "grid.raw").write_text(raw_text(35))
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(tmp_path / "grid.raw"), "--objective", "losses"])
    assert "star bus" in capsys.readouterr().err


def test_a_file_with_dc_lines_serves_as_a_dispatch():
    path, warnings = matpower_file("t_case9_save2psse.raw"), []
    points, _ = read_set_points(read(path, objective="losses", dc_lines=True), path, warnings)
    assert (points.p_mw.round().tolist(), warnings) == ([0, 163, 85, -4, -3, 4, 3], [])


def test_remote_control_is_named(read_raw):
    remote = read_raw(raw_text(33).replace("1.02, 0, 100.0", "1.02, 3, 100.0"))
    assert "Remote voltage control" in " ".join(remote.warnings)
    assert "Remote voltage control" not in " ".join(read_raw(raw_text(33)).warnings)
