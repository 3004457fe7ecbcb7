"""A higher order for just the groups whose moments are furthest from those of a point."""

import numpy as np

from popsparse.model.problem import Problem
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.sparsity.strategies import Group

_FEWEST_GROUPS = 8
_COVERED = 0.99
"""Of the looseness."""
_LARGEST_SHARE = 0.5
"""Of the groups. Past that, all may as well rise."""


def partly_raised(relaxation: Relaxation, solution: Solution) -> list[Group] | None:
    """The groups, with the loosest and their neighbours one order higher, if those are few."""
    groups = relaxation.groups
    if len(groups) < _FEWEST_GROUPS or any(group.order != relaxation.order for group in groups):
        return None
    looseness = _looseness(relaxation, solution)
    if not looseness.sum() > 0:
        return None
    ranked = np.argsort(-looseness, kind="stable")
    count = np.searchsorted(np.cumsum(looseness[ranked]), _COVERED * looseness.sum()) + 1
    loose = {variable for g in ranked[:count].tolist() for variable in groups[g].variables}
    rises = [not loose.isdisjoint(group.variables) for group in groups]
    if sum(rises) > _LARGEST_SHARE * len(groups):
        return None
    return [Group(g.variables, relaxation.order + up) for g, up in zip(groups, rises, strict=True)]


def scaled_moments(problem: Problem, solution: Solution) -> tuple[Complexes, Floats]:
    """Each variable's mean L(x) and variance L(|x|²) − |L(x)|², with its box as [−1, 1]."""
    centre, half = problem.variables.box()
    x = (problem.identity() - centre) / np.where((half > 0) & (half < np.inf), half, 1)
    mean = solution.expectation(x)
    return mean, solution.expectation(x * x.conj()).real - np.abs(mean) ** 2


def _looseness(relaxation: Relaxation, solution: Solution) -> Floats:
    """For each group, the variances of its variables."""
    variance = scaled_moments(relaxation.problem, solution)[1]
    return np.array([variance[list(g.variables)].clip(0).sum() for g in relaxation.groups])
