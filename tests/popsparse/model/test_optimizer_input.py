from fractions import Fraction

import pytest
import sympy as sp

from popsparse import InputError, Problem, TooLargeError, minimize
from popsparse.algebra.polynomials import terms_of
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem

x, y, z = sp.symbols("x y z")
u = sp.Symbol("u", complex=True)


@pytest.mark.parametrize(
    ("objective", "constraints", "options", "message"),
    [
        (sp.erf(x) + y, [], {}, r"objective has the term erf\(x\), which is not a polynomial"),
        (x, [x >= 0, sp.floor(y) <= 2], {}, r"Constraint 1 has the term floor\(y\)"),
        ((-2) ** y, [], {}, r"\(-2\)\*\*y, and the base .* must be positive"),
        (float("nan"), [], {}, "nan, which is not a finite number"),
        (sp.oo * x, [], {}, "oo, which is not a finite number"),
        ([x], [], {}, r"must be a scalar sympy expression, not \[x\]"),
        (x, [x - 1], {}, "Constraint 0 must be a relation"),
        (x, [sp.Matrix([[1, x], [y, 1]])], {}, r"not symmetric or Hermitian, at entry \(0, 1\)"),
        (u, [], {}, "not real-valued"),
        (sp.re(x), [], {}, "make x with real=True or with complex=True"),
        (x + sp.Symbol("x", real=True), [], {}, "Two symbols named x"),
        (x, [], {"integer": [x + 1]}, "integer must name sympy symbols"),
        (x**1000000, [], {}, "exponent is above 100"),
        (sum(sp.symbols("t:50")) ** 40, [], {}, "expands to more than"),
        (x, [], {"bounds": {x: 1}}, "bounds of x must be a pair"),
        (x, [], {"bounds": {x: (y, 1)}}, "bound of x must be real"),
        (x, [], {"bounds": {x: (float("nan"), 1)}}, "bound of x has the term nan"),
        (x, [], {"binary": ["x"]}, "binary must name sympy symbols"),
        (x**4 + y, [], {"order": 1}, r"Order 1 is too low for the term x\^4"),
        (x, [], {"order": 0}, "at least 1"),
        (x * z + y, [], {"sparsity": [[x, y], [y, z]]}, r"No group holds the term x\*z"),
        (x, [x + z >= y], {"sparsity": [[x, y], [y, z]]}, "No group holds all the variables"),
        (x, [], {"sparsity": [[x, y]]}, "sparsity names y"),
        (x, [], {"sparsity": [x]}, "list of lists"),
        (x, [], {"term_sparsity": "yes"}, "term_sparsity must be"),
        (x, [], {"gap": -1}, "gap must be"),
        (x, [], {"solver": "nativ"}, "nativ"),
    ],
)
def test_bad_input_is_named(objective, constraints, options, message):
    with pytest.raises(InputError, match=message):
        minimize(objective, constraints, **options)


def test_a_variable_of_another_problem_is_refused():
    ours, theirs = Problem(), Problem()
    a, b = ours.add_real(["a"], 0, 1), theirs.add_real(["b"], 2, 3)
    grown = ours.copy()
    c, d = grown.add_real(["c"], 0, 1), ours.add_real(["d"], 0, 1)
    for foreign in (b, (a + 2 * b) ** 2, a * c):
        with pytest.raises(InputError, match="variable of another problem"):
            ours.set_objective(foreign)
    grown.set_objective(a * c)
    ours.set_objective(b.substitute(a - d))
    assert minimize(ours).upper_bound == -1


def test_a_relaxation_beyond_the_machine_is_refused():
    with pytest.raises(TooLargeError, match="memory"):
        minimize(sum(t**4 + t for t in sp.symbols("t:200")), sparsity="dense", order=5)


def test_a_radius_covers_each_coefficient_that_is_no_double():
    model = user_problem(from_sympy((x + sp.Rational(1, 3)) ** 2 + 0.1 * y, [], False))
    _, _, values, radii = terms_of(model.problem.objective)
    exact = [Fraction(0.1), Fraction(1, 9), Fraction(2, 3), Fraction(1)]
    found = sorted(zip(values.real, radii, strict=True))
    for (value, radius), number in zip(found, exact, strict=True):
        assert abs(Fraction(value) - number) <= radius < 1e-15
    assert abs(Fraction(found[0][0]) - Fraction(1, 10)) <= found[0][1]
    assert found[3][1] == 0


def test_indexed_symbols_and_sums():
    t, i = sp.IndexedBase("t"), sp.Symbol("i", integer=True)
    result = minimize(sp.Sum((t[i] - i) ** 2, (i, 9, 10)))
    assert result.minimizers == [{t[9]: pytest.approx(9), t[10]: pytest.approx(10)}]
