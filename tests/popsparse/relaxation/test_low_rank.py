"""The low-rank method against known values, the dense relaxation, and feasible points."""

import math
from dataclasses import replace

import numpy as np
import pytest

import popsparse
from popsparse import InputError, LowRankRelaxation, Problem, Relaxation, Settings
from popsparse.certificate.proof import Proof


def names(count):
    return [f"x{k}" for k in range(count)]


def random_problem(seed):
    """With a feasible point. It has every kind of variable and constraint that the method takes."""
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.add_real(names(4), [-1, 0, -2, 1], [1, 3, 1, 1])
    z = problem.add_complex(["a", "b", "c"], 1.5)
    u = problem.add_real(["u", "w"], -4, 5)
    point = np.r_[rng.uniform([-1, 0, -2, 1], [1, 3, 1, 1]), np.exp(6j * rng.random(3)), 0.5, -1]

    def quadratic():
        i, j = rng.integers(4, size=(2, 3))
        k, m = rng.integers(3, size=(2, 3))
        weights = rng.normal(size=3) + 1j * rng.normal(size=3)
        real = (x[i] * x[j] * rng.normal(size=3)).sum() + (u * rng.normal(size=2)).sum()
        return real + (z[k] * z[m].conj() * weights).sum() + x[1] * rng.normal()

    problem.set_objective(quadratic().real + u[0] ** 2)
    equal, above, limited = quadratic().real, quadratic().real, quadratic()
    problem.require_zero(equal - equal.evaluate(point).real)
    problem.require_nonnegative(above - above.evaluate(point).real + 0.1)
    problem.require_modulus(limited, abs(limited.evaluate(point)) + 0.1)
    problem.require_modulus(z[0] - z[1], abs(point[4] - point[5]) + 0.1)
    return problem, problem.objective.evaluate(point).real[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_that_of_dense_order_1_and_under_a_feasible_cost(seed):
    problem, feasible_cost = random_problem(seed)
    solution = LowRankRelaxation(problem).solve()
    certificate = solution.certificate()
    dense = Relaxation(problem, popsparse.Dense(), order=1).solve().bound
    assert solution.outcome == "converged"
    assert certificate.bound <= feasible_cost
    assert certificate.bound == pytest.approx(dense, rel=1e-4, abs=1e-4)
    assert certificate.check(problem).lower_bound == pytest.approx(certificate.bound)


def cut_problem(edges, count):
    problem, (i, j) = Problem(), np.transpose(edges)
    x = problem.add_real(names(count), -1, 1, discrete=True)
    problem.set_objective((x[i] * x[j] - 1) / 2)
    return problem


def test_an_odd_cycle_has_the_value_of_goemans_and_williamson():
    problem = cut_problem([(k, (k + 1) % 5) for k in range(5)], 5)
    bound = LowRankRelaxation(problem).solve().certificate().bound
    assert bound == pytest.approx(-(25 + 5 * math.sqrt(5)) / 8, abs=1e-4)


def test_columns_are_added_where_three_are_too_few():
    rng = np.random.default_rng(0)
    i, j = rng.integers(150, size=(2, 600))
    problem = Problem()
    z = problem.add_complex(names(150), 1)
    weights = rng.normal(size=len(i)) + 1j * rng.normal(size=len(i))
    problem.set_objective((z[i] * z[j].conj() * weights).real)
    solution = LowRankRelaxation(problem).solve()
    assert (solution.outcome, solution.rank > 3) == ("converged", True)
    assert solution.certificate().bound == pytest.approx(solution.value, rel=1e-5)


def test_a_long_inequality_counts():
    problem = Problem()
    x = problem.add_real(names(60), -1, 1)
    problem.set_objective((x - 1) ** 2 + x[0] * x[1] * 0.01)
    problem.require_nonnegative(-x.sum())
    bound = LowRankRelaxation(problem).solve().certificate().bound
    assert 59.99 < bound <= 60  # x = 0 is feasible, and the problem is convex.


def test_infeasibility_is_proved():
    problem = Problem()
    z = problem.add_complex(["a", "b"], 1)
    problem.set_objective(problem.add_real(["u"], 0, 1))
    problem.require_nonnegative((z[0] * z[1].conj()).real - 1.1)
    solution = LowRankRelaxation(problem).solve()
    assert solution.outcome == "infeasible"
    assert solution.certificate().check(problem).infeasible


def test_a_solve_that_is_cut_short_still_has_a_proof():
    problem, feasible_cost = random_problem(0)
    solution = LowRankRelaxation(problem).solve(settings=Settings(time_limit=0))
    assert (solution.outcome, solution.iterations) == ("time_limit", 0)
    assert -math.inf < solution.certificate().bound <= feasible_cost


def test_a_certificate_survives_its_file(tmp_path):
    problem, _ = random_problem(1)
    certificate = LowRankRelaxation(problem).solve().certificate()
    certificate.save(tmp_path / "proof")
    assert popsparse.Certificate.load(tmp_path / "proof").check(problem).valid


@pytest.mark.parametrize("seed", range(4))
def test_no_multipliers_prove_more_than_a_feasible_cost(seed):
    problem, feasible_cost = random_problem(seed)
    certificate, rng = LowRankRelaxation(problem).solve().certificate(), np.random.default_rng(seed)
    own = certificate._proof.conclusion
    for size in (1e-3, 1e-1, 10, 1e200):
        changed = replace(
            own,
            equalities=own.equalities + size * rng.normal(size=own.equalities.shape),
            balls=own.balls * rng.random(own.balls.shape) ** min(size, 1),
            discs=own.discs * (1 + size * 1j),
            in_form=own.in_form ^ (rng.random(own.in_form.shape) < min(size, 0.5)),
            corner=own.corner - size,
        )
        assert changed.proved_bound(problem) <= min(feasible_cost, certificate.bound + 1e-3)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda own: {"balls": own.balls / 2}, "claims"),
        (lambda own: {"corner": own.corner - 1}, "claims"),
        (lambda own: {"inequalities": own.inequalities - 1e3}, "is < 0"),
        (lambda own: {"equalities": own.equalities * np.inf}, "infinite"),
        (lambda own: {"balls": own.balls[1:]}, "another number"),
    ],
)
def test_a_changed_certificate_is_rejected(change, reason):
    problem, _ = random_problem(2)
    certificate = LowRankRelaxation(problem).solve().certificate()
    own = certificate._proof.conclusion
    verdict = replace(certificate, _proof=Proof((), replace(own, **change(own)))).check(problem)
    assert not verdict.valid
    assert reason in verdict.reason


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda x, z: x[0] ** 3, "unlike x0"),
        (lambda x, z: (z * z).real, "conjugate"),
    ],
)
def test_another_kind_of_problem_is_refused(objective, message):
    problem = Problem()
    x, z = problem.add_real(names(1), 0, 1), problem.add_complex(["z"], 1)
    problem.set_objective(objective(x, z))
    with pytest.raises(InputError, match=message):
        LowRankRelaxation(problem)


def test_bad_arguments_are_named():
    problem = Problem()
    problem.set_objective(-(problem.add_real(["x"], 0, 1) ** 2))
    with pytest.raises(InputError, match="start must be 1 finite"):
        LowRankRelaxation(problem).solve(start=[1, 2])


def test_a_free_variable_that_is_not_convex_gives_no_bound():
    problem = Problem()
    problem.set_objective(problem.add_real(["x"], 0, 1) * problem.add_real(["free"]))
    solution = LowRankRelaxation(problem).solve()
    assert (solution.bound, solution.certificate()) == (-np.inf, None)


def test_minimize_begins_at_low_rank_where_cliques_are_wide(monkeypatch):
    """Spins on a square grid, with couplings that one planted state satisfies all."""
    problem, grid = Problem(), np.arange(40 * 40).reshape(40, 40)
    x = problem.add_real(names(grid.size), -1, 1)
    i, j = np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1])
    planted = np.random.default_rng(0).choice([-1, 1], grid.size)
    problem.set_objective(-x[i] * x[j] * (planted[i] * planted[j]))
    lines = []
    monkeypatch.setattr("popsparse.plugins.relaxations.linear_tree.is_for_a_tree", lambda _: False)
    result = popsparse.minimize(problem, gap=0.01, threads=1, on_progress=lines.append)
    assert any("order 1 at rank" in line for line in lines)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-len(i)))
    assert popsparse.verify(result.certificate, problem).valid


@pytest.mark.parametrize("kind", [LowRankRelaxation, Relaxation])
def test_verify_takes_the_certificate_of_a_relaxation(kind):
    def chain(half):
        problem = Problem()
        x = problem.add_real(names(3), -half, half)
        problem.set_objective(x[:2] * x[1:])
        return problem

    certificate = kind(chain(1)).solve().certificate()
    assert popsparse.verify(certificate, chain(1)).lower_bound == pytest.approx(-2, abs=1e-4)
    assert not popsparse.verify(certificate, chain(2)).valid


@pytest.mark.parametrize("kind", [LowRankRelaxation, Relaxation])
def test_a_real_variable_takes_the_real_part_of_its_start(kind):
    problem = Problem()
    x = problem.add_real(names(3), -1, 1)
    problem.set_objective(x[:2] * x[1:])
    real, mixed = (kind(problem).solve(start=[0.5, own, 0.5]) for own in (-0.5, -0.5 + 9j))
    assert mixed.bound == real.bound == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_earlier_solution_changes_no_bound(seed):
    problem, cost = random_problem(seed)
    first, wider = LowRankRelaxation(problem).solve(), problem.copy()
    extra = wider.add_complex(["d"], 1)
    wider.require_nonnegative(3 - (extra * wider.identity()[4].conj()).real)
    cold, warm = (LowRankRelaxation(wider).solve(after=own) for own in (None, first))
    assert warm.certificate().bound == pytest.approx(cold.certificate().bound, abs=1e-4)
    assert warm.certificate().bound <= cost
    with pytest.raises(InputError, match="after must be a LowRankSolution"):
        LowRankRelaxation(wider).solve(after=first.bound)


def test_a_range_far_under_its_terms_is_used_nearly_in_full():
    problem = Problem()
    z = problem.add_complex(["a", "b"], 1)
    problem.declare_ranges(z[:1] - z[1:], 1e-6)
    problem.set_objective(1e6 * (z[0] * z[1].conj()).imag)  # The least is −1.
    solution = LowRankRelaxation(problem).solve(Settings(known_cost=-1.0), start=[0.9, 0.9])
    assert -2 < solution.certificate().bound <= -1 + 1e-9
