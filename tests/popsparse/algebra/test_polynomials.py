"""The array algebra, against sympy's exact arithmetic."""

import numpy as np
import pytest
import sympy as sp

from popsparse import InputError, Polynomials, Problem
from popsparse.algebra.polynomials import terms_of

Z, Z_BAR, X, Y = sp.symbols("z z_bar x y")
SYMBOL_OF_LETTER = {0: Z, 1: Z_BAR, 6: X, 10: Y, -1: 1}


def exact(number):
    return sp.Rational(number.real) + sp.I * sp.Rational(number.imag)


def variables():
    problem = Problem()
    return problem.add_complex(["z"]), *problem.add_real(["x", "y"])


def random_pair(rng):
    """One random polynomial, in arrays and exactly."""
    z, x, y = variables()
    ours, theirs = Polynomials.constants(0), 0
    for own, symbolic in [(1, 1), (z, Z), (z.conj() * x, Z_BAR * X), (y * y, Y**2), (x, X)]:
        value = complex(*rng.normal(size=2)) * 10.0 ** rng.integers(-6, 7)
        ours, theirs = ours + own * value, theirs + symbolic * exact(value)
    return ours, theirs


def assert_encloses(ours, theirs):
    wanted = sp.Poly(sp.expand(theirs), Z, Z_BAR, X, Y)
    _, monomials, coefficients, radii = terms_of(ours)
    assert len(monomials) == len(wanted.terms())
    for letters, value, radius in zip(monomials.tolist(), coefficients, radii, strict=True):
        true = wanted.coeff_monomial(sp.Mul(*map(SYMBOL_OF_LETTER.get, letters)))
        real, imaginary = (true - exact(value)).as_real_imag()
        assert real**2 + imaginary**2 <= sp.Rational(radius) ** 2
        assert radius < 1e-12 * np.abs(coefficients).max()


@pytest.mark.parametrize("seed", range(4))
def test_radii_enclose_the_exact_result(seed):
    rng = np.random.default_rng(seed)
    (a, exact_a), (b, exact_b) = random_pair(rng), random_pair(rng)
    assert_encloses((a * b - a) / 3 + b**2, (exact_a * exact_b - exact_a) / 3 + exact_b**2)


def test_substitution_conjugates_the_image_of_a_conjugate():
    (a, exact_a), (z, x, y) = random_pair(np.random.default_rng(9)), variables()
    images = Polynomials.concatenate([0.3j * z + 0.1, x * y, y - 0.7])
    new_z = exact(0.3j) * Z + exact(0.1)
    new = {Z: new_z, Z_BAR: exact(-0.3j) * Z_BAR + exact(0.1), X: X * Y, Y: Y - exact(0.7)}
    assert_encloses(a.substitute(images), exact_a.subs(new, simultaneous=True))


def test_underflow_is_inside_the_radius():
    product = terms_of(Polynomials.constants(1e-200) * 1e-200)
    assert product.coefficients[0] == 0 < product.radii[0]


def test_exact_cancellation_leaves_no_term():
    _, x, _ = variables()
    assert ((x + 1) ** 2 - x**2).degrees().tolist() == [1]
    assert (x - x).variables() == [()]


def test_vectors_broadcast_index_and_sum():
    x = Problem().add_real(["a", "b", "c"])
    point = [2.0, 3.0, 5.0]
    assert (np.array([1, 2, 3]) * x * x[0]).evaluate(point).tolist() == [4, 12, 30]
    assert x.sum_by([1, 1, 0], 3).evaluate(point).tolist() == [5, 5, 0]
    assert x[[2, 0]].evaluate(point).tolist() == [5, 2]
    assert (x[1:] * x[:-1]).degrees([1, 2, 2]).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda p, x: (x / x).degrees(), "Only polynomials"),
        (lambda p, x: x / 0, "divided by 0"),
        (lambda p, x: x + np.ones(3), "2 polynomials with 3"),
        (lambda p, x: p.set_objective(x * np.nan), "NaN or infinite"),
        (lambda p, x: p.require_nonnegative(x * 1j, "wish"), "wish is not real-valued"),
        (lambda p, x: p.require_modulus(x, -1), "the limit -1"),
        (lambda p, x: p.require_semidefinite([x, x]), "not a symmetric"),
        (lambda p, x: p.declare_ranges(x, 1), "linear in complex"),
        (lambda p, x: p.add_real(["w"], 2, 1), "w cannot lie between"),
        (lambda p, x: Problem().require_zero(x), "another problem"),
    ],
)
def test_misuse_is_named(misuse, message):
    problem = Problem()
    with pytest.raises(InputError, match=message):
        misuse(problem, problem.add_real(["a", "b"]))


def test_derivatives_are_those_by_the_real_variables():
    z, x, y = variables()
    slopes, entry, variable = Polynomials.concatenate([x**3 * y + z * y, z, 5 * x]).derivatives()
    assert (entry.tolist(), variable.tolist()) == ([0, 0, 2], [1, 2, 1])
    assert slopes.evaluate([1j, 2, 7]).tolist() == [3 * 4 * 7, 8 + 1j, 5]
    assert not len(z.derivatives()[0])


def test_comparisons_become_constraints():
    problem = Problem()
    x = problem.add_real(["a", "b"])
    for comparison in (x <= 3, np.array([1, 2]) <= x, x.sum() == x, x >= [0, 1]):
        problem.require(comparison)
    values = [own.polynomials.evaluate([5, 7]).real.tolist() for own in problem.constraints]
    assert values == [[-2, -4], [4, 5], [7, 5], [5, 6]]
    assert [own.kind.name == "ZERO" for own in problem.constraints] == [False, False, True, False]
    with pytest.raises(InputError, match="as two"):
        problem.require(0 <= x <= 1)
    with pytest.raises(InputError, match="not bool"):
        problem.require(x != 1)


def test_a_vector_is_still_found_in_lists_and_dictionaries():
    _, x, y = variables()
    assert ([None, x, y].index(y), {x: 1, y: 2}[y]) == (2, 2)
