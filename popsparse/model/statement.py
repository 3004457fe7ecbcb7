"""A problem as its user stated it, and the one step from there to a `Problem`."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress, groupby

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import (
    Ball,
    Number,
    from_double,
    inverse,
    radius_of,
    readings_of,
    size_of,
)
from popsparse.model.definitions import FIRST_ADDED, Definition
from popsparse.model.lifting import ties_of
from popsparse.model.lowering import Square
from popsparse.model.merging import Merger
from popsparse.model.problem import Problem, is_nonzero

_HIGH_ROOT = 5

Label = str | int | None
"""Where a row comes from: the name of the user's constraint, or its position from 0 if it has
none. A variable's bounds and domain have `bounds_label`, and the rows of `lifted` have None."""


@dataclass(frozen=True)
class Labels:
    """Of a statement: `zero[k]` is for its `zero[k]`, and so on."""

    nonnegative: list[Label] = field(default_factory=list)
    zero: list[Label] = field(default_factory=list)
    semidefinite: list[Label] = field(default_factory=list)


@dataclass(frozen=True)
class Sides:
    """The constraints as they were written, which come before any other rows."""

    ends: list[tuple[int, int, int]] = field(default_factory=list)
    """After each, the numbers of inequalities, equalities and matrices so far."""
    slopes: dict[tuple[int, int], float] = field(default_factory=dict)
    """By 0 or 1 for inequality or equality, and the row: how it moves as its constraint's right
    side rises. Those left out have −1."""


class BoundsLabel(str):
    """Its type tells it from a constraint that has the same name."""


def bounds_label(variable: object) -> str:
    return BoundsLabel(f"bounds of {variable}")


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
    known_cause: str | None = None
    """Why it is infeasible, where its reader saw that."""
    floor: float = -math.inf
    """What is to be minimized is never under this, by the way it was written."""
    definitions: tuple[Definition, ...] = ()
    """Of added variables, whose letters follow `FIRST_ADDED`."""
    positive: list[Exact] = field(default_factory=list)
    """Those of `nonnegative` that were stated as strict. Only a denominator's test cares."""
    squares: tuple[tuple[Square, ...], ...] = ()
    """Those that its expressions were written with. They are hints, and no proof trusts them."""
    choices: int = 0
    """So many of its last variables are not the user's, but choose among the cases of its logic."""
    strict: tuple[tuple[Exact, Exact], ...] = ()
    """Where the first is 1, a point must make the second positive. A bound is also for 0."""
    labels: Labels = field(default_factory=Labels)
    sides: Sides = field(default_factory=Sides)
    start: dict[int, float] = field(default_factory=dict)
    """The initial values that a file or a model gives, by the variables' numbers."""
    doubts: tuple[str, ...] = ()
    """Where its file could be read in another way."""
    keeps_high_roots: bool = False
    """As releases up to 1c5a2f1 did. Otherwise such a root makes all roots real powers."""
    as_released: "Statement | None" = None
    """Releases up to 1c5a2f1 read a float inside a constant such as 0.3² in binary only. Where
    that differs, this is their statement. It only identifies their certificates."""

    def label_new_rows(self, label: Label) -> None:
        """Those that have no label yet."""
        labels = self.labels
        labels.nonnegative.extend([label] * (len(self.nonnegative) - len(labels.nonnegative)))
        labels.zero.extend([label] * (len(self.zero) - len(labels.zero)))
        labels.semidefinite.extend([label] * (len(self.semidefinite) - len(labels.semidefinite)))
        if not isinstance(label, BoundsLabel):
            self.sides.ends.append((len(self.nonnegative), len(self.zero), len(self.semidefinite)))

    def mapped(self, change: Callable[[Exact], Exact]) -> "Statement":
        return replace(
            self,
            objective=change(self.objective),
            nonnegative=list(map(change, self.nonnegative)),
            zero=list(map(change, self.zero)),
            semidefinite=[[list(map(change, row)) for row in rows] for rows in self.semidefinite],
            definitions=tuple(own.mapped(change) for own in self.definitions),
            positive=list(map(change, self.positive)),
            strict=tuple((change(choice), change(row)) for choice, row in self.strict),
            squares=tuple(
                tuple(Square(weight, change(base), k) for weight, base, k in own)
                for own in self.squares
            ),
        )


def differ(left: Exact, right: Exact) -> bool:
    """Whether they do in every reading."""
    return left != right and any(
        all(own.real**2 + own.imag**2 > radius_of(own) ** 2 for own in readings_of(value))
        for value in exact.subtract(left, right).values()
    )


def is_real_valued(polynomial: Exact) -> bool:
    return exact.is_real(polynomial) or not differ(polynomial, exact.conjugate(polynomial))


def lifted(statement: Statement) -> Statement:
    """With the added variables as its last ones, and the constraints that tie them."""
    if not statement.definitions:
        return statement
    if any(own.function for own in statement.definitions) or has_a_high_root(statement):
        statement = _merged(statement)
    objective = exact.scale(statement.objective, 1 if statement.maximize else -1)
    entries = [entry for rows in statement.semidefinite for row in rows for entry in row]
    ties = ties_of(
        statement.definitions, objective, statement.nonnegative, statement.zero + entries
    )
    added, first = tuple(ties.definitions.values()), len(statement.keys)
    letters = {letter: 4 * k + REAL for k, letter in enumerate(ties.definitions, first)}
    return replace(
        statement,
        keys=(*statement.keys, *(f"_{own.name}{k}" for k, own in enumerate(added, 1))),
        is_complex=statement.is_complex + (False,) * len(added),
        nonnegative=statement.nonnegative + ties.nonnegative,
        zero=statement.zero + ties.zero,
        definitions=added,
        labels=replace(
            statement.labels,
            nonnegative=statement.labels.nonnegative + [None] * len(ties.nonnegative),
            zero=statement.labels.zero + [None] * len(ties.zero),
        ),
    ).mapped(lambda polynomial: exact.rename(polynomial, lambda x: letters.get(x, x)))


def has_a_high_root(statement: Statement) -> bool:
    """Its equation would have a degree that relaxations bound poorly."""
    indices = (own.index for own in statement.definitions)
    return not statement.keeps_high_roots and max(indices, default=1) >= _HIGH_ROOT


def _merged(statement: Statement) -> Statement:
    bases = [square.base for own in statement.squares for square in own]
    binaries = {x for x, least in filter(None, map(two_values, statement.zero)) if not least}
    merger = Merger(statement.definitions, bases, binaries)
    own = replace(statement, definitions=()).mapped(merger.change)
    entries = [entry for rows in own.semidefinite for row in rows for entry in row]
    kept = merger.kept([own.objective, *own.nonnegative, *own.zero, *entries])
    letters = {letter: FIRST_ADDED + 4 * k for k, letter in enumerate(kept)}
    own = replace(own, definitions=tuple(kept.values()))
    return own.mapped(lambda polynomial: exact.rename(polynomial, lambda x: letters.get(x, x)))


def to_problem(statement: Statement) -> Problem:
    return labeled_problem(statement)[0]


def labeled_problem(statement: Statement) -> tuple[Problem, list[Label]]:
    """Of a `lifted` statement. Constraints on one of the user's variables become its bounds, or
    its two values. The labels are those of the constraints that are left."""
    count, definitions = len(statement.keys), statement.definitions
    stated = count - len(definitions)
    lower, upper = [-math.inf] * count, [math.inf] * count
    lower[stated:] = [0 if own.is_nonnegative else -np.inf for own in definitions]
    labels, of_rows = statement.labels, list[Label]()
    least = {}
    for pair in map(two_values, statement.zero):
        if pair and (i := pair[0] >> 2) < stated:
            least[pair[0]], lower[i], upper[i] = pair[1], pair[1], 1
    if least:
        statement = statement.mapped(lambda polynomial: _multilinear(polynomial, least))

    def is_absorbed(polynomial: Exact, is_equality: bool) -> bool:
        """Whether it has become a bound of its variable."""
        found = _as_bound(polynomial, is_equality)
        if found is None or found[0] >> 2 >= stated:
            return not polynomial
        letter, low, high = found
        i = letter >> 2
        if low > upper[i] or high < lower[i]:
            return False
        if letter in least and (low > lower[i] or high < upper[i]):
            return False
        lower[i], upper[i] = max(lower[i], low), min(upper[i], high)
        return True

    def left(rows: list[Exact], own: list[Label], is_equality: bool) -> list[Exact]:
        stays = [len(row) > 2 or not is_absorbed(row, is_equality) for row in rows]
        of_rows.extend(compress(own, stays))
        return list(compress(rows, stays))

    nonnegative = left(statement.nonnegative, labels.nonnegative, False)
    zero = left(statement.zero, labels.zero, True)
    problem, names = Problem(), [str(key) for key in statement.keys]
    lows, highs = np.array(lower, float), np.array(upper, float)
    for is_complex, run in groupby(range(count), statement.is_complex.__getitem__):
        own = list(run)
        if is_complex:
            problem.add_complex([names[i] for i in own])
        else:
            problem.add_real([names[i] for i in own], lows[own], highs[own])
    discrete = np.isin(np.arange(count), [letter >> 2 for letter in least])
    integer = np.isin(np.arange(count), list(statement.integer)) & ~discrete
    problem.variables = replace(problem.variables, discrete=discrete, integer=integer)
    objective = exact.to_polynomials([statement.objective])
    problem.set_objective(-objective if statement.maximize else objective)
    problem._floor = statement.floor
    if nonnegative:
        problem.require_nonnegative(exact.to_polynomials(nonnegative))
    if zero:
        problem.require_zero(equalities := exact.to_polynomials(zero))
        if len(problem.constraints[-1].polynomials) > len(zero):
            of_rows += list(compress(of_rows[-len(zero) :], is_nonzero(equalities.imag)))
    for k, rows in enumerate(statement.semidefinite):
        problem.require_semidefinite(list(map(exact.to_polynomials, rows)), f"matrix {k}")
        of_rows.append(labels.semidefinite[k])
    problem._definitions, problem._squares = definitions, statement.squares
    return problem, of_rows


def two_values(equality: Exact) -> tuple[int, int] | None:
    """For x² = x or x² = 1: the letter of x, and its value other than 1."""
    if len(equality) != 2:
        return None
    (low, b), (square, a) = sorted(equality.items(), key=lambda term: len(term[0]))
    if len(square) != 2 or square[0] != square[1] or square[0] & 3 != REAL or a + b != 0:
        return None
    if not all(readings_of(a)):  # In one reading of its floats, it says 0 = 0.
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

    if all(len(set(monomial)) == len(monomial) for monomial in polynomial):
        return polynomial
    return exact.collect((reduced(monomial), value) for monomial, value in polynomial.items())


def _as_bound(polynomial: Exact, is_equality: bool) -> tuple[int, float, float] | None:
    """The letter and the range of a·x + b, if its root is a double, or that and its decimal."""
    if len(polynomial) - (() in polynomial) != 1:
        return None
    monomial = max(polynomial)
    if len(monomial) > 1 or monomial[0] & 3 != REAL:
        return None
    found = _range_of(polynomial[monomial], polynomial.get((), 0), is_equality)
    return found and (monomial[0], *found)


@lru_cache(maxsize=4096)
def _range_of(slope: Number, intercept: Number, is_equality: bool) -> tuple[float, float] | None:
    if any(isinstance(own, Ball) for own in (*readings_of(slope), *readings_of(intercept))):
        return None
    if not all(readings_of(slope)) or len({own.real > 0 for own in readings_of(slope)}) > 1:
        return None
    roots = intercept * -(slope if slope in (1, -1) else inverse(slope))
    root = roots.real
    if (
        size_of(root) > 1e150
        or float(root) != root
        or roots not in (root, from_double(float(root)))
    ):
        return None
    low = float(root) if is_equality or slope.real > 0 else -math.inf
    return low, float(root) if is_equality or slope.real < 0 else math.inf
