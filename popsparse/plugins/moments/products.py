"""Where many variables rest on their bounds: products of those bounds, on overlapping groups.

A relaxation knows x ≥ 0 and y ≥ 0, but at a low order hardly that x·y ≥ 0. As a constraint of its
own the product gets a multiplier of degree 2, where a cut has only a number.
"""

from itertools import combinations

import numpy as np

from popsparse.certificate.cuts import Cuts
from popsparse.model.problem import joined_variables
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Complexes
from popsparse.sparsity.patterns import Group

_NEAR, _ON = 0.05, 1e-6
"""Of a variable's interval: how far its moment, and the best point, may lie from a bound."""
_LARGEST_GROUP = 8
"""A new group holds a variable and all its neighbours."""


def with_products(
    last: Relaxation, solution: Solution, best: Complexes
) -> tuple[Cuts, list[Group]] | None:
    """The products, and the groups to add. None unless most variables rest on the same bound."""
    own = last.problem.variables
    width, count = own.upper - own.lower, len(own)
    is_real = (width > 0) & (width < np.inf) & ~(own.is_complex | own.discrete)
    mean = solution.expectation(last.problem.identity()).real
    ends = np.array([own.lower, own.upper])
    is_near = is_real & (np.abs(mean - ends) < _NEAR * width)
    counts = np.sum(is_near & (np.abs(best.real - ends) < _ON * width), axis=1)
    if 2 * counts[side := int(counts.argmax())] <= np.sum(width > 0):
        return None
    around: list[set[int]] = [set() for _ in range(count)]
    for support in joined_variables(last.problem):
        for variable in support:
            around[variable].update(support)
    groups = [Group(own, 2) for own in around if len(own) <= _LARGEST_GROUP]
    pairs = {pair for group in (*groups, *last.groups) for pair in combinations(group.variables, 2)}
    chosen = np.array(sorted(pairs), np.int64).reshape(-1, 2)
    chosen = chosen[is_near[side][chosen].any(1) & is_real[chosen].all(1)]
    # Among the `linear_factors`, the upper bounds follow the lower ones.
    return Cuts(np.full(len(chosen), 2), chosen.ravel() + side * count), groups
