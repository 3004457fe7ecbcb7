"""Functions in moment relaxations: polynomial bounds, and angles as points on circles."""

from dataclasses import replace

import numpy as np
import pytest

import popsparse
from popsparse.certificate.envelopes import Envelopes


def pendulum(steps, *, with_angles):
    problem, seconds, gravity = popsparse.Problem(), 0.1, 9.8
    torque = problem.add_real("u", -5, 5, shape=steps)
    if with_angles:
        angle = problem.add_real("angle", shape=steps)
        turn = problem.add_real("turn", -np.pi / 3, np.pi / 3, shape=steps)
        c, s, a, b = np.cos(angle), np.sin(angle), np.cos(turn), np.sin(turn)
        problem.require(angle[0] == 0)
        problem.require(turn[0] == 0)
        problem.require(angle[1:] == angle[:-1] + turn[:-1])
    else:
        c, s, b = (problem.add_real(name, -1, 1, shape=steps) for name in "csb")
        a = problem.add_real("a", 0.5, 1, shape=steps)
        for equation in (c * c + s * s == 1, a * a + b * b == 1, c[0] == 1, s[0] == 0, b[0] == 0):
            problem.require(equation)
        problem.require(c[1:] == c[:-1] * a[:-1] - s[:-1] * b[:-1])
        problem.require(s[1:] == s[:-1] * a[:-1] + c[:-1] * b[:-1])
    problem.require(b[1:] - b[:-1] == seconds**2 * (torque[1:] - gravity * s[1:]))
    problem.set_objective((c + 1) ** 2 + s**2 + (a - 1) ** 2 + b**2 + torque**2 / 25)
    return problem


def test_a_pendulum_in_angles_has_the_bound_of_that_on_circles():
    problems = [pendulum(5, with_angles=own) for own in (True, False)]
    angles, circles = (popsparse.minimize(own, order=2, threads=1) for own in problems)
    assert (angles.status, angles.certified) == ("optimal", True)
    assert angles.lower_bound == pytest.approx(circles.lower_bound, rel=1e-5)
    assert popsparse.export(angles.certificate, problems[0]).valid


@pytest.mark.parametrize(
    ("objective", "box", "order", "least", "gap"),
    [
        ("sin(x) + cos(x)", (-100, 100), 1, -np.sqrt(2), 1e-6),
        ("sin(2x) - sin(x)", (-9, 9), 2, -1.7601725930460868, 1e-6),
        ("exp(x) - 2x", (-1, 2), 1, 2 - 2 * np.log(2), 0.01),
        ("x^2 - log(x) + tanh(x)", (0.2, 1.5), 2, 1.4008, 0.01),
        ("x/4 + sin(x)", (-3, 3), 2, -1.42411, 0.1),
    ],
)
def test_a_given_order_bounds_a_function(objective, box, order, least, gap):
    result = popsparse.minimize(objective, bounds=box, order=order, threads=1)
    assert result.upper_bound == pytest.approx(least, abs=1e-3)
    assert result.upper_bound - gap < result.lower_bound <= result.upper_bound
    assert popsparse.export(result.certificate, objective, bounds=box).valid


@pytest.mark.parametrize(
    ("forgery", "reason"),
    [
        (lambda own: {"coefficients": own.coefficients + 1e-6 * np.eye(10)[1]}, "not under it"),
        (lambda own: {"bounded": own.bounded * [1, -1, 1]}, "not under it"),
        (lambda own: {"sums": np.array([0])}, "no sum of angles"),
        (lambda own: {"circles": np.array([2])}, "no angle"),
        (lambda own: {"gone": np.array([0])}, "a needed angle"),
    ],
)
def test_a_forged_envelope_is_refused(forgery, reason):
    problem = "x + sin(x) + cos(y)", ["x + y >= 0"]
    certificate = popsparse.minimize(*problem, bounds=(-2, 2), order=1, threads=1).certificate
    steps = certificate._proof.steps
    forged = [replace(s, **forgery(s)) if isinstance(s, Envelopes) else s for s in steps]
    certificate = replace(certificate, _proof=replace(certificate._proof, steps=tuple(forged)))
    assert reason in popsparse.verify(certificate, *problem, bounds=(-2, 2)).reason
