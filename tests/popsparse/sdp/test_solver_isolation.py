"""An outside solver keeps neither the caller's GIL, nor its standard output, nor its time."""

import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from sdp_checks import assert_optimal, assert_valid_bound, installed
from sdp_samples import RELAXATIONS, SOLVABLE
from stand_in_solvers import stand_in

from popsparse import Settings
from popsparse.sdp.presolve import presolve
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.external import driver, generic, sdpa
from popsparse.sdp.solvers.external.silence import silenced

SDP, VALUE = SOLVABLE["link"]


def solve_with(name, **settings):
    solution = driver.solve(stand_in(name), presolve(SDP), Settings(threads=1, **settings))
    assert_valid_bound(SDP, solution, VALUE)
    return solution


@pytest.mark.skipif(sys.platform == "win32", reason="The stand-in calls the C library's sleep.")
def test_a_solver_that_holds_the_gil_is_ended_at_the_time_limit():
    assert sdpa.ADAPTER.needs_a_process
    assert generic.adapter("CVXOPT").needs_a_process
    failure = solve_with("raise").failure
    assert failure.startswith("raise raised ArithmeticError: in process")
    child = int(failure.split()[-1])
    assert child != os.getpid()
    assert solve_with("raise").failure == failure
    solution = solve_with("hog", time_limit=0.3)
    assert (solution.outcome, solution.failure) == ("time_limit", None)
    assert not psutil.pid_exists(child)


def test_a_solver_that_crashes_is_reported(capfd):
    solution = solve_with("crash")
    assert solution.outcome == "stalled"
    assert solution.failure == "crash ended with exit code 3: no room for the Schur matrix"
    assert capfd.readouterr() == ("", "")


def test_overlapping_threads_leave_standard_output_as_it_was(capsys):
    stream, filters = sys.stdout, list(warnings.filters)
    entered, may_leave = threading.Event(), threading.Event()

    def outlast():
        with silenced():
            entered.set()
            may_leave.wait(60)
            print("a solver's remark")

    with ThreadPoolExecutor(1) as pool:
        with silenced():
            other = pool.submit(outlast)
            entered.wait(60)
        print("the user's")
        may_leave.set()
        other.result()
    assert (sys.stdout, warnings.filters) == (stream, filters)
    assert capsys.readouterr().out == "the user's\n"


@pytest.mark.parametrize("solver", installed("scs"))
def test_solves_in_threads(solver, capfd):
    with ThreadPoolExecutor(2) as pool:
        for solution in pool.map(lambda _: solve_sdp(SDP, solver, Settings(threads=1)), range(6)):
            assert_optimal(SDP, solution, VALUE)
    print("still open")
    assert capfd.readouterr() == ("still open\n", "")


@pytest.mark.parametrize("solver", installed("clarabel"))
def test_a_failure_reaches_the_solution(solver, monkeypatch):
    monkeypatch.setattr("clarabel.DefaultSolver", lambda *_: 1 / 0)
    relax, _ = next(iter(RELAXATIONS.values()))
    assert relax().solve(solver).failure == "CLARABEL raised ZeroDivisionError: division by zero"
