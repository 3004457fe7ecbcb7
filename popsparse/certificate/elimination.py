"""Steps that take variables and rows out of a problem.

A row is a scalar inequality or equality. Rows are numbered through the families in their order.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import chain, groupby

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.editable import Editable
from popsparse.algebra.evaluation import ExactPoint
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import above, below, inverse, rational, real_range, rounded
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.steps import Step
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.clock import check_deadline

OBJECTIVE = -1
"""In place of a row's number."""
FIXED = -1
"""In place of a defining row: the variable's two bounds are equal."""
_SCALAR = (Kind.NONNEGATIVE, Kind.ZERO)
_LONG = 16
"""A row with more terms is indexed when it is first searched for a letter."""


class Rows:
    """A problem's objective and rows, exact and open to change."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.variables = problem, problem.variables
        self.polynomials: dict[int, Exact] = {}
        """After an elimination, only `in_order` has their terms in order."""
        self._indexed: dict[int, Editable] = {}
        self.holders: dict[int, set[int]] = defaultdict(set)
        """For each letter, the rows that hold it."""
        self._labels: list[tuple[str, Kind]] = []
        self.put(OBJECTIVE, exact.from_polynomials(problem.objective)[0])
        for family in problem.constraints:
            for row in exact.from_polynomials(family.polynomials) if family.kind in _SCALAR else ():
                self.add(row, family.kind, family.name)
        self._others = tuple(f for f in problem.constraints if f.kind not in _SCALAR)
        self._pinned = {v for family in self._others for own in family.variables() for v in own}
        self._pinned.update(v for link in problem._links for v in link[1:])
        self.definitions: dict[int, tuple[Exact, int]] = {}
        """Of each eliminated variable: its image, and the side of that on which it may also lie."""

    def is_equality(self, row: int) -> bool:
        return self._labels[row][1] == Kind.ZERO

    def add(self, polynomial: Exact, kind: Kind, name: str) -> None:
        self._labels.append((name, kind))
        self.put(len(self._labels) - 1, polynomial)

    def put(self, row: int, polynomial: Exact | None) -> None:
        """None drops the row."""
        self._indexed.pop(row, None)
        for letter in chain.from_iterable(self.polynomials.pop(row, {})):
            self.holders[letter].discard(row)
        if polynomial is not None:
            self.polynomials[row] = polynomial
            for letter in chain.from_iterable(polynomial):
                self.holders[letter].add(row)

    def in_order(self, row: int) -> Exact:
        return self._indexed[row].in_order() if row in self._indexed else self.polynomials[row]

    def terms_with(self, letter: int, row: int) -> Collection[Monomial]:
        if index := self._index(row):
            return index.holding[letter]
        return [monomial for monomial in self.polynomials.get(row, ()) if letter in monomial]

    def _index(self, row: int) -> Editable | None:
        if row not in self._indexed and len(self.polynomials.get(row, ())) > _LONG:
            self._indexed[row] = Editable(self.polynomials[row])
            self.polynomials[row] = self._indexed[row].terms
        return self._indexed.get(row)

    def definition(self, variable: int, row: int) -> Exact | None:
        """What may replace the variable. An inequality defines one that the objective presses
        against it, and that no other row holds."""
        own, letter = self.variables, 4 * variable + REAL
        if own.is_complex[variable] or variable in self._pinned or variable in self.definitions:
            return None
        if row == FIXED:
            is_fixed = own.lower[variable] == own.upper[variable]
            return exact.constant(rational(float(own.lower[variable]))) if is_fixed else None
        sign = self.linear_sign(letter, row)
        if not sign:
            return None
        if not self.is_equality(row):
            is_alone = self.holders[letter] == {row, OBJECTIVE}
            if not is_alone or self.linear_sign(letter, OBJECTIVE) != sign:
                return None
        rest = dict(self.in_order(row))
        return exact.scale(rest, inverse(rest.pop((letter,))) * -1)

    def linear_sign(self, letter: int, row: int) -> int:
        """That of its coefficient, if the row holds this letter in that one term. Otherwise 0."""
        if list(self.terms_with(letter, row)) != [(letter,)]:
            return 0
        slope = self.polynomials[row][letter,]
        low, high = real_range(slope)
        return 0 if slope.imag else (low > 0) - (high < 0)

    def eliminate(self, variable: int, row: int) -> None:
        """Its bounds become rows. Its being whole or two-valued is given up."""
        check_deadline()
        image, letter = self.definition(variable, row), 4 * variable + REAL
        require(image is not None, "a row does not define its variable")
        assert image is not None
        pressed = 0 if row == FIXED or self.is_equality(row) else self.linear_sign(letter, row)
        if row != FIXED:
            self.put(row, None)
            for side, sign in ((self.variables.lower, 1), (self.variables.upper, -1)):
                if math.isfinite(side[variable]) and sign != pressed:
                    limit = exact.constant(rational(float(side[variable])))
                    self.add(
                        exact.scale(exact.subtract(image, limit), sign), Kind.NONNEGATIVE, "bound"
                    )
        for other in sorted(self.holders[letter]):
            if index := self._index(other):
                for own in index.replace(letter, image):
                    holders = self.holders[own]
                    (holders.add if index.holding[own] else holders.discard)(other)
            else:
                self.put(other, exact.substitute(self.polynomials[other], {letter: image}))
        self.definitions[variable] = image, pressed

    def problem(self) -> Problem:
        """An eliminated variable keeps its number, and is fixed at 0."""
        result, own = self._problem.copy(), self.variables
        gone = np.isin(np.arange(len(own)), list(self.definitions))
        lower, upper = np.where(gone, 0, own.lower), np.where(gone, 0, own.upper)
        result.variables = replace(
            own,
            lower=lower,
            upper=upper,
            discrete=own.discrete & ~gone,
            integer=own.integer & ~gone,
        )
        result.objective = exact.to_polynomials([self.in_order(OBJECTIVE)])
        families = []
        for (name, kind), run in groupby(self.numbers(), self._labels.__getitem__):
            parts = [self.in_order(row) for row in run]
            families.append(
                Constraints(name, kind, exact.to_polynomials(parts), np.ones(len(parts)))
            )
        result.constraints = (*families, *self._others)
        return result

    def numbers(self) -> list[int]:
        """Of the rows that are left."""
        return sorted(self.polynomials.keys() - {OBJECTIVE})


@dataclass(frozen=True, eq=False)
class Elimination(Step):
    """Replaces each variable in turn by what its row says, and then drops rows."""

    variables: Ints
    rows: Ints
    dropped: Ints
    _definitions: dict[int, tuple[Exact, int]] = field(default_factory=dict)
    """Only for the way back. They are not stored."""

    def apply(self, problem: Problem) -> Problem:
        fits = self.variables.ndim == self.dropped.ndim == 1
        require(fits and self.rows.shape == self.variables.shape, "an elimination is malformed")
        require_below(self.variables, len(problem.variables), "a variable")
        rows = Rows(problem)
        for variable, row in zip(self.variables.tolist(), self.rows.tolist(), strict=True):
            rows.eliminate(variable, row)
        for row in self.dropped.tolist():
            require(row != OBJECTIVE, "it drops the objective")
            rows.put(row, None)
        return rows.problem()

    def to_original(self, points: Complexes) -> Complexes:
        """A batch is only a set of starts, and is left as it is."""
        if points.ndim > 1 or not np.all(np.abs(points) < 1e100):
            return points
        at, values = ExactPoint(points), points.copy()
        for variable, (image, side) in reversed(self._definitions.items()):
            value = at.value_of(image)
            low, high = real_range(value)
            near = above(high) if side > 0 else below(low) if side else rounded(value)[0].real
            values[variable] = near = min(max(near, -1e300), 1e300)
            at.move(variable, near)
        return values

    def to_new(self, point: Complexes) -> Complexes:
        return np.where(np.isin(np.arange(len(point)), self.variables), 0, point)
