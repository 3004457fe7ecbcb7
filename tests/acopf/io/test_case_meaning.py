"""Tables mean what they mean to MATPOWER's runopf, or are refused by table and row."""

import numpy as np
import pytest
from case_samples import as_dictionary, matpower_file

from acopf.io import read
from acopf.io.columns import Branch, Bus, Cost, Gen
from popsparse import InputError

INF = np.inf
TABLE_OF = {Bus: "bus", Gen: "gen", Branch: "branch", Cost: "gencost"}


def changed(row, *columns_and_values):
    case = as_dictionary()
    for column, value in zip(columns_and_values[::2], columns_and_values[1::2], strict=True):
        case[TABLE_OF[type(column)]][row, column] = value
    return case


def with_first_cost(*row):
    case = as_dictionary()
    case["gencost"] = np.pad(case["gencost"], ((0, 0), (0, 5)))
    case["gencost"][0] = [*row, *[0] * (12 - len(row))]
    return case


def test_per_unit_and_radians():
    network = read(changed(0, Branch.SHIFT, 45, Bus.VA, 30))
    assert network.buses.load[2] == 1.25 + 0.38j
    assert network.buses.shunt[4] == 0.18j
    assert network.buses.reference_angle[0] == pytest.approx(np.pi / 6)
    assert (network.branches.tap[0], network.branches.shift[0]) == (1, np.pi / 4)
    assert network.costs.polynomial[0] == pytest.approx([120, 1400, 100])
    assert network.warnings == ()


@pytest.mark.parametrize(("rating", "limit"), [(0, INF), (1e10, INF), (INF, INF), (50, 0.5)])
def test_ratings(rating, limit):
    assert read(changed(0, Branch.RATE_A, rating)).branches.rating[0] == limit


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ((0, 0), (-INF, INF)),
        ((-360, 360), (-INF, INF)),
        ((-INF, 361), (-INF, INF)),
        ((0, 20), (0, 20)),
        ((-20, 0), (-20, 0)),
        ((0, 400), (0, INF)),
        ((-361, 5), (-INF, 5)),
        ((-360, 5), (-360, 5)),
        ((-100, 170), (-100, 170)),
        ((10, 10), (10, 10)),
    ],
)
def test_angle_limits(given, meant):
    branches = read(changed(0, Branch.ANGMIN, given[0], Branch.ANGMAX, given[1])).branches
    assert np.degrees([branches.angle_min[0], branches.angle_max[0]]) == pytest.approx(meant)


def test_bus_numbers_with_gaps_and_in_any_order():
    case = as_dictionary()
    case["bus"] = case["bus"][::-1]
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        case[table][:, :columns] *= 1000
    network = read(case)
    assert network.buses.number[network.generators.bus].tolist() == [1000, 1000, 2000, 6000]
    assert network.buses.number[network.branches.to_bus][:2].tolist() == [2000, 3000]


def test_what_is_out_of_service_is_dropped_unchecked():
    case = changed(0, Gen.GEN_STATUS, -1, Gen.PMIN, 999, Branch.BR_STATUS, 0, Branch.BR_X, np.nan)
    case["bus"][5, Bus.BUS_TYPE] = 4
    network = read(case)
    assert network.buses.number.tolist() == [1, 2, 3, 4, 5]
    assert network.generators.row.tolist() == [1, 2]
    assert network.branches.row.tolist() == [1, 2, 3, 4]
    assert network.costs.polynomial[:, 0].tolist() == [90, 60, 0, 0]


def test_an_island_gets_a_reference_at_a_generator():
    network = read(changed([4, 5], Branch.BR_STATUS, 0))
    assert np.flatnonzero(~np.isnan(network.buses.reference_angle)).tolist() == [0, 5]
    assert "bus 6" in network.warnings[0]


def test_several_references_keep_their_angles():
    network = read(changed(1, Bus.BUS_TYPE, 3, Bus.VA, -2))
    assert np.degrees(network.buses.reference_angle[:2]) == pytest.approx([0, -2])
    assert "several reference buses" in network.warnings[0]


def test_unusual_but_valid_limits():
    network = read(changed(0, Gen.QMAX, INF, Gen.PMIN, 140, Branch.BR_R, -1, Branch.BR_X, -2))
    assert (network.generators.q_max[0], network.generators.p_min[0]) == (INF, 1.4)
    assert network.branches.impedance[0] == -1 - 2j


@pytest.mark.parametrize(
    ("row", "polynomial"),
    [
        ((2, 0, 0, 2, 3, 7, np.nan), [7, 300, 0]),
        ((2, 0, 0, 5, 0, 0, 1, 3, 7), [7, 300, 1e4]),
        ((2, 0, 0, 4, 2, 0, 0, 0), [0, 0, 0, 2e6]),
        ((2, 0, 0, 0), [0, 0, 0]),
        ((1, 0, 0, 2, 10, 50, 20, 80), [20, 300, 0]),
    ],
)
def test_costs_that_are_polynomials(row, polynomial):
    assert read(with_first_cost(*row)).costs.polynomial[0] == pytest.approx(polynomial)


def test_a_piecewise_linear_cost():
    costs = read(with_first_cost(1, 0, 0, 3, 0, 0, 50, 500, 100, 1500)).costs
    assert costs.segment_output.tolist() == [0, 0]
    assert costs.segment_slope.tolist() == [1000, 2000]
    assert costs.segment_intercept.tolist() == [0, -500]


@pytest.mark.parametrize(("q_min", "q_max"), [(-10, 0), (0, 10)])
def test_a_dispatchable_load_keeps_its_power_factor(q_min, q_max):
    case = changed(3, Gen.PMIN, -40, Gen.PMAX, 0, Gen.QMIN, q_min, Gen.QMAX, q_max)
    couplings = read(case).couplings
    assert couplings.outputs.tolist() == [[3, 7]]
    assert couplings.lower == couplings.upper == 0
    assert couplings.weights[0] @ [-40, q_min + q_max] == pytest.approx(0)
    assert np.linalg.norm(couplings.weights[0]) == pytest.approx(1)


def test_a_consumer_with_two_reactive_limits_is_a_plain_generator_as_in_pglib():
    network = read("case89_pegase__api")
    assert not len(network.couplings)
    assert "gen table, row 5" in network.warnings[0]


def test_dc_lines_are_ignored_unless_asked_for():
    ignored = read(matpower_file("t_case9_dcline.m"))
    assert len(ignored.generators) == 3
    assert "DC lines (3 in service) are ignored" in ignored.warnings[0]
    modelled = read(matpower_file("t_case9_dcline.m"), dc_lines=True)
    assert modelled.generators.row.tolist() == [0, 1, 2, *[-1] * 6]
    assert modelled.warnings == ()
    # The last line costs 7.3 for each MW that it takes in.
    assert modelled.costs.polynomial[5, 1] == pytest.approx(-730)


def test_a_dc_lines_limit_holds_at_the_end_that_sends():
    line = [1, 5, 1, 0, 0, 0, 0, 1, 1, -30, 20, 0, 0, 0, 0, 0, 0.1]
    generators = read(as_dictionary() | {"dcline": [line]}, dc_lines=True).generators
    assert generators.p_min[4:].tolist() == [-0.2, -0.3]
    assert generators.p_max[4:].tolist() == [INF, INF]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ((Branch.BR_R, 0, Branch.BR_X, 0), "branch table, row 2: the impedance is zero"),
        ((Branch.T_BUS, 9), "branch table, row 2: bus 9 is not in the bus table"),
        ((Branch.T_BUS, 1), "branch table, row 2: both ends are at bus 1"),
        ((Branch.ANGMIN, 40), r"branch table, row 2: ANGMIN \(40\) is above ANGMAX \(30\)"),
        ((Branch.RATE_A, -1), "branch table, row 2: RATE_A"),
        ((Branch.BR_STATUS, 2), "branch table, row 2: BR_STATUS"),
        ((Bus.BUS_I, 1), "bus table, row 2: bus 1 is already"),
        ((Bus.BUS_I, 2.5), "bus table, row 2: 2.5 is not a bus number"),
        ((Bus.BUS_TYPE, 0), "bus table, row 2: BUS_TYPE"),
        ((Bus.PD, np.nan), "bus table, row 2: PD must be a finite number"),
        ((Bus.VMAX, INF), "bus 2 has a load .* VMAX must be a finite number"),
        ((Bus.VMIN, 1.1), "bus table, row 2: VMIN .* is above VMAX"),
        ((Gen.GEN_BUS, 7), "gen table, row 2: bus 7 is not"),
        ((Gen.PMIN, 200), "gen table, row 2: PMIN .* is above PMAX"),
        ((Gen.QMAX, np.nan), "gen table, row 2: QMAX is NaN"),
        ((Gen.PC1, 5), "gen table, row 2: PC1 .* must be below PC2"),
        ((Gen.PC2, 5), "gen table, row 2: the capability curve leaves no room"),
        ((Cost.MODEL, 3), "gencost table, row 2: MODEL"),
        ((Cost.NCOST, 4), "gencost table, row 2: NCOST is 4"),
        ((Cost.COST, INF), "gencost table, row 2: a cost value"),
    ],
)
def test_a_bad_row_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        read(changed(1, *changes))


@pytest.mark.parametrize(
    ("points", "message"),
    [((0, 0, 50, 900, 100, 1000), "not convex"), ((0, 0, 50, 9, 50, 20), "must increase")],
)
def test_bad_piecewise_linear_costs(points, message):
    with pytest.raises(InputError, match=f"gencost table, row 1: .*{message}"):
        read(with_first_cost(1, 0, 0, 3, *points))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"gencost": []}, "no gencost table"),
        ({"gencost": [[2, 0, 0, 1, 0]] * 5}, "has 5 rows, but the gen table has 4"),
        ({"bus": np.ones((6, 12))}, "at least 13 columns"),
        ({"bus": []}, "no bus in service"),
        ({"gen": [[1, 2], [3]]}, "not a rectangular table"),
        ({"gen": np.full((4, 21), 1j)}, "real numbers"),
        ({"baseMVA": 0}, "baseMVA must be"),
        ({"baseMVA": 1e-310}, "too large to hold in per unit"),
        ({"version": "3"}, "version"),
        ({"A": np.ones((1, 20))}, "row 1 of A has an angle"),
        ({"N": np.ones((1, 20))}, "user-defined costs"),
        ({"userfcn": {"formulation": [print]}}, "callbacks"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        read(as_dictionary() | fields)


def test_what_runopf_ignores_gets_a_warning():
    extras = {"softlims": {"RATE_A": 1}, "storage": np.ones((1, 5)), "A": np.zeros((0, 20))}
    soft, storage = read(as_dictionary() | extras).warnings
    assert "soft limits" in soft
    assert "storage" in storage
