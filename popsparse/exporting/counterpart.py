"""What a `Problem` is in a proof: a variable for each of its own, and a fact for each row.

A fact's coefficients lie within the balls of its row, and the box is at least as tight as the
problem's. So whatever the fast checker finds in outward-rounded doubles also follows exactly.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from popsparse.algebra.exact import Exact
from popsparse.exporting.numbers import (
    ZERO,
    constant,
    from_exact,
    reduced,
    short_above,
    short_below,
    spelled,
    variable,
)
from popsparse.exporting.writer import ExportError, Fact, Writer, because
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import Monomial, Polynomial, is_real_letter
from popsparse.standalone.syntax import Relation


class Disc(NamedTuple):
    """limit² − |inner|² ≥ 0."""

    fact: Fact
    inner: Polynomial
    limit: Fraction


class Matrix(NamedTuple):
    label: str
    rows: list[list[Polynomial]]
    stages: tuple[str, ...] = ()
    """They turn the entries that were stated into these."""
    shift: Fraction = Fraction(0)
    """What a widening has added to the diagonal."""

    def applied(self, writer: Writer, vectors: Iterable[Sequence[Polynomial]]) -> Fact:
        """Σ vᴴ·matrix·v ≥ 0."""
        texts = [[*map(writer.text, vector)] for vector in vectors]
        terms = [f"{self.label}({', '.join(vector)})" for vector in texts]
        terms += [f"{spelled(self.shift)}*|{x}|^2" for own in texts for x in own if self.shift]
        reason = because(terms, self.stages)
        return writer.combine(reduced(-writer.leftover(ZERO, reason)), reason)


Row = Any
"""A `Fact`, a `Disc` or a `Matrix`, by its family's kind."""


class Change:
    """Monomials to replace at once, each by what an equation makes of it."""

    def __init__(self, writer: Writer, equations: Mapping[Any, Fact], rounds: int = 1) -> None:
        self.writer, self._rounds = writer, rounds
        self._texts: dict[int, str] = {}
        self._images: dict[int, tuple[Monomial, Polynomial]] = {}
        for monomial, (label, equation) in equations.items():
            name, own = writer.monomial(monomial), Polynomial.term(1, monomial)
            label = label[label.index("@") :]  # An equation's sign does not matter.
            image = reduced(own - equation * constant(1 / equation.coefficient(monomial)))
            for pattern, value in ((own.conjugate(), image.conjugate()), (own, image)):
                (key,) = pattern.terms
                self._images[key[0]] = key, value
                self._texts[key[0]] = name if label == f"@{name}" else f"{name} from {label}"

    def stage(self, letters: Iterable[int]) -> str:
        """The replacements that concern these letters."""
        stage = "; ".join(sorted({self._texts[x] for x in letters if x in self._texts}))
        return " with ".join([stage] * self._rounds) if stage else ""

    def of(self, polynomial: Polynomial) -> Polynomial:
        image = polynomial
        for _ in range(self._rounds):
            image = image.replaced(self._images)
        return polynomial if image is polynomial else reduced(image)

    def fact(self, fact: Fact, sense: str = ">=") -> Fact:
        if (image := self.of(fact.polynomial)) is fact.polynomial:
            return fact
        reason = because([fact.label], [self.stage(fact.polynomial.letters())])
        return self.writer.combine(image, reason, sense)

    def row(self, row: Row, kind: Kind) -> Row:
        if isinstance(row, Disc):
            return Disc(self.fact(row.fact), self.of(row.inner), row.limit)
        if isinstance(row, Matrix):
            stage = self.stage(x for own in row.rows for entry in own for x in entry.letters())
            entries = [list(map(self.of, own)) for own in row.rows]
            return row._replace(rows=entries, stages=(*row.stages, stage))
        return self.fact(row, "=" if kind == Kind.ZERO else ">=")


class Goal:
    """The supposition that a cost is under a value. Refuting it proves that bound."""

    def __init__(self, writer: Writer, objective: Polynomial, value: float) -> None:
        if value == -math.inf:
            raise ExportError("a part of it proves no bound")
        self.writer, self.letter = writer, writer.define(objective, "cost")
        self.value = Fraction(value) if value < math.inf else None
        """None to show that there is no point at all."""
        self._place, self.label = len(writer.lines), writer.new_label()
        writer.write(self._line())

    def _line(self) -> str:
        cost = self.writer.name_of(self.letter)
        claim = "0 < 1" if self.value is None else f"{cost} < {spelled(self.value)}"
        return f"suppose {self.label}: {claim}"

    def settle_for(self, bound: Fraction) -> None:
        """Exact arithmetic may prove a little less. A lower value only makes the supposition
        stronger, so the lines that follow it still hold."""
        if self.value is not None and bound < self.value:
            self.value = short_below(bound)
            self.writer.lines[self._place] = self._line()

    def proved(self) -> Fact:
        """Once it is refuted: cost − value ≥ 0."""
        checker = self.writer.checker
        self.writer.lines.append(f"contradiction by {self.label}")
        checker.withdraw()
        excess = (
            constant(-1) if self.value is None else variable(self.letter) - constant(self.value)
        )
        checker.admit(self.label, Relation(excess, ">="))
        return Fact(self.label, excess)


class Defined(NamedTuple):
    """An added variable, as the proof's problem defines it."""

    letter: int
    operands: list[Polynomial]
    slacks: list[Fact]
    """For a maximum, that it is at least each operand."""
    written: object
    """A ratio's denominator, as the user wrote it."""


@dataclass(frozen=True, eq=False)
class Counterpart:
    writer: Writer
    problem: Problem
    reading: int
    letters: tuple[int, ...]
    objective: Polynomial
    rows: tuple[Sequence[Row], ...]
    """For each family."""
    ranges: Sequence[Disc] = ()
    two_valued: Mapping[int, Fact] = field(default_factory=dict)
    """(x − lower)·(x − upper) = 0, by variable."""
    stated: Any = None
    """The `Stated` that it comes from."""
    _goal: tuple[Goal, Fact] | None = None

    @property
    def goal(self) -> Goal:
        assert self._goal
        return self._goal[0]

    @property
    def cost(self) -> Fact:
        """The goal's cost less the objective is at least 0."""
        assert self._goal
        return self._goal[1]

    def aiming_at(self, value: float) -> "Counterpart":
        goal = Goal(self.writer, self.objective, value)
        return replace(self, _goal=(goal, self.writer.definition(goal.letter)))

    def with_cost(self, cost: Fact) -> "Counterpart":
        objective = reduced(variable(self.goal.letter) - cost.polynomial)
        return replace(self, objective=objective, _goal=(self.goal, cost))

    def variable(self, i: int) -> Polynomial:
        return variable(self.letters[i])

    def centre_of(self, polynomial: Exact) -> Polynomial:
        return from_exact(polynomial, self.letters, self.reading)

    def each_row(self, *kinds: Kind) -> Iterator[tuple[Kind, Row]]:
        for family, rows in zip(self.problem.constraints, self.rows, strict=True):
            if family.kind in kinds or not kinds:
                yield from ((family.kind, row) for row in rows)

    def adding(self, problem: Problem, facts: Sequence[Fact]) -> "Counterpart":
        """That of a problem with one more family."""
        return replace(self, problem=problem, rows=(*self.rows, tuple(facts)))

    def changed(self, change: Change, problem: Problem, letters: Sequence[int]) -> "Counterpart":
        """That of the same rows in other variables."""
        rows = tuple(
            tuple(change.row(row, family.kind) for row in own)
            for family, own in zip(self.problem.constraints, self.rows, strict=True)
        )
        result = replace(self, problem=problem, letters=tuple(letters), rows=rows)
        if self._goal:
            return result.with_cost(change.fact(self.cost))
        return replace(result, objective=change.of(self.objective))

    def bounds(self, i: int) -> list[Polynomial]:
        """Those of a variable, each at least 0."""
        x, own = self.variable(i), self.problem.variables
        low, high = float(own.lower[i]), float(own.upper[i])
        if not is_real_letter(self.letters[i]) or own.is_complex[i]:
            return [constant(Fraction(high) ** 2) - x * x.conjugate()] if high < math.inf else []
        sides = [x - constant(low)] if low > -math.inf else []
        return sides + ([constant(high) - x] if high < math.inf else [])

    def disc_of(self, i: int) -> Disc:
        """That of a complex variable, which the box has."""
        z, (_, high, denominator) = self.variable(i), self.writer.box.range_of((self.letters[i],))
        limit = short_above(Fraction(high, denominator))
        room = constant(limit**2) - z * z.conjugate()
        return Disc(Fact(self.writer.factor(room), room), z, limit)

    def fixed(self, variables: Iterable[int]) -> Change:
        """Puts in the values of those whose bounds are equal."""
        own, equations = self.problem.variables, {}
        for i in variables:
            if own.lower[i] == own.upper[i] and (self.letters[i],) not in equations:
                offset = self.variable(i) - constant(float(own.lower[i]))
                equations[self.letters[i],] = self.writer.combine(offset, sense="=")
        return Change(self.writer, equations)
