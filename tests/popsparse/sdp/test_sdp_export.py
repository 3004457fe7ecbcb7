import pytest
from sdp_checks import installed
from sdp_samples import INFEASIBLE, RELAXATIONS, SOLVABLE, random_sdp

from popsparse import InputError, Settings
from popsparse.sdp.export import to_cvxpy, write_sdpa
from popsparse.sdp.solvers import solve_sdp


def sdpa_reading(path):
    """The phase and the value. `sdpap` holds the file's minimization as a negated dual."""
    sdpap = pytest.importorskip("sdpap")
    options = {"print": "no", "numThreads": 1, "lambdaStar": 1e4}
    _, _, summary, _, _ = sdpap.solve(*sdpap.importsdpa(str(path)), options)
    return summary["phasevalue"], -summary["dualObj"]


@pytest.mark.parametrize("solver", installed("clarabel"))
@pytest.mark.parametrize("form", ["moment", "sos"])
@pytest.mark.parametrize("name", SOLVABLE)
def test_cvxpy_gets_the_value(name, form, solver):
    sdp, value = SOLVABLE[name]
    assert to_cvxpy(sdp, form).solve(solver.upper()) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("solver", installed("clarabel"))
@pytest.mark.parametrize("name", INFEASIBLE)
def test_cvxpy_sees_infeasibility(name, solver):
    for form in ("moment", "sos"):
        assert to_cvxpy(INFEASIBLE[name], form).solve(solver.upper()) == float("inf")


def test_an_unknown_form():
    with pytest.raises(InputError, match="'moment' or 'sos'"):
        to_cvxpy(SOLVABLE["disc"][0], "dual")


@pytest.mark.filterwarnings("ignore")
class TestSdpaFiles:
    @pytest.mark.parametrize("name", SOLVABLE)
    def test_known_values(self, name, tmp_path):
        sdp, value = SOLVABLE[name]
        write_sdpa(sdp, tmp_path / "a.dat-s")
        assert sdpa_reading(tmp_path / "a.dat-s")[1] == pytest.approx(value, rel=1e-5)

    @pytest.mark.parametrize("seed", range(3))
    def test_random_programs(self, seed, tmp_path):
        sdp = random_sdp(seed)
        write_sdpa(sdp, tmp_path / "a.dat-s")
        value = solve_sdp(sdp, "native", Settings(threads=1)).bound
        assert sdpa_reading(tmp_path / "a.dat-s")[1] == pytest.approx(value, rel=1e-5)

    @pytest.mark.parametrize("name", RELAXATIONS)
    def test_relaxations(self, name, tmp_path):
        relax, minimum = RELAXATIONS[name]
        relax().write_sdpa(tmp_path / "a.dat-s")
        assert sdpa_reading(tmp_path / "a.dat-s")[1] == pytest.approx(minimum, rel=1e-5)

    @pytest.mark.parametrize("name", INFEASIBLE)
    def test_infeasibility_survives(self, name, tmp_path):
        write_sdpa(INFEASIBLE[name], tmp_path / "a.dat-s")
        assert sdpa_reading(tmp_path / "a.dat-s")[0] in ("pdINF", "pINF_dFEAS", "dUNBD")


def test_a_path_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_sdpa(SOLVABLE["disc"][0], tmp_path / "missing" / "a.dat-s")
