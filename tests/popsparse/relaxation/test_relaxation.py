"""Relaxations of problems whose optimum, or whose relaxation's value, is known."""

import math

import numpy as np
import pytest

from popsparse import Group, InputError, Polynomials, Problem, Relaxation, Settings, TooLargeError


def bound(problem, sparsity="chordal", order=None):
    solution = Relaxation(problem, sparsity, order).solve()
    assert solution.outcome == "converged"
    assert solution.certificate().bound == pytest.approx(solution.bound, abs=1e-7)
    return solution.bound


def five_cycle_cut():
    problem = Problem()
    x = problem.add_real(list("abcde"), -1, 1, discrete=True)
    problem.set_objective((x * x[[1, 2, 3, 4, 0]] - 1) / 2)
    return problem


def test_max_cut_of_the_five_cycle():
    # Goemans and Williamson (1995) give (25 + 5√5)/8 for the first order. The cut is 4.
    assert bound(five_cycle_cut(), order=1) == pytest.approx(-(25 + 5 * 5**0.5) / 8, abs=1e-5)
    assert bound(five_cycle_cut(), order=2) == pytest.approx(-4, abs=1e-5)


def test_groups_without_running_intersection_give_a_weaker_true_bound():
    edges = [[k, (k + 1) % 5] for k in range(5)]
    assert not Relaxation(five_cycle_cut(), edges).running_intersection
    assert Relaxation(five_cycle_cut(), "chordal").running_intersection
    assert bound(five_cycle_cut(), edges, 2) == pytest.approx(-5, abs=1e-5)


def test_each_group_has_its_own_order():
    mixed = [Group([0, 1, 2], 2), Group([0, 2, 3], 2), Group([0, 3, 4], 1)]
    relaxation = Relaxation(five_cycle_cut(), mixed)
    assert [group.order for group in relaxation.groups] == [2, 2, 1]
    assert -4.5 < relaxation.solve().bound < -4.1


def eigenvalue_problem(rng, count):
    square = rng.normal(size=(count, count)) + 1j * rng.normal(size=(count, count))
    matrix, problem = square + square.conj().T, Problem()
    z = problem.add_complex([f"z{k}" for k in range(count)], 1)
    row, column = np.indices(matrix.shape).reshape(2, -1)
    problem.set_objective(z[row].conj() * z[column] * matrix.ravel())
    problem.require_zero((z * z.conj()).sum() - 1)
    return problem, z, matrix


@pytest.mark.parametrize("order", [1, 2, 3])
def test_phase_symmetry_keeps_the_least_eigenvalue(order):
    problem, z, matrix = eigenvalue_problem(np.random.default_rng(0), 3)
    values, vectors = np.linalg.eigh(matrix)
    relaxation = Relaxation(problem, order=order)
    solution = relaxation.solve()
    assert solution.bound == pytest.approx(values[0], rel=1e-5)
    wanted = vectors[:, 0] * vectors[0, 0].conj()
    assert solution.expectation(z * z[0].conj()) == pytest.approx(wanted, abs=1e-3)
    assert any(block.hermitian for block in relaxation.blocks(0))


def test_a_range_of_zero_restricts_to_its_null_space():
    problem, z, matrix = eigenvalue_problem(np.random.default_rng(1), 3)
    problem.declare_ranges(z[0] - z[1], 0)
    span = np.array([[1, 1, 0], [0, 0, 2**0.5]]).T / 2**0.5
    wanted = np.linalg.eigvalsh(span.T @ matrix @ span)[0]
    assert bound(problem, order=2) == pytest.approx(wanted, rel=1e-5)


def test_complex_variables_without_symmetry():
    problem = Problem()
    z = problem.add_complex(["z"], 2)
    problem.set_objective((z * (3 + 4j)).real)
    assert bound(problem) == pytest.approx(-10, rel=1e-5)


def test_weights_shrink_the_relaxation_and_keep_the_bound():
    found = []
    for weight in (1, 2):
        problem = Problem()
        x, t = problem.add_real(["x"], -2, 2), problem.add_real(["t"], 0, 4, weight=weight)
        problem.require_zero(t - x * x)
        problem.set_objective(t * t - 2 * t)
        assert bound(problem, order=2) == pytest.approx(-1, abs=1e-5)
        found.append(Relaxation(problem, order=2).size.moments)
    assert found == [15, 9]


def test_matrix_inequality_and_modulus():
    problem = Problem()
    x, y = problem.add_real(["x", "y"], -3, 3)
    problem.set_objective(x + y)
    disc, fourth = problem.copy(), problem.copy()
    row = Polynomials.concatenate
    disc.require_semidefinite([row([1 + x, y]), row([y, 1 - x])])
    assert bound(disc) == pytest.approx(-math.sqrt(2), abs=1e-5)
    fourth.require_modulus(x * x + 1j * y * y, 1)
    for order in (1, 2):
        assert bound(fourth, order=order) == pytest.approx(-(2**0.75), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_no_feasible_point_beats_the_bound(seed):
    rng, problem = np.random.default_rng(seed), Problem()
    lower, upper = -rng.uniform(0.5, 2, 5), rng.uniform(0.5, 2, 5)
    x = problem.add_real(list("abcde"), lower, upper)
    left, right = x[:-1], x[1:]
    problem.set_objective(sum(rng.normal(size=4) * left**a * right ** (3 - a) for a in range(4)))
    ball = 1.5 - left**2 - rng.uniform(0, 1, 4) * right**2
    problem.require_nonnegative(ball)
    points = [p for p in rng.uniform(lower, upper, (1000, 5)) if ball.evaluate(p).real.min() >= 0]
    least = min(problem.objective.evaluate(point).real[0] for point in points)
    sparse, dense = bound(problem, order=2), bound(problem, "dense", 2)
    assert sparse <= dense + 1e-4
    assert dense <= least


def test_grams_and_multipliers_add_up_to_the_objective():
    problem = Problem()
    x = problem.add_real(list("xyz"), [-1, -2, 0], [2, 2, 3])
    problem.set_objective(x[0] * x[1] + x[1] * x[2])
    problem.require_zero(x[0] ** 2 + x[1] ** 2 - 1)
    relaxation, point = Relaxation(problem, order=2), [0.3, -0.4, 1.1]
    solution = relaxation.solve()
    total = solution.bound
    for g in range(len(relaxation.groups)):
        grams, moments = solution.gram_matrices(g), solution.moment_matrices(g)
        for block, gram, moment in zip(relaxation.blocks(g), grams, moments, strict=True):
            basis = block.basis.evaluate(point)
            total += block.constraint.evaluate(point)[0] * (basis.conj() @ gram @ basis)
            assert np.trace(gram @ moment) == pytest.approx(0, abs=1e-5)
        for equality in solution.equality_multipliers(g):
            total += (equality.constraint * equality.multiplier).evaluate(point)[0]
    assert total == pytest.approx(problem.objective.evaluate(point)[0], abs=1e-5)


def test_what_does_not_fit_is_named():
    problem = Problem()
    x, y, z = problem.add_real(list("xyz"), -1, 1)
    problem.set_objective(x**3 * y)
    with pytest.raises(InputError, match=r"Order 1 is too low for the term x\^3\*y"):
        Relaxation(problem, order=1).solve()
    with pytest.raises(InputError, match=r"No group holds the term x\^3\*y of the objective"):
        Relaxation(problem, [[0], [1, 2]]).solve()
    problem.require_nonnegative(x + z, "budget")
    with pytest.raises(InputError, match="variables of the constraint 'budget': x, z"):
        Relaxation(problem, [[0, 1], [1, 2]]).solve()
    with pytest.raises(InputError, match="variable 7"):
        Relaxation(problem, [[0, 7]])


def test_a_huge_relaxation_is_refused_before_it_is_built():
    problem = Problem()
    problem.set_objective(problem.add_real([f"x{k}" for k in range(300)], -1, 1))
    with pytest.raises(TooLargeError, match="needs about"):
        Relaxation(problem, "dense", 3).solve()


def turned_chain():
    """The minimum is 5·(−1) + 6·(−1/4), with each z a quarter turn after the last and x = 1/2."""
    problem = Problem()
    z, x = problem.add_complex(list("abcdef"), 1), problem.add_real(list("uvwxyz"), -1, 3)
    turns = (z[:-1] * z[1:].conj()).imag
    problem.set_objective(Polynomials.concatenate([turns, x * x - x * z * z.conj()]))
    return Relaxation(problem, order=2), np.r_[1j ** np.arange(6), [0.5] * 6]


def test_a_start_at_the_minimizer_is_where_the_solver_begins():
    relaxation, best = turned_chain()
    first = relaxation.solve(settings=Settings(max_iterations=0), start=best)
    assert first.value == pytest.approx(-6.5, abs=0.3)
    assert relaxation.solve(start=best).certificate().bound == pytest.approx(-6.5, abs=2e-5)


@pytest.mark.parametrize("size", [0, 0.5, 1e3])
def test_a_poor_or_infeasible_start_gives_the_same_bound(size):
    relaxation, _ = turned_chain()
    start = size * np.random.default_rng(0).normal(size=24).view(complex)
    assert -6.5 - 2e-5 < relaxation.solve(start=start).certificate().bound <= -6.5


@pytest.mark.parametrize("value", [0, 0.05, 0.1])
@pytest.mark.parametrize("restarts", [True, False])
def test_multipliers_that_blow_up_give_no_false_bound(value, restarts, monkeypatch):
    if not restarts:
        monkeypatch.setattr("popsparse.sdp.solvers.native.solver._WORST_GROWTH", math.inf)
    problem = Problem()
    x = problem.add_real(list("abcd"), -1, 1)
    problem.set_objective(x * x[[1, 2, 3, 0]])
    problem.require_zero(x * x - 1)
    solution = Relaxation(problem, order=1).solve(start=[value] * 4)
    assert (-4.0001 if restarts else -math.inf) < solution.bound <= -4


@pytest.mark.parametrize("start", [[1, 2], [math.nan] * 12, "abc"])
def test_a_start_needs_a_number_for_each_variable(start):
    with pytest.raises(InputError, match="start must be 12 finite numbers"):
        turned_chain()[0].solve(start=start)


def test_a_target_out_of_reach_ends_the_solve_sooner():
    relaxation, value = Relaxation(five_cycle_cut(), order=1), -(25 + 5 * 5**0.5) / 8
    whole = relaxation.solve(settings=Settings(known_cost=-4))
    short = relaxation.solve(settings=Settings(known_cost=-4, target=-4.25))
    assert short.iterations < whole.iterations
    assert value - 0.125 <= short.bound <= value
