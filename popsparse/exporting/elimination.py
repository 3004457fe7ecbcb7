"""Variables that rows define, and long rows that are split into partial sums."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from popsparse.certificate.elimination import FIXED, Elimination, Rows
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.exporting.counterpart import Change, Counterpart
from popsparse.exporting.lemmas import parabolas
from popsparse.exporting.numbers import (
    constant,
    items,
    polynomial_of,
    scaled,
    translated,
    variable,
)
from popsparse.exporting.steps import with_zeros
from popsparse.exporting.writer import Fact, Writer, because
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import ONE, Monomial, Polynomial

_SCALAR = Kind.NONNEGATIVE, Kind.ZERO


class _Solved:
    """An equation for each eliminated variable. One is brought up to date only when it is used."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self.equations: dict[int, Fact] = {}
        self.slacks: set[int] = set()
        """How far a variable lies from the inequality that it is pressed against."""

    def _others(self, letter: int) -> set[int]:
        return (self.equations[letter].polynomial.letters() & self.equations.keys()) - {letter}

    def _change(self, letters: set[int]) -> Change:
        return Change(self._writer, {(x,): self.equations[x] for x in letters})

    def restated(self, fact: Fact, sense: str) -> Fact:
        """With no eliminated variable."""
        held = fact.polynomial.letters() & self.equations.keys()
        waiting = sorted(held)
        while waiting:
            others = self._others(letter := waiting[-1])
            if stale := [x for x in others if self._others(x)]:
                waiting += stale
            else:
                self.equations[waiting.pop()] = self._change(others).fact(
                    self.equations[letter], "="
                )
        return self._change(held).fact(fact, sense)

    def without_slacks(self, fact: Fact) -> Fact:
        if self.slacks.isdisjoint(fact.polynomial.letters()):
            return fact
        kept = ((m, c) for m, c in items(fact.polynomial) if self.slacks.isdisjoint(m))
        return self._writer.combine(polynomial_of(kept), fact.label)

    def solve(self, letter: int, equation: Fact) -> None:
        writer = self._writer
        terms = [(m, c) for m, c in items(equation.polynomial) if letter in m]
        if len(terms) > 1:
            # An inexact slope has an inexact inverse.
            slope = polynomial_of((tuple(x for x in m if x != letter), c) for m, c in terms)
            inverse, label = _inverse(writer, slope)
            rest = equation.polynomial - slope * variable(letter)
            reason = [
                f"{writer.factor(inverse)}*{equation.label}",
                f"-{writer.name_of(letter)}*{label}",
            ]
            equation = writer.combine(variable(letter) + inverse * rest, because(reason), "=")
        self.equations[letter] = equation


def _inverse(writer: Writer, slope: Polynomial) -> tuple[Polynomial, str]:
    """As a centre plus a new parameter, and the label of value·slope − 1 = 0."""
    centre, own = constant(1 / slope.coefficient()), writer.define(slope)
    ends = [writer.least(side) for side in (slope, -slope)]
    for end, sign in zip(ends, (1, -1), strict=True):
        writer.narrow(
            [scaled(variable(own), sign) - constant(end)], writer.definition(own).times(sign)
        )
    error = writer.call("ratio", [ONE - centre * slope, variable(own)], "error")
    writer.parameters.add(error)
    tie, least = writer.definition(error), min(map(abs, ends))
    limit = -min(writer.least(ONE - centre * slope), writer.least(centre * slope - ONE)) / least
    direction = 1 if ends[0] > 0 else -1
    for sign in (1, -1):
        writer.suppose(scaled(variable(error), sign) - constant(2 * limit))
        writer.contradiction(tie.times(-sign * direction))
    reason = because([tie.label], [writer.name_of(own)])
    value = centre + variable(error)
    return value, writer.combine(value * slope - ONE, reason, "=").label


def elimination(step: Elimination, own: Counterpart) -> Counterpart:
    writer, variables, solved = own.writer, own.problem.variables, _Solved(own.writer)
    rows = dict(enumerate(own.each_row(*_SCALAR)))
    count = len(rows)
    for i, number in zip(step.variables.tolist(), step.rows.tolist(), strict=True):
        letter, x = own.letters[i], own.variable(i)
        if number == FIXED:
            solved.solve(letter, writer.combine(x - constant(variables.lower[i]), sense="="))
            continue
        kind, fact = rows.pop(number)
        fact, pressed = solved.restated(fact, "=" if kind == Kind.ZERO else ">="), 0
        if kind != Kind.ZERO:
            fact = solved.without_slacks(fact)
            pressed = 1 if fact.polynomial.coefficient((letter,)) > 0 else -1
            solved.slacks.add(slack := writer.define(fact.polynomial, "slack"))
            writer.narrow([variable(slack)], because([fact.label, writer.definition(slack).label]))
            fact = writer.definition(slack)
        solved.solve(letter, fact)
        for end, sign in ((variables.lower[i], 1), (variables.upper[i], -1)):
            if math.isfinite(end) and sign != pressed:
                bound = scaled(x - constant(end), sign)
                rows[count], count = (
                    (Kind.NONNEGATIVE, Fact(writer.factor(bound), bound)),
                    count + 1,
                )
    for number in step.dropped.tolist():
        rows.pop(number, None)
    facts = [
        solved.restated(fact, "=")
        if kind == Kind.ZERO
        else solved.without_slacks(solved.restated(fact, ">="))
        for kind, fact in rows.values()
    ]
    cost = solved.without_slacks(solved.restated(own.cost, ">="))
    letters = with_zeros(own, set(step.variables.tolist()))
    return _in_families(own, step.apply(own.problem), facts, letters).with_cost(cost)


def _in_families(
    own: Counterpart, problem: Problem, facts: Sequence[Fact], letters: Sequence[int]
) -> Counterpart:
    """The scalar rows come first, in their order."""
    waiting, old = iter(facts), zip(own.problem.constraints, own.rows, strict=True)
    rows = [
        tuple(next(waiting) for _ in f.limits) for f in problem.constraints if f.kind in _SCALAR
    ]
    rows += [tuple(others) for family, others in old if family.kind not in _SCALAR]
    return replace(own, problem=problem, letters=tuple(letters), rows=tuple(rows))


def partial_sums(steps: Sequence[PartialSums], own: Counterpart) -> Counterpart:
    writer, letters = own.writer, list(own.letters)
    kinds = [kind for kind, _ in own.each_row(*_SCALAR)]
    facts: list[Fact] = [fact for _, fact in own.each_row(*_SCALAR)]
    rows, grown = Rows(own.problem), own.problem.copy()
    for step in steps:
        monomials = (translated(monomial, letters) for monomial in rows.polynomials[step.row])
        sums = _shares(
            writer, facts[step.row], dict(zip(monomials, step.nodes.tolist(), strict=True))
        )
        step.split(rows, grown)
        sums += [constant(0)] * (len(step.parents) + 1 - len(sums))
        ties = [facts[step.row].label]
        for node, parent in enumerate(step.parents.tolist()):
            letters.append(letter := writer.define(sums[node], "sum"))
            sums[parent] += variable(letter)
            ties.append((tie := writer.definition(letter)).label)
            facts.append(writer.combine(-tie.polynomial, tie.times(-1), "="))
            kinds.append(Kind.ZERO)
            for side, sign in ((grown.variables.lower, 1), (grown.variables.upper, -1)):
                if math.isfinite(end := float(side[len(letters) - 1])):
                    terms = [tie.times(sign), *parabolas(writer, scaled(sums[node], sign))]
                    writer.narrow([scaled(variable(letter) - constant(end), sign)], because(terms))
        sense = "=" if kinds[step.row] == Kind.ZERO else ">="
        facts[step.row] = writer.combine(sums[-1], because(ties), sense)
    rows.variables = grown.variables
    return _in_families(own, rows.problem(), facts, letters)


def _shares(writer: Writer, row: Fact, nodes: Mapping[Monomial, int]) -> list[Polynomial]:
    """Each node's own terms."""
    shares: list[list[tuple[Monomial, Fraction]]] = [
        [] for _ in range(max(nodes.values(), default=0) + 1)
    ]
    for monomial, value in items(row.polynomial):
        own = tuple(x for x in monomial if x not in writer.parameters)
        shares[nodes[own]].append((monomial, value))
    return [polynomial_of(share) for share in shares]
