"""The boxes of added variables, from their definitions and from bounds on their denominators."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from popsparse.certificate.defined_bounds import SQUARE, DefinedBounds, DefinedBoxes, Interval
from popsparse.certificate.implied_bounds import Propagate
from popsparse.certificate.proof import Proof
from popsparse.exporting.counterpart import Counterpart, Defined
from popsparse.exporting.lemmas import above_maximum, bounded_below
from popsparse.exporting.lines import narrow_value
from popsparse.exporting.numbers import constant, polynomial_of, scaled, short_below, variable
from popsparse.exporting.propagation import propagated
from popsparse.exporting.steps import without_variables
from popsparse.exporting.writer import ExportError, Fact, because
from popsparse.exporting.written import written_squares
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import Polynomial

Prove = Callable[[Proof, Counterpart], Fact]
"""Gives the fact that the objective, less the bound that the proof shows, is at least 0."""


def defined_bounds(step: DefinedBounds, own: Counterpart, prove: Prove) -> Counterpart:
    boxes = _Boxes(own, step.propagator())
    for margin in step.margins:
        problem = boxes.for_denominator(margin.variable, margin.sign, margin.without)
        bottom = own.stated.definitions[margin.variable].operands[-1]
        objective = scaled(bottom, margin.sign) if margin.sign else bottom * bottom
        changed, stages = own.stated.changed(objective)
        gone = set(margin.without.ravel().tolist())
        inner = without_variables(replace(own, problem=boxes.problem), problem, gone)
        fact = prove(margin.proof, replace(inner, objective=changed))
        reason = because([fact.label], stages)
        boxes.margins.append((bottom, margin.sign, own.writer.at_least(objective, reason)))
        boxes.accept(margin)
    return replace(own, problem=boxes.problem)


class _Boxes(DefinedBoxes):
    """Derives each range as the fast checker finds it."""

    def __init__(self, own: Counterpart, propagate: Propagate) -> None:
        self._own, self._writer = own, own.writer
        self.margins: list[tuple[Polynomial, int, Fact]] = []
        super().__init__(own.problem, propagate)

    def _propagated(self) -> Problem:
        step, _ = self._propagate(self.problem)
        return propagated(replace(self._own, problem=self.problem), step)

    def _range(self, i: int, operands: list[Interval]) -> Interval:
        found, defined = super()._range(i, operands), self._own.stated.definitions[i]
        operation, t = self.definitions[i].operation, variable(defined.letter)
        if operation == "argument":
            for sign in (1, -1):
                self._bound(
                    defined.letter, sign, [], self._own.stated.changed(defined.operands[0])[1]
                )
            return found
        if function := self.definitions[i].function:
            letters = max(defined.operands[0].letters()), defined.letter
            for end, sign in zip(found, (1, -1), strict=True):
                if not isinstance(end, float):
                    span, level = self.arguments[i], float(sign * end)
                    narrow_value(self._writer, function, letters, span, sign, level)
            return found
        values = [self._valued(operand) for operand in defined.operands]
        if operation == "ratio":
            self._narrow_denominator(defined, values[1])
        for end, sign in zip(found, (1, -1), strict=True):
            if isinstance(end, float) or not abs(end) < 1e100:
                continue
            # The fast checker's ends are rounded outward to 24 bits, which leaves room.
            limit = short_below(sign * Fraction(end))
            bound = scaled(t, sign) - constant(limit)
            if not self._writer.knows(bound):
                derive = {"max": self._of_maximum, "root": self._of_root, "ratio": self._of_ratio}
                derive[operation](defined, values, bound, sign)
        return found

    def _valued(self, operand: Polynomial) -> int:
        """A variable that equals it, with the bounds that its terms show."""
        letter = self._writer.define(operand)
        for sign in (1, -1):
            self._bound(letter, sign, [], self._own.stated.changed(operand)[1])
        return letter

    def _bound(self, letter: int, sign: int, terms: list[str], stages: list[str]) -> None:
        writer, signed = self._writer, scaled(variable(letter), sign)
        try:
            terms = [writer.definition(letter).times(sign), *terms]
            least, reason = bounded_below(writer, signed, terms, stages)
        except ExportError:
            return
        if not writer.knows(bound := signed - constant(least)):
            writer.combine(bound, reason)

    def _narrow_denominator(self, defined: Defined, letter: int) -> None:
        own, writer, bottom = self._own, self._writer, defined.operands[1]
        for sign in (1, -1):
            if terms := written_squares(own.stated, defined.written, sign):
                self._bound(letter, sign, terms, [])
        changed, stages = own.stated.changed(bottom)
        for _, row in own.each_row(Kind.NONNEGATIVE):
            if row.polynomial.terms.keys() == changed.terms.keys():
                self._bound(letter, 1, [row.label], stages)
        for other, sign, fact in self.margins:
            if not (other - bottom).terms:
                if sign == SQUARE:
                    room = variable(letter) ** 2 + constant(
                        (fact.polynomial - other**2).coefficient()
                    )
                    writer.combine(room, because([fact.label], [writer.name_of(letter)]))
                else:
                    self._bound(letter, sign, [fact.label], [])
        own.stated.denominators[defined.letter] = letter

    def _of_maximum(self, own: Defined, values: list[int], bound: Polynomial, sign: int) -> None:
        writer, ties = self._writer, [self._writer.definition(value) for value in values]
        if sign > 0:
            k = max(range(len(values)), key=lambda k: writer.box.least(variable(values[k])))
            writer.narrow([bound], because([own.slacks[k].label, ties[k].times(-1)]))
            return
        top = bound + variable(own.letter)
        pairs = zip(own.operands, ties, strict=True)
        facts = [writer.combine(top - operand, tie.label) for operand, tie in pairs]
        above_maximum(writer, own.letter, top, facts)

    def _of_root(self, own: Defined, values: list[int], bound: Polynomial, sign: int) -> None:
        """tᵏ − vᵏ is t − v times a polynomial that is positive."""
        writer, tie = self._writer, self._writer.definition(own.letter)
        index = max(monomial.count(own.letter) for monomial in tie.polynomial.terms)
        end, beyond = -sign * bound.coefficient(), writer.suppose(-bound).label
        rest = polynomial_of(((own.letter,) * k, end ** (index - 1 - k)) for k in range(index))
        strict = f"{beyond}*{writer.factor(rest)}" if end else "*".join([beyond] * index)
        terms = [strict, tie.times(sign), writer.definition(values[0]).times(-sign)]
        writer.contradiction(because(terms))

    def _of_ratio(self, own: Defined, values: list[int], bound: Polynomial, sign: int) -> None:
        writer, t, (top, bottom) = self._writer, variable(own.letter), map(variable, values)
        stage = "; ".join(map(writer.name_of, values))
        tie = writer.combine(
            t * bottom - top, because([writer.definition(own.letter).label], [stage]), "="
        )
        nonzero = writer.combine(
            bottom**2, because([writer.definition(own.letter, 1).label], [stage]), ">"
        )
        for direction in (1, -1):
            if writer.knows(signed := scaled(bottom, direction)):
                writer.suppose(-signed, ">=")
                positive = writer.contradiction(nonzero.label).label
                beyond = writer.suppose(-bound).label
                writer.contradiction(because([f"{beyond}*{positive}", tie.times(sign * direction)]))
                return
        # t²·bottom² = top², and the box has a bound under bottom².
        beyond, least = writer.suppose(-bound).label, writer.least(bottom**2)
        squares = f"{writer.factor(-t * bottom - top)}*{tie.label}"
        if least > 0:
            end = abs(bound.coefficient())
            growth = writer.factor(constant(least) * (scaled(t, -sign) + constant(end)))
            terms = [f"{writer.factor(t)}^2*{writer.factor(bottom**2 - constant(least))}"]
            terms.append(
                f"{beyond}*{growth}"
                if end
                else f"{beyond}*{beyond}*{writer.factor(constant(least))}"
            )
        else:
            terms = [f"{beyond}*{beyond}*{nonzero.label}"]
        writer.contradiction(because([*terms, squares]))
