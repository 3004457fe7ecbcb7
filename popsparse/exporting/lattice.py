"""Rounding: a polynomial in discrete variables is a multiple of a whole one, plus a constant."""

import math
from fractions import Fraction

from popsparse.algebra import exact
from popsparse.certificate.lattice import RoundedRows, rounded_row, whole_valued
from popsparse.exporting.counterpart import Change, Counterpart
from popsparse.exporting.numbers import constant, items, polynomial_of, scaled, variable
from popsparse.exporting.writer import Fact, because
from popsparse.model.problem import Kind
from popsparse.standalone.polynomials import INTEGER, ONE, Polynomial


class Rounder:
    def __init__(self, own: Counterpart) -> None:
        self._own, self._writer = own, own.writer
        self._variables = {letter: i for i, letter in enumerate(own.letters)}
        self._equations: dict[int, Fact | None] = {}

    def _in_integers(self, letter: int) -> Fact | None:
        """An equation that gives the variable by an integer, unless it is one with no gaps."""
        own, writer, i = self._own, self._writer, self._variables[letter]
        variables = own.problem.variables
        low, high = float(variables.lower[i]), float(variables.upper[i])
        if low == high:
            return writer.combine(variable(letter) - constant(low), sense="=")
        if not variables.discrete[i] or (letter & 3 == INTEGER and high - low == 1):
            return None
        width = Fraction(high) - Fraction(low)
        share = scaled(variable(letter) - constant(low), 1 / width)
        bit = writer.call("floor", [share], "bit")
        under, over = (writer.definition(bit, k) for k in (0, 1))
        writer.combine(variable(bit) + ONE, over.label, ">")
        # Otherwise the bit is 0, and the variable lies strictly between its two values.
        rest = writer.suppose(under.polynomial)
        writer.combine(ONE - variable(bit), rest.label, ">")
        between = f"{rest.label}*{over.label}", own.two_valued[i].times(1 / width**2)
        zero = writer.combine(variable(bit), sense="=").label
        stage = f"{writer.name_of(bit)} from {zero}"
        none = writer.contradiction(because(between, [stage]))
        gap = writer.define(under.polynomial)
        for fact, sign in ((under, 1), (none, -1)):
            terms = [fact.label, writer.definition(gap).times(sign)]
            writer.narrow([scaled(variable(gap), sign)], because(terms))
        return writer.combine(under.polynomial, writer.definition(gap).times(-1), "=")

    def rounded(self, polynomial: Polynomial, reason: list[str]) -> Fact:
        """The best multiple's bound for a polynomial that these terms show to be at least 0."""
        writer = self._writer
        varying = polynomial_of(
            (m, c) for m, c in items(polynomial) if m and writer.parameters.isdisjoint(m)
        )
        for letter in sorted(varying.letters() - self._equations.keys()):
            self._equations[letter] = self._in_integers(letter)
        equations = {(x,): own for x in varying.letters() if (own := self._equations[x])}
        change = Change(writer, equations)
        image, stages = change.of(varying), [change.stage(varying.letters())]
        sizes = [value for monomial, value in image.terms.items() if monomial]
        origin = image.coefficient()
        spacing = Fraction(math.gcd(*sizes) or image.denominator, image.denominator)
        whole = writer.define(scaled(image - constant(origin), 1 / spacing))
        tie, least = writer.definition(whole), writer.least(varying - polynomial)
        count = math.ceil((least - origin) / spacing)
        bound = variable(whole) - constant(count)
        writer.narrow([bound], because([*reason, tie.times(spacing)], stages))
        claim = varying - constant(origin + count * spacing)
        return writer.combine(claim, because([tie.times(-spacing)], stages))


def rounded_rows(step: RoundedRows, own: Counterpart) -> Counterpart:
    whole, rounder, facts = whole_valued(own.problem.variables), Rounder(own), []
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        signs = {Kind.NONNEGATIVE: (1,), Kind.ZERO: (1, -1)}.get(family.kind, ())
        for row, fact in zip(exact.from_polynomials(family.polynomials), rows, strict=False):
            for sign in signs if all(whole[x >> 2] for m in row for x in m) else ():
                if claim := rounded_row(exact.scale(row, sign)):
                    best = rounder.rounded(scaled(fact.polynomial, sign), [fact.times(sign)])
                    facts.append(own.writer.combine(own.centre_of(claim), best.label))
    return own.adding(step.apply(own.problem), facts) if facts else own
