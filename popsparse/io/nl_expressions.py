"""The expression trees of an AMPL .nl file, as nodes of the graph."""

from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.io.nl_stream import Stream
from popsparse.io.text import shown
from popsparse.model.arithmetic import Budget
from popsparse.model.calls import CALLS, call
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, Operation, constant, leaf, variable
from popsparse.model.lowering import Lowering
from popsparse.runtime.errors import InputError

_MINUS, _SUM, _SQUARE = 1, 54, 77
_LISTED = -1
"""In place of a number of operands that the file gives."""
_ARITHMETIC: dict[int, tuple[Operation, int]] = {
    0: ("sum", 2),
    _MINUS: ("sum", 2),
    2: ("product", 2),
    3: ("ratio", 2),
    5: ("power", 2),
    16: ("negative", 1),
    _SUM: ("sum", _LISTED),
    76: ("power", 2),
    _SQUARE: ("power", 1),
    78: ("power", 2),
}
_NAMES = {
    first + k: name
    for first, names in {
        4: "mod",
        6: "less",
        11: "min max floor ceil abs",
        20: "or and < <= =",
        28: ">= > !=",
        34: "not if",
        37: "tanh tan sqrt sinh sin log10 log exp cosh cos atanh atan2 atan asinh asin acosh acos",
        55: "div precision round trunc count numberof",
        64: "piecewise-linear",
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
        self.lowering = Lowering(Definer(), Budget(_FREE_WORK + size))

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
        elif (name := _NAMES.get(code, f"o{code}")) in CALLS:
            count = _LISTED if name in ("min", "max") else 1
        else:
            raise InputError(f'the operator "{name}" is not polynomial')
        if count == _LISTED:
            self.stream.record()
            count = self.stream.whole(10**9, "the length of a sum")
            if not count and code != _SUM:
                raise InputError(f'the operator "{_NAMES[code]}" has no operand')
        return code, count

    def _leaf(self, letter: str) -> Node:
        if letter == "v":
            return self._variable(self.stream.whole(self.total - 1, "a variable's number"))
        if letter in ("n", "l", "s"):
            return constant(self.stream.coefficient(letter))
        if not letter:
            raise InputError("the file stops inside an expression, so it may be cut short")
        raise InputError(f"{shown(letter)} begins no operator, variable or number")


def _node(code: int, operands: list[Node]) -> Node:
    if code not in _ARITHMETIC:
        return call(_NAMES[code], operands)
    if code == _MINUS:
        operands[1] = Node("negative", operands[1:])
    elif code == _SQUARE:
        operands.append(constant(2))
    return Node(_ARITHMETIC[code][0], operands)
