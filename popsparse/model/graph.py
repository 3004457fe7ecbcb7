"""The expression graph, which every reader makes and `Lowering` turns into polynomials."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, get_args

from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import Number
from popsparse.runtime.errors import InputError

Condition = Literal["zero", "nonnegative", "positive", "all", "any", "not", "if", "case"]
"""See `conditions.py`. A "case" is one of the others, under the choice of an outer case."""
CONDITIONS = frozenset(get_args(Condition))
Operation = (
    Condition
    | Literal[
        "leaf",
        "sum",
        "negative",
        "product",
        "ratio",
        "power",
        "max",
        "min",
        "abs",
        "function",
        "norm",
        "conjugate",
        "real",
        "imaginary",
    ]
)
"""A power's second operand is its exponent. The norm of z is z·z̄."""
Value = TypeVar("Value")


class Node:
    """A subexpression. One that stands in several places is lowered only once."""

    __slots__ = ("data", "is_constant", "operands", "operation", "origin", "uses", "value")

    def __init__(
        self,
        operation: Operation,
        operands: Sequence["Node"],
        origin: Any = None,
        data: Any = None,
    ) -> None:
        """`origin` is whatever its reader needs to name it in a message. The `data` of a ratio or
        a power are its denominator or its base, as the user wrote that, and those of a function
        are the `Function`."""
        self.operation, self.operands, self.origin, self.data = operation, operands, origin, data
        self.value: Exact | None = None
        """That of a leaf, and of a lowered node that will be asked for again."""
        self.uses, self.is_constant = 0, True
        for operand in operands:
            operand.uses += 1
            if not operand.is_constant:
                self.is_constant = False


class TermError(InputError):
    """Its text is a clause about this node."""

    def __init__(self, clause: str, node: Node) -> None:
        super().__init__(clause)
        self.node = node


def leaf(polynomial: Exact) -> Node:
    node = Node("leaf", ())
    node.value, node.is_constant = polynomial, not any(polynomial)
    return node


def constant(number: Number) -> Node:
    node = Node("leaf", ())
    node.value = {(): number} if number else {}
    return node


def variable(letter: int) -> Node:
    return leaf({(letter,): 1})


def folded(
    root: Node, meaning: Callable[[Node, list[Value]], Value], known: dict[Node, Value]
) -> Value:
    """The meaning of each node follows from those of its operands. `known` gains them all."""
    waiting = [(root, iter(root.operands))]
    while root not in known:
        node, operands = waiting[-1]
        for operand in operands:
            if operand not in known:
                waiting.append((operand, iter(operand.operands)))
                break
        else:
            known[node] = meaning(node, [known[operand] for operand in node.operands])
            waiting.pop()
    return known[root]
