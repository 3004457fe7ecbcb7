from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from popsparse import Certificate, InputError, maximize, minimize, verify
from popsparse.certificate.defined_bounds import DefinedBounds, DefinedBoxes
from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.certificate.steps import Scaling
from popsparse.local.judge import Judge
from popsparse.model.definitions import root_range
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem
from popsparse.presolve.propagation import implied_bounds

x, y = sp.symbols("x y")
p, n, z = sp.Symbol("p", positive=True), sp.Symbol("n", integer=True), sp.Symbol("z", complex=True)
SLOPE = (x - y) / (x + y), [x + y >= 1, x**2 + y**2 <= 5]


@pytest.mark.parametrize(
    ("objective", "constraints", "bounds", "least"),
    [
        (abs(x - 1) + abs(x + 2) + abs(x - 5), [], None, 7),
        (x * y - abs(x - 1) - abs(y), [], (-1, 2), -6),
        (sp.Max(x**2, (x - 2) ** 2, 1 - y), [], (-3, 3), 1),
        (sp.Min(x**2 + 1, (x - 2) ** 2 + 2, (x + 1) ** 2 + 0.25), [], (-3, 3), 0.25),
        (x * y / 7 + 3 * abs(y), [], (-1.5, 1.5), 0),
        (x - sp.sqrt(x), [], None, -0.25),
        (sp.sqrt(1 - x**2 - y**2) + x + y, [], None, -(2**0.5)),
        (x**1.5 - 3 * x, [], (0, 9), -4),
        (x ** (1 / 3) - x / 3, [], (0, 8), -2 / 3),
        (x, [sp.sqrt(x) >= 2, 1 / x >= 0.1], (1, 20), 4),
        (p + 4 / p, [], None, 4),
        (1 / (1 + 1 / x), [], (1, 2), 0.5),
        (1 / x, [x**2 >= 1], (-3, 3), -1),
        (1 / (2 * n - 1), [], (-1, 2), -1),
        (1 / x, [x >= 1 / (y - x), y - x >= 1], (-3, 3), 0.5),
        (abs(z - 3), [abs(z) <= 1], None, 2),
        (*SLOPE, None, -3),
    ],
    ids=str,
)
def test_known_minima_are_proved(objective, constraints, bounds, least, tmp_path):
    result = minimize(objective, constraints, bounds=bounds)
    assert result.status == "optimal"
    assert result.lower_bound <= least + 1e-15
    assert result.upper_bound == pytest.approx(least, rel=1e-6, abs=1e-9)
    for point in result.minimizers:
        assert point.keys() == objective.free_symbols.union(*(c.free_symbols for c in constraints))
        assert complex(objective.subs(point)) == pytest.approx(result.upper_bound, abs=1e-7)
    result.certificate.save(tmp_path / "proof")
    verdict = verify(Certificate.load(tmp_path / "proof"), objective, constraints, bounds=bounds)
    assert verdict.lower_bound == pytest.approx(result.lower_bound)


def test_a_sum_of_ratios_meets_a_fine_grid():
    wells = [(4, 0.1), (1, 0.2), (8, 0.2), (6, 0.4), (3, 0.4)]
    result = maximize(sum(1 / ((x - a) ** 2 + c) for a, c in wells), bounds=(0, 10))
    grid = np.linspace(0, 10, 100_001)
    highest = sum(1 / ((grid - a) ** 2 + c) for a, c in wells).max()
    assert result.status == "optimal"
    assert highest <= result.upper_bound <= highest * (1 + 2e-5)


def random_expression(draw, depth):
    if not depth:
        return int(draw.integers(1, 4)) * (x, y, -x, x * y)[draw.integers(4)] + int(
            draw.integers(3)
        )
    a, b, c = (random_expression(draw, draw.integers(depth)) for _ in range(3))
    forms = [a - b, a * b, abs(a), sp.Max(a, b, c), sp.Min(a, b), a / (1 + b**2), sp.sqrt(abs(a))]
    return forms[draw.integers(len(forms))]


@pytest.mark.parametrize("seed", range(12))
def test_each_point_lifts_into_the_boxes_at_its_own_cost(seed):
    draw = np.random.default_rng(seed)
    objective = random_expression(draw, 3) + x * y / 7
    user = user_problem(from_sympy(objective, [], False, bounds=(-2, 1)))
    boxes, judge = DefinedBoxes(user.problem, implied_bounds).problem.variables, Judge(user)
    for a, b in [(-2, -2), (1, -2), (0, 0), *draw.uniform(-2, 1, (4, 2))]:
        point = judge.completed(np.append([a, b], np.zeros(len(user.keys) - 2)).astype(complex))
        assert np.all((boxes.lower <= point.real) & (point.real <= boxes.upper))
        assert judge(point).cost == pytest.approx(float(objective.subs({x: a, y: b})))


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (1 / x, [], "denominator x can be 0, as at x = 0"),
        (x, [1 / (x * y - 1) <= 2, x >= 0], r"denominator x\*y - 1 can be 0"),
        (x + 1 / x, [x >= 0], "denominator x can be 0"),
        ("1/(1 + y^2) + x/(|x| - 1)", [], r"denominator \(\|x\| - 1\) can be 0, as at x = -?1\."),
        (x / (3 - y) / (1 + (x * y + 1) ** 2), [y / (1 - y) <= 1], "1 - y can be 0, as at y = 1"),
        (sp.Max(z, 0, evaluate=False), [], "not real-valued"),
        (sp.erf(x), [], "not a polynomial"),
    ],
    ids=str,
)
def test_what_has_no_value_is_named(objective, constraints, message):
    with pytest.raises(InputError, match=message):
        minimize(objective, constraints, bounds=(-2, 2))


def test_roots_are_enclosed():
    for value, index in [(2, 2), (Fraction(1, 10**40), 7), (10**90 + 1, 20), (Fraction(9, 4), 2)]:
        low, high = root_range(value, index)
        assert low**index <= value <= high**index
        assert high - low <= low / 10**40
    assert low == high == Fraction(3, 2)


def test_a_tampered_margin_is_rejected():
    certificate = minimize(*SLOPE).certificate
    first, *others = certificate._proof.steps
    (margin,) = first.margins

    def verdict(**changes):
        steps = (replace(first, margins=(replace(margin, **changes),)), *others)
        return verify(replace(certificate, _proof=replace(certificate._proof, steps=steps)), *SLOPE)

    assert verdict().valid
    lies = [{"least": 1.01}, {"least": -1.0}, {"sign": -1}, {"sign": 2}, {"variable": 0}]
    lies += [{"without": np.array([0])}, {"proof": Proof((), TermByTerm())}]
    for lie in lies:
        assert "does not fit" in verdict(**lie).reason, lie
    for kept in ((), tuple(replace(own, cutoff=-5.0) for own in first.propagations)):
        proof = replace(certificate._proof, steps=(replace(first, propagations=kept), *others))
        assert "propagation" in verify(replace(certificate, _proof=proof), *SLOPE).reason
    assert not verify(certificate, (x - y) / (x + 2 * y), SLOPE[1]).valid
    assert not verify(replace(certificate, bound=-2.99), *SLOPE).valid


def test_definitions_do_not_outlive_a_change_of_variables():
    """After x = 10 + x', the definition |x| would put the box of |x'| on |x|."""
    problem = user_problem(from_sympy(-abs(x), [], False, bounds=(10, 11))).problem
    moved = Scaling(np.array([10.0, 0]), np.ones(2))
    step = DefinedBounds((), tuple(DefinedBoxes(problem, implied_bounds).propagations))
    assert Proof((step,), TermByTerm()).proved_bound(problem) == pytest.approx(-11)
    assert Proof((moved, step), TermByTerm()).proved_bound(problem) == -np.inf


@pytest.mark.parametrize(
    ("objective", "constraints", "point", "is_accepted"),
    [
        (x / y + y / x, [x * y > 0], [-1e-6, 1e-18], False),
        (x / y + y / x, [x * y > 0], [-1e-4, 1e-4], False),
        (1 / (x - y), [x > y], [0.5, 0.5 + 1e-12], False),
        (1 / (x + y), [sp.Eq(x + y, 1e-9)], [0.5, -0.5 + 1e-12], False),
        (1 / (x - y), [x > y], [0.5 + 1e-12, 0.5], True),
        (y / x, [x**2 + y**2 < 2, x > 0], [1, 1 + 1e-12], True),
    ],
)
def test_the_tolerance_does_not_reach_across_a_pole(objective, constraints, point, is_accepted):
    judge = Judge(user_problem(from_sympy(objective, constraints, False)))
    whole = judge.completed(np.array(point + [0] * len(judge.definitions), complex))
    assert (judge(whole) is not None) == is_accepted
