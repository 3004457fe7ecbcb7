"""Conditions as nodes of the graph. As a number, one is 1 where it holds and 0 elsewhere, and a
number holds where it is not 0.

Their parts are their `data` and not their operands, since those of a case are lowered only under
its choice.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from popsparse.model.graph import Node, Operation, constant
from popsparse.runtime.errors import InputError

_MOST_DIFFERENT = 300


def _node(operation: Operation, parts: Iterable[Node | None], origin: Any = None) -> Node:
    node = Node(operation, (), origin, tuple(parts))
    node.is_constant = False
    return node


def compared(left: Node, sign: str, right: Node) -> Node:
    """The sign is one of <, <=, =, !=, >= and >."""
    larger, smaller = (right, left) if "<" in sign else (left, right)
    difference = [Node("sum", [larger, Node("negative", [smaller])])]
    if sign == "!=":
        return negated(_node("zero", difference))
    return _node(
        "zero" if sign == "=" else "nonnegative" if "=" in sign else "positive", difference
    )


def all_of(parts: Iterable[Node]) -> Node:
    return _node("all", parts)


def any_of(parts: Iterable[Node]) -> Node:
    return _node("any", parts)


def negated(part: Node) -> Node:
    return _node("not", [part])


def implies(premise: Node, conclusion: Node) -> Node:
    return any_of([negated(premise), conclusion])


def either(premise: Node, conclusion: Node, otherwise: Node) -> Node:
    return all_of([implies(premise, conclusion), any_of([premise, otherwise])])


def equivalent(first: Node, second: Node) -> Node:
    return either(first, second, negated(second))


def exclusive(first: Node, second: Node) -> Node:
    return either(first, negated(second), second)


def if_else(condition: Node, then: Node, otherwise: Node | None, origin: Any = None) -> Node:
    """With no `otherwise`, it has a value only where the condition holds."""
    return _node("if", [condition, then, otherwise], origin)


def count_of(parts: Iterable[Node]) -> Node:
    """How many of them hold."""
    return Node("sum", [if_else(own, constant(1), constant(0)) for own in parts])


def all_different(parts: Sequence[Node]) -> Node:
    if len(parts) > _MOST_DIFFERENT:
        raise InputError(f"at most {_MOST_DIFFERENT} values can be required to differ")
    return all_of(compared(first, "!=", second) for first, second in combinations(parts, 2))


def between(lower: Node | None, value: Node, upper: Node | None) -> Node:
    pairs = (lower, value), (value, upper)
    return all_of(compared(low, "<=", high) for low, high in pairs if low and high)


def complements(lower: Node | None, value: Node, upper: Node | None, other: Node) -> Node:
    """The value lies between its bounds. The other is positive only at the lower one, and
    negative only at the upper one."""
    parts = [between(lower, value, upper)]
    for bound, sign in ((lower, "<="), (upper, ">=")):
        at_bound = [compared(value, sign, bound)] if bound else []
        parts.append(any_of([compared(other, sign, constant(0)), *at_bound]))
    return all_of(parts)
