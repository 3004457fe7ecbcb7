"""sympy expressions as nodes of the graph. Nothing here evaluates a string."""

import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise, starmap
from typing import Any

import numpy as np
import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.algebra.numbers import (
    Number,
    NumberError,
    Readings,
    exact_number,
    read_as,
    readings_of,
)
from popsparse.model import conditions
from popsparse.model.calls import CALLS, call
from popsparse.model.definitions import Definer, is_simple
from popsparse.model.graph import Node, Operation, TermError, constant, variable
from popsparse.model.lowering import Lowering
from popsparse.runtime.errors import InputError

VARIABLE_TYPES = (sp.Symbol, sp.Indexed, MatrixElement)
_CALLS = {sp.Abs: "abs", sp.Max: "max", sp.Min: "min"} | {
    getattr(sp, name): name for name in CALLS if isinstance(getattr(sp, name, None), type)
}
_PARTS: dict[type, Operation] = {sp.conjugate: "conjugate", sp.re: "real", sp.im: "imaginary"}
_CONNECTIVES: dict[type, Callable[[list[Node]], Node]] = {
    sp.And: conditions.all_of,
    sp.Or: conditions.any_of,
    sp.Not: lambda parts: conditions.negated(*parts),
    sp.Implies: lambda parts: conditions.implies(*parts),
    sp.ITE: lambda parts: conditions.either(*parts),
    sp.Equivalent: lambda parts: conditions.all_of(starmap(conditions.equivalent, pairwise(parts))),
    sp.Xor: lambda parts: reduce(conditions.exclusive, parts),
}
LOGICAL = (*_CONNECTIVES, sp.Ne)


def shown(thing: object) -> str:
    text = " ".join((repr(thing) if isinstance(thing, str) else str(thing)).split())
    return text if len(text) <= 60 else text[:57] + "..."


class _BadTermError(Exception):
    """Its arguments are the term and what is wrong with it."""


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    try:
        yield
    except _BadTermError as error:
        term, fault = error.args
        raise InputError(f"{source} has the term {shown(term)}, {fault}.") from None
    except TermError as error:
        term = shown(error.node.origin)
        raise InputError(f"{source} has the term {term}, and {error}.") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply.") from None


class Converter:
    """Numbers the variables in the order in which it meets them."""

    def __init__(self, lowering: Lowering | None = None, *, as_released: bool = False) -> None:
        """With no lowering it takes only polynomials. See `Statement.as_released` for the flag."""
        self.letters: dict[Any, int] = {}
        self._lowering, self._may_lift = lowering or Lowering(Definer()), lowering is not None
        self._as_released = as_released
        self.has_inner_floats = False
        """Whether a constant such as 0.3² or sin(0.1·π) has had two readings."""
        self._nodes: dict[int, tuple[Node, Any]] = {}
        """By the id of each expression, which is held so that no other gets that id."""

    def __call__(self, expression: Any, source: str) -> Exact:
        with _blaming(source):
            return self._lowering(self._scalar(expression, source))

    def lowered(self, expression: Any, source: str) -> Node:
        with _blaming(source):
            self._lowering(node := self._scalar(expression, source))
            return node

    def condition(self, relation: Any, source: str) -> Node:
        with _blaming(source):
            return self._node(relation)

    def forget(self, count: int) -> None:
        """All but the first so many variables."""
        self.letters = dict(list(self.letters.items())[:count])
        self._nodes.clear()

    def _scalar(self, expression: Any, source: str) -> Node:
        if isinstance(expression, np.ndarray) and expression.ndim == 0:
            expression = expression[()]
        if isinstance(expression, sp.Poly):
            expression = expression.as_expr()
        if isinstance(expression, sp.MatrixBase) and expression.shape == (1, 1):
            expression = expression[0, 0]
        is_plain = isinstance(expression, numbers.Number) and not isinstance(expression, bool)
        if not is_plain and (not isinstance(expression, sp.Expr) or expression.is_Matrix):
            raise InputError(
                f"{source} must be a scalar sympy expression, not {shown(expression)}."
            )
        return constant(_number(expression)) if is_plain else self._node(expression)

    def _node(self, term: Any) -> Node:
        if (known := self._nodes.get(id(term))) is not None:
            return known[0]
        if isinstance(term, VARIABLE_TYPES):
            node = variable(self.letter(term))
        elif term.is_Integer:
            node = constant(term.p)
        elif term.is_Add:
            node = Node("sum", [*map(self._node, term.args)], term)
        elif term.is_Mul or _divides(term):
            node = self._product(term)
        elif term.is_number:
            node = constant(self._constant(term))
        else:
            node = self._function(term)
        self._nodes[id(term)] = node, term
        return node

    def _function(self, term: Any) -> Node:
        if term.is_Pow:
            return self._power(term.base, term.exp, term)
        if type(term) in _CALLS and self._may_lift:
            return call(_CALLS[type(term)], [*map(self._node, term.args)], term)
        if type(term) in _PARTS:
            for symbol in sorted(term.free_symbols, key=str):
                if symbol.is_complex is None:
                    fault = f"so make {symbol} with real=True or with complex=True"
                    raise _BadTermError(term, fault)
            return Node(_PARTS[type(term)], [self._node(term.args[0])], term)
        if isinstance(term, sp.Sum | sp.Product) and (done := term.doit()) != term:
            return self._node(done)
        if self._may_lift and (node := self._logical(term)):
            return node
        others = f", nor one of {', '.join(CALLS)}" * self._may_lift
        raise _BadTermError(term, f"which is not a polynomial{others}")

    def _logical(self, term: Any) -> Node | None:
        if isinstance(term, sp.logic.boolalg.BooleanAtom):
            return constant(int(bool(term)))
        if term.is_Relational:
            sign = term.rel_op.replace("==", "=")
            return conditions.compared(self._node(term.lhs), sign, self._node(term.rhs))
        if type(term) in _CONNECTIVES:
            return _CONNECTIVES[type(term)]([*map(self._node, term.args)])
        if not isinstance(term, sp.Piecewise):
            return None
        cases, rest = [(*map(self._node, case),) for case in term.args], None
        if term.args[-1].cond is sp.true:
            rest = cases.pop()[0]
        for value, condition in reversed(cases):
            rest = conditions.if_else(condition, value, rest, term)
        return rest

    def _constant(self, term: Any) -> Number:
        number = _number(term)
        if not term.args or not isinstance(number, Readings):
            return number
        self.has_inner_floats = True
        return readings_of(number)[0] if self._as_released else number

    def _product(self, term: Any) -> Node:
        """The factors with negative exponents make one denominator."""
        factors = term.args if term.is_Mul else [term]
        above = [self._node(factor) for factor in factors if not _divides(factor)]
        top = Node("product", above or [constant(1)], term)
        if len(above) == len(factors):
            return top
        if not self._may_lift:
            raise _BadTermError(term, "which is not a polynomial")
        below = [(factor.base, -factor.exp) for factor in factors if _divides(factor)]
        bottom = Node("product", [self._power(*power, term) for power in below], term)
        name = sp.Mul(*(base ** (int(k) if k % 1 == 0 else k) for base, k in below))
        return Node("ratio", [top, bottom], term, name)

    def _power(self, base: Any, exponent: Any, term: Any) -> Node:
        is_whole = (exponent.is_Integer or exponent.is_Float) and int(exponent) == _number(exponent)
        if is_whole and isinstance(base, sp.Abs) and int(exponent) % 2 == 0:
            norm = Node("norm", [self._node(base.args[0])], term)
            return Node("power", [norm, constant(int(exponent) // 2)], term)
        if not (is_whole or self._may_lift):
            raise _BadTermError(term, "which is not a polynomial")
        return Node("power", [self._node(base), self._node(exponent)], term)

    def letter(self, symbol: Any) -> int:
        if symbol not in self.letters:
            if not symbol.is_commutative:
                raise _BadTermError(symbol, "which does not commute")
            if not symbol.is_Symbol and not all(i.is_Integer for i in symbol.args[1:]):
                raise _BadTermError(symbol, "whose index is not a number")
            is_complex = symbol.is_complex and not symbol.is_real
            self.letters[symbol] = 4 * len(self.letters) + (COMPLEX if is_complex else REAL)
        return self.letters[symbol]


def _divides(term: Any) -> bool:
    if not (term.is_Pow and term.exp.is_Number and term.exp.is_negative) or term.is_number:
        return False
    return is_simple(exact.constant(_number(term.exp)))


def _number(term: Any) -> Number:
    try:
        number = exact_number(term)
        if not (isinstance(term, sp.Expr) and term.args):
            return number
        # sympy has worked it out from the binary values of its floats.
        floats = ((own, exact_number(own)) for own in term.atoms(sp.Float))
        decimals = {own: sp.Rational(x.decimal) for own, x in floats if isinstance(x, Readings)}
        if not decimals:
            return number
        with sp.evaluate(False):
            in_decimals = term.xreplace(decimals)
        return read_as(number, exact_number(in_decimals))
    except NumberError as error:
        raise _BadTermError(term, f"which is {error}") from None
