"""A tree's columns as monomials of the proof, and its rows as facts."""

from collections.abc import Sequence
from fractions import Fraction

from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.model import FIRST_VARIABLE, ONE
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.lemmas import half_plane, paid_by_squares, reach_of
from popsparse.exporting.numbers import constant, items, polynomial_of, reduced, scaled, variable
from popsparse.exporting.writer import Fact, UnboundedError, Writer, because
from popsparse.model.problem import Kind
from popsparse.standalone.polynomials import Monomial, Polynomial, total


class Lifted:
    def __init__(self, own: Counterpart, lifting: Lifting) -> None:
        self._writer = writer = own.writer
        self.cost = writer.define(own.objective, "objective")
        self.columns: list[Monomial] = [(), (self.cost,), *((x,) for x in own.letters)]
        self._expanded = [constant(1), own.objective, *map(variable, own.letters)]
        self._defined = {self.cost}
        left, right = lifting.left.tolist(), lifting.right.tolist()
        for k in range(FIRST_VARIABLE + len(own.letters), len(left)):
            if left[k] >= 0:
                self.columns.append(tuple(sorted(self.columns[left[k]] + self.columns[right[k]])))
                self._expanded.append(self._expanded[left[k]] * self._expanded[right[k]])
            else:
                self._expanded.append(reduced(self._sum(*(a.tolist() for a in lifting.forms[k]))))
                self._defined.add(letter := writer.define(self._expanded[k], "form"))
                self.columns.append((letter,))
        self.rows: list[tuple[str, str | None]] = []
        """Each row's label. One that has become two inequalities has that of its negation too."""
        sources = [*_sources(own), (Fact("", constant(0)), True)]
        for k, (source, factor) in enumerate(zip(lifting.source, lifting.factor, strict=True)):
            columns, values = (array.tolist() for array in lifting.rows[k])
            stated, is_equality = sources[int(source)]
            self.rows.append(self._row(columns, values, stated, is_equality, int(factor)))

    def _sum(self, columns: Sequence[int], values: Sequence[float]) -> Polynomial:
        return total((Fraction(v), self._expanded[k]) for k, v in zip(columns, values, strict=True))

    def polynomial(self, columns: Sequence[int], values: Sequence[float]) -> Polynomial:
        return polynomial_of(zip(map(self.columns.__getitem__, columns), values, strict=True))

    def _row(
        self, columns: list[int], values: list[float], source: Fact, is_equality: bool, factor: int
    ) -> tuple[str, str | None]:
        """As `lifting._radii`: what the proposed row misses goes to its own entries, or else is
        charged on the box, or else goes to squares."""
        writer, held = self._writer, {self.columns[k] for k in columns}
        stated = source.polynomial
        is_plain = factor == ONE and self._defined.isdisjoint(x for m in held for x in m)
        if is_plain and source.label and stated.terms.keys() <= held:
            return source.label, None
        entries = {
            monomial: self.columns[k]
            for k in columns
            if len((own := self._expanded[k]).terms) == 1
            and own.coefficient(monomial := max(own.terms)) == 1
        }
        kept, charged = [], []
        for monomial, value in items(stated * self._expanded[factor] - self._sum(columns, values)):
            errors = tuple(x for x in monomial if x in writer.parameters)
            rest = tuple(x for x in monomial if x not in writer.parameters)
            if rest in entries:
                kept.append((tuple(sorted(errors + entries[rest])), value))
            else:
                charged.append((errors, rest, value))
        row = self.polynomial(columns, values) + polynomial_of(kept)
        multiple = "*".join(filter(None, [writer.monomial(self.columns[factor]), source.label]))
        defined = self._defined & {*row.letters(), *self.columns[factor]}
        stages = ["; ".join(map(writer.name_of, sorted(defined)))]
        if not charged:
            reason = because([multiple] * bool(source.label), stages)
            return writer.combine(row, reason, "=" if is_equality else ">=").label, None
        labels = []
        for sign in (1, -1) if is_equality else (1,):
            terms, claim = [f"{sign}*{multiple}"] * bool(source.label), scaled(row, sign)
            for errors, rest, value in charged:
                if reach_of(writer, rest) is None:
                    more, squares = _on_squares(
                        writer, Polynomial.term(-sign * value, errors), rest, entries
                    )
                    terms, claim = terms + more, claim + squares
            labels.append(writer.at_least(claim, because(terms, stages)).label)
        return labels[0], labels[1] if is_equality else None


def _on_squares(
    writer: Writer, weight: Polynomial, monomial: Monomial, entries: dict[Monomial, Monomial]
) -> tuple[list[str], Polynomial]:
    """Terms that pay for weight·monomial, and what the row's squares must gain for that."""
    if len(monomial) > 2:
        raise UnboundedError
    size = max(-writer.least(weight), -writer.least(-weight))
    squares = [(x, x) for x in monomial if reach_of(writer, (x,)) is None]
    gained = polynomial_of((entries[own], size) for own in squares if own in entries)
    return paid_by_squares(writer, weight, monomial[:1], monomial[1:]), gained


def _sources(own: Counterpart) -> list[tuple[Fact, bool]]:
    """As `lifting.sources`."""
    writer, found = own.writer, []
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        if family.kind == Kind.MODULUS:
            for sign in (1, -1):
                for disc in rows:
                    side = constant(disc.limit) + scaled(disc.inner.real(), sign)
                    found.append(
                        (writer.combine(side, because(half_plane(writer, disc, sign))), False)
                    )
        elif family.kind != Kind.SEMIDEFINITE:
            found += [(row, family.kind == Kind.ZERO) for row in rows]
    return found
