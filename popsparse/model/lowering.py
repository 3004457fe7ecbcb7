"""From the expression graph to exact polynomials, and definitions of what is not polynomial."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.enclosures import Range
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import Number, inverse
from popsparse.model.arithmetic import Arithmetic
from popsparse.model.definitions import Definer
from popsparse.model.graph import CONDITIONS, Node, Operation, TermError, folded
from popsparse.model.ranges import exponent_in, power_range, range_of
from popsparse.runtime.errors import InputError


class Square(NamedTuple):
    """weight·base^exponent, for a base of several terms and an even exponent."""

    weight: Number
    base: Exact
    exponent: int


class Lowering:
    """The order of its terms and definitions is in the digest of every stored certificate."""

    def __init__(self, definer: Definer, arithmetic: Arithmetic | None = None) -> None:
        self.definer, self.arithmetic = definer, arithmetic or Arithmetic()
        self.squares: list[tuple[Square, ...]] = []
        """For each expression that has any, those that are terms of it."""
        self._ranges: dict[Node, Range] = {}
        self._has_square = False

    def __call__(self, root: Node) -> Exact:
        """Raises `TermError`."""
        if root.value is not None:
            return root.value
        value = self._polynomial(root)
        if self._has_square:
            if squares := tuple(self._squares_in(root)):
                self.squares.append(squares)
            self._has_square = False
        return value

    def range(self, node: Node) -> Range:
        """Of a lowered node, by the way it was written."""
        return folded(node, range_of, self._ranges)

    def _polynomial(self, root: Node) -> Exact:
        """Sums nest too deeply for recursion."""
        if root.value is not None:
            return root.value
        above: list[tuple[Node, Iterator[Node], list[Exact]]] = []
        node, operands, values = root, iter(root.operands), list[Exact]()
        try:
            while True:
                for operand in operands:
                    if operand.value is None:
                        above.append((node, operands, values))
                        node, operands, values = operand, iter(operand.operands), []
                        break
                    values.append(operand.value)
                else:
                    value = _MEANINGS[node.operation](self, node, values)
                    if not above:
                        node.value = value
                        return value
                    if node.uses > 1:
                        node.value = value
                    node, operands, values = above.pop()
                    values.append(value)
        except InputError as error:
            raise TermError(str(error), node) from None

    def _sum(self, node: Node, values: list[Exact]) -> Exact:
        """It adds in place to what no node holds, so that a long chain takes no copies."""
        return self.arithmetic.sum(values, [own.value is None for own in node.operands])

    def _negative(self, _: Node, values: list[Exact]) -> Exact:
        self.arithmetic.spend(len(values[0]))
        return {monomial: -value for monomial, value in values[0].items()}

    def _product(self, _: Node, values: list[Exact]) -> Exact:
        return reduce(self.arithmetic.product, values) if len(values) > 1 else dict(values[0])

    def _ratio(self, node: Node, values: list[Exact]) -> Exact:
        written = None if node.data is None else self.range(node.operands[1])
        return self._quotient(values[0], values[1], node.data, written)

    def _quotient(self, top: Exact, bottom: Exact, name: object, written: Range) -> Exact:
        if not any(bottom):
            return self.arithmetic.product(top, self.definer.ratio({(): 1}, bottom, name))
        self.arithmetic.spend(len(top) + len(bottom))
        return self.definer.ratio(top, bottom, name, written)

    def _power(self, node: Node, values: list[Exact]) -> Exact:
        base, node.operands[1].value = values
        if (exponent := exponent_in(node)) is None:
            self.arithmetic.spend(len(base) + len(values[1]))
            return self.definer.real_power(*values)
        whole, part = divmod(abs(exponent.numerator), exponent.denominator)
        power = dict(base) if whole == 1 else self.arithmetic.power(base, whole)
        if part:
            root = self.definer.power(base, Fraction(part, exponent.denominator))
            power = self.arithmetic.product(power, root)
        elif _is_square(base, exponent):
            node.operands[0].value, self._has_square = base, True
        if exponent >= 0:
            return power
        own = None if node.data is None else power_range(self.range(node.operands[0]), -exponent)
        return self._quotient({(): 1}, power, node.data, own)

    def _defined(self, node: Node, values: list[Exact]) -> Exact:
        self.arithmetic.spend(sum(map(len, values)))
        if node.operation == "function":
            return self.definer.function(node.data, values[0])
        if node.operation == "abs":
            return self.definer.absolute(values[0])
        extreme = self.definer.maximum if node.operation == "max" else self.definer.minimum
        return dict(extreme(values))

    def _cased(self, node: Node, values: list[Exact]) -> Exact:
        """`Logic` has a meaning for it."""
        raise InputError("it has a condition")

    def _squares_in(self, root: Node) -> Iterator[Square]:
        waiting: list[tuple[Node, Number]] = [(root, 1)]
        seen = set[Node]()
        while waiting:
            node, weight = waiting.pop()
            operation, operands = node.operation, node.operands
            if operation == "leaf" or node.is_constant or node in seen:
                continue
            if node.uses > 1:
                seen.add(node)
            if operation in ("sum", "negative", "real"):
                own = -weight if operation == "negative" else weight
                waiting += [(operand, own) for operand in reversed(operands)]
            elif operation == "power":
                base = operands[0].value
                if base and _is_square(base, exponent := exponent_in(node) or 0):
                    yield Square(weight, base, int(exponent))
            elif operation == "ratio" and operands[1].is_constant:
                waiting.append((operands[0], weight * inverse(self._polynomial(operands[1])[()])))
            elif operation == "product":
                varying = [operand for operand in operands if not operand.is_constant]
                if len(varying) == 1 and varying[0].operation != "leaf":
                    for operand in operands:
                        if operand.is_constant:
                            weight = weight * self._polynomial(operand).get((), 0)
                    waiting.append((varying[0], weight))


def _is_square(base: Exact, exponent: int | Fraction) -> bool:
    return len(base) > 1 and exponent > 0 and exponent % 2 == 0


def _real(polynomial: Exact) -> Exact:
    return dict(polynomial) if exact.is_real(polynomial) else exact.real_part(polynomial)


def _imaginary(polynomial: Exact) -> Exact:
    return {} if exact.is_real(polynomial) else exact.imaginary_part(polynomial)


_MEANINGS: dict[Operation, Callable[[Lowering, Node, list[Exact]], Exact]] = {
    "sum": Lowering._sum,
    "negative": Lowering._negative,
    "product": Lowering._product,
    "ratio": Lowering._ratio,
    "power": Lowering._power,
    "max": Lowering._defined,
    "min": Lowering._defined,
    "abs": Lowering._defined,
    "function": Lowering._defined,
    "norm": lambda _, __, values: exact.multiply(values[0], exact.conjugate(values[0])),
    "conjugate": lambda _, __, values: exact.conjugate(values[0]),
    "real": lambda _, __, values: _real(values[0]),
    "imaginary": lambda _, __, values: _imaginary(values[0]),
    **dict.fromkeys(CONDITIONS, lambda lowering, node, values: lowering._cased(node, values)),
}
"""None of them gives back an operand that a node holds."""
