"""A network that is read and solved locally gives the results of MATPOWER 8.1's runopf."""

import numpy as np
import pytest
import scipy.io
from case_samples import MATPOWER, as_dictionary, matpower_file
from pypower.api import opf, ppoption

from acopf.io import read
from acopf.io.columns import Branch, Bus, Gen
from acopf.local import solve_local
from popsparse import InputError


# The cost from runopf with default options, and the load after the file's own conversions.
@pytest.mark.parametrize(
    ("name", "cost", "load_mw"),
    [
        ("case5", 17551.891, 1000),
        ("case9", 5296.6862, 315),
        ("case14", 8081.5247, 259),
        ("case30", 576.89234, 189.2),
        ("case30Q", 623.00614, 189.2),
        ("case30pwl", 5835.0666, 189.2),
        ("case39", 41864.178, 6254.23),
        ("case57", 41737.787, 1250.8),
        ("case118", 129660.69, 4242),
        ("case89pegase", 5819.8061, 5727.89),
        ("case18", 237.20376, 11.6),
        ("case33bw", 78.353543, 3.715),
        ("case12da", 9.1142755, 0.435),
        ("t_case9_opfv2", 6621.7376, 315),
    ],
)
def test_cost_and_load(name, cost, load_mw):
    network = read(matpower_file(f"{name}.m"))
    assert network.buses.load.real.sum() * network.base_mva == pytest.approx(load_mw)
    assert solve_local(network).cost == pytest.approx(cost, rel=1e-6)


def version_1():
    return matpower_file("t_case9_opf.m")


def capability_curves_alone():
    case = as_dictionary(matpower_file("t_case9_opfv2.m"))
    case["branch"][:, [Branch.ANGMIN, Branch.ANGMAX]] = 0
    return case


def angle_limits_alone():
    case = as_dictionary(matpower_file("t_case9_opfv2.m"))
    case["gen"][:, Gen.PC1 :] = 0
    return case


@pytest.mark.parametrize(
    ("case", "solution"),
    [
        (version_1, "soln9_opf.mat"),
        (capability_curves_alone, "soln9_opf_PQcap.mat"),
        (angle_limits_alone, "soln9_opf_ang.mat"),
    ],
)
def test_the_solutions_that_matpower_ships(case, solution):
    expected = scipy.io.loadmat(matpower_file(solution))
    dispatch = solve_local(read(case()))
    assert dispatch.cost == pytest.approx(expected["f_soln"].item(), rel=1e-6)
    assert dispatch.p_mw == pytest.approx(expected["gen_soln"][:, Gen.PG], abs=1e-2)
    assert dispatch.price_p == pytest.approx(expected["bus_soln"][:, Bus.LAM_P], abs=1e-2)


def test_dc_line_flows():
    # The flows that MATPOWER's t_dcline expects, without the lines' costs.
    case = as_dictionary(matpower_file("t_case9_dcline.m")) | {"dclinecost": []}
    flows = solve_local(read(case, dc_lines=True)).p_mw[3:]
    assert flows == pytest.approx([-10, -2.2776, -10, 8.9, 2.2776, 9.5], abs=1e-3)


def test_dispatchable_loads_agree_with_pypower():
    case = as_dictionary(matpower_file("t_auction_case.m"))
    network = read(case)
    assert len(network.couplings) == 3
    # PYPOWER fails on this case's piecewise-linear costs.
    case["gencost"] = np.array([[2, 0, 0, 3, 0.01, 30 + 4 * k, 0] for k in range(9)], dtype=float)
    ours = solve_local(read(case))
    del case["dcline"], case["dclinecost"]
    theirs = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"]
    assert ours.cost == pytest.approx(theirs["f"], rel=1e-5)
    assert ours.q_mvar[6:] == pytest.approx(theirs["gen"][6:, Gen.QG], abs=1e-2)
    assert (ours.q_mvar[6:] < -1).all()


SMALL_CASES = [f for f in sorted((MATPOWER / "data").glob("case*.m")) if f.stat().st_size < 2e6]


@pytest.mark.parametrize("file", SMALL_CASES, ids=lambda file: file.stem)
def test_a_matpower_case_is_read_unless_it_has_no_costs(file):
    if b"\nmpc.gencost" in file.read_bytes():
        assert np.isfinite(read(file).buses.reference_angle).any()
    else:
        with pytest.raises(InputError, match="no gencost table"):
            read(file)
