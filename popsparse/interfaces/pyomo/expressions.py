"""Pyomo's expression trees as nodes of the graph."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr import logical_expr, relational_expr
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number, NumberError, exact_number
from popsparse.io.text import shown
from popsparse.model import conditions
from popsparse.model.calls import CALLS, call
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, Operation, TermError, constant, variable
from popsparse.model.logic import Logic
from popsparse.runtime.errors import InputError

_ARITHMETIC: dict[type, Operation] = {
    nodes.ProductExpression: "product",
    nodes.SumExpression: "sum",
    nodes.PowExpression: "power",
    nodes.NegationExpression: "negative",
    nodes.DivisionExpression: "ratio",
}
_FUNCTIONS = nodes.UnaryFunctionExpression, MaxExpression, MinExpression


def _counted(sign: str) -> Callable[[Any, list[Node]], Node]:
    return lambda _, parts: conditions.compared(conditions.count_of(parts[1:]), sign, parts[0])


def _chain(term: Any, parts: list[Node]) -> Node:
    strict = term.strict if isinstance(term.strict, tuple) else (term.strict,) * (len(parts) - 1)
    links = zip(parts, strict, parts[1:], strict=False)
    return conditions.all_of(conditions.compared(a, "<" if s else "<=", b) for a, s, b in links)


_LOGICAL: dict[type, Callable[[Any, list[Node]], Node]] = {
    logical_expr.AndExpression: lambda _, parts: conditions.all_of(parts),
    logical_expr.OrExpression: lambda _, parts: conditions.any_of(parts),
    logical_expr.NotExpression: lambda _, parts: conditions.negated(*parts),
    logical_expr.XorExpression: lambda _, parts: conditions.exclusive(*parts),
    logical_expr.ImplicationExpression: lambda _, parts: conditions.implies(*parts),
    logical_expr.EquivalenceExpression: lambda _, parts: conditions.equivalent(*parts),
    logical_expr.ExactlyExpression: _counted("="),
    logical_expr.AtMostExpression: _counted("<="),
    logical_expr.AtLeastExpression: _counted(">="),
    logical_expr.AllDifferentExpression: lambda _, parts: conditions.all_different(parts),
    logical_expr.CountIfExpression: lambda _, parts: conditions.count_of(parts),
    relational_expr.EqualityExpression: lambda _, own: conditions.compared(own[0], "=", own[1]),
    relational_expr.NotEqualExpression: lambda _, own: conditions.compared(own[0], "!=", own[1]),
    relational_expr.InequalityExpression: _chain,
    relational_expr.RangedExpression: _chain,
}


class ExpressionReader:
    """Parameters and fixed variables become the numbers that they hold now."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        """The free ones, in the order of their first use."""
        self.fixed: dict[int, Any] = {}
        self.lowering = Logic(Definer())
        self._lasting: dict[int, Node] = {}
        """For each variable and named expression, by its id."""

    def polynomial(self, expression: Any) -> Exact:
        return self.lowered(self.node(expression))

    def lowered(self, node: Node) -> Exact:
        try:
            return self.lowering(node)
        except TermError as error:
            raise InputError(f"{shown(str(error.node.origin))}: {error}") from None

    def node(self, expression: Any) -> Node:
        """Sums nest too deeply for recursion."""
        lasting, shared = self._lasting, dict[int, Node]()
        above: list[tuple[Any, Iterator[Any], list[Node]]] = []
        term, arguments, operands = None, iter([expression]), list[Node]()
        while True:
            for argument in arguments:
                own = lasting.get(id(argument)) or shared.get(id(argument)) or self._leaf(argument)
                if not isinstance(own, Node):
                    above.append((term, arguments, operands))
                    term, arguments, operands = argument, iter(own), []
                    break
                operands.append(own)
            else:
                if not above:
                    return operands[0]
                node = shared[id(term)] = self._joined(term, operands)
                term, arguments, operands = above.pop()
                operands.append(node)

    def _leaf(self, term: Any) -> Node | list[Any]:
        """Or else the arguments to descend into."""
        if _operation_of(term.__class__):
            return term.args  # type: ignore[no-any-return]
        if not hasattr(term, "is_expression_type"):
            return constant(number_of(term))
        if term.is_named_expression_type():
            if term.expr is None:
                raise InputError(f"the expression {shown(term.name)} is empty")
            return [term.expr]
        if term.is_variable_type():
            if (
                term.is_logical_type()
                and not term.fixed
                and term.get_associated_binary() is not None
            ):
                return [term.get_associated_binary()]
            return self._lasting.setdefault(id(term), self._variable(term))
        if isinstance(term, nodes.Expr_ifExpression) and _is_fixed(term.arg(0)):
            return [term.arg(1 if value_of(term.arg(0)) else 2)]
        if _is_fixed(term):
            return constant(number_of(term))
        if type(term) in _LOGICAL or isinstance(term, nodes.Expr_ifExpression):
            return list(term.args)
        if isinstance(term, _FUNCTIONS) and term.getname() in CALLS:
            return list(term.args)
        raise InputError(f"{shown(str(term))} is not polynomial")

    def _joined(self, term: Any, operands: list[Node]) -> Node:
        operation = _operation_of(term.__class__)
        if operation == "power":
            return self._power(term, operands)
        if operation:
            return Node(operation, operands, term, term.arg(1) if operation == "ratio" else None)
        if type(term) in _LOGICAL:
            return _LOGICAL[type(term)](term, operands)
        if term.is_named_expression_type() or term.is_variable_type():
            return self._lasting.setdefault(id(term), operands[0])
        if isinstance(term, nodes.Expr_ifExpression):
            return (
                conditions.if_else(operands[0], operands[1], operands[2], term)
                if operands[1:]
                else operands[0]
            )
        return call(term.getname(), operands, term)

    def _power(self, term: Any, operands: list[Node]) -> Node:
        """Of a constant, only a whole power is worked out exactly."""
        if operands[0].is_constant and operands[1].is_constant:
            exponent = self.lowered(operands[1]).get((), 0)
            if exponent != (whole := int(exponent.real)) or abs(whole) > MAX_DEGREE:
                return constant(number_of(term))
        return Node("power", operands, term, term.arg(0))

    def _variable(self, own: Any) -> Node:
        if own.fixed:
            if not own.is_logical_type():
                self.fixed[id(own)] = own
            return constant(number_of(own))
        self.variables.append(own)
        return variable(4 * (len(self.variables) - 1) + REAL)


def _is_fixed(term: Any) -> bool:
    """Pyomo's own test takes each Boolean variable for fixed, and fails on a disjunct's."""
    waiting = [term]
    while waiting:
        if hasattr(own := waiting.pop(), "is_expression_type"):
            waiting += own.args if own.is_expression_type() else ()
            if own.is_variable_type() and not own.fixed:
                return False
    return True


@cache
def _operation_of(kind: type) -> Operation | None:
    return next((own for base, own in _ARITHMETIC.items() if issubclass(kind, base)), None)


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
    value = node if type(node) in (int, float) else value_of(node)
    try:
        number = exact_number(value)
    except NumberError as error:
        raise InputError(f"{shown(str(node))} is {error}") from None
    if number.imag:
        raise InputError(f"{shown(str(node))} is not a real number")
    return number
