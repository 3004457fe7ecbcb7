"""Which variables lie far from 0. Certificates of version 1 depend on exactly this choice."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Rational, size_of
from popsparse.certificate.implied_bounds import Propagate
from popsparse.certificate.steps import Scaling, Step
from popsparse.model.links import are_linked
from popsparse.model.problem import Problem, Variables
from popsparse.runtime.arrays import Floats

_FAR = 16
"""A variable this many half-widths from 0 is measured from its own centre."""


def centred(problem: Problem, propagate: Propagate) -> tuple[tuple[Step, ...], Problem | None]:
    """Steps that find the implied bounds and move far variables to 0, and their result."""
    step, boxed = propagate(problem)
    steps: list[Step] = [step]
    # The first centre comes from rounded coefficients, and the second corrects it.
    for _ in range(2):
        if boxed is None:
            break
        variables = boxed.variables
        origin = far_centres(exact.from_polynomials(boxed.objective)[0], variables)
        origin = np.where(variables.integer, np.round(origin), origin)
        origin[are_linked(boxed._links, len(origin))] = 0
        if not origin.any():
            break
        move = Scaling(origin, np.ones(len(origin)))
        step, boxed = propagate(move.apply(boxed))
        steps += [move, step]
    return tuple(steps), boxed


def far_centres(objective: Exact, variables: Variables) -> Floats:
    """A short binary number near each variable that lies far from 0; else 0."""
    centre, half = variables.box()
    width = np.where(half < np.inf, half, 1.0)
    for letter, (middle, spread) in _root_clusters(objective).items():
        i = letter >> 2
        if half[i] > spread and variables.lower[i] < middle < variables.upper[i]:
            centre[i], width[i] = middle, max(spread, 2.0**-40 * abs(middle))
    far = (np.abs(centre) > _FAR * width) & (width > 0) & ~variables.discrete
    grid = 2.0 ** np.floor(np.log2(np.where(far, width, 1)))
    return np.where(far, np.round(centre / grid) * grid, 0.0)


def _root_clusters(objective: Exact) -> dict[int, tuple[float, float]]:
    """Where the terms in one variable have all their critical points, if that is far from 0."""
    powers: dict[int, Exact] = defaultdict(dict)
    for monomial, value in objective.items():
        if monomial and monomial[0] == monomial[-1] and monomial[0] & 3 == REAL and value.real:
            powers[monomial[0]][monomial] = value.real
    clusters = {}
    for letter, own in powers.items():
        top = max(own)
        degree, leading = len(top), own[top].real
        second: Rational = own.get(top[1:], 0).real
        if _FAR * degree * size_of(leading) < size_of(second) < 10**100 * size_of(leading):
            middle = Fraction(-second, degree * leading)
            sizes = [
                float(min(size_of(Fraction(value.real, leading)), 10**300))
                ** (1 / (degree - len(m)))
                for m, value in exact.shift(own, {letter: middle}).items()
                if 0 < len(m) < degree
            ]
            if max(sizes, default=0) * _FAR < abs(middle):
                clusters[letter] = (float(middle), max([1.0, *sizes]))
    return clusters
