"""The user's problem as a proof states it, and the way from there to the solved problem."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import radius_of, readings_of
from popsparse.exporting.counterpart import Change, Counterpart, Defined, Disc, Matrix, Row
from popsparse.exporting.lemmas import maximum
from popsparse.exporting.numbers import (
    BINARY,
    DECIMAL,
    added,
    constant,
    from_exact,
    items,
    read,
    scaled,
    short_above,
    spelled,
    translated,
    variable,
)
from popsparse.exporting.writer import ExportError, Fact, Writer, because, plain_name
from popsparse.model.as_written import as_written
from popsparse.model.lowering import Square
from popsparse.model.problem import Constraints, Kind, Problem, Variables
from popsparse.model.statement import BoundsLabel, Label, Statement, lifted
from popsparse.runtime.arrays import Floats
from popsparse.standalone.polynomials import IMAGINARY_UNIT, J, Polynomial
from popsparse.standalone.syntax import Relation


@dataclass
class Stated:
    """Writes the problem's section, and keeps what it has written."""

    writer: Writer
    reading: int
    letters: list[int] = field(default_factory=list)
    objective: Polynomial = field(default_factory=lambda: constant(0))
    """To be minimized."""
    rows: list[tuple[Kind, Row]] = field(default_factory=list)
    definitions: dict[int, Defined] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    """In turn, they make the solved problem's polynomials of the stated ones."""
    written: object = None
    """The objective, as the user wrote it."""
    squares: Sequence[Square] = ()
    """The first that the statement was written with: the objective's, if that has any."""
    keys: Sequence[Hashable] = ()
    """What the user calls each variable."""
    denominators: dict[int, int] = field(default_factory=dict)
    """For the letter of each ratio, that of a variable which equals its denominator."""

    def declare(self, name: str, is_complex: bool, is_whole: bool) -> int:
        own = self.writer.new_name(plain_name(name))
        kind = "complex" if is_complex else "integer" if is_whole else "real"
        self.writer.write(f"{kind} {own}" + f"  # {name!a}" * (own != name))
        self.letters.append(self.writer.checker.letters[own])
        return self.letters[-1]

    def polynomial(self, polynomial: Exact) -> Polynomial:
        """An inexact coefficient is its centre plus a variable of its own, with a tiny range."""
        parts, writer = [from_exact(polynomial, self.letters, self.reading)], self.writer
        is_real = exact.is_real(polynomial)
        for monomial, value in polynomial.items():
            if radius := radius_of(readings_of(value)[self.reading]):
                name = writer.new_name("error")
                writer.write(f"{'real' if is_real else 'complex'} {name}")
                writer.write(f"given |{name}| <= {spelled(short_above(radius))}")
                letter = writer.checker.letters[name]
                writer.parameters.update((letter,) if is_real else (letter, letter + 1))
                parts.append(
                    variable(letter) * Polynomial.term(1, translated(monomial, self.letters))
                )
        return added(parts)

    def _label(self, name: Label) -> str:
        label = f"@{plain_name(name.replace(' ', '_')).rstrip('.')}" if type(name) is str else "@"
        is_free = label not in self.writer.checker.facts and label != "@"
        return label if is_free and not label.startswith("@_") else self.writer.new_label()

    def give(self, polynomial: Polynomial, kind: Kind, name: Label = None) -> Fact:
        """With the constant on the right, and a first term that is positive."""
        polynomial = polynomial if kind == Kind.ZERO else polynomial.real()
        right = constant(-polynomial.coefficient())
        left, label, text = polynomial + right, self._label(name), self.writer.text
        if kind == Kind.NONNEGATIVE and next(iter(left.terms.values()), 0) < 0:
            claim = f"{text(-left)} <= {text(-right)}"
        else:
            claim = f"{text(left)} {'=' if kind == Kind.ZERO else '>='} {text(right)}"
        self.writer.lines.append(f"given {label}: {claim}{_renamed(name, label)}")
        self.writer.checker.admit(label, Relation(polynomial, "=" if kind == Kind.ZERO else ">="))
        self.rows.append((kind, Fact(label, polynomial)))
        return Fact(label, polynomial)

    def give_matrix(self, entries: Sequence[Sequence[Exact]], name: Label) -> Matrix:
        rows = [[constant(0)] * len(entries) for _ in entries]
        for i, j in combinations_with_replacement(range(len(entries)), 2):
            entry = self.polynomial(entries[i][j])
            rows[i][j], rows[j][i] = (entry.real(),) * 2 if i == j else (entry, entry.conjugate())
        label, text = self._label(name), self.writer.text
        written = "; ".join(", ".join(map(text, row)) for row in rows)
        self.writer.write(f"semidefinite {label}: {written}{_renamed(name, label)}")
        self.rows.append((Kind.SEMIDEFINITE, Matrix(label, rows)))
        return Matrix(label, rows)

    def give_family(self, family: Constraints) -> tuple[Row, ...]:
        rows, size = exact.from_polynomials(as_written(family.polynomials)), family.size
        if family.kind == Kind.SEMIDEFINITE:
            entries = [rows[k : k + size] for k in range(0, len(rows), size)]
            return (self.give_matrix(entries, family.name),)
        found: list[Row] = []
        for k, row in enumerate(rows):
            own, name = self.polynomial(row), f"{family.name}[{k}]"
            if family.kind == Kind.MODULUS:
                label, limit = self._label(name), read(family.limits[k], self.reading)
                claim = f"|{self.writer.text(own)}| <= {spelled(limit)}"
                self.writer.write(f"given {label}: {claim}{_renamed(name, label)}")
                found.append(Disc(self.writer.fact(label), own, limit))
            else:
                found.append(self.give(own.real(), family.kind, name))
        return tuple(found)

    def give_variable(self, variables: Variables, i: int) -> None:
        """With its bounds, or its two values."""
        ends = [float(variables.lower[i]), float(variables.upper[i])]
        is_whole = variables.integer[i] or (variables.discrete[i] and not any(x % 1 for x in ends))
        x = variable(self.declare(variables.names[i], bool(variables.is_complex[i]), is_whole))
        low, high = (read(end, self.reading) if math.isfinite(end) else None for end in ends)
        if variables.is_complex[i]:
            if high is not None:
                self.writer.write(f"given |{self.writer.text(x)}| <= {spelled(high)}")
        elif variables.discrete[i]:
            assert low is not None
            assert high is not None
            self.give((x - constant(low)) * (x - constant(high)), Kind.ZERO)
        else:
            for end, sign in ((low, 1), (high, -1)):
                if end is not None:
                    self.give(scaled(x - constant(end), sign), Kind.NONNEGATIVE)

    def finish(self, objective: Exact, maximize: bool) -> None:
        own = self.polynomial(objective).real()
        self.objective = -own if maximize else own
        self.writer.write(f"{'maximize' if maximize else 'minimize'} {self.writer.text(own)}")
        self.writer.write("proof")

    def changed(self, polynomial: Polynomial) -> tuple[Polynomial, list[str]]:
        """A stated polynomial as the solved problem has it, and the stages that show that."""
        stages = []
        for change in self.changes:
            stages.append(change.stage(polynomial.letters()))
            polynomial = change.of(polynomial)
        return polynomial, stages


def _renamed(name: Label, label: str) -> str:
    """A comment with a constraint's own name, if its label is another."""
    return f"  # {name!a}" if type(name) is str and label != f"@{name}" else ""


def counterpart(
    source: Statement | Problem,
    maximize: bool,
    problem: Problem,
    reading: int,
    offset: Floats | None = None,
) -> Counterpart:
    """That of `problem`, which was made from the source. Its variables are the source's less the
    offset. Without one, in the decimal reading, those with listed values have their doubles."""
    stated = Stated(Writer(), reading)
    if isinstance(source, Problem):
        for i in range(len(source.variables)):
            stated.give_variable(source.variables, i)
        families = [stated.give_family(family) for family in (*source.constraints, source.ranges)]
        stated.finish(exact.from_polynomials(as_written(source.objective))[0], maximize)
    else:
        _state(stated, lifted(source), source, problem.variables)
    two_valued = _two_values(stated, problem.variables, reduces=isinstance(source, Statement))
    if reading == DECIMAL and offset is None and not _has_decimals(stated, problem.variables):
        return counterpart(source, maximize, problem, BINARY)
    letters, change = _moved(stated, problem.variables, offset)
    stated.changes.append(change)
    if isinstance(source, Problem):
        for kind, row in stated.rows:
            if isinstance(row, Fact) and len(row.polynomial.letters()) == 1:
                change.row(row, kind)
        kinds = [family.kind for family in (*source.constraints, source.ranges)]
        *rows, ranges = (
            tuple(change.row(row, kind) for row in own)
            for kind, own in zip(kinds, families, strict=True)
        )
    else:
        rows, ranges = _matched(stated, problem, letters), ()
    two_valued = {i: _restated_values(change, fact, letters[i]) for i, fact in two_valued.items()}
    objective = stated.changed(stated.objective)[0]
    parts = tuple(letters), objective, tuple(rows), ranges, two_valued, stated
    return Counterpart(stated.writer, problem, reading, *parts)


def _state(stated: Stated, own: Statement, source: Statement, variables: Variables) -> None:
    writer, count, stated.keys = stated.writer, len(source.keys), source.keys
    stated.squares = own.squares[0] if own.squares else ()
    for i in range(count):
        stated.declare(
            str(own.keys[i]), own.is_complex[i], i in own.integer or variables.discrete[i]
        )
    for i, definition in enumerate(own.definitions, count):
        operands = [stated.polynomial(operand).real() for operand in definition.operands]
        name, slacks = str(own.keys[i]), list[Fact]()
        if definition.operation == "max":
            letter, slacks = maximum(writer, operands, name)
        elif definition.operation == "argument":
            letter = writer.define(operands[0], name)
        elif function := definition.function:
            parameter = function.as_read(stated.reading).parameter
            given = [] if parameter is None else [constant(parameter.real)]
            letter = writer.call(function.name, operands + given, name)
        else:
            index = [constant(definition.index)] * (definition.operation == "root")
            letter = writer.call(definition.operation, operands + index, name)
        stated.letters.append(letter)
        stated.definitions[i] = Defined(letter, operands, slacks, definition.denominator)
    for kind, rows, labels in (
        (Kind.NONNEGATIVE, own.nonnegative[: len(source.nonnegative)], own.labels.nonnegative),
        (Kind.ZERO, own.zero[: len(source.zero)], own.labels.zero),
    ):
        for row, label in zip(rows, labels, strict=False):
            stated.give(stated.polynomial(row), kind, None if type(label) is BoundsLabel else label)
    for entries, label in zip(own.semidefinite, own.labels.semidefinite, strict=True):
        stated.give_matrix(entries, label)
    stated.finish(own.objective, own.maximize)

    for i, (letter, _, slacks, _) in stated.definitions.items():
        if not (function := own.definitions[i - count].function):
            stated.rows.append((Kind.ZERO, writer.definition(letter)))
        elif function.least == 0:
            stated.rows.append((Kind.NONNEGATIVE, writer.definition(letter, 1)))
        for slack in slacks:
            stated.rows.append((Kind.NONNEGATIVE, writer.combine(slack.polynomial, slack.label)))
        if slacks and variables.lower[i] == 0:
            writer.narrow([variable(letter)], because(slack.label for slack in slacks))


def _two_values(stated: Stated, variables: Variables, *, reduces: bool) -> dict[int, Fact]:
    """Their equations and bounds. A statement's rows also lose their squares of such variables."""
    writer, found = stated.writer, dict[int, Fact]()
    quadratics = {
        _key(writer, scaled(own, 1 / own.coefficient(max(own.terms)))): row
        for kind, row in stated.rows
        if kind == Kind.ZERO
        and len((own := row.polynomial).letters()) == 1
        and J not in own.letters()
    }
    for i in np.flatnonzero(variables.discrete).tolist():
        x = variable(letter := stated.letters[i])
        low, high = (read(side[i], stated.reading) for side in (variables.lower, variables.upper))
        above, below = x - constant(low), constant(high) - x
        found[i] = row = quadratics[_key(writer, -above * below)]
        if (top := row.polynomial.coefficient((letter, letter))) != 1:
            found[i] = row = writer.combine(-above * below, row.times(1 / top), "=")
        for side in (above, below):
            if low < high:
                writer.narrow([side], because([f"{writer.factor(side)}^2", row.times(-1)]))
            else:
                beyond = writer.suppose(-side).label
                writer.contradiction(because([f"{beyond}*{beyond}", row.times(-1)]))
    if reduces and found:
        polynomials = [stated.objective, *(p for _, row in stated.rows for p in _parts(row))]
        squared = {stated.letters[i] for i in found}
        powers = (m.count(x) for p in polynomials for m in p.terms for x in squared.intersection(m))
        equations = {(stated.letters[i],) * 2: fact for i, fact in found.items()}
        stated.changes.append(Change(writer, equations, (max(powers, default=1) - 1).bit_length()))
    return found


def _parts(row: Row) -> Iterable[Polynomial]:
    return [p for own in row.rows for p in own] if isinstance(row, Matrix) else [row.polynomial]


def _has_decimals(stated: Stated, own: Variables) -> bool:
    """Whether each fixed variable has its double's decimal. One fixed at 2⁻⁶⁰ has the double."""
    fixed = np.flatnonzero((own.lower == own.upper) & ~own.is_complex).tolist()
    offsets = (variable(stated.letters[i]) - constant(read(own.lower[i], DECIMAL)) for i in fixed)
    return all(stated.writer.knows(side) for offset in offsets for side in (offset, -offset))


def _moved(stated: Stated, own: Variables, offset: Floats | None) -> tuple[list[int], Change]:
    writer, letters, equations = stated.writer, stated.letters.copy(), {}
    is_listed = (own.discrete | (own.lower == own.upper)) & ~own.is_complex
    is_listed &= offset is None and stated.reading == DECIMAL
    for i in np.flatnonzero(is_listed if offset is None else offset).tolist():
        x = variable(letters[i])
        if offset is None:
            (a, b), (c, d) = ((Fraction(v), read(v, DECIMAL)) for v in (own.lower[i], own.upper[i]))
            image = constant(a) + scaled(x - constant(b), (c - a) / (d - b) if c > a else 1)
        else:
            image = x - constant(float(offset[i]))
        if (image - x).terms:
            letters[i] = writer.define(image, writer.name_of(letters[i]))
            equations[stated.letters[i],] = writer.definition(letters[i])
            if offset is None:
                ends = variable(letters[i]) - constant(a), constant(c) - variable(letters[i])
                for end, sign in zip(ends, (1, -1), strict=True):
                    writer.narrow([end], writer.definition(letters[i]).times(sign))
    return letters, Change(writer, equations)


def _restated_values(change: Change, fact: Fact, letter: int) -> Fact:
    fact = change.fact(fact, "=")
    if (top := fact.polynomial.coefficient((letter, letter))) == 1:
        return fact
    return change.writer.combine(scaled(fact.polynomial, 1 / top), fact.times(1 / top), "=")


def _key(writer: Writer, polynomial: Polynomial) -> frozenset[object]:
    """The same for two polynomials with the same centre."""
    return frozenset((m, c) for m, c in items(polynomial) if writer.parameters.isdisjoint(m))


def _matched(stated: Stated, problem: Problem, letters: Sequence[int]) -> list[tuple[Row, ...]]:
    """For each of the problem's rows, the stated one. Those that became bounds enter the box."""
    writer, known, matrices = stated.writer, dict[object, Fact](), []
    for kind, row in stated.rows:
        for change in stated.changes:
            row = change.row(row, kind)
        if kind == Kind.SEMIDEFINITE:
            matrices.append(row)
            continue
        parts = [row]
        if not row.polynomial.is_real():
            turned = (row.polynomial, "1"), (-IMAGINARY_UNIT * row.polynomial, "-1j")
            parts = [writer.combine(p.real(), f"{unit}*{row.label}", "=") for p, unit in turned]
        known |= {(kind, _key(writer, part.polynomial)): part for part in parts}
    rows, waiting = list[tuple[Row, ...]](), iter(matrices)
    for family in problem.constraints:
        if family.kind == Kind.SEMIDEFINITE:
            rows.append((next(waiting),))
            continue
        polynomials = exact.from_polynomials(as_written(family.polynomials))
        keys = [
            (family.kind, _key(writer, from_exact(row, letters, stated.reading).real()))
            for row in polynomials
        ]
        if not all(key in known for key in keys):
            raise ExportError("a row of the solved problem is none of the stated ones")
        rows.append(tuple(known[key] for key in keys))
    return rows
