"""sympy expressions with unknown coefficients as requirements, and polynomials back as sympy's."""

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Ball, readings_of
from popsparse.algebra.rational import Polynomial, in_rationals
from popsparse.model.definitions import Definer
from popsparse.model.expressions import Converter, shown
from popsparse.model.text import TextReader
from popsparse.relaxation.gram.requirement import KNOWN, Affine, Matrix
from popsparse.runtime import clock
from popsparse.runtime.errors import InputError
from popsparse.sdp.gram.prepared import Solver
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.registry import find_backend
from popsparse.sos.doubts import Rounding

_LARGEST = fmpq(10) ** 100
_ROUNDING = 1e-13
INEQUALITIES = (sp.Ge, sp.Gt, sp.Le, sp.Lt)


class Unknown(sp.Dummy):  # type: ignore[misc]
    """A number that a program solves for. It never equals a user's symbol of the same name."""

    def _sympystr(self, printer: Any) -> str:
        return str(self.name)


class Reader:
    def __init__(self) -> None:
        self.unknowns: dict[Any, int] = {}
        self.rounding = Rounding.NONE
        self._convert, self._symbols = Converter(), list[Any]()
        self._numbers: dict[int, int] = {}
        """Of the letters that are unknowns."""
        self._monomials: dict[Monomial, Any] = {}

    @property
    def is_rational(self) -> bool:
        return self.rounding == Rounding.NONE

    def symbol(self, letter: int) -> Any:
        return self._symbols[letter >> 2]

    def names(self) -> dict[int, str]:
        """By letter."""
        return {4 * k + REAL: str(symbol) for k, symbol in enumerate(self._symbols)}

    def affine(self, expression: Any, source: str) -> Affine:
        return self._affine(self._convert(expression, source), source)

    def objective(self, expression: Any) -> tuple[Affine, Rounding]:
        """Its rounding is kept apart from that of the constraints, which outlast it."""
        constraints, self.rounding = self.rounding, Rounding.NONE
        try:
            return self.affine(expression, "The objective"), self.rounding
        finally:
            self.rounding = constraints

    def text(self, text: str, source: str) -> Affine:
        definer = Definer()
        parser = TextReader(lambda name: self._convert.letter(sp.Symbol(name)), definer)
        polynomial = parser.lowering(parser.expression(text, source))
        if definer.definitions:
            raise InputError(f"{source} is not a polynomial: it has a ratio, root or the like.")
        parser.check_names({symbol.name for symbol in self._convert.letters})
        return self._affine(polynomial, source)

    def difference(self, relation: Any, source: str) -> Affine:
        """What it sets to 0, or to at least 0."""
        sides = relation.args if isinstance(relation, sp.Eq) else (relation.gts, relation.lts)
        return self._affine(exact.subtract(*(self._convert(x, source) for x in sides)), source)

    def known(self, polynomial: Affine, source: str) -> Polynomial:
        for _, j in polynomial:
            if j != KNOWN:
                raise InputError(
                    f"{source} has the unknown {list(self.unknowns)[j]}, which would be "
                    "multiplied by an unknown sum of squares. Give it a value."
                )
        return {monomial: value for (monomial, _), value in polynomial.items()}

    def _affine(self, polynomial: Exact, source: str) -> Affine:
        self._meet_symbols(source)
        balls = [
            (m, x) for m, c in polynomial.items() for x in readings_of(c) if isinstance(x, Ball)
        ]
        if any(ball.imag for _, ball in balls):
            raise InputError(f"{source} has a coefficient that is not real.")
        found, numbers = {}, self._numbers
        for letters, _ in balls:
            is_known = numbers.keys().isdisjoint(letters)
            rounding = Rounding.KNOWN_TERMS if is_known else Rounding.FACTORS
            self.rounding = max(self.rounding, rounding)
        for letters, value in in_rationals(polynomial).items():
            own = [letter for letter in letters if letter in numbers]
            if len(own) > 1:
                first, second = map(self.symbol, own[:2])
                raise InputError(
                    f"{source} multiplies the unknowns {second} and {first}, so it is not "
                    "convex. Fix one of them, and solve for the other."
                )
            if not 1 / _LARGEST < abs(value) < _LARGEST:
                raise InputError(f"{source} has a coefficient outside 1e-100 to 1e100 in size.")
            monomial = tuple(x for x in letters if x not in numbers)
            found[monomial, numbers[own[0]] if own else KNOWN] = value
        return found

    def _meet_symbols(self, source: str) -> None:
        letters = self._convert.letters
        if len(letters) == len(self._symbols):
            return
        for symbol in list(letters)[len(self._symbols) :]:
            self._symbols.append(symbol)
            if symbol in self.unknowns:
                self._numbers[letters[symbol]] = self.unknowns[symbol]
            elif isinstance(symbol, Unknown) or letters[symbol] & 3 != REAL:
                self._symbols.pop()
                self._convert.forget(len(self._symbols))
                fault = "an unknown of another program" if type(symbol) is Unknown else "complex"
                raise InputError(f"{source} has {symbol}, which is {fault}.")

    def matrix(self, matrix: Any, source: str) -> list[list[Affine]]:
        if matrix.rows == 0 or matrix.rows != matrix.cols:
            raise InputError(f"{source} is a {matrix.rows}×{matrix.cols} matrix, not a square one.")
        rows = [[self.affine(entry, source) for entry in row] for row in matrix.tolist()]
        for i, j in zip(*np.triu_indices(matrix.rows, 1), strict=True):
            upper, lower = rows[i][j], rows[j][i]
            # Floats that were added up in another order differ in their last places.
            slack = _ROUNDING if upper != lower and matrix[i, j].has(sp.Float) else 0
            allowed = slack * float(max(map(abs, upper.values()), default=0))
            if any(float(abs(upper.get(k, 0) - lower.get(k, 0))) > allowed for k in upper | lower):
                raise InputError(f"{source} is not symmetric, at entry ({i}, {j}).")
            rows[j][i] = upper
        return rows

    def region(self, relations: Any, letters: set[int]) -> tuple[list[Matrix], list[Polynomial]]:
        """Its inequalities and equalities, with the signs that these variables were made with."""
        inequalities: list[Matrix] = []
        equalities: list[Polynomial] = []
        for k, relation in enumerate(flattened(relations)):
            source = f"Constraint {k} of the set"
            if isinstance(relation, sp.MatrixBase):
                rows = self.matrix(relation, source)
                inequalities.append([[self.known(own, source) for own in row] for row in rows])
            elif isinstance(relation, sp.Eq):
                equalities.append(self.known(self.difference(relation, source), source))
            elif isinstance(relation, INEQUALITIES):
                inequalities.append([[self.known(self.difference(relation, source), source)]])
            else:
                raise not_a_relation(relation, source)
        entries = [*equalities, *(entry for own in inequalities for row in own for entry in row)]
        for letter in sorted(letters | {x for entry in entries for m in entry for x in m}):
            symbol = self.symbol(letter)
            for holds, sign in ((symbol.is_nonnegative, 1), (symbol.is_nonpositive, -1)):
                inequalities += [[[{(letter,): fmpq(sign)}]]] if holds else []
        return inequalities, equalities

    def monomial(self, letters: Monomial) -> Any:
        if letters not in self._monomials:
            self._monomials[letters] = sp.Mul(*map(self.symbol, letters))
        return self._monomials[letters]

    def expression(self, polynomial: Polynomial, is_exact: bool = True) -> Any:
        return sp.Add(*(number(c, is_exact) * self.monomial(m) for m, c in polynomial.items()))


def number(value: Any, is_exact: bool = True) -> Any:
    if is_exact or not value:
        return sp.Rational(int(value.p), int(value.q))
    return sp.Float(float(value))


def flattened(relations: Any) -> Iterator[Any]:
    """Without those that sympy has found to be true, and with matrix equations by entries."""
    if isinstance(relations, sp.And):
        yield from flattened(relations.args)
    elif isinstance(relations, sp.Eq) and relations.lhs.is_Matrix:
        yield from flattened(map(sp.Eq, *(side.as_explicit() for side in relations.args)))
    elif isinstance(relations, Iterable) and not isinstance(
        relations, str | sp.MatrixBase | sp.Expr
    ):
        for relation in relations:
            yield from flattened(relation)
    elif relations is not True and relations is not sp.true and relations is not None:
        yield relations


def not_a_relation(thing: Any, source: str) -> InputError:
    if thing is False:
        return InputError(
            f"{source} is False. Python's == compares two expressions at once; "
            "write sp.Eq(a, b) for a = b."
        )
    return InputError(
        f"{source} must be a relation with <=, >= or Eq, or a symmetric matrix, not {shown(thing)}."
    )


def solver_for(name: str, time_limit: float | None, threads: int | None) -> Solver:
    """Checks the options. The time runs from now."""
    find_backend(name)
    if time_limit is not None and not isinstance(time_limit, Real):
        raise InputError(f"time_limit must be a number of seconds, not {shown(time_limit)}.")
    limit = math.inf if time_limit is None else float(time_limit)
    Settings(time_limit=limit, threads=threads)
    return Solver(name, threads, clock.now() + limit)
