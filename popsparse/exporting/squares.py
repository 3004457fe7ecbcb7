"""Conclusions that are exact already: squares in rationals, completed squares, and plain terms."""

from fractions import Fraction
from typing import Any

from popsparse.algebra.rational import Polynomial as InRationals
from popsparse.certificate.exact_squares import ExactSquares, readings
from popsparse.certificate.proof import AsWritten, TermByTerm
from popsparse.certificate.quadratic import CompletedSquares
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.lemmas import conclude
from popsparse.exporting.numbers import items, polynomial_of, scaled, spelled, translated
from popsparse.exporting.written import written_squares
from popsparse.model.problem import Kind
from popsparse.standalone.polynomials import Polynomial


def fraction(value: Any) -> Fraction:
    """Of one of FLINT's rationals."""
    return Fraction(int(value.p), int(value.q))


def term_by_term(proof: TermByTerm, own: Counterpart) -> None:
    conclude(own, [])


def as_written(proof: AsWritten, own: Counterpart) -> None:
    stated = own.stated
    terms = written_squares(stated, stated.written, -1 if own.writer.checker.is_maximum else 1)
    conclude(own, terms, [change.stage(stated.letters) for change in stated.changes])


def exact_squares(proof: ExactSquares, own: Counterpart) -> None:
    def converted(polynomial: InRationals) -> Polynomial:
        return polynomial_of(
            (translated(m, own.letters), fraction(c)) for m, c in polynomial.items()
        )

    writer, reading = own.writer, readings(own.problem)[own.reading]
    labels = {
        (kind, frozenset(items(row.polynomial))): row.label
        for kind, row in own.each_row(Kind.NONNEGATIVE, Kind.ZERO)
    }
    rows = [(Kind.NONNEGATIVE, row) for row in reading.inequalities]
    rows += [(Kind.ZERO, row) for row in reading.equalities]
    terms = []
    for constraint, weight, part in proof.identities[own.reading].parts():
        kind, row = rows[constraint][0], converted(rows[constraint][1])
        label = labels.get((kind, frozenset(items(row)))) or writer.factor(row)
        power = "^2" * (kind != Kind.ZERO)
        terms.append(f"{spelled(fraction(weight))}*{writer.factor(converted(part))}{power}*{label}")
    conclude(own, terms)


def completed_squares(proof: CompletedSquares, own: Counterpart) -> None:
    rest, terms = own.objective, []
    for letter in sorted(rest.letters()):
        if (a := rest.coefficient((letter, letter))) > 0:
            slope = polynomial_of(
                (m[1:] if m[0] == letter else m[:-1], c * m.count(letter))
                for m, c in items(rest)
                if letter in m
            )
            terms.append(f"{spelled(1 / (4 * a))}*{own.writer.factor(slope)}^2")
            rest = polynomial_of(items(rest - scaled(slope * slope, 1 / (4 * a))))
    conclude(own, terms)
