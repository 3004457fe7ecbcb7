"""Checks of a solution that use only the program's own data."""

import numpy as np
import pytest

from popsparse import InputError
from popsparse.sdp.solvers.registry import find_backend


def installed(*names):
    """Parameters for these solvers, each skipped with its reason if it cannot run."""
    parameters = []
    for name in names:
        try:
            find_backend(name)
            parameters.append(name)
        except InputError as error:
            parameters.append(pytest.param(name, marks=pytest.mark.skip(reason=str(error))))
    return parameters


def grams_of(group, factors):
    return [factor @ factor.conj().T for factor in group.split(factors)]


def leftovers(sdp, solution, cost_weight=1):
    """For each group, its share of the bound and then its residuals."""
    result = []
    for g, group in enumerate(sdp.groups):
        grams, width = grams_of(group, solution.factors[g]), len(group.cost)
        spent = [
            sum(np.vdot(gram, block).real for gram, block in zip(grams, blocks, strict=True))
            for blocks in map(group.matrices, np.eye(width))
        ]
        spent += solution.equality_multipliers[g] @ group.equalities.dense(width)
        result.append(cost_weight * group.cost - spent)
    for link, multipliers in zip(sdp.links, solution.link_multipliers, strict=True):
        for g, rows, sign in zip(link.groups, link.rows, (1, -1), strict=True):
            result[g] -= sign * multipliers @ rows.dense(len(result[g]))
    return result


def proven_bound(sdp, solution, cost_weight=1):
    pairs = zip(sdp.groups, leftovers(sdp, solution, cost_weight), strict=True)
    return sum(left[0] - np.abs(left[1:]) @ group.moment_limits[1:] for group, left in pairs)


def assert_valid_bound(sdp, solution, value):
    assert solution.outcome != "infeasible"
    assert solution.bound <= value + 1e-9 * max(1, abs(value))
    assert solution.bound == pytest.approx(proven_bound(sdp, solution), rel=1e-9, abs=1e-9)


def assert_proved_infeasible(sdp, solution):
    assert solution.outcome == "infeasible"
    assert solution.bound > 0
    assert proven_bound(sdp, solution, cost_weight=0) == pytest.approx(solution.bound, rel=1e-4)


def assert_optimal(sdp, solution, value, tolerance=2e-5):
    """The value, and the KKT conditions."""
    in_cost = tolerance * max(1, abs(value))
    assert solution.outcome == "converged"
    assert solution.bound == pytest.approx(value, abs=in_cost)
    assert solution.value == pytest.approx(value, abs=in_cost)
    for g, (group, left) in enumerate(zip(sdp.groups, leftovers(sdp, solution), strict=True)):
        y = solution.moments[g]
        assert y[0] == 1
        assert np.abs(left[1:]).max() < in_cost
        assert np.abs(group.equalities.times(y)).max(initial=0) < tolerance
        for gram, block in zip(
            grams_of(group, solution.factors[g]), group.matrices(y), strict=True
        ):
            assert np.linalg.eigvalsh(block)[0] > -tolerance
            assert abs(np.vdot(gram, block)) < in_cost
    for (a, b), (first, second) in sdp.links:
        difference = first.times(solution.moments[a]) - second.times(solution.moments[b])
        assert np.abs(difference).max() < tolerance
    if all(np.isfinite(group.moment_limits).all() for group in sdp.groups):
        assert solution.bound == pytest.approx(proven_bound(sdp, solution), rel=1e-9, abs=1e-9)
