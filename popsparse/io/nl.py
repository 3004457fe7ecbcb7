"""AMPL's .nl format, as text or binary (Gay, Writing .nl Files, 2005)."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.io.draft import Column, Draft
from popsparse.io.nl_expressions import ExpressionReader
from popsparse.io.nl_stream import BinaryStream, Stream, TextStream
from popsparse.io.text import INFINITY, MAX_ROWS, MAX_VARIABLES, decoded, shown, whole
from popsparse.model.conditions import complements
from popsparse.model.graph import Node, leaf, variable
from popsparse.model.ordered_sets import sets_by_number
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError

_BINARY_HEADER = re.compile(rb"b(?:[^\n]*\n){10}")
_MANY = 10**9


def parse(data: bytes, names: Sequence[str] = (), row_names: Sequence[str] = ()) -> Statement:
    """The names are those of the .col and .row files. They are used if their numbers fit."""
    binary = _BINARY_HEADER.match(data)
    text = TextStream(decoded(binary[0] if binary else data))
    stream: Stream = text
    try:
        header = _header(text, "b" if binary else "g")
        if binary:
            stream = BinaryStream(data, binary.end(), header.is_big_endian)
        segments = _Segments(stream, header, len(data), row_names)
        segments.read()
    except InputError as error:
        raise InputError(f"{stream.place()}: {error}") from None
    if not len(names) == len(set(names)) == header.variables:
        names = [f"v{i}" for i in range(header.variables)]
    return segments.statement(names)


@dataclass(frozen=True)
class _Header:
    variables: int
    constraints: int
    objectives: int
    logical: int
    defined: int
    jacobian_entries: int
    gradient_entries: int
    integers: list[range]
    binaries: range
    is_big_endian: bool


def _header(text: TextStream, letter: str) -> _Header:
    if not re.match(rf"{letter}\s*[0-9]|{letter}$", text.line().lower()):
        raise InputError('an .nl file begins with "g" and its options, or with "b" if it is binary')

    def counts(least: int) -> list[int]:
        found = [whole(word, 0, _MANY, "a count of the header") for word in text.line().split()]
        if len(found) < least:
            raise InputError(f"this line of the header needs {least} counts")
        return found + [0] * 6

    n, m, objectives, _, _, logical, *_ = counts(3)
    if n > MAX_VARIABLES or m > MAX_ROWS:
        raise InputError(f"the limits are {MAX_VARIABLES:,} variables and {MAX_ROWS:,} constraints")
    if objectives > 1:
        raise InputError("several objectives are not supported")
    counts(2)
    counts(2)
    in_constraints, in_objectives, in_both, *_ = counts(2)
    arithmetic = counts(2)[2]
    binary, linear, *nonlinear = counts(2)[:5]
    # The variables are sorted by where they are nonlinear, and the integers end each run.
    ends = [in_both, in_constraints, max(in_constraints, in_objectives), n]
    sizes = [*nonlinear, binary + linear]
    runs = zip([0, *ends], ends, sizes, strict=False)
    if any(end - size < start for start, end, size in runs):
        raise InputError("the header's counts of variables do not add up")
    integers = [range(end - size, end) for end, size in zip(ends, sizes, strict=True)]
    jacobian, gradient, *_ = counts(2)
    counts(2)
    binaries, defined = range(n - linear - binary, n - linear), sum(counts(3))
    return _Header(
        n, m, objectives, logical, defined, jacobian, gradient, integers, binaries, arithmetic == 2
    )


class _Segments:
    def __init__(self, stream: Stream, header: _Header, size: int, names: Sequence[str]) -> None:
        self.stream, self.header = stream, header
        self.expressions = ExpressionReader(stream, header.variables, header.defined, size)
        self.draft = Draft(logic=self.expressions.lowering)
        rows = header.constraints + header.logical + header.objectives
        self.row_names = names if len(names) == rows else ()
        self.conditions: dict[int, Node] = {}
        self.complements: dict[int, tuple[int, int]] = {}
        """For a constraint, its variable, and 1 if that one's lower bound counts plus 2 if its
        upper one does. Pyomo writes variables whose other bound is only a bound."""
        self.suffixes: dict[str, dict[int, float]] = {"sosno": {}, "ref": {}}
        self.start: dict[int, float] = {}
        self.parts: dict[tuple[str, int], Exact] = {}
        """For each letter C, J, O or G and each number, a part of a constraint or the objective."""
        self.ranges: dict[str, list[tuple[Decimal, Decimal]]] = {}
        self.entries: Counter[str] = Counter()

    def read(self) -> None:
        stream, header = self.stream, self.header
        while letter := stream.letter().upper():
            if letter in ("C", "J", "O", "G"):
                self._part(letter)
            elif letter == "L":
                self._condition()
            elif letter == "V":
                self._definition()
            elif letter in ("R", "B") and letter not in self.ranges:
                count = header.constraints if letter == "R" else header.variables
                self.ranges[letter] = [self._range(letter, k) for k in range(count)]
            elif letter in ("X", "D", "K", "S"):
                self._skip(letter)
            elif letter == "F":
                for _ in range(3):
                    stream.coefficient("l")
                raise InputError(f"the imported function {shown(stream.name())} is not polynomial")
            else:
                raise InputError(f"{shown(letter)} begins no segment that can stand here")
        self._check_complete()

    def _row(self, index: int) -> str:
        return "the constraint " + (shown(self.row_names[index]) if self.row_names else f"C{index}")

    def _part(self, letter: str) -> None:
        stream, header, is_row = self.stream, self.header, letter in "CJ"
        count = header.constraints if is_row else header.objectives
        index = stream.whole(count - 1, f"the number of the segment {letter}")
        if (letter, index) in self.parts:
            raise InputError(f"the segment {letter}{index} comes twice")
        if letter in "JG":
            count = stream.whole(header.variables, "the number of linear terms")
            self.entries[letter] += count
            self.parts[letter, index] = self.expressions.linear(count)
            return
        if letter == "O":
            self.draft.maximize = bool(stream.whole(1, "the objective's sense"))
        try:
            self.parts[letter, index] = self.expressions.lowering(self.expressions.expression())
        except InputError as error:
            owner = self._row(index) if is_row else "the objective"
            raise InputError(f"in {owner}, {error}") from None

    def _definition(self) -> None:
        stream, expressions = self.stream, self.expressions
        index = stream.whole(expressions.total - 1, "a defined variable's number")
        if index < expressions.count or index in expressions.variables:
            raise InputError(f"the variable {index} cannot be defined here")
        count = stream.whole(_MANY, "the number of linear terms")
        stream.whole(_MANY, "the place of use")
        expressions.define(index, count)

    def _condition(self) -> None:
        index = self.stream.whole(self.header.logical - 1, "the number of the segment L")
        if index in self.conditions:
            raise InputError(f"the segment L{index} comes twice")
        self.conditions[index] = self.expressions.expression()

    def _range(self, segment: str, index: int) -> tuple[Decimal, Decimal]:
        kind, side = self.stream.letter(), self.stream.side
        if kind == "5" and segment == "R":
            sides = self.stream.whole(3, "a kind of complementarity")
            if not (number := self.stream.whole(self.header.variables, "a variable's number")):
                raise InputError("a complementarity counts its variables from 1")
            self.complements[index] = number - 1, sides
            return -INFINITY, INFINITY
        if kind not in ("0", "1", "2", "3", "4"):
            raise InputError(f"expected a kind of bound from 0 to 4, not {shown(kind)}")
        lower = side() if kind in "024" else -INFINITY
        return lower, side() if kind in "01" else lower if kind == "4" else INFINITY

    def _skip(self, letter: str) -> None:
        """Starts, the lengths of columns, and suffixes. Few of their values are kept."""
        stream, kept = self.stream, self.start if letter == "X" else {}
        kind = stream.whole(127, "a suffix's kind") if letter == "S" else 4
        count = stream.whole(_MANY, "the length of a segment")
        if letter == "S" and (name := stream.name()) in self.suffixes and not kind & 3:
            kept = self.suffixes[name]
        self.entries[letter] += 1
        for _ in range(count):
            stream.record()
            index = stream.whole(_MANY, "an index")
            if letter != "K":
                value = float(stream.side() if kind & 4 else stream.coefficient("l").real)
                if index < self.header.variables and abs(value) < 1e300:
                    kept[index] = value
                elif letter == "S" and kept is self.suffixes.get(name):
                    raise InputError(f"the suffix {name} has a variable or a value out of range")

    def _check_complete(self) -> None:
        """The format has no mark at its end."""
        header, entries = self.header, self.entries
        parts = Counter(letter for letter, _ in self.parts)
        lacks = {
            "b": header.variables and "B" not in self.ranges,
            "r": header.constraints and "R" not in self.ranges,
            "C": parts["C"] < header.constraints,
            "L": len(self.conditions) < header.logical,
            "O": parts["O"] < header.objectives,
            # SCIP counts entries that it does not list, and then it writes no segment k.
            "J": entries["K"] and entries["J"] < header.jacobian_entries,
            "G": entries["G"] < header.gradient_entries,
        }
        for letter in filter(lacks.get, lacks):
            raise InputError(f"a segment {letter} is missing, so the file may be cut short")

    def statement(self, names: Sequence[str]) -> Statement:
        draft, header, parts = self.draft, self.header, self.parts
        integers = set().union(*header.integers)
        for i, (name, sides) in enumerate(zip(names, self.ranges.get("B", ()), strict=True)):
            draft.columns[name] = Column(4 * i + REAL, *sides, i in integers, i in header.binaries)
        draft.objective = exact.add(parts.get((letter, 0), {}) for letter in "OG")
        for row, sides in enumerate(self.ranges.get("R", ())):
            try:
                nonlinear, body = parts["C", row], parts.get(("J", row), {})
                body = exact.add([nonlinear, body]) if nonlinear else body
                label = self.row_names[row] if self.row_names else row
                if row in self.complements:
                    draft.require_condition(self._complementarity(row, body), label)
                else:
                    draft.require(body, *sides, label)
            except InputError as error:
                raise InputError(f"{self._row(row)}: {error}") from None
        for k, condition in sorted(self.conditions.items()):
            label = self.row_names[header.constraints + k] if self.row_names else f"L{k}"
            draft.logic.require(condition, label, f"the constraint {shown(label)}")
        numbers, weights = self.suffixes.values()
        for own in sets_by_number((n, weights.get(k, 0), names[k]) for k, n in numbers.items()):
            draft.require_ordered_set(own)
        return replace(draft.statement(), start=self.start)

    def _complementarity(self, row: int, body: Exact) -> Node:
        k, sides = self.complements[row]
        lower, upper = self.draft.sides(*self.ranges["B"][k])
        lower, upper = lower if sides & 1 else None, upper if sides & 2 else None
        return complements(lower, variable(4 * k + REAL), upper, leaf(body))
