"""The expression trees of an AMPL .nl file, as nodes of the graph."""

from collections.abc import Callable

from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.io.nl_stream import Stream
from popsparse.io.text import shown
from popsparse.model import conditions
from popsparse.model.arithmetic import Budget
from popsparse.model.calls import CALLS, call
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, Operation, constant, leaf, variable
from popsparse.model.logic import Logic
from popsparse.runtime.errors import InputError

_MINUS, _SUM, _SQUARE = 1, 54, 77
_LISTED = -1
"""In place of a number of operands that the file gives."""
_ARITHMETIC: dict[int, tuple[Operation, int]] = {
    0: ("sum", 2),
    2: ("product", 2),
    3: ("ratio", 2),
    5: ("power", 2),
    16: ("negative", 1),
    _SUM: ("sum", _LISTED),
    76: ("power", 2),
    78: ("power", 2),
}
_PIECEWISE = 64
Build = Callable[[list[Node]], Node]


def _comparing(sign: str) -> tuple[Build, int]:
    return lambda parts: conditions.compared(parts[0], sign, parts[1]), 2


def _difference(left: Node, right: Node) -> Node:
    return Node("sum", [left, Node("negative", [right])])


def _number_of(parts: list[Node]) -> Node:
    return conditions.count_of(conditions.compared(parts[0], "=", own) for own in parts[1:])


def _piecewise_linear(parts: list[Node]) -> Node:
    """Slopes with the breakpoints between them, and then the argument. It is 0 at 0."""
    *numbers, x = parts
    terms, zero = [Node("product", [numbers[0], x])], constant(0)
    for before, point, after in zip(numbers[::2], numbers[1::2], numbers[2::2], strict=False):
        kinks = (call("max", [zero, _difference(own, point)]) for own in (x, zero))
        terms.append(Node("product", [_difference(after, before), _difference(*kinks)]))
    return Node("sum", terms)


_COMPOSED: dict[int, tuple[Build, int]] = {
    _MINUS: (lambda parts: _difference(*parts), 2),
    6: (lambda parts: call("max", [constant(0), _difference(*parts)]), 2),
    20: (conditions.any_of, 2),
    21: (conditions.all_of, 2),
    34: (lambda parts: conditions.negated(*parts), 1),
    35: (lambda parts: conditions.if_else(*parts), 3),
    59: (conditions.count_of, _LISTED),
    60: (_number_of, _LISTED),
    _PIECEWISE: (_piecewise_linear, _LISTED),
    70: (conditions.all_of, _LISTED),
    71: (conditions.any_of, _LISTED),
    72: (lambda parts: conditions.either(*parts), 3),
    73: (lambda parts: conditions.equivalent(*parts), 2),
    74: (conditions.all_different, _LISTED),
    75: (lambda parts: conditions.negated(conditions.all_different(parts)), _LISTED),
    _SQUARE: (lambda parts: Node("power", [*parts, constant(2)]), 1),
    **{
        code: _comparing(sign)
        for code, sign in {22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!="}.items()
    },
    # At least, at most and exactly, and their negations, compare a number with a count.
    **{
        code: _comparing(sign)
        for code, sign in {62: "<=", 63: ">=", 66: "=", 67: ">", 68: "<", 69: "!="}.items()
    },
}
_NAMES = {
    first + k: name
    for first, names in {
        4: "mod",
        11: "min max floor ceil abs",
        37: "tanh tan sqrt sinh sin log10 log exp cosh cos atanh atan2 atan asinh asin acosh acos",
        55: "div precision round trunc",
    }.items()
    for k, name in enumerate(names.split())
}
_FREE_WORK = 3_000_000
"""Operations on terms that any file may ask for. It gets one more for each of its bytes."""


class ExpressionReader:
    def __init__(self, stream: Stream, count: int, defined_count: int, size: int) -> None:
        self.stream, self.count, self.total = stream, count, count + defined_count
        self.variables: dict[int, Node] = {}
        """Those that have been used or defined, by their numbers."""
        self.lowering = Logic(Definer(), Budget(_FREE_WORK + size))

    def define(self, index: int, count: int) -> None:
        """A variable that stands for so many linear terms plus an expression."""
        linear = leaf(self.linear(count))
        self.lowering(node := Node("sum", [linear, self.expression()]))
        self.variables[index] = node

    def _variable(self, index: int) -> Node:
        if index not in self.variables:
            if index >= self.count:
                raise InputError(f"the defined variable {index} is used before its definition")
            self.variables[index] = variable(4 * index + REAL)
        return self.variables[index]

    def linear(self, count: int) -> Exact:
        total: Exact = {}
        for _ in range(count):
            self.stream.record()
            index = self.stream.whole(self.total - 1, "a variable's number")
            monomial, value = (4 * index + REAL,), self.stream.coefficient()
            if value and index < self.count and monomial not in total:
                total[monomial] = value
            elif value:
                term = Node("product", [self._variable(index), constant(value)])
                total = self.lowering.arithmetic.sum([total, self.lowering(term)], [True, False])
        return total

    def expression(self) -> Node:
        """Operators come before their operands. Sums nest too deeply for recursion."""
        above: list[tuple[int, int, list[Node]]] = []
        code, count, operands = 0, 1, list[Node]()
        while True:
            letter = self.stream.letter().lower()
            if letter == "o":
                above.append((code, count, operands))
                (code, count), operands = self._operator(), []
            else:
                operands.append(self._leaf(letter))
            while len(operands) == count:
                if not above:
                    return operands[0]
                node = _node(code, operands)
                code, count, operands = above.pop()
                operands.append(node)

    def _operator(self) -> tuple[int, int]:
        code = self.stream.whole(999, "an operator's number")
        if code in _ARITHMETIC:
            count = _ARITHMETIC[code][1]
        elif code in _COMPOSED:
            count = _COMPOSED[code][1]
        elif (name := _name_of(code)) in CALLS:
            count = _LISTED if name in ("min", "max") else 1
        else:
            raise InputError(f'the operator "{name}" is not polynomial')
        if count == _LISTED:
            self.stream.record()
            count = self.stream.whole(10**9, "the length of a sum") * (
                2 if code == _PIECEWISE else 1
            )
            if not count and code != _SUM:
                raise InputError(f'the operator "{_name_of(code)}" has no operand')
        return code, count

    def _leaf(self, letter: str) -> Node:
        if letter == "v":
            return self._variable(self.stream.whole(self.total - 1, "a variable's number"))
        if letter in ("n", "l", "s"):
            return constant(self.stream.coefficient(letter))
        if not letter:
            raise InputError("the file stops inside an expression, so it may be cut short")
        raise InputError(f"{shown(letter)} begins no operator, variable or number")


def _name_of(code: int) -> str:
    return _NAMES.get(code, f"o{code}")


def _node(code: int, operands: list[Node]) -> Node:
    if code in _ARITHMETIC:
        return Node(_ARITHMETIC[code][0], operands)
    return _COMPOSED[code][0](operands) if code in _COMPOSED else call(_NAMES[code], operands)
