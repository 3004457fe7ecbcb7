"""A polynomial's squares, as an exact proof that it is nowhere negative."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from popsparse.algebra.rational import Polynomial as InRationals
from popsparse.algebra.rational import Squares, expanded
from popsparse.certificate.certificate import Verdict
from popsparse.exporting.certificates import checked
from popsparse.exporting.numbers import DECIMAL, polynomial_of, spelled
from popsparse.exporting.squares import fraction
from popsparse.exporting.statement import Stated
from popsparse.exporting.writer import Writer, because, refusing


class Sum(NamedTuple):
    """multiplier·polynomial = Σ w·qᵀ·G·q + Σ q·h, where G ⪰ 0 and h = 0 make the set."""

    polynomial: InRationals
    squares: Sequence[tuple[int, Any, Sequence[InRationals]]]
    """Each has the number of its G or −1 for none, then w, then q."""
    names: Mapping[int, str]
    """By letter. A letter −i is the zᵢ of a matrix."""
    inequalities: Sequence[Sequence[Sequence[InRationals]]] = ()
    equalities: Sequence[tuple[InRationals, InRationals]] = ()
    """Each q and h."""
    multiplier: Squares | None = None

    def export(self, out: str | os.PathLike[str] | None) -> Verdict:
        with refusing():
            return checked(_lines(self), 0, out)


def _lines(own: Sum) -> list[str]:
    writer = Writer()
    stated, letters = Stated(writer, DECIMAL), dict[int, int]()

    def text(polynomial: InRationals) -> str:
        for x in sorted({x for monomial in polynomial for x in monomial} - letters.keys()):
            letters[x] = stated.declare(own.names.get(x, f"z{-x}"), False, False)
        terms = ((tuple(sorted(letters[x] for x in m)), fraction(c)) for m, c in polynomial.items())
        return f"({writer.text(polynomial_of(terms))})"

    objective, terms = text(own.polynomial), []
    for k, rows in enumerate(own.inequalities):
        entries = "; ".join(", ".join(map(text, row)) for row in rows)
        writer.write(
            f"semidefinite @G{k}: {entries}" if rows[1:] else f"given @G{k}: {entries} >= 0"
        )
    for k, (multiplier, equality) in enumerate(own.equalities):
        terms.append(f"{text(multiplier)}*@h{k}")
        writer.write(f"given @h{k}: {text(equality)} = 0")
    for k, weight, vector in own.squares:
        square = f"@G{k}({', '.join(map(text, vector))})" if vector[1:] else f"{text(vector[0])}^2"
        terms.append(
            f"{spelled(fraction(weight))}*{square}" + f"*@G{k}" * (k >= 0 and not vector[1:])
        )
    proof = [f"bound 0 by {because(terms)}" if terms else "bound 0"]
    if own.multiplier and (multiplier := expanded(own.multiplier)) != {(): 1}:
        if all(any(q) for _, q in own.multiplier):
            # The multiplier may be 0 somewhere, so the squares speak only of the product.
            objective = f"{text(multiplier)}*{objective}"
        else:
            for weight, part in own.multiplier:
                square = f"{text(part)}^2" if any(part) else text(expanded([(1, part)]))
                terms.append(f"{spelled(fraction(weight))}*{square}*@negative")
            proof = [f"suppose @negative: {objective} < 0", f"contradiction by {because(terms)}"]
            proof.append("bound 0 by @negative")
    return [*writer.lines, f"minimize {objective}", "proof", *proof]
