"""Mosek's real task, whose data Clarabel solves. Only Mosek's optimizer would ask for a licence."""

import math
import sys

import numpy as np
import pytest
from sdp_checks import assert_optimal, assert_proved_infeasible, assert_valid_bound
from sdp_samples import INFEASIBLE, RELAXATIONS, SOLVABLE, UNBOUNDED, random_sdp

from popsparse import InputError, Settings
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.external.mosek import OUTCOMES
from popsparse.sdp.solvers.registry import find_backend

mosek, cp = pytest.importorskip("mosek"), pytest.importorskip("cvxpy")
SETTINGS, ITR = Settings(threads=1), mosek.soltype.itr


class SolvedByClarabel(mosek.Task):
    """Reads the task, and stores a solution in it, by the conventions of Mosek's manual."""

    code = mosek.rescode.ok

    def optimize(self):
        assert self.getobjsense() == mosek.objsense.minimize
        rows, count = self.getnumcon(), self.getnumvar()
        keys, right, upper = self.getconboundslice(0, rows)
        assert {*keys} == {mosek.boundkey.fx}
        assert list(right) == list(upper)
        sizes = [self.getdimbarvarj(j) for j in range(self.getnumbarvar())]
        # The objective is a last row.
        linear, bars = np.zeros((rows + 1, count + 1)), [np.zeros((rows + 1, n, n)) for n in sizes]
        for j in range(count):
            _, where, values = self.getacol(j)
            linear[list(where), j], linear[rows, j] = values, self.getcj(j)
        triplets = self.triplets(self.getbarablocktriplet())
        triplets += [(rows, *entry) for entry in self.triplets(self.getbarcblocktriplet())]
        for i, j, down, across, value in triplets:
            bars[j][i, down, across] = bars[j][i, across, down] = value
        x, matrices = cp.Variable(count + 1), [cp.Variable((n, n), PSD=True) for n in sizes]
        left = linear @ x
        for bar, matrix in zip(bars, matrices, strict=True):
            left += bar.reshape(rows + 1, -1) @ cp.vec(matrix, order="C")
        bounds = enumerate(map(self.getvarbound, range(count)))
        signs = [x[j] >= low for j, (key, low, _) in bounds if key == mosek.boundkey.lo]
        matching = left[:rows] == np.array(right)
        problem = cp.Problem(cp.Minimize(left[rows] + self.getcfix()), [matching, *signs])
        problem.solve("CLARABEL")
        self.status = mosek.solsta.optimal
        if "unbounded" in problem.status:
            self.status = mosek.solsta.dual_infeas_cer
            ray = [left[:rows] == 0, left[rows] == -1, *signs]
            cp.Problem(cp.Minimize(sum(map(cp.trace, matrices))), ray).solve("CLARABEL")
        elif "infeasible" in problem.status:
            self.status = mosek.solsta.prim_infeas_cer
        is_optimal = self.status == mosek.solsta.optimal
        self.puty(ITR, -matching.dual_value if is_optimal else np.zeros(rows))
        if x.value is not None:
            self.putxx(ITR, x.value[:count])
            for j, matrix in enumerate(matrices):
                self.putbarxj(ITR, j, matrix.value.T[np.triu_indices(sizes[j])])
        return self.code

    @staticmethod
    def triplets(listed):
        return list(zip(*listed[1:], strict=True))[: listed[0]]

    def getsolsta(self, which):
        return self.status if self.code == mosek.rescode.ok else mosek.solsta.unknown


@pytest.fixture(autouse=True)
def no_optimizer(monkeypatch, tmp_path):
    (tmp_path / "empty.lic").touch()
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "empty.lic"))
    monkeypatch.setattr(mosek, "Task", SolvedByClarabel)


@pytest.mark.parametrize("name", SOLVABLE)
def test_known_values(name):
    sdp, value = SOLVABLE[name]
    assert_optimal(sdp, solve_sdp(sdp, "mosek", SETTINGS), value)


@pytest.mark.parametrize("name", RELAXATIONS)
def test_relaxations(name):
    relax, minimum = RELAXATIONS[name]
    assert relax().solve("mosek", SETTINGS).bound == pytest.approx(minimum, abs=5e-5)


def test_a_random_program():
    sdp = random_sdp(2)
    value = solve_sdp(sdp, "native", SETTINGS).value
    assert_optimal(sdp, solve_sdp(sdp, "mosek", SETTINGS), value)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved(name):
    assert_proved_infeasible(INFEASIBLE[name], solve_sdp(INFEASIBLE[name], "mosek", SETTINGS))


def test_an_unbounded_program_has_no_bound():
    solution = solve_sdp(UNBOUNDED, "mosek", SETTINGS)
    assert (solution.bound, solution.failure) == (-math.inf, None)


@pytest.mark.parametrize(
    ("code", "outcome"),
    [
        ("trm_max_time", "time_limit"),
        ("trm_max_iterations", "iteration_limit"),
        ("trm_stall", "converged"),
    ],
)
def test_an_early_end_keeps_its_iterate(code, outcome, monkeypatch):
    monkeypatch.setattr(SolvedByClarabel, "code", getattr(mosek.rescode, code))
    sdp, value = SOLVABLE["link cycle"]
    solution = solve_sdp(sdp, "mosek", SETTINGS)
    assert (solution.outcome, solution.bound) == (outcome, pytest.approx(value, abs=1e-4))


def test_settings_and_errors_pass_through(monkeypatch):
    def fail(task):
        assert task.getintparam(mosek.iparam.num_threads) == 3
        assert task.getintparam(mosek.iparam.intpnt_max_iterations) == 7
        assert 0 < task.getdouparam(mosek.dparam.optimizer_max_time) <= 500
        raise mosek.Error(errors.pop(), "as Mosek would")

    errors = [mosek.rescode.err_license_expired, mosek.rescode.err_space]
    monkeypatch.setattr(SolvedByClarabel, "optimize", fail)
    (sdp, value), settings = SOLVABLE["link"], Settings(threads=3, max_iterations=7, time_limit=500)
    solution = solve_sdp(sdp, "mosek", settings)
    assert "err_space" in solution.failure
    assert_valid_bound(sdp, solution, value)
    with pytest.raises(InputError, match="did not accept its licence"):
        solve_sdp(sdp, "mosek", settings)


def test_the_statuses_are_moseks_own():
    known = {str(member) for kind in (mosek.solsta, mosek.rescode) for member in kind.members()}
    assert OUTCOMES.keys() <= known


def test_cvxpy_is_not_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert find_backend("mosek")
