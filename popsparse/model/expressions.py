"""sympy expressions as exact polynomials. Nothing here evaluates a string."""

from fractions import Fraction
from functools import reduce
from numbers import Number
from typing import Any

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from popsparse.algebra import exact
from popsparse.algebra.exact import Ball, Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.runtime.errors import InputError

VARIABLE_TYPES = (sp.Symbol, sp.Indexed, MatrixElement)
_DIGITS = 60
"""Of an irrational constant. Its radius gives away the last ten."""


def shown(thing: object) -> str:
    text = " ".join((repr(thing) if isinstance(thing, str) else str(thing)).split())
    return text if len(text) <= 60 else text[:57] + "..."


class _BadTermError(Exception):
    """Its arguments are the term and what is wrong with it."""


class Converter:
    """Numbers the variables in the order in which it meets them."""

    def __init__(self) -> None:
        self.letters: dict[Any, int] = {}

    def __call__(self, expression: Any, source: str) -> Exact:
        if isinstance(expression, sp.Poly):
            expression = expression.as_expr()
        elif isinstance(expression, Number) and not isinstance(expression, bool | sp.Basic):
            expression = _from_python(expression)
        if isinstance(expression, sp.MatrixBase) and expression.shape == (1, 1):
            expression = expression[0, 0]
        if not isinstance(expression, sp.Expr) or expression.is_Matrix:
            raise InputError(
                f"{source} must be a scalar sympy expression, not {shown(expression)}."
            )
        try:
            return self._convert(expression)
        except _BadTermError as error:
            term, fault = error.args
            raise InputError(f"{source} has the term {shown(term)}, {fault}.") from None
        except RecursionError:
            raise InputError(f"{source} is nested too deeply.") from None

    def _convert(self, node: Any) -> Exact:
        if isinstance(node, VARIABLE_TYPES):
            return {(self._letter(node),): 1}
        if node.is_Integer:
            return exact.constant(node.p)
        if node.is_Add:
            return exact.add(map(self._convert, node.args))
        try:
            if node.is_Mul:
                return reduce(exact.multiply, map(self._convert, node.args))
            if node.is_number:
                return exact.constant(_number(node))
            if node.is_Pow and (node.exp.is_Integer or node.exp.is_Float):
                return self._power(node)
        except InputError as error:
            raise _BadTermError(node, f"and {error}") from None
        if isinstance(node, sp.conjugate | sp.re | sp.im):
            own, other = self._with_conjugate(node)
            if isinstance(node, sp.conjugate):
                return other
            if isinstance(node, sp.re):
                return exact.scale(exact.add([own, other]), Fraction(1, 2))
            return exact.scale(exact.subtract(own, other), Ball(0, Fraction(-1, 2)))
        if isinstance(node, sp.Sum | sp.Product) and (done := node.doit()) != node:
            return self._convert(done)
        raise _BadTermError(node, "which is not a polynomial")

    def _power(self, node: Any) -> Exact:
        exponent = _number(node.exp).real
        is_modulus = isinstance(node.base, sp.Abs)
        if exponent < 0 or exponent % (2 if is_modulus else 1):
            raise _BadTermError(node, "which is not a polynomial")
        if is_modulus:
            square = exact.multiply(*self._with_conjugate(node.base))
            return exact.power(square, int(exponent) // 2)
        return exact.power(self._convert(node.base), int(exponent))

    def _with_conjugate(self, node: Any) -> tuple[Exact, Exact]:
        """The argument of Abs, re, im or conjugate, whose variables must say what they are."""
        for symbol in sorted(node.free_symbols, key=str):
            if symbol.is_complex is None:
                fault = f"so make {symbol} with real=True or with complex=True"
                raise _BadTermError(node, fault)
        own = self._convert(node.args[0])
        return own, exact.conjugate(own)

    def _letter(self, variable: Any) -> int:
        if variable not in self.letters:
            if not variable.is_commutative:
                raise _BadTermError(variable, "which does not commute")
            if not variable.is_Symbol and not all(i.is_Integer for i in variable.args[1:]):
                raise _BadTermError(variable, "whose index is not a number")
            is_complex = variable.is_complex and not variable.is_real
            self.letters[variable] = 4 * len(self.letters) + (COMPLEX if is_complex else REAL)
        return self.letters[variable]


def _from_python(number: Any) -> Any:
    if hasattr(number, "denominator"):
        return sp.Rational(int(number.numerator), int(number.denominator))
    value = complex(number)
    return sp.Float(value.real) + sp.Float(value.imag) * sp.I


def _number(node: Any) -> exact.Number:
    if node.is_Rational:
        return Fraction(node.p, node.q)
    if node.is_Float:
        sign, mantissa, exponent, bits = node._mpf_
        if abs(exponent + bits) > 1100:
            raise _BadTermError(node, "which is outside the range of doubles")
        whole = -int(mantissa) if sign else int(mantissa)
        return whole << exponent if exponent >= 0 else Fraction(whole, 1 << -exponent)
    if node is sp.I:
        return Ball(0, 1)
    try:
        parts = node.evalf(_DIGITS, strict=True).as_real_imag()
    except ArithmeticError:
        parts = (sp.nan,)
    if not all(part.is_Float or part.is_Rational for part in parts):
        raise _BadTermError(node, "which is not a finite number")
    real, imag = (_number(part).real for part in parts)
    return exact.ball(real, imag, Fraction(exact.size_of(Ball(real, imag)), 10 ** (_DIGITS - 10)))
