"""Pyomo's expression trees, multiplied out in exact arithmetic."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from popsparse.algebra import enclosures, exact
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number, NumberError, exact_number, inverse, readings_of
from popsparse.io.text import shown
from popsparse.runtime.errors import InputError


class Expanded(NamedTuple):
    polynomial: Exact
    enclosure: enclosures.Range
    """Of its values, by the way it was written: a sum of squares is at least 0."""


class Expander(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Parameters and fixed variables become the numbers that they hold now."""

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[Any] = []
        """The free ones, in the order of their first use."""
        self.fixed: dict[int, Any] = {}
        self._seen: dict[int, Expanded] = {}
        """For each variable and named expression, by its id."""

    def expand(self, expression: Any) -> Expanded:
        _, leaf = self.beforeChild(None, expression, 0)
        return self.walk_expression(expression) if leaf is None else leaf

    def beforeChild(self, _: Any, node: Any, __: int) -> tuple[bool, Expanded | None]:
        """Whether to descend into the node, and else its value."""
        if not hasattr(node, "is_expression_type"):
            return False, _constant(number_of(node))
        if id(node) in self._seen:
            return False, self._seen[id(node)]
        if node.is_named_expression_type():
            if node.expr is None:
                raise InputError(f"the expression {shown(node.name)} is empty")
            return True, None
        if isinstance(node, tuple(_OPERATIONS)):
            return True, None
        if node.is_variable_type():
            return False, self._seen.setdefault(id(node), self._variable(node))
        if isinstance(node, nodes.Expr_ifExpression) and nodes.is_fixed(node.arg(0)):
            branch = node.arg(1 if value_of(node.arg(0)) else 2)
            return False, self._expand_apart(branch)
        if not node.is_fixed():
            raise _not_polynomial(node)
        return False, _constant(number_of(node))

    def exitNode(self, node: Any, operands: list[Expanded]) -> Expanded:
        if node.is_named_expression_type():
            return self._seen.setdefault(id(node), operands[0])
        operation = next(own for kind, own in _OPERATIONS.items() if isinstance(node, kind))
        return operation(node, *operands)

    def _variable(self, variable: Any) -> Expanded:
        if variable.fixed:
            self.fixed[id(variable)] = variable
            return _constant(number_of(variable))
        self.variables.append(variable)
        return Expanded({(4 * (len(self.variables) - 1) + REAL,): 1}, enclosures.ANY_REAL)

    def _expand_apart(self, expression: Any) -> Expanded:
        """Pyomo's walker holds the state of one walk."""
        other = Expander()
        other.variables, other.fixed, other._seen = self.variables, self.fixed, self._seen
        return other.expand(expression)


def value_of(node: Any) -> Any:
    """Of a number, or of an expression with no free variable, as Pyomo computes it."""
    try:
        value = nodes.value(node, exception=False)
    except (ArithmeticError, TypeError, ValueError):
        value = None
    if value is None:
        raise InputError(f"{shown(str(node))} has no value")
    return value


def number_of(node: Any) -> Number:
    value = value_of(node)
    try:
        number = exact_number(value)
    except NumberError as error:
        raise InputError(f"{shown(str(node))} is {error}") from None
    if number.imag:
        raise InputError(f"{shown(str(node))} is not a real number")
    return number


def _constant(number: Number) -> Expanded:
    return Expanded(exact.constant(number), enclosures.of_number(number))


def _is_constant(operand: Expanded) -> bool:
    return not operand.polynomial.keys() - {()}


def _not_polynomial(node: Any) -> InputError:
    return InputError(f"{shown(str(node))} is not polynomial")


def _sum(_: Any, *operands: Expanded) -> Expanded:
    return Expanded(
        exact.add(own.polynomial for own in operands),
        enclosures.total([own.enclosure for own in operands]),
    )


def _product(_: Any, left: Expanded, right: Expanded) -> Expanded:
    return Expanded(
        exact.multiply(left.polynomial, right.polynomial),
        enclosures.product(left.enclosure, right.enclosure),
    )


def negated(operand: Expanded) -> Expanded:
    return _product(None, _constant(-1), operand)


def _reciprocal(node: Any, divisor: Expanded) -> Expanded:
    if not _is_constant(divisor):
        raise _not_polynomial(node)
    number = divisor.polynomial.get((), 0)
    if not all(readings_of(number)):
        raise InputError(f"{shown(str(node))} divides by 0")
    return _constant(inverse(number))


def _power(node: Any, base: Expanded, exponent: Expanded) -> Expanded:
    if not _is_constant(exponent):
        raise _not_polynomial(node)
    number = exponent.polynomial.get((), 0)
    whole = int(number.real)
    if node.is_fixed() and (number != whole or abs(whole) > MAX_DEGREE):
        return _constant(number_of(node))
    if number != whole:
        raise _not_polynomial(node)
    base = _reciprocal(node, base) if whole < 0 else base
    return Expanded(
        exact.power(base.polynomial, abs(whole)), enclosures.power(base.enclosure, abs(whole))
    )


_OPERATIONS: dict[type, Callable[..., Expanded]] = {
    nodes.ProductExpression: _product,
    nodes.SumExpression: _sum,
    nodes.PowExpression: _power,
    nodes.NegationExpression: lambda _, operand: negated(operand),
    nodes.DivisionExpression: lambda node, a, b: _product(node, a, _reciprocal(node, b)),
}
