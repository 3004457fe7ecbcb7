"""One set of problems for every back end."""

from dataclasses import replace

import pytest
from sdp_checks import assert_optimal, assert_proved_infeasible, assert_valid_bound, installed
from sdp_samples import INFEASIBLE, RELAXATIONS, SOLVABLE, UNBOUNDED, random_sdp

from popsparse import Settings
from popsparse.sdp.presolve import presolve
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.external import generic
from popsparse.sdp.solvers.registry import find_adapter

OTHERS = installed("clarabel", "scs", "sdpa", "mosek")
SETTINGS = Settings(threads=1)


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize("name", SOLVABLE)
def test_known_values(name, solver, capfd):
    sdp, value = SOLVABLE[name]
    assert_optimal(sdp, solve_sdp(sdp, solver, SETTINGS), value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved(name, solver):
    assert_proved_infeasible(INFEASIBLE[name], solve_sdp(INFEASIBLE[name], solver, SETTINGS))


@pytest.mark.parametrize("solver", OTHERS)
def test_an_unbounded_program_has_no_bound(solver):
    solution = solve_sdp(UNBOUNDED, solver, SETTINGS)
    assert solution.outcome != "converged"
    assert solution.bound == -float("inf")


@pytest.mark.parametrize("solver", ["native", *OTHERS])
@pytest.mark.parametrize("name", RELAXATIONS)
def test_relaxations(name, solver):
    relax, minimum = RELAXATIONS[name]
    solution = relax().solve(solver, SETTINGS)
    assert solution.outcome == "converged"
    assert solution.bound == pytest.approx(minimum, abs=5e-5)


@pytest.mark.parametrize("solver", OTHERS)
def test_a_random_program(solver):
    sdp = random_sdp(20)
    value = solve_sdp(sdp, "native", SETTINGS).value
    assert_optimal(sdp, solve_sdp(sdp, solver, Settings(threads=2)), value)


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize(
    ("limit", "outcome"),
    [({"time_limit": 0}, "time_limit"), ({"max_iterations": 0}, "iteration_limit")],
)
def test_a_limit_of_zero_still_gives_a_bound(solver, limit, outcome):
    sdp, value = SOLVABLE["link cycle"]
    solution = solve_sdp(sdp, solver, Settings(**limit))
    assert solution.outcome == outcome
    assert_valid_bound(sdp, solution, value)


@pytest.mark.parametrize("solver", installed("clarabel", "sdpa"))
def test_an_unfinished_iterate_gives_a_bound(solver):
    sdp = random_sdp(1)
    value = solve_sdp(sdp, "native", SETTINGS).value
    none, some = (solve_sdp(sdp, solver, Settings(max_iterations=count)) for count in (0, 6))
    assert some.outcome == "iteration_limit"
    assert some.bound > none.bound
    assert_valid_bound(sdp, some, value)


@pytest.mark.parametrize("solver", installed("clarabel"))
@pytest.mark.parametrize("form", ["moment", "sos"])
def test_every_form_gives_the_same_answers(solver, form):
    from popsparse.sdp.solvers.external.driver import solve

    adapter = replace(find_adapter(solver), form=form)
    sdp = random_sdp(2)
    value = solve_sdp(sdp, "native", SETTINGS).value
    assert_optimal(sdp, solve(adapter, presolve(sdp), SETTINGS), value)
    for name in ("link and blocks", "link cycle"):
        sdp = INFEASIBLE[name]
        assert_proved_infeasible(sdp, solve(adapter, presolve(sdp), SETTINGS))


@pytest.mark.parametrize("solver", installed("clarabel", "sdpa"))
def test_the_generic_adapter(solver):
    from popsparse.sdp.solvers.external.driver import solve

    adapter = generic.adapter(solver.upper())
    for name in ("link cycle", "real linked to hermitian"):
        sdp, value = SOLVABLE[name]
        assert_optimal(sdp, solve(adapter, presolve(sdp), SETTINGS), value)
    sdp = INFEASIBLE["link and blocks"]
    assert_proved_infeasible(sdp, solve(adapter, presolve(sdp), SETTINGS))
