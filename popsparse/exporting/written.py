"""The squares that an expression was written with, which its expanded terms no longer show.

An expression is held as a sum of products of even powers, as far as it is one. A range that was
read off its form rests on those products, and on bounds of single variables, which the box has.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.algebra.numbers import Number, inverse, readings_of
from popsparse.algebra.polynomials import Polynomials
from popsparse.exporting.numbers import from_exact, spelled
from popsparse.exporting.statement import Stated
from popsparse.exporting.writer import ExportError
from popsparse.model.as_written import nodes_of
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, folded
from popsparse.model.logic import FIRST_CHOICE, Logic
from popsparse.model.lowering import Lowering
from popsparse.model.ranges import exponent_in
from popsparse.model.text import TextReader

_MOST_PRODUCTS = 10**6
Products = list[tuple[Number, list[tuple[Exact, int]]]]
"""Each is a weight times even powers."""


class Written(NamedTuple):
    products: Products
    is_whole: bool
    """Whether the expression is their sum, with nothing left."""


def _constant(number: Number) -> Written:
    return Written([(number, [])], True)


def _times(a: Written, b: Written) -> Written:
    if len(a.products) * len(b.products) > _MOST_PRODUCTS:
        raise ExportError("its objective is a product of too many sums of squares")
    products = [(v * w, p + q) for v, p in a.products for w, q in b.products]
    return Written(products, a.is_whole and b.is_whole)


def _power(base: Written, polynomial: Exact, exponent: int) -> Written:
    signs = {readings_of(weight)[0].real > 0 for weight, _ in base.products}
    has_floor = base.is_whole and len(signs) == 1 and not all(own for _, own in base.products)
    if exponent % 2 or has_floor or not exponent:
        return reduce(_times, [base] * exponent, _constant(1))
    return Written([(1, [(polynomial, exponent)])], True)


def _written(lowering: Lowering, node: Node, operands: list[Written]) -> Written:
    if node.is_constant:
        return _constant(lowering(node).get((), 0))
    match node.operation:
        case "sum":
            products = [product for own in operands for product in own.products]
            return Written(products, all(own.is_whole for own in operands))
        case "negative":
            return _times(_constant(-1), operands[0])
        case "product":
            return reduce(_times, operands)
        case "ratio" if node.operands[1].is_constant:
            return _times(operands[0], _constant(inverse(lowering(node.operands[1])[()])))
        case "power" if (k := exponent_in(node)) is not None and k >= 0 and k.denominator == 1:
            return _power(operands[0], lowering(node.operands[0]), int(k))
        case "real" | "conjugate" | "norm" if exact.is_real(own := lowering(node.operands[0])):
            return _power(operands[0], own, 2) if node.operation == "norm" else operands[0]
    return Written([], False)


def written_squares(stated: Stated, source: Any, sign: int) -> list[str]:
    """Terms to take from sign·source, in the stated variables."""
    if source is None:
        return []
    lowering = Logic(Definer())
    lowering(root := _read(source, stated, lowering))
    found = folded(root, partial(_written, lowering), {})
    products = [own for own in found.products if all(_is_stated(base) for base, _ in own[1])]
    if source is stated.written and lowering.squares:
        # Only the statement knows which of its added variables those of this reading are.
        pairs = zip(lowering.squares[0], stated.squares, strict=False)
        products += [(w, [(base, k)]) for own, (w, base, k) in pairs if not _is_stated(own.base)]
    writer, terms = stated.writer, []
    for weight, powers in products:
        value = sign * readings_of(weight)[stated.reading].real
        if powers and value > 0:
            bases = [(from_exact(base, stated.letters, stated.reading), k) for base, k in powers]
            terms.append("*".join([spelled(value), *(f"{writer.factor(b)}^{k}" for b, k in bases)]))
    return terms


def _is_stated(base: Exact) -> bool:
    return all(letter < FIRST_CHOICE for monomial in base for letter in monomial)


def _letter_by_name(stated: Stated) -> Callable[[str], int]:
    places = {str(key): i for i, key in enumerate(stated.keys)}
    return lambda name: 4 * places[name] + (REAL if stated.letters[places[name]] & 2 else COMPLEX)


def _read(source: Any, stated: Stated, lowering: Lowering) -> Node:
    if isinstance(source, Polynomials):
        return nodes_of(source)[0]
    letter_of = _letter_by_name(stated)
    if isinstance(source, str):
        reader = TextReader(letter_of, lowering.definer)
        reader.lowering.squares = lowering.squares
        return reader.expression(source, "The objective")
    from popsparse.model.expressions import Converter

    convert = Converter(lowering)
    convert.letters = {own: letter_of(str(own)) for own in stated.keys}
    return convert.lowered(source, "The objective")
