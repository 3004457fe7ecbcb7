"""The functions that a reader may call, by the names that sympy, Pyomo and NumPy give them."""

from fractions import Fraction
from typing import Any

from popsparse.functions.exponentials import EXP, LOG, LOG10
from popsparse.functions.trigonometric import COS, SIN, TAN, TANH
from popsparse.model.graph import Node, Operation, constant

_FUNCTIONS = {
    "exp": EXP,
    "log": LOG,
    "log10": LOG10,
    "sin": SIN,
    "cos": COS,
    "tan": TAN,
    "tanh": TANH,
}
_OPERATIONS: dict[str, Operation] = {"abs": "abs", "max": "max", "min": "min"}
CALLS = ("sqrt", *_OPERATIONS, *_FUNCTIONS, "sinh", "cosh")


def call(name: str, operands: list[Node], origin: Any = None) -> Node:
    """One of `CALLS`. Only max and min take several operands."""
    if name in _OPERATIONS:
        return Node(_OPERATIONS[name], operands, origin)
    if name in _FUNCTIONS:
        return Node("function", operands, origin, _FUNCTIONS[name])
    half = constant(Fraction(1, 2))
    if name == "sqrt":
        return Node("power", [*operands, half], origin)
    rising, falling = (call("exp", own, origin) for own in (operands, [Node("negative", operands)]))
    other = falling if name == "cosh" else Node("negative", [falling])
    return Node("product", [half, Node("sum", [rising, other], origin)], origin)
