"""Inputs on which rounding, cancellation or a solver's word could give a wrong answer."""

import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from pytest import approx  # noqa: PT013
from scipy.optimize import Bounds

import popsparse
from popsparse import InputError, Problem, maximize, minimize

x, y, z = sp.symbols("x y z")


def assert_closed_around(result, value):
    assert result.status == "optimal", result
    assert result.lower_bound <= value
    assert 0 <= result.upper_bound - result.lower_bound <= max(1e-5 * abs(value), 1e-6)
    assert result.upper_bound == approx(float(value), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("kind", [np.float32, np.float16, np.int8, Fraction, Decimal, sp.Integer])
def test_a_divisor_of_any_type(kind):
    problem = Problem()
    problem.set_objective(problem.add_real(["x"], 3, 6) / kind(3))
    assert_closed_around(minimize(problem), 1)


@pytest.mark.parametrize("kind", [int, np.int64, np.longdouble, Fraction, Decimal, sp.Integer])
def test_an_integer_past_a_double(kind):
    problem = Problem()
    problem.set_objective(problem.add_real(["x"], 0, 1) - kind(10**17 + 1) + kind(10**17))
    assert_closed_around(minimize(problem), -1)
    assert popsparse.Relaxation(problem).solve().certificate().bound <= -1


@pytest.mark.parametrize("kind", [Decimal, Fraction, float, np.float32, np.longdouble, sp.Float])
def test_typed_decimals_are_not_proved_infeasible_by_their_rounding(kind):
    tenth, limits = Fraction(1, 10), [kind(text) for text in ("0.1", "0.2", "0.7")]
    assert_closed_around(minimize(x, [10 * x <= 1], bounds={x: (limits[0], None)}), tenth)
    assert_closed_around(minimize(x, [sp.Eq(x + y + z, 1)], bounds=(0, limits)), tenth)
    for lower in (0, limits):
        problem = Problem()
        own = problem.add_real(list("xyz"), lower, limits)
        problem.set_objective(own[0])
        problem.require_zero(own.sum() - 1)
        assert_closed_around(minimize(problem), tenth)


def test_the_right_well_of_eight():
    result = minimize(sp.prod((x - i) ** 2 for i in range(1, 9)) - x / 10)
    assert_closed_around(result, -0.8)
    assert result.minimizers == [{x: approx(8)}]


def test_a_well_at_the_end_of_a_wide_box(tmp_path):
    f = x**2 * (x - 10**4) ** 2 - x / 10**4
    result = minimize(f, bounds=(0, 10**4))
    assert_closed_around(result, -1)
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(tmp_path / "proof", f, bounds=(0, 10**4))
    assert verdict.lower_bound == result.lower_bound


def test_a_circle_far_from_the_origin_is_fitted():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 6.28, 200)
    us = 1000 + 5 * np.cos(angle) + 0.05 * rng.normal(size=200)
    vs = 1000 + 5 * np.sin(angle) + 0.05 * rng.normal(size=200)
    # Kåsa's fit: it is linear least squares in x, y and x² + y² − z².
    columns = np.c_[us - 1000, vs - 1000, np.ones(200)]
    (least,) = np.linalg.lstsq(columns, (us - 1000) ** 2 + (vs - 1000) ** 2)[1]
    pairs = zip(us.tolist(), vs.tolist(), strict=True)
    result = minimize(sp.Add(*[((x - u) ** 2 + (y - v) ** 2 - z**2) ** 2 for u, v in pairs]))
    assert_closed_around(result, least)
    assert sorted(point[z] for point in result.minimizers) == approx([-5, 5], abs=0.01)


def test_a_point_keeps_to_a_curve_with_a_tiny_term():
    result = minimize(y, [sp.Eq(y, x**2 + x**4 / 10**18)])
    assert_closed_around(result, 0)
    assert all(abs(p[y] - p[x] ** 2) <= 1e-6 for p in result.minimizers)


def test_an_empty_set_has_no_point():
    result = minimize(x, [x**2 * (x - 1000) ** 2 <= -1], bounds=(0, 2000), time_limit=2)
    assert (result.upper_bound, result.minimizers) == (None, [])


def test_a_knapsack_that_is_over_by_one_in_a_billion():
    result = maximize(x + y, [(10**9 + 1) * x + 10**9 * y <= 2 * 10**9], binary=[x, y])
    assert (result.status, result.lower_bound) == ("optimal", 1)


@pytest.mark.parametrize(
    ("objective", "feasible_cost"),
    [
        ((x - y) ** 2 + (x - 10**8) ** 2 / 10**16, 0),
        ((y - x**2) ** 2 + (x - 10**6) ** 2 / 10**12, 0),
        ((y - x**2) ** 2 + x**2 * (x - 10**4) ** 2 / 10**8 - x / 10**4, -1),
        ((10**4 * x - 10001 * y) ** 2 + (10001 * x - 10002 * y - 1) ** 2, 0),
        ((y - x**2) ** 2 + (x - 1) ** 2 * (x / 30 - 1) ** 2 - x / 300, -0.1),
        ((y - x**3) ** 2 + (x - 1) ** 2 * (x / 300 - 1) ** 2 - x / 3, -100),
        ((y - x**2) ** 2 + (z - y**2) ** 2 + (x - 1) ** 2 * (x / 20 - 1) ** 2 - x / 200, -0.1),
        ((y - x**2) ** 2 + (x - 1) ** 2 * (1 - x / 300), -np.inf),
        ((x * y - 1) ** 2 + (x - 10**7) ** 2 / 10**14, 0),
    ],
)
def test_a_far_point_never_beats_the_bound(objective, feasible_cost):
    result = minimize(sp.expand(objective), time_limit=2)
    assert result.lower_bound is None or result.lower_bound <= feasible_cost
    assert result.status == "optimal" or result.reason


def test_a_point_that_runs_off_is_not_optimal():
    n, t = sp.Symbol("n", integer=True), sp.Symbol("t")
    rows = [2 * n >= 4, n <= 5, t <= 9, 2 * x - 3 * n * x + 3 * n**2 - 3 * x * y <= t / 2]
    result = minimize(3 * t, rows, binary=[y], time_limit=4)
    assert (result.status, result.lower_bound) == ("no_bound", None)


def test_a_degenerate_sum_of_squares_closes_as_written_and_expanded():
    f = (x + 10 * y) ** 2 + (y - 2 * z) ** 4 + 10 * (x - z) ** 4
    assert_closed_around(minimize(f), 0)
    assert_closed_around(minimize(sp.expand(f)), 0)


@pytest.mark.parametrize("discrete", [False, True])
def test_bounds_that_are_no_doubles_are_kept(discrete):
    problem = Problem()
    problem.set_objective(problem.add_real(["x"], 2**53 + 1, 2**53 + 9, discrete=discrete) - 2**53)
    result = minimize(problem, time_limit=2)
    assert result.lower_bound <= 1
    assert result.upper_bound is None or result.upper_bound >= 1


def test_the_last_places_do_not_excuse_a_contradiction():
    rows = [x - y >= sp.Rational(1, 1000), y >= x, x >= 10**13]
    assert minimize(x, rows).status == "infeasible"


@pytest.mark.parametrize("power", [3, 5])
def test_a_point_just_outside_a_cusp_is_not_the_optimum(power):
    # The tolerance of 1e-6 alone would allow x = -0.01 or less.
    result = minimize(x, [x**power >= y**2], bounds=(-1, 1))
    assert result.lower_bound <= 0
    assert result.upper_bound == approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("objective", "constraints", "domains", "value"),
    [
        (-x - y, [10**12 * (x + y) <= 2 * 10**12 - 1], {"binary": [x, y]}, -1),
        (1000 * y - x, [x <= 10**12 * y], {"binary": [y], "bounds": {x: (0, 10)}}, 0),
        (10**18 * (x + y - 1) ** 2 + x + 2 * y, [], {"binary": [x, y]}, 1),
        (x, [sp.Matrix([[10**12, 0], [0, x - 1]])], {"bounds": (-5, 5)}, 1),
        (x, [], {"bounds": (np.array(3), None)}, 3),
    ],
)
def test_numbers_of_very_different_sizes(objective, constraints, domains, value):
    assert_closed_around(minimize(objective, constraints, **domains, time_limit=20), value)


def test_a_point_is_found_beside_a_bound_that_is_no_double():
    result = minimize(10**20 * (3 * x - 1), bounds=(Fraction(1, 3), 1), time_limit=1)
    assert result.lower_bound <= 0 <= result.upper_bound


def test_a_matrix_as_lists_and_a_divisor_of_few_digits():
    problem = Problem()
    own = problem.add_real(["x"])
    problem.require_semidefinite([[1, own], [own, 1]])
    problem.set_objective(own / sp.Float("0.5", 3))
    assert_closed_around(minimize(problem), -2)


def test_printed_bounds_are_still_bounds():
    lines, value = [], 10**6 + Fraction(2, 3)
    result = minimize(x + 10**6, bounds=(sp.Rational(2, 3), 1), on_progress=lines.append)
    for text in (repr(result), *lines[3:]):
        lower, upper = map(Fraction, re.findall(r"1000000\.\d+", text))
        assert lower <= value <= upper


def test_the_gap_is_that_of_the_two_bounds():
    s = sp.symbols("s:3")
    triangle = s[0] * s[1] + s[1] * s[2] + s[0] * s[2]
    result = minimize(triangle, spin=s, order=1)
    assert (result.status, result.gap_percent) == ("bound", approx(50))
    assert minimize(triangle, spin=s, order=1, absolute_gap=0.51).status == "optimal"
    assert minimize(triangle / 10**9, spin=s, order=1).status == "bound"
    assert minimize(triangle + 1, spin=s, order=1, gap=1000).status == "bound"


def test_pythons_equals_is_named():
    with pytest.warns(UserWarning, match=r"Constraint 1 is False.*sp\.Eq") as caught:
        result = minimize(x**2, [x >= 0, x == 1])
    assert caught[0].filename == __file__
    assert result.status == "infeasible"
    assert re.search(r"Constraint 1.*sp\.Eq", result.reason)


def test_a_time_limit_is_named():
    reason = minimize(x**2 - x * y + y**4, time_limit=0).reason
    assert "time limit" in reason
    assert "unbounded" not in reason


@pytest.mark.parametrize(
    "bounds",
    [
        (np.array([-1, -2]), np.array([3, 4])),
        ([-1, -2], [3, 4]),
        ([-1, -2], 5),
        [(-1, 3), (-2, None)],
        [[-1, 3], [-2, 4]],
        np.array([[-1, 3], [-2, np.inf]]),
        Bounds([-1, -2], [3, 4]),
    ],
)
def test_bounds_as_vectors_or_pairs(bounds):
    assert minimize(x + y, bounds=bounds).minimizers == [{x: -1, y: -2}]


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1)] * 3, "each of the 2 real variables"),
        (([0, 0, 0], 1), "3 lower bounds for 2"),
        ([[-1, -1], [1, 1]], "two pairs or as two vectors"),
    ],
)
def test_bounds_of_another_shape_are_refused(bounds, message):
    with pytest.raises(InputError, match=message):
        minimize(x + y, bounds=bounds)


def test_groups_that_lack_the_running_intersection_get_a_hint():
    cycle = [[x, y], [y, z], [x, z]]
    result = minimize(x * y + y * z + x * z, spin=[x, y, z], sparsity=cycle, order=2)
    assert "running intersection" in result.reason


def test_a_descent_from_far_away_does_not_beat_the_roots_of_unity():
    z = sp.Symbol("z", complex=True)
    result = popsparse.minimize(sp.im(z), [sp.Eq(z**4, 1)])
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-1, abs=1e-12))
