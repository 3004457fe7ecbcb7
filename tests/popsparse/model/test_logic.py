"""Logic from sympy and Pyomo, against enumeration and values worked out by hand."""

import itertools
import random

import pyomo.environ as pyo
import pytest
import sympy as sp
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import popsparse

x, y, b, n = sp.symbols("x y b n", real=True)
OPTIONS = {"threads": 1, "time_limit": 60}


@pytest.mark.parametrize(
    ("least", "objective", "constraints", "domains"),
    [
        (0.49, (x - 1.3) ** 2, [sp.Or(x <= 0, x >= 2)], {}),
        (-7, -x - y, [sp.Or(sp.Eq(x, 0), sp.Eq(y, 0)), x + 2 * y <= 7, x >= 0, y >= 0], {}),
        (2.5, x + 2 * b, [sp.Implies(sp.Eq(b, 0), x >= 1e9), x >= 0.5], {"binary": [b]}),
        (-6, -x - 4 * b, [sp.Implies(b, x + y <= 3), y >= 1, x <= 5], {"binary": [b]}),
        (-0.25, sp.Piecewise((x * (x + 1), x < 0), (x, True)), [], {"bounds": (-2, 2)}),
        # A root and a ratio need values only in their own cases.
        (-2, sp.Piecewise((sp.sqrt(x), x >= 1), (x, True)), [], {"bounds": (-2, 4)}),
        (0.25, sp.Piecewise((1 / x, x >= 1), (2 - x, True)), [], {"bounds": (-2, 4)}),
        (-2, sp.Piecewise((sp.log(x), x >= 0.5), (x, True)), [], {"bounds": (-2, 4)}),
        (1, sp.Piecewise((x, x >= 1), (-x, x <= -2)), [], {"bounds": (-5, 5)}),
        # A strict inequality is not met at its edge.
        (0, sp.Piecewise((-9, x < 0), (x, True)), [], {"bounds": (0, 1)}),
        (1, sp.Piecewise((-9, x < y), (x, True)), [x >= y], {"bounds": (1, 2)}),
        (-1, sp.Piecewise((x - 1, x > 0), (-x, True)), [], {"bounds": (-1, 1)}),
        (0.64, (n - 2.2) ** 2, [sp.Ne(n, 2)], {"integer": [n], "bounds": (0, 9)}),
    ],
    ids=str,
)
def test_the_minimum_is_found_and_proved(least, objective, constraints, domains):
    result = popsparse.minimize(objective, constraints, **domains, **OPTIONS)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least, abs=1e-5))
    assert result.minimizers[0].keys() <= {x, y, b, n}
    assert objective.subs(result.minimizers[0]) == pytest.approx(least, abs=1e-5)
    verdict = popsparse.export(result.certificate, objective, constraints, **domains)
    assert least - 1e-4 < verdict.lower_bound <= least + 1e-12


def test_a_miss_within_the_tolerance_does_not_reach_another_case():
    cost = sp.Piecewise((-9, x < y), (x, True))
    result = popsparse.minimize(cost, [x >= n, n >= y], bounds=(1, 2), time_limit=2, threads=1)
    assert result.status == "bound"
    assert result.lower_bound <= 1 <= (result.upper_bound or 1) + 1e-6


def random_condition(draw, variables, depth):
    if not depth:
        left = sum(draw.randint(-2, 2) * own for own in draw.sample(variables, 2))
        return draw.choice([sp.Le, sp.Lt, sp.Ge, sp.Gt, sp.Eq, sp.Ne])(
            left, draw.randint(-2, 4) / 2
        )
    kind = draw.choice([sp.Or, sp.Or, sp.And, sp.Implies, sp.Xor, sp.Equivalent])
    return kind(*(random_condition(draw, variables, draw.randrange(depth)) for _ in range(2)))


def check_against_enumeration(seed):
    draw, variables, values = random.Random(seed), [x, y, b], [range(-2, 3), range(-1, 3), (0, 1)]
    rule, case = random_condition(draw, variables, 2), random_condition(draw, variables, 1)
    rule = sp.Or(rule, x >= 9)  # On its own, a strict inequality counts as a weak one.
    first, second = (sum(draw.randint(-4, 4) * own for own in variables) for _ in range(2))
    cost = sp.Piecewise((first, case), (second + x * y, True), evaluate=False)
    points = [dict(zip(variables, own, strict=True)) for own in itertools.product(*values)]
    costs = [(first if case.subs(p) else second + x * y).subs(p) for p in points if rule.subs(p)]
    domains = {"integer": variables, "bounds": {x: (-2, 2), y: (-1, 2), b: (0, 1)}}
    result = popsparse.minimize(cost, [rule], **domains, **OPTIONS)
    expected = ("optimal", int(min(costs))) if costs else ("infeasible", None)
    assert (result.status, result.upper_bound) == expected


@pytest.mark.parametrize("seed", range(8))
def test_random_logic_agrees_with_enumeration(seed):
    check_against_enumeration(seed)


def test_logic_can_be_in_a_conflict():
    constraints = [sp.Or(x <= -1, x >= 3), y >= x, x**2 <= 0.5]
    assert popsparse.minimize(y, constraints, bounds=(-9, 9), **OPTIONS).conflict == [0, 2]


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.gain = pyo.Objective(expr=3 * m.x[0] + m.x[1] + 2 * m.x[2] + 2.5 * m.x[3], sense=pyo.maximize)
    return m


def ordered(width):
    return lambda m: m.add_component("own", pyo.SOSConstraint(var=m.x, sos=width))


def by_suffixes(m):
    m.sosno, m.ref = (
        pyo.Suffix(direction=pyo.Suffix.EXPORT),
        pyo.Suffix(direction=pyo.Suffix.EXPORT),
    )
    for k, weight in enumerate([4, 1, 2, 3]):
        m.sosno[m.x[k]], m.ref[m.x[k]] = -1, weight


def complementary(m):
    m.one = Complementarity(expr=complements(m.x[0] >= 0, m.x[2] + m.x[3] <= 0.5))


def on_a_range(m):
    m.two = Complementarity(expr=complements(pyo.inequality(0, m.x[1], 1), m.x[0] - 0.25))


def nested_disjunctions(m):
    m.cases = Disjunct(range(2))
    m.cases[0].little = pyo.Constraint(expr=m.x[0] + m.x[3] == 0.5)
    m.cases[1].inner = Disjunction(expr=[[m.x[2] <= 0, m.x[1] <= 0.5], [m.x[0] <= 0]])
    m.either = Disjunction(expr=list(m.cases.values()))


def truths(m):
    m.on = pyo.BooleanVar(range(3))
    m.few = pyo.LogicalConstraint(expr=pyo.atmost(2, *m.on.values()))
    m.off = pyo.LogicalConstraint(range(3), rule=lambda m, k: m.on[k].lor(m.x[k] <= 0))


def cases(m):
    m.cap = pyo.Constraint(expr=m.x[3] <= pyo.Expr_if(m.x[0] <= 0.75, 1, 0.5))


def solved(m):
    results = pyo.SolverFactory("popsparse").solve(m, options=OPTIONS)
    assert results.solver.termination_condition == "optimal"
    return pyo.value(m.gain)


@pytest.mark.parametrize(
    ("add", "most"),
    [
        (ordered(1), 3),
        (ordered(2), 4.5),
        (by_suffixes, 5.5),
        (complementary, 5.25),
        (on_a_range, 7.5),
        (nested_disjunctions, 6),
        (truths, 7.5),
        (cases, 7.75),
    ],
)
def test_pyomos_logic(add, most, tmp_path):
    add(m := model())
    assert solved(m) == pytest.approx(most, abs=1e-4)
    if add not in (on_a_range, nested_disjunctions, truths):
        pyo.TransformationFactory("mpec.nl").apply_to(m)
        m.write(str(tmp_path / "m.nl"))
        in_a_file = popsparse.solve_file(tmp_path / "m.nl", **OPTIONS)
        assert in_a_file.lower_bound == pytest.approx(most, abs=1e-4)


def test_truths_are_loaded():
    truths(m := model())
    nested_disjunctions(m)
    solved(m)
    assert [own.value for own in m.on.values()][:2] == [True, True]
    assert [own.indicator_var.value for own in m.cases.values()] == [False, True]


def test_a_piecewise_linear_function():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    points = {"pw_pts": [0, 1, 2, 3, 4], "f_rule": [0, 3, 1, 2, 6], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x, **points)
    m.gain = pyo.Objective(expr=m.y - 10 * (m.x - 2.5) ** 2, sense=pyo.maximize)
    assert solved(m) == pytest.approx(1.525, abs=1e-4)


@pytest.mark.parametrize(("case", "least"), [(x + 1 / x, 2), (x - sp.log(x), 1)])
def test_a_strict_condition_keeps_its_case_from_a_pole(case, least):
    result = popsparse.minimize(sp.Piecewise((case, x > 0), (3, True)), bounds=(-5, 5), gap=1)
    assert result.lower_bound <= least == pytest.approx(result.upper_bound)


def test_logic_on_the_indicators_of_disjuncts():
    """The first case implies the second, so y ≥ 5 always."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-4, 6)), pyo.Var(bounds=(-4, 6))
    m.cases = Disjunction(expr=[[m.x >= 3], [m.y >= 5]], xor=False)
    first, second = (own.indicator_var for own in m.cases.disjuncts)
    m.link = pyo.LogicalConstraint(expr=first.implies(second))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    pyo.SolverFactory("popsparse").solve(m, options={"gap": 1})
    assert pyo.value(m.cost) == pytest.approx(9, rel=1e-2)


def test_a_modulus_of_whole_numbers_is_whole():
    """So the bound does not count the edge of the strict inequality."""
    m, n = sp.symbols("m n", integer=True)
    apart = sp.Or(sp.Abs(m - n) > 2, m >= 9)
    result = popsparse.minimize((m - n) ** 2, [apart], bounds=(-3, 3), threads=1)
    assert (result.status, result.upper_bound, result._user.strict) == ("optimal", 9, ())
