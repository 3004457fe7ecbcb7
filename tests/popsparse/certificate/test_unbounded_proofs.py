"""Certificates for problems whose variables have no bounds."""

from dataclasses import replace

import pytest
import sympy as sp

import popsparse

x, y = sp.symbols("x y")
STRETCHED = (x / 512) ** 4 + (32 * y) ** 4 - x * y / 4


@pytest.mark.parametrize(
    ("objective", "constraints", "minimum"),
    [(x**4 + y**4 - 4 * x * y, [], -2), (STRETCHED, [], -2), (x**2 + y**2, [x + y >= 300], 45000)],
)
def test_a_problem_with_room_is_proved(objective, constraints, minimum, tmp_path):
    result = popsparse.minimize(objective, constraints)
    assert (result.status, result.certified) == ("optimal", True)
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(tmp_path / "proof", objective, constraints)
    assert minimum - 1e-7 * abs(minimum) <= verdict.lower_bound <= minimum


def test_a_problem_without_room_is_called_numerical():
    result = popsparse.minimize((x + y) ** 2)
    assert (result.status, result.certified) == ("optimal", False)
    assert "numerical" in repr(result)


@pytest.mark.parametrize(
    "moves", [[], [[0, 0.0, 0.0]], [[0, 0.0, 3.0]], [[2, 0.0, 2.0]], [[0, "1", 2.0]], "x", [[0]]]
)
def test_a_changed_change_of_variables_is_rejected(moves):
    certificate = popsparse.minimize(STRETCHED).certificate
    changed = replace(certificate, details={**certificate.details, "moves": moves})
    assert not popsparse.verify(changed, STRETCHED).valid
