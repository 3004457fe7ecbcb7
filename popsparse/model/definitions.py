"""Added variables: each stands for a ratio, a maximum, a root or a function of polynomials."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from popsparse.algebra import exact
from popsparse.algebra.enclosures import ANY_REAL, Range
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import (
    Ball,
    Number,
    NumberError,
    Rational,
    ball,
    inverse,
    read_as,
    readings_of,
    real_range,
    size_of,
)
from popsparse.functions.exponentials import EXP, LOG, Exponential, Power
from popsparse.functions.function import Function
from popsparse.runtime.errors import InputError

FIRST_ADDED = 4 * 2**40 + REAL
"""The letter of the first added variable, until the user's own have been counted."""
MAX_ROOT = 20
"""The largest denominator of an exponent. It is the degree of the root's equation."""
NONNEGATIVE: Range = (0, math.inf)
_BITS = 160
"""Of a value that no short fraction holds."""


@dataclass(frozen=True, eq=False)
class Definition:
    """Its operands hold only the user's variables, and added ones that come before it."""

    operation: Literal["ratio", "max", "root", "argument", "function"]
    operands: tuple[Exact, ...]
    """A numerator and a denominator; those to take the largest of; or just one.

    That of a function is a single variable, so any other polynomial gets an "argument" first.
    """
    index: int = 1
    """Of a root."""
    denominator: object = None
    """As the user wrote it, for a message. None if a file holds only its tree."""
    written: Range = None
    """That of the denominator, by the way it was written or as it has been proved."""
    function: Function | None = None

    @property
    def name(self) -> str:
        return self.function.name if self.function else self.operation

    @property
    def is_nonnegative(self) -> bool:
        """Whether it is a root or an absolute value, or a maximum with 0."""
        if self.operation != "max":
            return self.operation == "root"
        return not all(self.operands) or not exact.add(self.operands)

    def mapped(self, change: Callable[[Exact], Exact]) -> "Definition":
        return replace(self, operands=tuple(map(change, self.operands)))

    def value(self, operands: Sequence[Number]) -> Number:
        """Raises `NumberError` where it has none. A root of a negative number is taken as 0."""
        if self.operation == "argument":
            return operands[0]
        readings = [[readings_of(own)[k] for own in operands] for k in (0, -1)]
        if self.function:
            cases = [(self.function.as_read(k), real_range(readings[k][0])) for k in (0, -1)]
            values = [function.value(*ends) for function, ends in dict.fromkeys(cases)]
            return read_as(values[0], values[-1])
        binary = self._value(readings[0])
        return binary if readings[0] == readings[1] else read_as(binary, self._value(readings[1]))

    def _value(self, operands: Sequence[Number]) -> Rational | Ball:
        lows, highs = zip(*map(real_range, operands), strict=True)
        if self.operation == "max":
            low, high = max(lows), max(highs)
        elif self.operation == "root":
            low, high = root_range(lows[0], self.index)[0], root_range(highs[0], self.index)[1]
        else:
            # Short ends keep a sum of many ratios from growing one huge denominator.
            low, high = real_range(operands[0] * inverse(operands[1]))
            low, high = _root_of_size(low, 1)[0], _root_of_size(high, 1)[1]
        return low if low == high else ball(Fraction(low + high, 2), 0, Fraction(high - low, 2))


def root_range(value: Rational, index: int) -> tuple[Rational, Rational]:
    """Two close numbers around the root. Both are 0 for a negative value."""
    return _root_of_size(max(value, 0), index)


def _root_of_size(value: Rational, index: int) -> tuple[Rational, Rational]:
    """Binary numbers of about `_BITS` digits. Only with the index 1 may the value be negative."""
    digits = value.numerator.bit_length() - value.denominator.bit_length()
    unit = Fraction(2) ** (digits // index - _BITS)
    scaled = value / unit**index
    whole = root = math.floor(scaled)
    if index > 1 and whole:
        root = 1 << -(-whole.bit_length() // index)
        while (nearer := ((index - 1) * root + whole // root ** (index - 1)) // index) < root:
            root = nearer
    return root * unit, (root + (root**index < scaled)) * unit


def reciprocal_range(own: Range) -> Range:
    """Of 1/x, for the x other than 0."""
    if own is None or own[0] < 0 < own[1] or not any(own):
        return own and ANY_REAL
    at_zero = math.inf if own[1] > 0 else -math.inf
    low, high = (0 if isinstance(x, float) else Fraction(1, x) if x else at_zero for x in own[::-1])
    return low, high


def exponent_of(number: Number) -> Fraction:
    """A float stands for the simple fraction that rounds to it, as 1/3 does."""
    own = readings_of(number)[-1]
    if isinstance(own, Ball):
        raise InputError("its exponent is not a fraction")
    if size_of(own) > MAX_DEGREE:
        raise InputError(f"its degree is above {MAX_DEGREE}")
    simple = Fraction(own).limit_denominator(MAX_ROOT)
    if simple != own and (own is number or float(simple) != float(own)):
        raise InputError(f"its exponent is no fraction with a denominator of at most {MAX_ROOT}")
    return simple


def is_simple(exponent: Exact) -> bool:
    """Whether `exponent_of` is for it. Any other is for `Definer.real_power`."""
    if any(exponent) or isinstance(own := readings_of(exponent.get((), 0))[-1], Ball):
        return False
    simple = Fraction(own).limit_denominator(MAX_ROOT)
    return simple == own or (own is not exponent[()] and float(simple) == float(own))


class Definer:
    """Each method gives a polynomial in added variables. Its errors are clauses."""

    def __init__(self) -> None:
        self.definitions: list[Definition] = []
        self._letters: dict[Hashable, int] = {}

    def ratio(self, top: Exact, bottom: Exact, name: object, written: Range = None) -> Exact:
        if not _is_real_valued(bottom):
            other = exact.conjugate(bottom)
            top, bottom, written = exact.multiply(top, other), exact.multiply(bottom, other), None
        if _is_constant(bottom):
            if not all(readings_of(bottom.get((), 0))):
                raise InputError("it divides by 0")
            return exact.scale(top, inverse(bottom[()]))
        if not _is_real_valued(top):
            real, imaginary = (
                self.ratio(part(top), bottom, name, written)
                for part in (exact.real_part, exact.imaginary_part)
            )
            return exact.add([real, exact.scale(imaginary, Ball(0, 1))])
        # 2/q and −3/q share a variable.
        factor = next(iter(top.values())) if len(top) == 1 else 1
        top = dict.fromkeys(top, 1) if len(top) == 1 else top
        definition = Definition("ratio", (top, bottom), denominator=name, written=written)
        return exact.scale(self._variable(definition), factor)

    def maximum(self, operands: Sequence[Exact]) -> Exact:
        distinct = tuple({frozenset(own.items()): own for own in map(_real, operands)}.values())
        return distinct[0] if len(distinct) == 1 else self._variable(Definition("max", distinct))

    def minimum(self, operands: Sequence[Exact]) -> Exact:
        return exact.scale(self.maximum([exact.scale(own, -1) for own in operands]), -1)

    def absolute(self, operand: Exact) -> Exact:
        if _is_real_valued(operand):
            return self.maximum([operand, exact.scale(operand, -1)])
        return self.power(exact.multiply(operand, exact.conjugate(operand)), Fraction(1, 2))

    def power(self, base: Exact, exponent: Fraction) -> Exact:
        """For an exponent of at least 0. Unless that is whole, the base must be at least 0 too."""
        if exponent.denominator == 1:
            return exact.power(base, exponent.numerator)
        if _is_constant(base) and real_range(base.get((), 0))[0] < 0:
            raise InputError("it takes a root of a negative number")
        root = self._variable(Definition("root", (_real(base),), exponent.denominator))
        whole, part = divmod(exponent.numerator, exponent.denominator)
        rest = exact.power(root, part)
        return exact.multiply(exact.power(base, whole), rest)

    def function(self, function: Function, operand: Exact) -> Exact:
        operand, sign = _real(operand), 1
        if _is_constant(operand):
            value = operand.get((), 0)
            try:
                if real_range(value)[0] < function.least:
                    raise NumberError
                return self._variable(Definition("function", (operand,), function=function))
            except NumberError:
                raise InputError(f"{function.name} has no finite value at a constant") from None
        # sin(x − y) and sin(y − x) share a variable.
        if function.parity and operand[max(operand)].real < 0:
            operand, sign = exact.scale(operand, -1), function.parity
        if variable_of(operand) is None:
            operand = self._variable(Definition("argument", (operand,)))
        found = self._variable(Definition("function", (operand,), function=function))
        return exact.scale(found, sign)

    def real_power(self, base: Exact, exponent: Exact) -> Exact:
        """For an exponent that is not `is_simple`. With a variable in it, the base is positive."""
        base, exponent = _real(base), _real(exponent)
        a, b = (_rational(own) for own in (exponent, base))
        if a is not None and not any(own.real % 1 == 0 for own in readings_of(a)):
            if size_of(a) > MAX_DEGREE:
                raise InputError(f"an exponent is above {MAX_DEGREE}")
            return self.function(Power(a), base)
        if _is_constant(base) and real_range(base.get((), 0))[0] <= 0:
            raise InputError("the base of a power with that exponent must be positive")
        if b is not None and 1 not in readings_of(b) and 1e-300 < b.real < 1e300:
            return self.function(Exponential(b), exponent)
        return self.function(EXP, exact.multiply(exponent, self.function(LOG, base)))

    def _variable(self, own: Definition) -> Exact:
        if all(map(_is_constant, own.operands)):
            return exact.constant(own.value([operand.get((), 0) for operand in own.operands]))
        operands = [frozenset(operand.items()) for operand in own.operands]
        held = (frozenset if own.operation == "max" else tuple)(operands)
        key = own.operation, own.index, own.function, held
        if key not in self._letters:
            self._letters[key] = FIRST_ADDED + 4 * len(self.definitions)
            self.definitions.append(own)
        return {(self._letters[key],): 1}


def variable_of(polynomial: Exact) -> int | None:
    """Its letter, if it is just one real variable."""
    if len(polynomial) != 1:
        return None
    ((monomial, value),) = polynomial.items()
    return monomial[0] if len(monomial) == 1 and monomial[0] & 3 == REAL and value == 1 else None


def _rational(polynomial: Exact) -> Number | None:
    """The constant that it is, if that is exact."""
    value = polynomial.get((), 0)
    is_exact = not any(isinstance(own, Ball) for own in readings_of(value))
    return value if is_exact and _is_constant(polynomial) else None


def _is_constant(polynomial: Exact) -> bool:
    return not any(polynomial)


def _is_real_valued(polynomial: Exact) -> bool:
    return exact.is_real(polynomial) or polynomial == exact.conjugate(polynomial)


def _real(polynomial: Exact) -> Exact:
    if not _is_real_valued(polynomial):
        raise InputError("its argument is not real-valued")
    return polynomial
