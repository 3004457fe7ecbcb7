"""The format of QPLIB (Furini et al., 2019). Its parts have no titles, only an order.

An entry (i, j, v) of a quadratic part is the term ½·v·xᵢ·xⱼ, on the diagonal and off it.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from popsparse.algebra import exact
from popsparse.algebra.exact import Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number
from popsparse.io.draft import Column, Draft
from popsparse.io.text import MAX_ROWS, MAX_VARIABLES, coefficient, decimal, decoded, shown, whole
from popsparse.model.statement import Statement
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError

_Value = TypeVar("_Value")
_Term = tuple[Monomial, Number]
_HALF = Fraction(1, 2)


def parse(data: bytes) -> Statement:
    lines = _Lines(decoded(data))
    try:
        draft = _draft(lines)
    except InputError as error:
        raise InputError(f"line {lines.number}: {error}") from None
    return draft.statement()


class _Lines:
    def __init__(self, text: str) -> None:
        self.number = 1
        self._lines = (
            (number, words)
            for number, line in in_time(enumerate(text.split("\n"), 1))
            if (words := line.split()) and words[0][0] not in "!#%"
        )

    def rest(self) -> list[str] | None:
        self.number, words = next(self._lines, (self.number, None))
        return words

    def fields(self, count: int, what: str) -> list[str]:
        """A remark may follow them. A further number shows that the lines are out of step."""
        words = self.rest()
        if words is None:
            raise InputError(f"the file stops before {what}, so it may be cut short")
        if len(words) < count or (len(words) > count and words[count][0] in "+-.0123456789"):
            raise InputError(f"expected {what}, not {shown(' '.join(words))}")
        return words[:count]

    def count(self, what: str, most: int = 10**9) -> int:
        what = f"the number of {what}"
        return whole(self.fields(1, what)[0], 0, most, what)

    def entries(self, what: str, size: int, read: Callable[[str], _Value]) -> dict[int, _Value]:
        found = {}
        for _ in range(self.count(what, size)):
            index, value = self.fields(2, f"an index and one of the {what}")
            found[whole(index, 1, size, "the index") - 1] = read(value)
        return found

    def vector(self, what: str, size: int, read: Callable[[str], _Value]) -> list[_Value]:
        """A default, and then the entries that differ from it."""
        values = [read(self.fields(1, f"the default of the {what}")[0])] * size
        for index, value in self.entries(what, size, read).items():
            values[index] = value
        return values

    def terms(self, what: str, rows: int | None, n: int, degree: int) -> list[tuple[int, _Term]]:
        """Each with its row. The lines of the objective give none."""
        found, first = [], int(rows is not None)
        for _ in range(self.count(what)):
            fields = self.fields(first + degree + 1, f"one of the {what}")
            row = 0 if rows is None else whole(fields[0], 1, rows, "the constraint") - 1
            letters = [4 * (whole(i, 1, n, "the variable") - 1) + REAL for i in fields[first:-1]]
            value = coefficient(fields[-1]) * _HALF if degree == 2 else coefficient(fields[-1])
            found.append((row, (tuple(sorted(letters, reverse=True)), value)))
        return found


def _draft(lines: _Lines) -> Draft:
    lines.rest()  # the name
    kind = lines.fields(1, "the type")[0].upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", kind):
        raise InputError(f"the type must be three letters, such as QCL, not {shown(kind)}")
    sense = lines.fields(1, "the sense")[0].lower()
    if not re.fullmatch("m(ax|in)imi[sz]e", sense):
        raise InputError(f'the sense must be "minimize" or "maximize", not {shown(sense)}')
    n, has_rows = lines.count("variables", MAX_VARIABLES), kind[2] not in "NB"
    m = lines.count("constraints", MAX_ROWS) if has_rows else 0
    quadratic = [] if kind[0] == "L" else lines.terms("quadratic terms", None, n, 2)
    linear = lines.vector("linear coefficients", n, coefficient)
    constant = coefficient(lines.fields(1, "the objective's constant")[0])
    rows: dict[int, list[_Term]] = defaultdict(list)
    for degree in {"N": (), "B": (), "L": (1,)}.get(kind[2], (2, 1)):
        what = f"{'quadratic' if degree == 2 else 'linear'} terms of the constraints"
        for row, term in lines.terms(what, m, n, degree):
            rows[row].append(term)
    draft = Draft(decimal(lines.fields(1, "the value of infinity")[0]))
    if draft.infinity <= 1:
        raise InputError(f"the value of infinity must be large, not {draft.infinity}")
    left = lines.vector("left sides", m, decimal) if has_rows else []
    right = lines.vector("right sides", m, decimal) if has_rows else []
    lower, upper, types = _domains(lines, kind[1], n)
    names, row_names = _names(lines, n, m, has_rows)
    for i, name in enumerate(names):
        draft.columns[name] = Column(4 * i + REAL, lower[i], upper[i], types[i] == 1, types[i] == 2)
    draft.maximize = sense.startswith("max")
    terms = [term for _, term in quadratic] + [((4 * i + REAL,), c) for i, c in enumerate(linear)]
    draft.objective = exact.collect([*terms, ((), constant)])
    for row in range(m):
        try:
            body = exact.collect(rows.pop(row, ()))
            draft.require(body, left[row], right[row], row_names.get(row, row))
        except InputError as error:
            raise InputError(f"constraint {row + 1}: {error}") from None
    return draft


def _domains(lines: _Lines, kind: str, n: int) -> tuple[list[Decimal], list[Decimal], list[int]]:
    """Type 0 is continuous, 1 is integer and 2 is binary."""
    if kind == "B":
        return [Decimal(0)] * n, [Decimal(1)] * n, [2] * n
    lower = lines.vector("lower bounds", n, decimal)
    upper = lines.vector("upper bounds", n, decimal)
    if kind in "CI":
        return lower, upper, [int(kind == "I")] * n
    return lower, upper, lines.vector("types", n, lambda text: whole(text, 0, 2, "a type"))


def _names(lines: _Lines, n: int, m: int, has_rows: bool) -> tuple[list[str], dict[int, str]]:
    """They end the file, after a starting point that is of no use here."""
    lines.vector("starting values", n, decimal)
    if has_rows:
        lines.vector("constraints' multipliers", m, decimal)
    lines.vector("bounds' multipliers", n, decimal)
    given = lines.entries("variables' names", n, str)
    row_names = lines.entries("constraints' names", m, str) if has_rows else {}
    rest = lines.rest()
    if rest and rest[0] == "0" and not has_rows:  # the count of constraints' names, all the same
        rest = lines.rest()
    if rest:
        raise InputError(f"{shown(' '.join(rest))} stands after the last part")
    names = [given.get(i, f"x{i + 1}") for i in range(n)]
    if len(set(names)) < n:
        raise InputError("two variables have the same name")
    return names, row_names
