"""A problem as its user stated it, and the one step from there to a `Problem`."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import groupby

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Ball, Exact, Monomial, Rational
from popsparse.algebra.monomials import REAL
from popsparse.certificate.propagation import implied_bounds
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats

_FAR = 16
"""A variable this many half-widths from 0 is measured from its own centre."""


@dataclass(frozen=True, eq=False)
class Statement:
    """Bounds and two-valued variables are constraints like any other."""

    keys: tuple[Hashable, ...]
    """What the user calls each variable."""
    is_complex: tuple[bool, ...]
    maximize: bool
    objective: Exact
    nonnegative: list[Exact] = field(default_factory=list)
    zero: list[Exact] = field(default_factory=list)
    semidefinite: list[list[list[Exact]]] = field(default_factory=list)
    integer: frozenset[int] = frozenset()
    """The numbers of the variables that take only whole values."""

    def mapped(self, change: Callable[[Exact], Exact]) -> "Statement":
        return replace(
            self,
            objective=change(self.objective),
            nonnegative=list(map(change, self.nonnegative)),
            zero=list(map(change, self.zero)),
            semidefinite=[[list(map(change, row)) for row in rows] for rows in self.semidefinite],
        )


@dataclass(frozen=True, eq=False)
class UserProblem:
    """The user's variable i is `offset[i]` plus the problem's, and to maximize f is to minimize −f.

    The problem's coefficients are the user's exact ones, to within their radii.
    """

    problem: Problem
    keys: tuple[Hashable, ...]
    offset: Floats
    maximize: bool


def exact_model(source: Statement | Problem, maximize: bool = False) -> UserProblem:
    """The same input always gives the same model. A statement says itself whether to maximize."""
    if isinstance(source, Problem):
        problem, names = source.copy(), source.variables.names
        if maximize:
            problem.objective = -problem.objective
        keys = names if len(set(names)) == len(names) else tuple(range(len(names)))
        return UserProblem(problem, keys, np.zeros(len(names)), maximize)
    offset, moved, problem = np.zeros(len(source.keys)), source, _problem(source)
    # The first centre comes from rounded coefficients, and the second corrects it.
    for _ in range(2):
        step = _far_centres(moved, problem)
        if not step.any():
            break
        offset += step
        by = {4 * i + REAL: exact.rational(c) for i, c in enumerate(offset.tolist()) if c}
        moved = source.mapped(lambda polynomial, by=by: exact.shift(polynomial, by))  # type: ignore[misc]
        problem = _problem(moved)
    return UserProblem(problem, source.keys, offset, source.maximize)


def _problem(statement: Statement) -> Problem:
    count = len(statement.keys)
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    least = dict(filter(None, map(_two_values, statement.zero)))
    if least:
        statement = statement.mapped(lambda polynomial: _multilinear(polynomial, least))
        for letter, value in least.items():
            lower[letter >> 2], upper[letter >> 2] = value, 1

    def is_absorbed(polynomial: Exact, is_equality: bool) -> bool:
        """Whether it has become a bound of its variable."""
        found = _as_bound(polynomial, is_equality)
        if found is None:
            return not polynomial
        i, low, high = found[0] >> 2, *found[1:]
        low, high = max(low, lower[i]), min(high, upper[i])
        if low > high or (found[0] in least and (low, high) != (lower[i], upper[i])):
            return False
        lower[i], upper[i] = low, high
        return True

    nonnegative = [p for p in statement.nonnegative if not is_absorbed(p, False)]
    zero = [p for p in statement.zero if not is_absorbed(p, True)]
    problem, names = Problem(), [str(key) for key in statement.keys]
    for is_complex, run in groupby(range(count), statement.is_complex.__getitem__):
        own = list(run)
        if is_complex:
            problem.add_complex([names[i] for i in own])
        else:
            problem.add_real([names[i] for i in own], lower[own], upper[own])
    discrete = np.isin(np.arange(count), [letter >> 2 for letter in least])
    integer = np.isin(np.arange(count), list(statement.integer)) & ~discrete
    problem.variables = replace(problem.variables, discrete=discrete, integer=integer)
    objective = exact.to_polynomials([statement.objective])
    problem.set_objective(-objective if statement.maximize else objective)
    if nonnegative:
        problem.require_nonnegative(exact.to_polynomials(nonnegative))
    if zero:
        problem.require_zero(exact.to_polynomials(zero))
    for k, rows in enumerate(statement.semidefinite):
        problem.require_semidefinite(list(map(exact.to_polynomials, rows)), f"matrix {k}")
    return problem


def _two_values(equality: Exact) -> tuple[int, int] | None:
    """For x² = x or x² = 1: the letter of x, and its value other than 1."""
    if len(equality) != 2:
        return None
    (low, b), (square, a) = sorted(equality.items(), key=lambda term: len(term[0]))
    if len(square) != 2 or square[0] != square[1] or square[0] & 3 != REAL or a + b != 0:
        return None
    return {square[:1]: (square[0], 0), (): (square[0], -1)}.get(low)


def _multilinear(polynomial: Exact, least: dict[int, int]) -> Exact:
    def reduced(monomial: Monomial) -> Monomial:
        letters: list[int] = []
        for letter in monomial:
            if letter not in least or letters[-1:] != [letter]:
                letters.append(letter)
            elif least[letter] < 0:
                letters.pop()
        return tuple(letters)

    return exact.collect((reduced(monomial), value) for monomial, value in polynomial.items())


def _as_bound(polynomial: Exact, is_equality: bool) -> tuple[int, float, float] | None:
    """The letter and the range of a·x + b, if its root is exactly a double."""
    if len(polynomial) - (() in polynomial) != 1:
        return None
    monomial = max(polynomial)
    slope, intercept = polynomial[monomial], polynomial.get((), 0)
    if len(monomial) > 1 or monomial[0] & 3 != REAL:
        return None
    if isinstance(slope, Ball) or isinstance(intercept, Ball):
        return None
    root = Fraction(-intercept, slope)
    if abs(root) > 1e150 or float(root) != root:
        return None
    low = float(root) if is_equality or slope > 0 else -math.inf
    return monomial[0], low, float(root) if is_equality or slope < 0 else math.inf


def _far_centres(statement: Statement, problem: Problem) -> Floats:
    """A short binary number near each variable that lies far from 0; else 0."""
    variables = (implied_bounds(problem) or problem).variables
    centre, half = variables.box()
    width = np.where(half < np.inf, half, 1.0)
    for letter, (middle, spread) in _root_clusters(statement.objective).items():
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
        if monomial and monomial[0] == monomial[-1] and monomial[0] & 3 == REAL:
            powers[monomial[0]][monomial] = value.real
    clusters = {}
    for letter, own in powers.items():
        top = max(own)
        degree, leading = len(top), own[top].real
        second: Rational = own.get(top[1:], 0).real
        if (
            _FAR * degree * exact.size_of(leading)
            < exact.size_of(second)
            < 10**100 * exact.size_of(leading)
        ):
            middle = Fraction(-second, degree * leading)
            sizes = [
                float(min(exact.size_of(Fraction(value.real, leading)), 10**300))
                ** (1 / (degree - len(m)))
                for m, value in exact.shift(own, {letter: middle}).items()
                if 0 < len(m) < degree
            ]
            if max(sizes, default=0) * _FAR < abs(middle):
                clusters[letter] = (float(middle), max([1.0, *sizes]))
    return clusters
