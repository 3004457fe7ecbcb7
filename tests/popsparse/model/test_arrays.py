"""Arrays of polynomials give what NumPy gives for their values."""

import copy

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import popsparse
from popsparse import InputError, Problem
from popsparse.algebra.polynomials import is_polynomial
from popsparse.model.as_written import as_written
from popsparse.model.from_arrays import values_at

RANDOM = np.random.default_rng(0)
A, STACK = RANDOM.normal(size=(4, 3)), RANDOM.normal(size=(2, 4, 2))
SPARSE = sparse.csr_array(A * (A > 0))
SYMBOL = sp.Symbol("x")
POINT = RANDOM.uniform(1, 2, 6 + 3 + 18 + 1)


def arrays():
    problem = Problem()
    shapes = {"X": (2, 3), "v": 3, "T": (2, 3, 3), "t": None}
    return problem, [problem.add_real(name, shape=shape) for name, shape in shapes.items()]


FORMULAS = [
    "X @ v",
    "v @ X.T",
    "v @ v",
    "A @ X.T",
    "X @ A.T @ [1, 2, 0, 4]",
    "T.mT @ T",
    "STACK @ X",
    "v @ T @ v",
    "SPARSE @ v",
    "SPARSE @ X.T",
    "X @ SPARSE.T",
    "X * v - t + [[1], [2.5]]",
    "A[:2] - X / A[2:]",
    "v[:, None] * v ** 2.0",
    "X[1, 2] + X[0][1] - X[:, ::2].sum() + v[-1]",
    "T[..., 0][[1, 0], 1:]",
    "X[A[:2] > 0]",
    "v[np.array([[0, 1], [2, 2]])]",
    "np.sum(T, axis=(0, -1), keepdims=True) + T.sum(1)[:, None] + np.sum(X)",
    "X.reshape(3, -1) + np.reshape(X, (3, 2), order='F') + X.T",
    "T.transpose(1, 0, 2).ravel() + np.swapaxes(T, 0, 2).flatten()",
    "np.concatenate([[1], v, X[0]])",
    "np.vstack([X, v]) @ np.column_stack([v, v * t]) + np.stack([v, 2 * v], axis=1)",
    "np.diag(v) + np.triu(T[0], 1) + np.trace(T[1]) + np.diag(T[0])",
    "np.roll(X, 1, axis=1) + np.flip(X) + np.tile(v, (2, 1))",
    "np.cross(X, v) + np.outer(X[:, 0], v) + np.dot(X, T[0]) + np.mean(X, 0)",
    "X.mean() + X.mean(1, keepdims=True) + X.dot(T[0]) + v.dot(v)",
    "np.diff(T, 2, axis=1) + np.cumsum(T, 1) + np.prod(X, axis=1)[:, None, None]",
    "A[:2, :2] @ [t, 1] + np.array([t, v[0]]) * t",
    "sum(X) + (1j * v).imag",
    "1 / X + v / X + X**-2 + X**0.83 + 2**v + X**v + v ** [1, 2, 3]",
    "np.exp(X) @ np.log(v) + np.sqrt(t) * np.sin(X).sum(1) - np.cosh(t)",
    "abs(X - v) + np.maximum(X, 1.5) + np.minimum(v, X) + np.max(X) - np.min(T, 1)",
    "np.linalg.norm(X, axis=1) + np.linalg.norm(X) + np.linalg.norm(v - t, 1)",
    "popsparse.tan(X.T)[1:] * popsparse.log10([t, 3])",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_operation_gives_what_numpy_gives(formula):
    problem, variables = arrays()
    values = [values_at(own, problem.variables.names, POINT + 0j)[()] for own in variables]
    found, expected = (
        eval(formula, globals(), dict(zip("XvTt", own, strict=True))) for own in (variables, values)
    )
    assert found.shape == np.shape(expected)
    assert values_at(copy.deepcopy(found), problem.variables.names, POINT + 0j) == pytest.approx(
        expected
    )
    if is_polynomial(found):
        assert as_written(found).evaluate(POINT) == pytest.approx(np.ravel(expected))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        ("X @ X", r"shapes \(2, 3\) and \(2, 3\) with @: the first has 3 columns"),
        ("t @ v", r"multiplies with \*"),
        ("np.ones((3, 3, 3)) @ T", "unlike numbers of matrices"),
        ("X + X.T", r"Cannot combine shape \(2, 3\) polynomials with shape \(3, 2\)"),
        ("X[2]", r"shape \(2, 3\) has no entries at the index 2"),
        ("v[3]", "no entries at the index 3"),
        ("v[0.5]", "no entries at the index 0.5"),
        ("v[0, 1]", "no entries at the index"),
        ("X.reshape(4, 2)", "cannot take the shape"),
        ("np.sum(X, axis=2)", "has no axis 2"),
        ("np.stack([X, v])", r"np.stack do not fit: shape \(2, 3\), shape \(3,\)"),
        ("np.linalg.det(T)", "np.linalg.det does not take polynomials"),
        ("np.floor(X)", "np.floor does not take polynomials"),
        ("np.ones(3).__iadd__(v)", "cannot hold polynomials"),
        ("np.ones(3, float) + np.asarray(v, float)", r"result\[x\]"),
        ("v.__setitem__(0, 1)", "never changes"),
        ("X < 1", "cannot be strict"),
        ("A[0] > v", "cannot be strict"),
        ("X + [[1, 2, 3], [4]]", "one length"),
        ("v + 'a'", "not a number"),
        ("problem.require([v <= 1, v >= 0])", "once for each"),
        ("problem.set_objective(SYMBOL)", "not Symbol"),
        ("problem.add_real('Y', [0, 1], shape=(2, 3))", r"lower must .* fit the shape \(2, 3\)"),
        ("problem.add_real('Y', 0, v)", "upper must be numbers"),
        ("problem.add_real('Y', shape=(2, -1))", "shape must be"),
        ("problem.add_real(['a', 'b'], shape=3)", "needs 3 names"),
        ("popsparse.exp(SYMBOL)", "sympy and Pyomo have their own"),
        ("np.exp(v).evaluate(POINT)", "Only polynomials"),
    ],
)
def test_a_wrong_use_is_named(misuse, message):
    problem, variables = arrays()
    with pytest.raises(InputError, match=message):
        eval(misuse, globals(), {"problem": problem, **dict(zip("XvTt", variables, strict=True))})


def test_the_nearest_orthogonal_matrix():
    problem, target = Problem(), A[:2, :2]
    X = problem.add_real("X", -1, 1, shape=(2, 2))
    t = problem.define(X[0] @ X[1], "t")
    problem.require(np.eye(2) == X.T @ X)
    problem.set_objective(-np.sum(target * X) + t)
    result = popsparse.minimize(problem, start={X: np.eye(2)}, threads=1)
    left, values, right = np.linalg.svd(target)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-values.sum()))
    assert result[X] == pytest.approx(left @ right, abs=1e-4)
    assert result[X[0, 1]] == result["X[0,1]"]
    assert isinstance(result[t], float)
    with pytest.raises(InputError, match="another problem"):
        result[Problem().add_real("Y", shape=2)]
    with pytest.raises(InputError, match="no expressions"):
        popsparse.minimize(problem, start={2 * X[0, 0]: 1})


def test_a_problem_with_ratios_and_roots_keeps_every_kind_of_constraint():
    problem = Problem()
    x = problem.add_real("x", [0.5, 0.25], 4, shape=2)
    z = problem.add_complex("z", 2)
    problem.require_modulus(z - 3, 1.5, "near")
    problem.require_semidefinite([[x[0], 1], [1, x[1]]])
    problem.require(np.sqrt(x[1]) <= 0.8, "root")
    problem.set_objective(x[0] + z.real)
    result = popsparse.minimize(problem, threads=1)
    least = 1 / 0.64 + 1.5
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least))
    assert result[1 / x] == pytest.approx([0.64, 1 / 0.64], abs=1e-4)
    assert result.duals[::2] == pytest.approx([-1, -2 / 0.8**3], rel=1e-3)
    assert popsparse.export(result.certificate, problem).lower_bound == pytest.approx(least, 1e-4)
    problem.require(x[0] / x[1] <= 1, "ratio")
    assert popsparse.minimize(problem, threads=1).conflict == ["root[0]", "ratio[0]", "matrix[0]"]
    with pytest.raises(InputError, match="Only polynomials"):
        popsparse.Relaxation(problem, order=2)


def test_the_distribution_of_greatest_entropy():
    problem, energy = Problem(), np.array([0.0, 1, 2])
    p = problem.add_real("p", 0, 1, shape=3)
    problem.require(p.sum() == 1)
    problem.set_objective(p @ popsparse.log(p) + energy @ p)
    result, weights = popsparse.minimize(problem, threads=1), np.exp(-energy)
    least = -np.log(weights.sum())
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least))
    assert result[np.log(p)] == pytest.approx(least - energy, abs=1e-3)
    assert popsparse.export(result.certificate, problem).lower_bound == pytest.approx(least, 1e-4)


def test_a_dual_is_for_the_right_side_as_written():
    problem = Problem()
    x = problem.add_real("x", -9, 9, shape=2)
    problem.require(x[0] <= 1)
    problem.require(x[1] >= 1)
    problem.set_objective([-2, 3] @ x)
    assert popsparse.minimize(problem, threads=1).duals == pytest.approx([-2, 3])


def test_a_problem_with_a_ratio_keeps_its_integers():
    problem = Problem()
    n, step = problem.add_integer("n", 0, 5), problem.add_real("s", 0.5, 2, discrete=True)
    problem.set_objective(n / step - abs(n - 2.3) - (step - 1) ** 2 - n**2 / 3)
    result = popsparse.maximize(problem, threads=1)
    assert (result.status, result[n], result[step]) == ("optimal", 2, 0.5)


def test_what_is_not_real_is_named_when_it_is_solved():
    problem = Problem()
    x = problem.add_real("x", 1, 2, shape=2)
    problem.require(np.array([1, 1j]) / x >= 0, "wish")
    with pytest.raises(InputError, match="wish, in entry 1: it is not real-valued"):
        popsparse.minimize(problem)


def test_a_sparse_matrix_whose_star_is_its_product_is_refused():
    v = popsparse.Problem().add_real("v", shape=2)
    for product in (lambda a: a * v, lambda a: v * a):
        with pytest.raises(popsparse.InputError, match="write @"):
            product(sparse.csr_matrix(np.eye(2)))
