import numpy as np
import pytest
from sdp_checks import assert_optimal, assert_proved_infeasible, assert_valid_bound, installed
from sdp_samples import INFEASIBLE, SOLVABLE, UNBOUNDED, random_sdp

from popsparse import Settings
from popsparse.sdp.solvers import solve_sdp


def solve(sdp, **settings):
    return solve_sdp(sdp, "native", Settings(**{"threads": 1} | settings))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", SOLVABLE)
def test_known_values(name, threads):
    sdp, value = SOLVABLE[name]
    assert_optimal(sdp, solve(sdp, threads=threads), value)


def test_known_minimizer_and_multiplier():
    solution = solve(SOLVABLE["link"][0])
    assert np.array(solution.moments) == pytest.approx(np.array([[1, -0.6, -0.8]] * 2), abs=1e-3)
    assert solution.link_multipliers[0] == pytest.approx([2.25], abs=1e-2)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved(name, threads):
    assert_proved_infeasible(INFEASIBLE[name], solve(INFEASIBLE[name], threads=threads))


def test_an_unbounded_program_does_not_converge():
    assert solve(UNBOUNDED).outcome in ("diverged", "stalled", "iteration_limit")


@pytest.mark.parametrize("reference", installed("clarabel"))
@pytest.mark.parametrize("seed", range(12))
def test_random_programs_against_clarabel(seed, reference):
    sdp = random_sdp(seed)
    other = solve_sdp(sdp, reference, Settings(threads=1))
    assert_optimal(sdp, other, other.value)
    solution = solve(sdp, threads=1 + seed % 2)
    assert_optimal(sdp, solution, other.value)
    assert solution.bound <= other.value + 1e-7


@pytest.mark.parametrize("name", ["hermitian", "redundant equalities", "link cycle"])
def test_the_bound_is_valid_after_any_number_of_iterations(name):
    sdp, value = SOLVABLE[name]
    bounds = []
    for count in range(solve(sdp).iterations):
        solution = solve(sdp, max_iterations=count)
        assert (solution.outcome, solution.iterations) == ("iteration_limit", count)
        assert_valid_bound(sdp, solution, value)
        bounds.append(solution.bound)
    assert np.all(np.diff(bounds) > -1e-12)
    assert bounds[-1] > bounds[0]


def test_no_time_still_gives_a_bound():
    sdp, value = SOLVABLE["link"]
    solution = solve(sdp, time_limit=0)
    assert (solution.outcome, solution.iterations) == ("time_limit", 0)
    assert_valid_bound(sdp, solution, value)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("last", [0, 3])
def test_an_interrupt_keeps_the_bound_so_far(last, threads):
    sdp, seen = random_sdp(0), []

    def interrupt(progress):
        seen.append(progress)
        if progress.iteration == last:
            raise KeyboardInterrupt

    solution = solve(sdp, on_progress=interrupt, threads=threads)
    assert solution.outcome == "interrupted"
    assert [progress.iteration for progress in seen] == list(range(last + 1))
    assert solution.bound == pytest.approx(seen[-1].bound)
    assert_valid_bound(sdp, solution, solve(sdp).value)
