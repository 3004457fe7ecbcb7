"""An objective, relations and bounds in sympy or as text, as a statement."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from popsparse.algebra import exact
from popsparse.algebra.enclosures import floor_of, product
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.model.bounds import pairs_by_variable
from popsparse.model.definitions import Definer
from popsparse.model.expressions import LOGICAL, VARIABLE_TYPES, Converter, shown
from popsparse.model.logic import Logic
from popsparse.model.statement import Statement, bounds_label, differ, is_real_valued
from popsparse.model.text import TextReader
from popsparse.runtime.errors import InputError, warn


def from_sympy(
    objective: Any,
    constraints: Any,
    maximize: bool,
    bounds: Any = None,
    binary: Any = (),
    spin: Any = (),
    integer: Any = (),
) -> Statement:
    """Variables are numbered in the natural order of their names, x2 before x10."""
    constraints, binary, spin, integer = map(_listed, (constraints, binary, spin, integer))
    bounds = tuple(bounds) if isinstance(bounds, Iterator) else bounds
    given = objective, constraints, maximize, bounds, binary, spin, integer
    reader = _read(*given, as_released=False)
    if not reader.convert.has_inner_floats:
        return reader.finish()
    return replace(reader.finish(), as_released=_read(*given, as_released=True).finish())


def _read(
    objective: Any,
    constraints: list[Any],
    maximize: bool,
    bounds: Any,
    binary: list[Any],
    spin: list[Any],
    integer: list[Any],
    *,
    as_released: bool,
) -> "_Reader":
    named = [*binary, *spin, *integer, *(bounds if isinstance(bounds, Mapping) else ())]
    reader = _Reader([objective, *constraints], named, as_released)
    reader.set_objective(objective, maximize)
    for k, constraint in enumerate(constraints):
        reader.add_constraint(constraint, f"Constraint {k}")
        reader.statement.label_new_rows(k)
    two_valued = set()
    for variables, least, argument in ((binary, 0, "binary"), (spin, -1, "spin")):
        for variable in variables:
            reader.add_two_values(variable, least, argument)
            two_valued.add(variable)
    for variable in integer:
        reader.add_integer(variable)
    reader.add_bounds(bounds)
    for variable in list(reader.convert.letters):
        if not isinstance(variable, str):
            reader.add_assumptions(variable, variable in two_valued)
    return reader


def _listed(things: Any) -> list[Any]:
    is_single = isinstance(things, str | sp.MatrixBase | sp.Expr) or not isinstance(
        things, Iterable
    )
    return [] if things is None else [things] if is_single else list(things)


class _Reader:
    def __init__(self, parts: list[Any], named: list[Any], as_released: bool) -> None:
        self._definer, self._integers = Definer(), set[Any]()
        self._lowering = Logic(self._definer)
        self.convert = Converter(self._lowering, as_released=as_released)
        self._text = TextReader(self._letter, self._definer)
        self._text.lowering.squares = self._lowering.squares
        self._has_text = any(isinstance(part, str) for part in parts)
        in_sympy = (own for own in parts + named if isinstance(own, sp.Basic | sp.MatrixBase))
        self._symbols = {
            _name(variable): variable
            for own in (in_sympy if self._has_text else ())
            for variable in own.atoms(*VARIABLE_TYPES)
        }

    def _letter(self, name: str) -> int:
        """A name in a text is the symbol of that name, if one was given anywhere."""
        if name in self._symbols:
            return self.convert.letter(self._symbols[name])
        return self.convert.letters.setdefault(name, 4 * len(self.convert.letters) + REAL)

    def set_objective(self, objective: Any, maximize: bool) -> None:
        source = "The objective"
        read = self._text.expression if isinstance(objective, str) else self.convert.lowered
        node = read(objective, source)
        polynomial, written = self._lowering(node), self._lowering.range(node)
        floor = floor_of(product(written, (-1, -1) if maximize else (1, 1)))
        self.statement = Statement((), (), maximize, _real(polynomial, source, objective))
        self.statement = replace(self.statement, floor=floor)

    def _add_inequality(self, polynomial: Exact, *, is_strict: bool) -> None:
        self.statement.nonnegative.append(polynomial)
        if is_strict:
            self.statement.positive.append(polynomial)

    def add_constraint(self, constraint: Any, source: str) -> None:
        if isinstance(constraint, str):
            for difference, sense, slope in self._text.relations(constraint, source):
                if sense == "=":
                    self.statement.zero.append(difference)
                else:
                    real = _real(difference, source, constraint)
                    self._add_inequality(real, is_strict=sense == ">")
                self._set_slope(sense == "=", slope)
        elif isinstance(constraint, bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
            if not constraint:
                self._add_false(source, is_pythons=not isinstance(constraint, sp.Basic))
        elif isinstance(constraint, sp.And):
            for part in constraint.args:
                self.add_constraint(part, source)
        elif isinstance(constraint, LOGICAL):
            label = len(self.statement.sides.ends)
            self._lowering.require(self.convert.condition(constraint, source), label, source)
        elif isinstance(constraint, sp.MatrixBase):
            self._add_matrix(constraint, source)
        elif isinstance(constraint, sp.Eq) and constraint.lhs.is_Matrix:
            for pair in zip(*(side.as_explicit() for side in constraint.args), strict=True):
                self.statement.zero.append(self._difference(pair[0], pair[1], source))
        elif isinstance(constraint, sp.Eq):
            self.statement.zero.append(self._difference(constraint.lhs, constraint.rhs, source))
            self._set_slope(True, -_growth(constraint))
        elif isinstance(constraint, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            if constraint.gts is not sp.oo and constraint.lts is not -sp.oo:
                difference = self._difference(constraint.gts, constraint.lts, source)
                is_strict = isinstance(constraint, sp.Gt | sp.Lt)
                self._add_inequality(_real(difference, source, constraint), is_strict=is_strict)
                sign = 1 if isinstance(constraint, sp.Le | sp.Lt) else -1
                self._set_slope(False, sign * _growth(constraint))
        else:
            raise InputError(
                f"{source} must be a relation with <=, >= or Eq, logic on such, or a symmetric "
                f"matrix, not {shown(constraint)}."
            )

    def _set_slope(self, is_equality: bool, slope: float) -> None:
        rows = self.statement.zero if is_equality else self.statement.nonnegative
        self.statement.sides.slopes[int(is_equality), len(rows) - 1] = slope

    def _add_false(self, source: str, *, is_pythons: bool) -> None:
        cause = f"{source} is False, so no point satisfies it."
        if is_pythons:
            cause += " Python's == compares two expressions at once; write sp.Eq(a, b) for a = b."
            warn(cause)
        self.statement.nonnegative.append(exact.constant(-1))
        self.statement = replace(self.statement, known_cause=self.statement.known_cause or cause)

    def _difference(self, left: Any, right: Any, source: str) -> Exact:
        """Or that of the squares, where a modulus is compared with a modulus or a constant."""
        if _is_squared(left, right):
            left, right = (sp.Pow(side, 2, evaluate=False) for side in (left, right))
        return exact.subtract(self.convert(left, source), self.convert(right, source))

    def _add_matrix(self, matrix: Any, source: str) -> None:
        size = matrix.rows
        if size == 0 or size != matrix.cols:
            raise InputError(f"{source} is a {size}×{matrix.cols} matrix, which is not square.")
        rows = [[self.convert(entry, source) for entry in row] for row in matrix.tolist()]
        for i, j in zip(*np.triu_indices(size), strict=True):
            if differ(rows[i][j], exact.conjugate(rows[j][i])):
                raise InputError(f"{source} is not symmetric or Hermitian, at entry ({i}, {j}).")
        self.statement.semidefinite.append(rows)

    def _real_variable(self, variable: Any, argument: str) -> Exact:
        polynomial: Exact
        if isinstance(variable, str) and self._has_text:
            if variable not in self._symbols and variable not in self.convert.letters:
                raise InputError(f"{argument} names {shown(variable)}, which is no variable.")
            polynomial = {(self._letter(variable),): 1}
        elif isinstance(variable, VARIABLE_TYPES):
            polynomial = self.convert(variable, argument)
        else:
            raise InputError(f"{argument} must name sympy symbols, not {shown(variable)}.")
        if not exact.is_real(polynomial):
            raise InputError(
                f"{argument} names {variable}, which is complex; use Abs in a relation."
            )
        return polynomial

    def add_two_values(self, variable: Any, least: int, argument: str) -> None:
        x = self._real_variable(variable, argument)
        above, below = (exact.subtract(x, exact.constant(value)) for value in (least, 1))
        self.statement.zero.append(exact.multiply(above, below))
        self.statement.label_new_rows(bounds_label(_name(variable)))

    def add_integer(self, variable: Any) -> None:
        self._real_variable(variable, "integer")
        self._integers.add(self._symbols.get(variable, variable))

    def add_bounds(self, bounds: Any) -> None:
        if bounds is None:
            return
        reals = [v for v, letter in self.convert.letters.items() if letter & 3 != COMPLEX]
        for variable, pair in pairs_by_variable(bounds, _in_order(reals)).items():
            x, sides = self._real_variable(variable, "bounds"), _listed(pair)
            if len(sides) != 2:
                raise InputError(f"The bounds of {variable} must be a pair, not {shown(pair)}.")
            for side, sign in zip(sides, (1, -1), strict=True):
                if side is None or side in (-sign * math.inf, -sign * sp.oo):
                    continue
                value = self.convert(side, f"A bound of {variable}")
                if any(value) or not is_real_valued(value):
                    raise InputError(f"A bound of {variable} must be real, not {shown(side)}.")
                self.statement.nonnegative.append(exact.scale(exact.subtract(x, value), sign))
            self.statement.label_new_rows(bounds_label(_name(variable)))

    def add_assumptions(self, variable: Any, is_two_valued: bool) -> None:
        """sympy has already turned x >= 0 into True for a positive x, so the sign must count."""
        if variable.is_integer and not is_two_valued:
            self.add_integer(variable)
        x: Exact = {(self.convert.letters[variable],): 1}
        if variable.is_nonnegative:
            self._add_inequality(x, is_strict=variable.is_nonzero)
        if variable.is_nonpositive:
            self._add_inequality(dict.fromkeys(x, -1), is_strict=variable.is_nonzero)
        if variable.is_imaginary:
            self.statement.zero.append(exact.add([x, exact.conjugate(x)]))
        self.statement.label_new_rows(bounds_label(_name(variable)))

    def finish(self) -> Statement:
        letters = self.convert.letters
        keys = _in_order(letters)
        if self._has_text:
            self._text.check_names({*map(_name, keys)})
        for first, second in pairwise(keys):
            if _name(first) == _name(second) and not isinstance(first, sp.Dummy):
                raise InputError(f"Two symbols named {first} have different assumptions.")
        place = {letters[variable] >> 2: k for k, variable in enumerate(keys)}
        is_complex = tuple(letters[variable] & 3 == COMPLEX for variable in keys)
        integer = frozenset(letters[variable] >> 2 for variable in self._integers)
        own = replace(self.statement, keys=tuple(keys), is_complex=is_complex, integer=integer)
        renamed = self._lowering.finished(own).mapped(
            lambda p: exact.rename(p, lambda x: 4 * place.get(x >> 2, x >> 2) + (x & 3))
        )
        return replace(renamed, integer=frozenset(place[k] for k in integer))


def _is_squared(*sides: Any) -> bool:
    moduli = [isinstance(side, sp.Abs) for side in sides]
    constants = [side.is_number and side.is_nonnegative for side in sides]
    return any(moduli) and all(a or b for a, b in zip(moduli, constants, strict=True))


def _growth(relation: Any) -> float:
    """Of the right side as it enters its row. Where that is active, the two sides are equal."""
    if not _is_squared(*relation.args):
        return 1.0
    return next((2 * float(side) for side in relation.args if side.is_number), math.nan)


def _name(variable: Any) -> str:
    return str(variable.name if type(variable) is sp.Symbol else variable)


def _in_order(variables: Iterable[Any]) -> list[Any]:
    return sorted(variables, key=lambda variable: _natural(_name(variable)))


def _natural(name: str) -> tuple[list[Any], str]:
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], name


def _real(polynomial: Exact, source: str, original: Any) -> Exact:
    if not is_real_valued(polynomial):
        raise InputError(f"{source} is not real-valued: {shown(original)}; use re() or Abs()**2.")
    return polynomial
