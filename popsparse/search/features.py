"""The facts from which a plug-in tells whether it applies."""

from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.model.problem import Kind, Problem


class Features(NamedTuple):
    """The size and the kind of a problem, as a `Heuristic` sees them.

    Examples
    --------
    >>> popsparse.Features._fields[:3]
    ('variables', 'two_valued', 'integers')
    """

    variables: int
    two_valued: int
    integers: int
    """Those that take whole values, and are not among the two-valued."""
    constraints: int
    terms: int
    degree: int
    """A function such as exp counts as of degree 2."""
    is_boxed: bool
    """Whether every variable has two finite bounds."""
    is_complex: bool
    has_matrices: bool
    """Whether some constraint is a matrix inequality."""


def features_of(problem: Problem) -> Features:
    own, families = problem.variables, problem.constraints
    parts = [problem.objective, *(family.polynomials for family in families)]
    return Features(
        len(own),
        int(own.discrete.sum()),
        int(own.integer.sum()),
        sum(map(len, families)),
        sum(len(terms_of(part).radii) for part in parts),
        int(max(2 * bool(problem._links), *(part.degrees().max(initial=0) for part in parts))),
        own.are_bounded(),
        bool(np.any(own.is_complex)),
        any(family.kind == Kind.SEMIDEFINITE for family in families),
    )


def is_mixed_integer(features: Features) -> bool:
    """Moments seldom close such a problem, though they do close those in two values alone."""
    return features.integers > 0 or 0 < features.two_valued < features.variables


def is_linear_program(features: Features) -> bool:
    is_continuous = not (features.two_valued or features.integers or features.is_complex)
    return features.degree <= 1 and is_continuous and not features.has_matrices
