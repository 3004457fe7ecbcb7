import numpy as np
import pytest
import sympy as sp
from random_squares import adds_up

from popsparse import InputError, SosProgram

x, y, z = sp.symbols("x y z")
CAMEL = 4 * x**2 - sp.Rational(21, 10) * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
GOLDSTEIN_PRICE = (
    1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
) * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))


def floor(p, on=(), degree=None, **options):
    program = SosProgram(**options)
    t = program.scalar("t")
    program.require_nonnegative(p - t * (sp.eye(p.rows) if p.is_Matrix else 1), on, degree)
    return program.maximize(t), t


def total(squares):
    terms = [w * q * q.T if q.is_Matrix else w * q**2 for w, q in squares]
    return sum(terms[1:], terms[0])


def test_the_interface_as_designed():
    program = SosProgram()
    v, t = program.polynomial("v", [x, y], 4), program.scalar("t")
    first = program.require_sos(v - x**2 - y**2)
    second = program.require_nonnegative(t - v, on=[x**2 + y**2 <= 1])
    r = program.minimize(t)
    assert (r.status, r.certified, r[t]) == ("optimal", True, pytest.approx(1, abs=1e-7))
    assert r.exact(t) >= 1
    assert r[v].free_symbols == {x, y}
    assert float(r[v].subs({x: 0.6, y: 0.8})) == pytest.approx(1, abs=1e-6)
    assert adds_up(r.squares(first), r.exact(v) - x**2 - y**2)
    assert sp.expand(total(r.squares(second)) - r.exact(t - v)) == 0


@pytest.mark.parametrize(
    ("p", "on", "degree", "least"),
    [
        (CAMEL, [], None, -1.0316284535),
        (GOLDSTEIN_PRICE, [], None, 3),
        ((x - y) ** 2 * (x**2 + 1) + 2, [], None, 2),
        (x + y, [sp.Eq(x**2 + y**2, 1)], None, -(2**0.5)),
        (x * y + y * z, [z**2 <= 1, sp.Eq(x**2 + y**2, 1)], 4, -3 * 3**0.5 / 4),
        (x + y, [sp.Matrix([[1 + x, y], [y, 1 - x]])], None, -(2**0.5)),
        (sp.Symbol("s", positive=True) + 1, [], None, 1),
        (x**3, [(x >= 1000) & (x <= 2000)], None, 1e9),
        (sp.Matrix([[x**2 + 2, x], [x, 3]]), [], None, 2),
        (sp.Matrix([[x, y], [y, -x]]), [x**2 + y**2 <= 4], None, -2),
        (sp.Matrix([[x, y], [y, -x]]), [sp.Eq(x**2 + y**2, 4)], None, -2),
        (sp.Matrix([[x, 0], [0, y]]), [sp.Matrix([[1 + x, y], [y, 1 - x]])], None, -1),
    ],
)
def test_known_minima_are_bounded_exactly(p, on, degree, least):
    result, t = floor(p, on, degree)
    assert (result.status, result.certified) == ("optimal", True)
    assert least - 1e-4 * abs(least) < result.exact(t) <= least + 1e-10
    rest = sp.expand(total(result.squares(0)) - p)
    assert rest == -result.exact(t) * (sp.eye(p.rows) if p.is_Matrix else 1)


@pytest.mark.parametrize(
    ("p", "least"),
    [(10**6 * (x - 1) ** 2 + x**4, 0.999996), ((x - 100) ** 4 + (x - 101) ** 2, 0.2892734)],
)
def test_large_data_do_not_excuse_a_loose_optimum(p, least):
    result, _ = floor(p)
    rounding = 1e-9 * float(p.subs(x, 0))  # The solver's tolerance is relative to the data.
    assert least - max(0.01, rounding) < result.value < least + 1e-5
    assert result.status == "feasible" or result.value == pytest.approx(least, rel=1e-5)


def test_the_moments_are_those_of_the_minimizers():
    moments = floor(CAMEL)[0].moments(0)
    assert [moments[m] for m in (1, x**2, y**2)] == pytest.approx([1, 0.0898**2, 0.7126**2], 2e-3)
    matrix = floor(sp.Matrix([[2, 1], [1, 2]]))[0].moments(0)[1]
    assert matrix == pytest.approx(np.array([[1, -1], [-1, 1]]) / 2, abs=1e-6)


def test_linear_constraints_and_their_prices():
    program = SosProgram()
    a, b = program.scalar("a"), program.scalar("b")
    rows = [program.require(own) for own in (sp.Eq(a + b, 4), a >= 1, b >= 0)]
    result = program.minimize(3 * a + b + 1)
    assert result[[a, b]] == pytest.approx([1, 3], abs=1e-6)
    assert result.value == pytest.approx(7, abs=1e-6)
    assert [result.moments(k)[1] for k in rows] == pytest.approx([1, 2, 0], abs=1e-6)


def test_chebyshevs_polynomial_has_the_largest_leading_coefficient():
    program = SosProgram()
    p = program.polynomial("p", [x], 8)
    for side in (1, -1):
        program.require_nonnegative(1 + side * p, on=x**2 <= 1)
    result = program.maximize(p.coeff(x, 8))
    assert (result.certified, result.value) == (True, pytest.approx(128, rel=1e-6))


def test_an_equation_of_polynomials_holds_for_each_coefficient():
    program = SosProgram()
    p = program.polynomial("p", [x], 3)
    program.require([sp.Eq(p.diff(x), x**2 - 1), sp.Eq(p.subs(x, 0), 5)])
    assert program.solve().exact(p) == x**3 / 3 - x + 5


def test_chois_matrix_is_semidefinite_but_no_sum_of_squares():
    v = [x, y, z]
    choi = sp.Matrix(3, 3, lambda i, j: v[i] ** 2 + 2 * v[i - 2] ** 2 if i == j else -v[i] * v[j])
    for matrix, status in ((choi, "infeasible"), (choi * (x**2 + y**2 + z**2), "optimal")):
        program = SosProgram()
        program.require_sos(matrix)
        result = program.solve()
        assert (result.status, result.certified) == (status, True)


def test_infeasible_and_unbounded_programs():
    for p in (x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2, x**3, x**4 - 3 * x**2 * y**2 + y**4):
        result, t = floor(p)
        assert (result.status, result.certified, result.value) == ("infeasible", True, None)
    with pytest.raises(InputError, match="no solution"):
        result[t]
    assert floor(x, [x**2 <= -1])[0].status == "unbounded"
    program = SosProgram()
    t, free = program.scalar("t"), program.scalar("free")
    program.require_sos(x**2 + t)
    assert [program.maximize(own).status for own in (t, free, -t)] == [
        *["unbounded"] * 2,
        "optimal",
    ]
    program.require(t <= -1)
    assert program.solve().status == "infeasible"


@pytest.mark.parametrize(
    "options",
    [{}, {"sparsity": "chordal"}, {"term_sparsity": "block"}, {"term_sparsity": "chordal"}],
    ids=str,
)
def test_an_unknown_that_every_clique_shares(options):
    """The least eigenvalue of a path's matrix, in the squares of the variables."""
    v, program = sp.symbols("v:100"), SosProgram(**options)
    t = program.scalar("t")
    path = sp.Add(
        *((2 - t) * a**4 for a in v), *(-2 * (v[i] * v[i - 1]) ** 2 for i in range(1, 100))
    )
    program.require_sos(path)
    result = program.maximize(t)
    assert (result.status, result.certified) == ("feasible", True)
    assert "sparsity" in result.reason
    assert result[t] == pytest.approx(2 - 2 * np.cos(np.pi / 101), abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"term_sparsity": "chordal"}], ids=str)
def test_a_long_chain_on_a_set(options):
    v = sp.symbols("v:40")
    on = [*(a**2 <= 1 for a in v[::2]), *(sp.Eq(a**2, 1) for a in v[1::2])]
    result, t = floor(sp.Add(*(v[i] * v[i - 1] for i in range(1, 40))), on, 4, **options)
    assert result.certified
    assert -39 - 1e-5 < result.exact(t) <= -39


def test_sparsity_that_loses_the_solution_proves_nothing():
    """Nie and Demmel's sum of squares, which is no sum over its two cliques."""
    p = x**4 + (x * y - 1) ** 2 + y**2 * z**2 + (z**2 - 1) ** 2 - sp.Rational(1, 2)
    for sparsity, status in (("chordal", "unknown"), ("auto", "optimal"), ("dense", "optimal")):
        program = SosProgram(sparsity=sparsity)
        program.require_sos(p)
        assert program.solve().status == status


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_other_solvers(solver):
    result, t = floor(CAMEL, solver=solver)
    assert result[t] == pytest.approx(-1.0316284535, abs=1e-5)


@pytest.mark.parametrize(
    ("p", "certify"), [(x**2 + sp.sqrt(8) * x, True), (x**2 + 2 * x - 1, False)]
)
def test_numerical_answers_say_so(p, certify):
    result, t = floor(p, certify=certify)
    assert (result.status, result.certified, result[t]) == ("optimal", False, pytest.approx(-2))
    assert float((total(result.squares(0)) - p).subs(x, 3)) == pytest.approx(2)
    with pytest.raises(InputError, match="No exact solution"):
        result.exact(t)


@pytest.mark.parametrize("p", [(x**2 - 1) ** 2 - 1e-8, (x - 1000) ** 4 - 1], ids=str)
def test_a_polynomial_with_negative_values_is_no_solution(p):
    program = SosProgram()
    program.require_sos(p)
    result = program.solve()
    assert result.status in ("infeasible", "unknown")
    assert result.reason


def test_rounding_an_irrational_coefficient_proves_nothing():
    program, root = SosProgram(), sp.sqrt(2)
    s, t = program.scalar("s"), program.scalar("t")
    program.require(sp.Eq(t, root * s))
    assert program.minimize(root * t - 2 * s).status != "unbounded"  # It is 0 throughout.
    program.require([sp.Eq(root * t, 2 * s), t <= 1])  # The same equation again.
    best = program.maximize(t)
    assert best.status == "feasible" or best.value == pytest.approx(1)
    program.require(t >= 0.5)
    assert program.solve().status != "infeasible"


def test_an_irrational_objective_leaves_the_constraints_exact():
    program = SosProgram()
    t = program.scalar("t")
    program.require_sos(x**2 + 1 - t)
    first, second = program.maximize(sp.pi * t), program.maximize(t)
    assert (first.status, first.value, first.certified) == ("optimal", pytest.approx(np.pi), False)
    assert second.certified


def test_out_of_time():
    assert floor(CAMEL, time_limit=0)[0].status == "unknown"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p, a, v: p.require_sos(a * v), r"unknowns (a and v\[\d\]|v\[\d\] and a)"),
        (lambda p, a, v: p.minimize(a**2), "unknowns a and a"),
        (lambda p, a, v: p.require_nonnegative(x, on=[v <= 1]), r"unknown v\[\d\]"),
        (lambda p, a, v: p.minimize(v), "has x, which is a variable"),
        (lambda p, a, v: p.require(v >= 0), "require_nonnegative"),
        (lambda p, a, v: p.require(a == 1), "sp.Eq"),
        (lambda p, a, v: p.require_nonnegative(v, on=[x]), "must be a relation"),
        (lambda p, a, v: p.require_nonnegative(v, [x**4 <= 1], 2), "from 4 to"),
        (lambda p, a, v: p.require_sos(sp.Matrix([[1, a], [x, 1]])), "not symmetric"),
        (lambda p, a, v: p.require_sos(sp.Matrix([1, a])), "square"),
        (lambda p, a, v: p.require_sos(x / a), "not a polynomial"),
        (lambda p, a, v: p.require_sos(SosProgram().scalar("b")), "another program"),
        (lambda p, a, v: p.polynomial("w", [x + 1], 2), "must be symbols"),
        (lambda p, a, v: p.polynomial("w", [x], -1), "whole number"),
        (lambda p, a, v: p.polynomial("w", sp.symbols("u:50"), 10), "more than"),
        (lambda p, a, v: p.scalar(3), "some text"),
        (lambda p, a, v: p.solve().squares(0), "is none"),
        (lambda p, a, v: p.solve()[p.scalar("late")], "late is no unknown"),
        (lambda p, a, v: SosProgram(sparsity="sparse"), "sparsity must be"),
    ],
)
def test_bad_input(call, cause):
    program = SosProgram()
    with pytest.raises(InputError, match=cause):
        call(program, program.scalar("a"), program.polynomial("v", [x], 2))
