"""sympy expressions as exact polynomials. Nothing here evaluates a string."""

import math
import numbers
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from popsparse.algebra import enclosures, exact
from popsparse.algebra.enclosures import ANY_REAL, Range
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
from popsparse.model.definitions import NONNEGATIVE, Definer, exponent_of, reciprocal_range
from popsparse.runtime.errors import InputError

VARIABLE_TYPES = (sp.Symbol, sp.Indexed, MatrixElement)


def shown(thing: object) -> str:
    text = " ".join((repr(thing) if isinstance(thing, str) else str(thing)).split())
    return text if len(text) <= 60 else text[:57] + "..."


class _BadTermError(Exception):
    """Its arguments are the term and what is wrong with it."""


class Converter:
    """Numbers the variables in the order in which it meets them."""

    def __init__(self, definer: Definer | None = None, *, as_released: bool = False) -> None:
        """With no definer it takes only polynomials. See `Statement.as_released` for the flag."""
        self.letters: dict[Any, int] = {}
        self._definer, self._as_released = definer, as_released
        self.has_inner_floats = False
        """Whether a constant such as 0.3² or sin(0.1·π) has had two readings."""

    def _lifting(self, node: Any) -> Definer:
        if self._definer is None:
            raise _BadTermError(node, "which is not a polynomial")
        return self._definer

    def __call__(self, expression: Any, source: str) -> Exact:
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
        try:
            return exact.constant(_number(expression)) if is_plain else self._convert(expression)
        except _BadTermError as error:
            term, fault = error.args
            raise InputError(f"{source} has the term {shown(term)}, {fault}.") from None
        except RecursionError:
            raise InputError(f"{source} is nested too deeply.") from None

    def _convert(self, node: Any) -> Exact:
        if isinstance(node, VARIABLE_TYPES):
            return {(self.letter(node),): 1}
        if node.is_Integer:
            return exact.constant(node.p)
        if node.is_Add:
            return exact.add(map(self._convert, node.args))
        try:
            if node.is_Mul or _divides(node):
                return self._product(node)
            if node.is_number:
                return exact.constant(self._constant(node))
            if _is_power(node):
                return self._power(node.base, _exponent(node))
            if isinstance(node, sp.Abs):
                return self._lifting(node).absolute(self._convert(node.args[0]))
            if isinstance(node, sp.Max | sp.Min):
                definer = self._lifting(node)
                extreme = definer.maximum if isinstance(node, sp.Max) else definer.minimum
                return extreme([*map(self._convert, node.args)])
        except InputError as error:
            raise _BadTermError(node, f"and {error}") from None
        if isinstance(node, sp.conjugate | sp.re | sp.im):
            own, other = self._with_conjugate(node)
            if isinstance(node, sp.conjugate):
                return other
            return exact.real_part(own) if isinstance(node, sp.re) else exact.imaginary_part(own)
        if isinstance(node, sp.Sum | sp.Product) and (done := node.doit()) != node:
            return self._convert(done)
        raise _BadTermError(node, "which is not a polynomial")

    def _constant(self, node: Any) -> Number:
        number = _number(node)
        if not node.args or not isinstance(number, Readings):
            return number
        self.has_inner_floats = True
        return readings_of(number)[0] if self._as_released else number

    def _product(self, node: Any) -> Exact:
        """The factors with negative exponents make one denominator."""
        factors = node.args if node.is_Mul else [node]
        above = [self._convert(factor) for factor in factors if not _divides(factor)]
        top = reduce(exact.multiply, above or [exact.constant(1)])
        if len(above) == len(factors):
            return top
        below = [(factor.base, -_exponent(factor)) for factor in factors if _divides(factor)]
        bottom = reduce(exact.multiply, (self._power(*power) for power in below))
        written = reduce(enclosures.product, (_power_range(*power) for power in below))
        name = sp.Mul(*(base ** sp.Rational(exponent) for base, exponent in below))
        return self._lifting(node).ratio(top, bottom, name, written)

    def _power(self, base: Any, exponent: Fraction) -> Exact:
        if isinstance(base, sp.Abs) and exponent % 2 == 0:
            own = self._convert(base.args[0])
            return exact.power(exact.multiply(own, exact.conjugate(own)), int(exponent) // 2)
        if exponent.denominator == 1:
            return exact.power(self._convert(base), exponent.numerator)
        return self._lifting(base ** sp.Rational(exponent)).power(self._convert(base), exponent)

    def _with_conjugate(self, node: Any) -> tuple[Exact, Exact]:
        """The argument of re, im or conjugate, whose variables must say what they are."""
        for symbol in sorted(node.free_symbols, key=str):
            if symbol.is_complex is None:
                fault = f"so make {symbol} with real=True or with complex=True"
                raise _BadTermError(node, fault)
        own = self._convert(node.args[0])
        return own, exact.conjugate(own)

    def letter(self, variable: Any) -> int:
        if variable not in self.letters:
            if not variable.is_commutative:
                raise _BadTermError(variable, "which does not commute")
            if not variable.is_Symbol and not all(i.is_Integer for i in variable.args[1:]):
                raise _BadTermError(variable, "whose index is not a number")
            is_complex = variable.is_complex and not variable.is_real
            self.letters[variable] = 4 * len(self.letters) + (COMPLEX if is_complex else REAL)
        return self.letters[variable]


def written_range(node: Any) -> Range:
    """Of an expression that a `Converter` has accepted."""
    if not isinstance(node, sp.Expr) or node.is_Matrix:
        return None
    if isinstance(node, VARIABLE_TYPES):
        return None if node.is_complex and not node.is_real else ANY_REAL
    if node.is_Add:
        return enclosures.total(map(written_range, node.args))
    if node.is_Mul:
        return reduce(enclosures.product, map(written_range, node.args))
    if node.is_number:
        return enclosures.of_number(_number(node))
    if node.is_Pow:
        return _power_range(node.base, _exponent(node)) if _is_power(node) else None
    if isinstance(node, sp.Max | sp.Min):
        ranges = [written_range(own) or (-math.inf, math.inf) for own in node.args]
        low, high = map(max if isinstance(node, sp.Max) else min, zip(*ranges, strict=True))
        return low, high
    if isinstance(node, sp.Abs):
        return NONNEGATIVE
    return ANY_REAL if isinstance(node, sp.re | sp.im) else None


def _power_range(base: Any, exponent: Fraction) -> Range:
    if exponent.denominator > 1:
        return NONNEGATIVE
    own = enclosures.power(written_range(base), abs(exponent.numerator))
    return reciprocal_range(own) if exponent < 0 else own


def _is_power(node: Any) -> bool:
    return bool(node.is_Pow and (node.exp.is_Rational or node.exp.is_Float))


def _divides(node: Any) -> bool:
    return _is_power(node) and node.exp.is_negative and not node.is_number


def _exponent(power: Any) -> Fraction:
    return exponent_of(_number(power.exp))


def _number(node: Any) -> Number:
    try:
        number = exact_number(node)
        if not (isinstance(node, sp.Expr) and node.args):
            return number
        # sympy has worked it out from the binary values of its floats.
        floats = ((own, exact_number(own)) for own in node.atoms(sp.Float))
        decimals = {own: sp.Rational(x.decimal) for own, x in floats if isinstance(x, Readings)}
        if not decimals:
            return number
        with sp.evaluate(False):
            in_decimals = node.xreplace(decimals)
        return read_as(number, exact_number(in_decimals))
    except NumberError as error:
        raise _BadTermError(node, f"which is {error}") from None
