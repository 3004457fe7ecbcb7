"""Solvers that are missing, too hungry, broken or wrong."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sdp_checks import assert_valid_bound
from sdp_samples import SOLVABLE

from popsparse import InputError, Problem, Relaxation, Settings, TooLargeError
from popsparse.runtime import machine
from popsparse.sdp.presolve import presolve
from popsparse.sdp.solvers import registry
from popsparse.sdp.solvers.external import clarabel, mosek
from popsparse.sdp.solvers.registry import find_backend

pytest.importorskip("cvxpy")


def solve_with(run, sdp):
    from popsparse.sdp.solvers.external.driver import solve

    return solve(replace(clarabel.ADAPTER, run=run), presolve(sdp), Settings(threads=1))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("clarable", "did you mean 'clarabel'"),
        ("nativ", "did you mean 'native'"),
        ("osqp", "no SDP solver 'osqp'"),
        ("", "choose from native, clarabel"),
        (None, "must be a name"),
    ],
)
def test_unknown_names(name, message):
    with pytest.raises(InputError, match=message):
        find_backend(name)


def test_names_ignore_case():
    assert find_backend("CLARABEL").memory is clarabel.ADAPTER.memory


def test_missing_cvxpy_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cvxpy\]"'):
        find_backend("scs")
    with pytest.raises(InputError, match="did you mean 'clarabel'"):
        find_backend("clarable")


def test_other_solvers_are_offered_if_installed(monkeypatch):
    monkeypatch.setattr(registry, "_cvxpy_sdp_solvers", lambda: {"cvxopt": True, "copt": False})
    assert registry.find_adapter("cvxopt").name == "CVXOPT"
    with pytest.raises(InputError, match="'copt' is not installed"):
        find_backend("copt")
    with pytest.raises(InputError, match="pip install sdpa-python"):
        find_backend("sdpa")


def test_the_native_solver_does_not_import_cvxpy():
    script = (
        "import sys, popsparse.sdp.export, popsparse.sdp.solvers.registry as registry;"
        "registry.find_backend('native'); sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_mosek_needs_a_licence(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.delenv("MOSEKLM_LICENSE_FILE", raising=False)
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path))
    with pytest.raises(InputError, match="Mosek needs a licence"):
        find_backend("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "own.lic"))
    with pytest.raises(InputError, match="Mosek needs a licence"):
        find_backend("mosek")
    (tmp_path / "own.lic").touch()
    assert registry.find_adapter("mosek") is mosek.ADAPTER


def test_a_solver_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 4e9)
    problem = Problem()
    x = problem.add_real([f"x{i}" for i in range(16)], -1, 1)
    problem.set_objective(x * x)
    relaxation = Relaxation(problem, "dense", 2)
    relaxation.check("native")
    with pytest.raises(TooLargeError):
        relaxation.solve("clarabel")


class Panic(BaseException):
    pass


@pytest.mark.parametrize(
    ("error", "outcome"),
    [(ValueError, "stalled"), (Panic, "stalled"), (KeyboardInterrupt, "interrupted")],
)
def test_a_solver_that_raises_leaves_a_weak_bound(error, outcome):
    def fail(compiled, settings):
        raise error("out of\nluck")

    sdp, value = SOLVABLE["link"]
    solution = solve_with(fail, sdp)
    assert solution.outcome == outcome
    failure = f"CLARABEL raised {error.__name__}: out of luck" if outcome == "stalled" else None
    assert solution.failure == failure
    assert_valid_bound(sdp, solution, value)
    assert solve_with(fail, SOLVABLE["no limits"][0]).bound == -np.inf


@pytest.mark.parametrize("factor", [0.9, -1, 1e200, np.nan])
def test_a_wrong_answer_gives_no_wrong_bound(factor):
    def distort(compiled, settings):
        reply = clarabel.ADAPTER.run(compiled, settings)
        for values in (reply.solution.primal_vars, reply.solution.dual_vars):
            values.update({key: factor * value for key, value in values.items()})
        return reply

    sdp, value = SOLVABLE["link"]
    solution = solve_with(distort, sdp)
    assert solution.outcome == "stalled"
    assert_valid_bound(sdp, solution, value)


@pytest.mark.parametrize("claim", ["infeasible", "diverged"])
def test_a_false_claim_of_infeasibility_is_not_passed_on(claim):
    def lie(compiled, settings):
        return clarabel.ADAPTER.run(compiled, settings)._replace(outcome=claim)

    sdp, value = SOLVABLE["disc"]
    assert_valid_bound(sdp, solve_with(lie, sdp), value)


def test_every_status_of_clarabel_and_scs_is_mapped():
    import scs
    from clarabel import SolverStatus

    from popsparse.sdp.solvers.external.scs import OUTCOMES

    assert {name for name in dir(SolverStatus) if name[0] != "_"} == set(clarabel.OUTCOMES)
    flags = {flag for name, flag in vars(scs).items() if name.isupper() and type(flag) is int}
    assert flags == set(OUTCOMES)
