"""A condition with its negations taken inside, less what the variables' own domains settle."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Ball, Number, inverse, readings_of, real_range
from popsparse.model.conditions import compared
from popsparse.model.graph import Node, constant
from popsparse.model.statement import Statement, two_values
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError

_MOST_PARTS = 2_000_000


class Atom(NamedTuple):
    """sign·node is "zero", "nonnegative" or "positive"."""

    node: Node
    sign: int
    sense: str


class Literal(NamedTuple):
    """A variable that is 0 or 1 has this value."""

    letter: int
    value: int


class Group(NamedTuple):
    needs_all: bool
    parts: list["Clause"]


Clause = Atom | Literal | Group
TRUE, FALSE = Group(True, []), Group(False, [])


class Domains:
    """The bounds that rows in one variable give, and which variables are whole."""

    def __init__(self, statement: Statement) -> None:
        self.whole = {4 * k + REAL for k in statement.integer}
        self._ends: dict[tuple[int, int], Number] = {}
        """By the letter, and −1 for its lower bound or 1 for its upper one."""
        for letter, least in filter(None, map(two_values, statement.zero)):
            self.add_two_values(letter, least)
        rows = statement.nonnegative + statement.zero + [exact.scale(r, -1) for r in statement.zero]
        self._nonnegative = {frozenset(row.items()) for row in rows}
        for row in rows:
            varying = [monomial for monomial in row if monomial] if len(row) < 3 else []
            if len(varying) == 1 and len(varying[0]) == 1 and exact.is_real(row):
                low, high = real_range(slope := row[varying[0]])
                key = varying[0][0], -1 if low > 0 else 1
                if low > 0 or high < 0:
                    self._narrow(key, -row.get((), 0) * inverse(slope))

    def add_two_values(self, letter: int, least: int = 0) -> None:
        self.whole.add(letter)
        self._narrow((letter, -1), least)
        self._narrow((letter, 1), 1)

    def _narrow(self, key: tuple[int, int], end: Number) -> None:
        if key not in self._ends or key[1] * end.real < key[1] * self._ends[key].real:
            self._ends[key] = end

    def is_binary(self, letter: int) -> bool:
        ends = [self._ends.get((letter, side)) for side in (-1, 1)]
        return letter in self.whole and ends == [0, 1]

    def extreme(self, polynomial: Exact, side: int) -> float | Fraction:
        """A value that it never passes on this side. Infinite unless it is linear, or a row."""
        if frozenset(exact.scale(polynomial, -side).items()) in self._nonnegative:
            return 0
        total: Number = polynomial.get((), 0)
        for monomial in filter(None, polynomial):
            low, high = real_range(slope := polynomial[monomial])
            end = self._ends.get((monomial[0], side if low > 0 else -side))
            if end is None or len(monomial) > 1 or low <= 0 <= high:
                return side * math.inf
            total = total + slope * end
        return real_range(total)[side > 0]

    def closed(self, polynomial: Exact) -> Exact | None:
        """What is at least 0 just where this is positive, if its values are whole steps apart."""
        varying = {monomial: value for monomial, value in polynomial.items() if monomial}
        is_rational = all(isinstance(value, int | Fraction) for value in varying.values())
        ends = readings_of(polynomial.get((), 0))
        if not (is_rational and all(map(self.whole.issuperset, varying))):
            return None
        unit = math.lcm(*(value.real.denominator for value in varying.values()))
        steps = {math.floor(-unit * end) + 1 for own in ends for end in real_range(own)}
        if len(steps) > 1 or any(isinstance(own, Ball) and own.imag for own in ends):
            return None
        return exact.subtract(exact.scale(varying, unit), exact.constant(steps.pop()))


class Normalizer:
    def __init__(self, domains: Domains, lowered: Callable[[Node], Exact | None]) -> None:
        """`lowered` gives None for a node that may have no value outside its case."""
        self._domains, self._lowered, self._parts = domains, lowered, 0

    def __call__(self, node: Node, holds: bool) -> Clause:
        check_deadline()
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise InputError(f"the conditions have more than {_MOST_PARTS:,} parts")
        match node.operation, holds:
            case "not", _:
                return self(node.data[0], not holds)
            case "all" | "any", _:
                parts = (self(part, holds) for part in node.data)
                return _group((node.operation == "all") == holds, parts)
            case "zero" | "nonnegative" | "positive", True:
                return self._atom(Atom(node.data[0], 1, node.operation))
            case "zero", False:
                sides = (self._atom(Atom(node.data[0], sign, "positive")) for sign in (1, -1))
                return _group(False, sides)
            case "nonnegative" | "positive", False:
                sense = "positive" if node.operation == "nonnegative" else "nonnegative"
                return self._atom(Atom(node.data[0], -1, sense))
        return self(compared(node, "!=", constant(0)), holds)

    def _atom(self, atom: Atom) -> Clause:
        if (own := self._lowered(atom.node)) is None or not exact.is_real(own):
            return atom
        own, domains = exact.scale(own, atom.sign), self._domains
        low, high = domains.extreme(own, -1), domains.extreme(own, 1)
        if (truth := _truth(atom.sense, low, high)) is not None:
            return TRUE if truth else FALSE
        letters = {letter for monomial in own for letter in monomial}
        if len(letters) == 1 and domains.is_binary(letter := letters.pop()):
            values: tuple[Number, Number] = own.get((), 0), sum(own.values())
            at_zero, at_one = (_truth(atom.sense, *real_range(value)) for value in values)
            if at_zero is not None and at_one is not None:
                return Literal(letter, at_one) if at_zero != at_one else TRUE if at_one else FALSE
        return atom


def _truth(sense: str, low: float | Fraction, high: float | Fraction) -> bool | None:
    """Of all values in this range, or None if they differ."""
    if sense == "zero":
        return False if low > 0 or high < 0 else True if low == 0 == high else None
    if sense == "positive":
        return True if low > 0 else False if high <= 0 else None
    return True if low >= 0 else False if high < 0 else None


def _group(needs_all: bool, parts: Iterable[Clause]) -> Clause:
    flat: list[Clause] = []
    for part in parts:
        if isinstance(part, Group) and part.needs_all == needs_all:
            flat += part.parts
        elif isinstance(part, Group) and not part.parts:
            return part
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else Group(needs_all, flat)
