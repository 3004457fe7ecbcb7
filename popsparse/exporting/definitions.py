"""New variables that equal polynomials, and the rows that are restated in them."""

import math
from dataclasses import replace
from itertools import islice

from popsparse.algebra import exact
from popsparse.certificate.definitions import NO_SOURCE, Definitions, flat
from popsparse.exporting.counterpart import Change, Counterpart, Disc, Row
from popsparse.exporting.lemmas import named_disc, nearly_zero
from popsparse.exporting.numbers import constant, from_exact, scaled, spelled, variable
from popsparse.exporting.writer import Writer, because
from popsparse.model.problem import Kind
from popsparse.standalone.polynomials import Polynomial


def definitions(step: Definitions, own: Counterpart) -> Counterpart:
    writer, problem, old = own.writer, step.apply(own.problem), flat(own.problem)
    has_cost = len(step.starts) - 1 > len(step.is_complex) + step.is_restated.sum()
    changed = [old[k][1][0] for k in step.sources[step.is_restated].tolist() if k != NO_SOURCE]
    changed += exact.from_polynomials(own.problem.objective) * int(has_cost)
    new, letters = _New(writer), list(own.letters)
    for image, is_complex in zip(step._polynomials(changed), step.is_complex, strict=False):
        value = from_exact(image, letters, own.reading)
        letters.append(new.define(value if is_complex else value.real()))
    result = replace(own, problem=problem, letters=tuple(letters))
    for i in range(len(own.letters), len(letters)):
        tie, limit = writer.definition(letters[i]), float(problem.variables.upper[i])
        if not problem.variables.is_complex[i]:
            for bound in result.bounds(i):
                writer.narrow([bound], tie.times(bound.coefficient((letters[i],))))
        elif limit < math.inf:
            writer.write(
                f"combine |{writer.name_of(letters[i])}| <= {spelled(limit)} by {tie.label}"
            )

    nothing = writer.combine(constant(0), sense="=")
    sources = [*(row for _, row in own.each_row()), nothing]
    rows = []
    for (family, entries, _), source, is_restated, factor in zip(
        flat(problem), step.sources.tolist(), step.is_restated, step.factors.tolist(), strict=True
    ):
        row = sources[source]
        if is_restated:
            row = new.restated(result.centre_of(entries[0]), row, factor, family.kind)
        rows.append(row)
    waiting = iter(rows)
    families = tuple(tuple(islice(waiting, len(family))) for family in problem.constraints)
    result = replace(result, rows=families)
    if has_cost:
        objective = result.centre_of(exact.from_polynomials(problem.objective)[0])
        excess = variable(own.goal.letter) - objective
        result = result.with_cost(new.restated(excess, own.cost, 1.0, Kind.NONNEGATIVE))
    return result


class _New:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._depths = writer, dict[int, int]()

    def _held(self, polynomial: Polynomial) -> set[int]:
        return {x - (x & 3 == 1) for x in polynomial.letters()} & self._depths.keys()

    def define(self, value: Polynomial) -> int:
        letter = self._writer.define(value, "sum")
        self._depths[letter] = 1 + max(map(self._depths.__getitem__, self._held(value)), default=0)
        return letter

    def _expanded(self, polynomial: Polynomial) -> tuple[Polynomial, list[str]]:
        """From the last definitions down, so that most cancel before they are put in."""
        stages = []
        while held := self._held(polynomial):
            deepest = max(map(self._depths.__getitem__, held))
            letters = [x for x in held if self._depths[x] == deepest]
            change = Change(self._writer, {(x,): self._writer.definition(x) for x in letters})
            polynomial = change.of(polynomial)
            stages.append(change.stage(letters))
        return polynomial, stages

    def restated(self, new: Polynomial, old: Row, factor: float, kind: Kind) -> Row:
        writer = self._writer
        if kind == Kind.MODULUS:
            value = named_disc(writer, old)
            reason = because([writer.definition(value).times(-1)], self._expanded(new)[1])
            fact, limit = writer.within(new, reason)
            return Disc(fact, new, limit)
        difference, stages = self._expanded(new - scaled(old.polynomial, factor))
        reason = because([old.times(factor)], stages)
        if not difference.terms:
            return writer.combine(new, reason, "=" if kind == Kind.ZERO else ">=")
        return (
            nearly_zero(writer, new, reason) if kind == Kind.ZERO else writer.at_least(new, reason)
        )
