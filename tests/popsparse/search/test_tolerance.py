"""Verdicts to the feasibility tolerance, on data as people compute them."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy as sp
from overdetermined import KINDS, planted

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.steps import apply_all
from popsparse.certificate.widening import Widening
from popsparse.presolve.divisibility import rounding_steps

x, y = sp.symbols("x y", real=True)
w = sp.symbols("w:3")
ANCHORS = np.random.default_rng(2).uniform(0, 1, (5, 2))
RANGES = np.linalg.norm(ANCHORS[:4] - ANCHORS[4], axis=1)
ROUNDED = {
    "thirds": (1 / 3, sum(v * v for v in w), [sp.Eq(sum(w), 1)], {"bounds": (0, 1 / 3)}),
    "circle": (
        -math.cos(0.3),
        -x,
        [sp.Eq(x, math.cos(0.3)), sp.Eq(y, math.sin(0.3)), sp.Eq(x**2 + y**2, 1)],
        {},
    ),
    "ranges": (
        ANCHORS[4, 0],
        x,
        [
            sp.Eq((x - a) ** 2 + (y - b) ** 2, d**2)
            for (a, b), d in zip(ANCHORS, RANGES, strict=False)
        ],
        {"bounds": (0, 1)},
    ),
    "noise at 0": (-1, -y, [sp.Eq(x, math.cos(math.pi / 2)), sp.Eq(x * y, 0)], {"bounds": (-1, 1)}),
    "noise after 0": (0, x, [sp.Eq(x, 0), sp.Eq(x, math.cos(math.pi / 2))], {}),
    "noise on the right": (0, x, [sp.Eq(x + y, 0.1 + 0.2 - 0.3)], {"bounds": (0, 1)}),
    "cancelled": (-3, -x, [x <= (10000.3 - 10000) * 10], {"bounds": (0, 9), "integer": [x]}),
    "crossed": (0.3, x, [x >= 0.1 + 0.2, x <= 0.3], {}),
    "integer bound": (-3, -x, [], {"bounds": (0, 0.3 / 0.1), "integer": [x]}),
    "integer row": (-435, -x - y, [x + y <= 4.35 * 100], {"bounds": (0, 300), "integer": [x, y]}),
    "binary": (-1, -x, [x <= 0.1 * 3 / (0.1 + 0.2) - 1e-16], {"binary": [x]}),
    "ratio": (3, 1 / x, [x <= 1 / 3, x >= 1 - 2 / 3], {}),
    "matrix": (1, x, [sp.Matrix([[x, 1], [1, 1]]), x <= sum([0.1] * 10)], {}),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_a_point_that_only_rounding_excludes_is_found(name):
    minimum, objective, constraints, domains = ROUNDED[name]
    result = popsparse.minimize(objective, constraints, **domains, threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= minimum == pytest.approx(result.upper_bound, abs=1e-7)
    assert 0 < result.widening < 1e-7
    verdict = popsparse.verify(result.certificate, objective, constraints, **domains)
    assert verdict.lower_bound == pytest.approx(result.lower_bound)


@pytest.mark.parametrize("name", ["thirds", "circle", "ranges"])
def test_no_tolerance_is_the_exact_reading(name):
    _, objective, constraints, domains = ROUNDED[name]
    result = popsparse.minimize(objective, constraints, **domains, feasibility_tolerance=0)
    assert (result.status, result.certified, result.widening) == ("infeasible", True, 0)


def test_an_integer_keeps_its_last_value_in_a_model_and_in_a_file(tmp_path):
    model = pyo.ConcreteModel()
    model.n = pyo.Var(within=pyo.Integers, bounds=(0, 0.3 / 0.1))
    model.gain = pyo.Objective(expr=model.n, sense=pyo.maximize)
    assert pyo.SolverFactory("popsparse").solve(model).popsparse.lower_bound == 3
    file = tmp_path / "n.lp"
    file.write_text(f"Maximize\n n\nSubject To\nBounds\n n <= {0.3 / 0.1}\nGeneral\n n\nEnd\n")
    for tolerance, most in ((1e-6, 3), (0, 2)):
        result = popsparse.solve_file(file, feasibility_tolerance=tolerance)
        assert (result.status, result.lower_bound) == ("optimal", most)


def test_noise_under_a_root_and_a_fixed_variable_get_the_tolerance():
    result = popsparse.minimize(y, [sp.Eq(x, 0.3 - 0.1 - 0.2), y >= sp.sqrt(x)], threads=1)
    assert result.upper_bound == pytest.approx(0, abs=1e-4)
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var(bounds=(1, 2))
    model.x.fix(0.3333333)
    model.third, model.cost = pyo.Constraint(expr=3 * model.x == 1), pyo.Objective(expr=model.y)
    assert pyo.SolverFactory("popsparse").solve(model).popsparse.status == "optimal"


def test_exact_and_typed_data_are_not_widened():
    result = popsparse.minimize(x, [0.1 * x + y / 3 >= sp.sqrt(2), y <= 2.71828], threads=1)
    assert (result.status, result.widening) == ("optimal", 0)


@pytest.mark.parametrize("empty_by", [1e-8, 1e-7, 1.5e-6])
def test_a_problem_that_is_empty_by_less_is_solved_as_widened(empty_by):
    constraints = [x + y >= 1, x + y <= 1 - empty_by, sp.Eq(x, y**2)]
    result = popsparse.minimize(x, constraints, bounds=(0, 1), threads=1)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx((3 - 5**0.5) / 2, abs=3e-6)
    assert empty_by / 2 <= result.widening <= min(max(10 * empty_by, 1e-9), 1e-6)
    assert result.to_dict()["widening"] == result.widening
    assert "widened" in repr(result)
    a, b = result.minimizers[0].values()
    assert max(1 - a - b, a + b - 1 + empty_by, abs(a - b * b)) <= 1e-6
    assert popsparse.verify(result.certificate, x, constraints, bounds=(0, 1)).valid


@pytest.mark.parametrize(
    ("constraints", "options"),
    [
        ([x + y >= 1, x + y <= 1 - 3e-6], {}),
        ([x + y >= 1, x + y <= 1 - 1e-7], {"feasibility_tolerance": 1e-8}),
        ([10**6 * (x + y) >= 2000001], {}),
        ([1e-9 * (x + y) >= 3e-9], {}),
        ([sp.Eq(x, 0.5), sp.Eq(x * y, 0.50001)], {}),
    ],
)
def test_a_problem_that_is_empty_by_more_is_infeasible(constraints, options):
    result = popsparse.minimize(x, constraints, bounds=(0, 1), **options)
    assert result.status == "infeasible"
    assert popsparse.verify(result.certificate, x, constraints, bounds=(0, 1)).infeasible


@pytest.mark.parametrize("tolerance", [-1e-6, math.nan, 0.5, None, "1e-6"])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(popsparse.InputError, match="feasibility_tolerance"):
        popsparse.minimize(x, feasibility_tolerance=tolerance)


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_a_planted_point_is_not_lost_and_an_empty_problem_is_still_refuted(seed):
    problem, cost = planted(seed)
    result = popsparse.minimize(problem, threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= cost
    assert popsparse.minimize(planted(seed, empty_by=1e-3)[0], threads=1).status == "infeasible"


def test_a_checkpoint_keeps_its_widening(tmp_path):
    constraints, file = [x + y >= 1, x + y <= 1 - 1e-7], tmp_path / "tree"
    first, second = (
        popsparse.minimize(x * y - x, constraints, bounds=(0, 1), checkpoint=file) for _ in range(2)
    )
    assert first.status == second.status == "optimal"
    assert first.widening == second.widening > 0
    with pytest.raises(popsparse.InputError, match="begun with a feasibility tolerance"):
        popsparse.minimize(
            x * y - x, constraints, bounds=(0, 1), checkpoint=file, feasibility_tolerance=0
        )


def test_a_forged_widening_cannot_narrow():
    problem = popsparse.Problem()
    problem.require_nonnegative(problem.add_real(["a"], 0, 1))
    half = np.full(1, 0.5)
    box = Widening(np.zeros(1), half, half, False).apply(problem).variables
    assert (box.lower[0], box.upper[0]) == (0, 1)
    for amounts in (-half, half * math.nan, np.zeros(2)):
        with pytest.raises(MismatchError):
            Widening(amounts, half, half, False).apply(problem)


@pytest.mark.parametrize(
    "constraints",
    [
        ["2m - 2k = 1"],
        ["1 <= 3m - 3k <= 2"],
        ["m + k = 2a", "m - k = 2b + 1"],
        ["2m - y = 1", "y = 4k^2"],
    ],
)
def test_rows_that_no_integers_meet_are_refuted_with_no_box(constraints):
    whole = [name for name in "mkab" if name in "".join(constraints)]
    result = popsparse.minimize("m + k", constraints, integer=whole, threads=1)
    assert result.status == "infeasible"
    assert popsparse.verify(result.certificate, "m + k", constraints, integer=whole).infeasible


@pytest.mark.parametrize("seed", range(20))
def test_rounded_rows_keep_a_whole_point(seed):
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    n, point = problem.add_integer(["a", "b", "c"]), random.integers(-9, 10, 3)
    for row in 2 * random.integers(-4, 5, (2, 3)):
        problem.require_zero((n * row).sum() - row @ point)
        problem.require_nonnegative((n * row[::-1]).sum() / 4 - row[::-1] @ point / 4 + 0.375)
    (added,) = apply_all(rounding_steps(problem), problem).constraints[4:]
    assert not added.polynomials.evaluate(point).any()
