"""Bounds that only an identity in rationals can prove, and identities that prove nothing."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import popsparse
from popsparse.certificate.certificate import judge
from popsparse.certificate.exact_squares import ExactSquares, RationalIdentity
from popsparse.model.user_problem import user_problem
from popsparse.plugins.relaxations import exact_squares

x, y, z = sp.symbols("x y z")
ROSENBROCK = sp.expand(100 * (y - x**2) ** 2 + (1 - x) ** 2)
A = (2,)
"""The first variable, as a monomial."""


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr(exact_squares, "_LEAST_SECONDS", 30)


@pytest.mark.parametrize(
    ("objective", "constraints", "minimum"),
    [
        (ROSENBROCK, [], 0),
        (ROSENBROCK - 0.1 * x, [], -0.1025),
        (sp.expand((x + y) ** 4 - 4 * (x + y)), [], -3),
        ((x - y) ** 2 * (1 + z**2) - z, [z <= 1], -1),
        (ROSENBROCK + z, [sp.Eq(z, z**3)], -1),
    ],
)
def test_a_problem_without_room_is_proved(objective, constraints, minimum, tmp_path):
    result = popsparse.minimize(objective, constraints, order=2)
    assert result.certified
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(tmp_path / "proof", objective, constraints)
    assert minimum - 1e-6 <= verdict.lower_bound <= minimum


def test_a_proved_bound_is_left_alone(monkeypatch):
    monkeypatch.setattr(exact_squares, "readings", None)
    assert popsparse.minimize(x**4 + y**4 - 4 * x * y).certified


def verdict(*identities, constant=0):
    """For a² − 2a + constant with a ≥ 3, so that the inequalities are 1 and a − 3."""
    problem = popsparse.Problem()
    a = problem.add_real(["a"], 3)
    problem.set_objective(a * a - 2 * a + constant)
    return judge(-np.inf, ExactSquares(identities), user_problem(problem).problem)


def identity(*parts):
    own = [(k, fmpq(w), {m: fmpq(c) for m, c in q.items()}) for k, w, q in parts]
    return RationalIdentity.of(own, 2)


FREE = identity((0, 1, {A: 1, (): -1}))


def test_identities_by_hand():
    assert verdict(FREE).lower_bound == -1
    assert verdict(identity((0, 1, {A: 1, (): -3}), (1, 1, {(): 2}))).lower_bound == 3


def test_each_reading_of_a_float_needs_its_identity():
    assert not verdict(FREE, constant=0.1).valid
    assert -0.9 - 1e-15 < verdict(FREE, FREE, constant=0.1).lower_bound <= -0.9


@pytest.mark.parametrize(
    "wrong",
    [
        identity((0, 1, {A: 1, (): -2})),
        identity((0, 1, {A: 1, (): -1}), (0, -5, {(): 1})),
        identity((0, 1, {A: 1}), (1, -2, {(): 1})),
        identity((0, 1, {A: 1}), (2, -2, {(): 1})),
        replace(FREE, constraint=np.array([-2])),
        replace(FREE, term_counts=np.array([3])),
        replace(FREE, monomials=FREE.monomials.ravel()),
        replace(FREE, monomials=np.array([[0], [-1]], np.int32)),
        replace(FREE, words=FREE.words[:-1]),
        replace(FREE, words=np.array([1, 0, 1, -1], np.int32)),
    ],
)
def test_a_wrong_identity_is_rejected(wrong):
    assert not verdict(wrong).valid
