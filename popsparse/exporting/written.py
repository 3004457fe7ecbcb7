"""The squares that an expression was written with, which its expanded terms no longer show.

An expression is held as a sum of products of even powers, as far as it is one. A range that was
read off its form rests on those products, and on bounds of single variables, which the box has.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.as_written import OPERATIONS, gathered, replayed
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.algebra.numbers import Number, readings_of
from popsparse.algebra.polynomials import Polynomials, recipe_of
from popsparse.exporting.numbers import from_exact, spelled
from popsparse.exporting.statement import Stated
from popsparse.exporting.writer import ExportError
from popsparse.model.definitions import FIRST_ADDED, Definer
from popsparse.model.text import TextReader, Value

_MOST_PRODUCTS = 10**6
Products = list[tuple[Number, list[tuple[Exact, int]]]]
"""Each is a weight times even powers."""


class Written(NamedTuple):
    polynomial: Exact
    products: Products
    is_whole: bool
    """Whether the polynomial is their sum, with nothing left."""


def _leaf(polynomial: Exact) -> Written:
    is_constant = not any(polynomial)
    return Written(polynomial, [(polynomial.get((), 0), [])] * is_constant, is_constant)


def _sum(parts: Sequence[Written]) -> Written:
    products = [product for part in parts for product in part.products]
    total = exact.add(part.polynomial for part in parts)
    return Written(total, products, all(part.is_whole for part in parts))


def _times(a: Written, b: Written) -> Written:
    if len(a.products) * len(b.products) > _MOST_PRODUCTS:
        raise ExportError("its objective is a product of too many sums of squares")
    products = [(v * w, p + q) for v, p in a.products for w, q in b.products]
    return Written(exact.multiply(a.polynomial, b.polynomial), products, a.is_whole and b.is_whole)


def _power(base: Written, exponent: int) -> Written:
    signs = {readings_of(weight)[0].real > 0 for weight, _ in base.products}
    has_floor = base.is_whole and len(signs) == 1 and not all(own for _, own in base.products)
    if exponent % 2 or has_floor or not exponent:
        return reduce(_times, [base] * exponent, _leaf({(): 1}))
    return Written(
        exact.power(base.polynomial, exponent), [(1, [(base.polynomial, exponent)])], True
    )


def written_squares(stated: Stated, source: Any, sign: int) -> list[str]:
    """Terms to take from sign·source, in the stated variables."""
    if isinstance(source, Polynomials):
        found = _of_recipe(source)
    elif isinstance(source, str):
        found = _Reader(_letter_by_name(stated)).read(source)
    else:
        found = _of_sympy(source, stated) if source is not None else _leaf({})
    writer, terms = stated.writer, []
    for weight, powers in found.products:
        value = sign * readings_of(weight)[stated.reading].real
        is_stated = all(x < FIRST_ADDED for base, _ in powers for m in base for x in m)
        if powers and value > 0 and is_stated:
            bases = [(from_exact(base, stated.letters, stated.reading), k) for base, k in powers]
            terms.append("*".join([spelled(value), *(f"{writer.factor(b)}^{k}" for b, k in bases)]))
    return terms


def _letter_by_name(stated: Stated) -> Callable[[str], int]:
    places = {str(key): i for i, key in enumerate(stated.keys)}
    return lambda name: 4 * places[name] + (REAL if stated.letters[places[name]] & 2 else COMPLEX)


def _of_sympy(expression: Any, stated: Stated) -> Written:
    from popsparse.model.expressions import Converter

    convert, letter_of = Converter(Definer()), _letter_by_name(stated)
    convert.letters = {own: letter_of(str(own)) for own in stated.keys}

    def walk(node: Any) -> Written:
        if getattr(node, "is_Add", False):
            return _sum([*map(walk, node.args)])
        if getattr(node, "is_Mul", False):
            return reduce(_times, map(walk, node.args))
        if getattr(node, "is_Pow", False) and node.exp.is_number and node.exp % 1 == 0 < node.exp:
            return _power(walk(node.base), int(node.exp))
        return _leaf(convert(node, "The objective"))

    return walk(expression)


def _of_recipe(polynomials: Polynomials) -> Written:
    def plainly(operation: str) -> Callable[..., list[Written]]:
        def meaning(data: Any, *vectors: list[Written]) -> list[Written]:
            plain = ([own.polynomial for own in vector] for vector in vectors)
            return list(map(_leaf, OPERATIONS[operation](data, *plain)))

        return meaning

    def if_real(operation: str) -> Callable[..., list[Written]]:
        return lambda data, vector: [
            own if exact.is_real(own.polynomial) else plainly(operation)(data, [own])[0]
            for own in vector
        ]

    meanings: dict[str, Callable[..., Any]] = {own: plainly(own) for own in OPERATIONS}
    meanings |= {own: OPERATIONS[own] for own in ("concatenate", "take")}
    meanings |= {own: if_real(own) for own in ("real", "conjugate")}
    meanings |= {
        "negate": lambda _, vector: [_times(_leaf({(): -1}), own) for own in vector],
        "multiply": lambda _, left, right: list(map(_times, left, right)),
        "power": lambda exponent, vector: [_power(own, exponent) for own in vector],
        "sum": lambda data, vector: list(map(_sum, gathered(data, vector))),
    }
    recipe = recipe_of(polynomials)
    return replayed(recipe, meanings)[0] if recipe else _leaf({})


class _Reader(TextReader):
    """Notes how each value of a formula was made."""

    def __init__(self, letter_of: Callable[[str], int]) -> None:
        super().__init__(letter_of, Definer())
        self._made: dict[int, tuple[Value, Written]] = {}
        self._addends: list[list[Written]] = []

    def read(self, text: str) -> Written:
        return self._written(self.expression(text, "The objective"))

    def _written(self, value: Value) -> Written:
        return (
            self._made[id(value)][1] if id(value) in self._made else _leaf(dict(value.polynomial))
        )

    def _note(self, value: Value, written: Written) -> Value:
        self._made[id(value)] = value, written
        return value

    def _sum(self) -> Value:
        self._addends.append([])
        return self._note(super()._sum(), _sum(self._addends.pop()))

    def _product(self) -> Value:
        value = super()._product()
        self._addends[-1].append(self._written(value))
        return value

    def _times(self, left: Value, right: Value) -> Value:
        written = _times(self._written(left), self._written(right))
        return self._note(super()._times(left, right), written)

    def _power(self, base: Value, exponent: Any, start: int, end: int) -> Value:
        written, value = self._written(base), super()._power(base, exponent, start, end)
        is_plain = exponent >= 0 and exponent.denominator == 1
        return self._note(value, _power(written, int(exponent))) if is_plain else value
