import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import popsparse
from popsparse import InputError, solve_nonlinear
from popsparse.local.descent import Descent
from popsparse.local.in_turn import InTurn


class Circle:
    """Minimize x + y on x² + y² = 2. The minimum is at (-1, -1), with multiplier 1/2."""

    bounds = np.full(2, -np.inf), np.full(2, np.inf)
    constraint_bounds = np.array([2.0]), np.array([2.0])
    # The first entry comes in two halves.
    jacobian_pattern = np.array([0, 0, 0]), np.array([0, 1, 0])
    hessian_pattern = np.array([1, 0]), np.array([1, 0])

    def objective(self, x):
        return x.sum()

    def gradient(self, x):
        return np.ones(2)

    def constraints(self, x):
        return np.array([x @ x])

    def jacobian(self, x):
        return np.array([x[0], 2 * x[1], x[0]])

    def hessian(self, x, objective_weight, multipliers):
        return np.full(2, 2 * multipliers[0])


class DoubleWell:
    """Minimize x⁴ - 2x² on [-3, 3], with no constraints."""

    bounds = np.array([-3.0]), np.array([3.0])
    constraint_bounds = np.empty(0), np.empty(0)
    jacobian_pattern = np.empty(0, dtype=int), np.empty(0, dtype=int)
    hessian_pattern = np.array([0]), np.array([0])

    def objective(self, x):
        return x[0] ** 4 - 2 * x[0] ** 2

    def gradient(self, x):
        return 4 * x**3 - 4 * x

    def constraints(self, x):
        return np.empty(0)

    jacobian = constraints

    def hessian(self, x, objective_weight, multipliers):
        return objective_weight * (12 * x**2 - 4)


def test_point_and_multiplier_in_silence(capfd, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    monkeypatch.chdir(tmp_path)
    solution = solve_nonlinear(Circle(), [0.5, -2])
    assert solution.converged
    assert solution.x == pytest.approx([-1, -1], abs=1e-8)
    assert solution.multipliers == pytest.approx([0.5])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("side", [-1, 1])
def test_warm_start_stays_in_its_well(side):
    assert solve_nonlinear(DoubleWell(), [0.9 * side], warm=True).x == pytest.approx([side])


def test_bounds_are_not_relaxed():
    program = DoubleWell()
    program.bounds = np.array([2.0]), np.array([3.0])
    assert 2 <= solve_nonlinear(program, [2.5]).x[0] < 2 + 1e-8


def test_limits_stop_it_unconverged():
    assert not solve_nonlinear(Circle(), [0.5, -2], time_limit=0).converged
    solution = solve_nonlinear(Circle(), [0.5, -2], options={"max_iter": 2})
    assert (solution.converged, solution.iterations) == (False, 2)


def test_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solve_nonlinear, Circle(), [0.5, -2]).result().converged


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reaches_the_caller(capfd, stop):
    class Interrupted(Circle):
        def hessian(self, *arguments):
            signal.raise_signal(stop)
            return super().hessian(*arguments)

    previous = signal.signal(stop, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_nonlinear(Interrupted(), [0.5, -2])
        assert signal.getsignal(stop) is signal.default_int_handler
    finally:
        signal.signal(stop, previous)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["objective", "gradient", "constraints", "jacobian", "hessian"])
def test_error_in_the_program_reaches_the_caller(method, capfd):
    program = Circle()
    setattr(program, method, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve_nonlinear(program, [0.5, -2])
    assert capfd.readouterr() == ("", "")


def test_bad_arguments_are_refused():
    for start in [1.0], [1.0, np.nan]:
        with pytest.raises(InputError, match="2 finite numbers"):
            solve_nonlinear(Circle(), start)
    with pytest.raises(InputError, match="time limit"):
        solve_nonlinear(Circle(), [1, 1], time_limit=-1)
    program = Circle()
    program.bounds = np.array([0.0, 2.0]), np.array([1.0, 1.0])
    with pytest.raises(InputError, match="variable 1"):
        solve_nonlinear(program, [1, 1])


def test_a_descent_meets_equalities_that_repeat_each_other():
    """Each turn keeps the point on the circle, and that is stated too."""
    problem = popsparse.Problem()
    c, s, a, b = (problem.add_real([f"{name}{k}" for k in range(4)], -1, 1) for name in "csab")
    for row in (
        c * c + s * s - 1,
        a * a + b * b - 1,
        c[0] - 1,
        s[0],
        b[:-1] - b[1:],
        a[:-1] - a[1:],
    ):
        problem.require_zero(row)
    problem.require_zero(c[1:] + 1j * s[1:] - (c[:-1] + 1j * s[:-1]) * (a[:-1] + 1j * b[:-1]))
    problem.set_objective(-s[3])
    start = np.repeat([0.9, 0.2, 0.9, 0.3], 4).astype(complex)
    end = Descent(problem, np.zeros(16))(start, 10, warm=True).real
    assert end[-1] == pytest.approx(np.sin(np.pi / 6), abs=1e-6)
    assert all(np.abs(f.polynomials.evaluate(end)).max() < 1e-12 for f in problem.constraints)


def test_equalities_in_turn_simulate_the_controls_of_the_start():
    problem = popsparse.Problem()
    x, u = (problem.add_real([f"{name}{k}" for k in range(20)], -9, 9) for name in "xu")
    problem.require_zero(x[0] - 1)
    problem.require_zero(x[1:] - x[:-1] * x[:-1] / 2 - u[1:])
    start = np.random.default_rng(0).uniform(-0.5, 0.3, 40)
    expected = [1.0]
    for control in start[21:]:
        expected.append(expected[-1] ** 2 / 2 + control)
    assert InTurn(problem)(start) == pytest.approx([*expected, *start[20:]])
