"""A step of propagation shows what its listed rows show, whoever chose them."""

from dataclasses import replace

import numpy as np
import pytest

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.presolve.propagation import implied_bounds


def chain(length, idle=0):
    """x₀ ≤ 1, and each next one is at most 1 more. The idle rows bound nothing."""
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(length)], 0, np.inf)
    problem.require_nonnegative(1 - x[0])
    problem.require_nonnegative(1 + x[np.arange(length - 1)] - x[np.arange(1, length)])
    y = problem.add_real(["y"], 0, 1)
    problem.require_nonnegative(y * np.ones(idle) + 1 + np.arange(idle))
    return problem


def test_only_the_rows_that_narrowed_are_listed_and_they_give_the_same_box():
    problem = chain(200, idle=30_000)
    step, boxed = implied_bounds(problem)
    assert step.rows.tolist() == list(range(200))
    assert boxed.variables.upper[:200] == pytest.approx(np.arange(1, 201), rel=1e-6)
    assert np.array_equal(step.apply(problem).variables.upper, boxed.variables.upper)


def test_a_bound_is_taken_only_as_far_as_its_rows_show_it():
    problem = chain(3)
    step, _ = implied_bounds(problem)

    def upper(**changes):
        return replace(step, **changes).apply(problem).variables.upper[:3].tolist()

    assert upper(upper=step.upper / 2) == pytest.approx([1, 2, 3])
    assert upper(upper=step.upper * 2) == pytest.approx([2, 4, 6])
    assert upper(rows=step.rows[::-1]) == pytest.approx([1, np.inf, np.inf])
    assert upper(counts=np.array([2, 1])) == pytest.approx([1, np.inf, np.inf])


@pytest.mark.parametrize(
    "change",
    [
        {"rows": np.array([0, 1, 3])},
        {"rows": np.array([0, 1, -1])},
        {"rows": np.array([[0, 1, 2]] * 3)},
        {"counts": np.array([1, 1])},
        {"counts": np.array([4, -1])},
        {"variables": np.array([0, 1, 4])},
        {"lower": np.zeros(2)},
        {"cutoff": -np.inf},
    ],
)
def test_a_malformed_record_is_rejected(change):
    step, _ = implied_bounds(chain(3))
    with pytest.raises(MismatchError):
        replace(step, **change).apply(chain(3))
