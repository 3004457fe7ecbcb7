"""Exact numbers. Whatever type a user's number has, it enters through `exact_number`."""

import math
import numbers
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from popsparse.runtime.errors import InputError

Rational = int | Fraction
_DIGITS = 60
"""Of an irrational constant. Its radius gives away the last ten."""
_BINARY_DIGITS = 1100
"""Past the range of doubles, where an exact value could take any amount of memory."""
_BY_PRECISION: dict[int, Any] = {11: np.float16, 24: np.float32, 53: float}


class NumberError(InputError):
    """Its text is what is wrong with the number, as in "not a finite number"."""


@dataclass(frozen=True, slots=True)
class Ball:
    """A number that is not rational and real. It lies within `radius` of real + i·imag."""

    real: Rational
    imag: Rational
    radius: Rational = 0

    def __add__(self, other: "Number") -> "Number":
        if isinstance(other, Readings):
            return other + self
        radius = self.radius + radius_of(other)
        return ball(self.real + other.real, self.imag + other.imag, radius)

    def __mul__(self, other: "Number") -> "Number":
        if isinstance(other, Readings):
            return other * self
        if isinstance(other, int | Fraction):
            radius = self.radius * size_of(other)
            return ball(self.real * other, self.imag and self.imag * other, radius)
        size, other_size = (size_of(x) + radius_of(x) for x in (self, other))
        return ball(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
            size * radius_of(other) + other_size * self.radius,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Ball":
        return Ball(-self.real, -self.imag, self.radius)

    def conjugate(self) -> "Ball":
        return Ball(self.real, -self.imag, self.radius)


@dataclass(frozen=True, slots=True)
class Readings:
    """A result with each float read as its binary value, and as the decimal that prints as it.

    One ball around both would forget what cancels, so they stay apart until they are rounded.
    """

    binary: Any
    decimal: Any
    rounding: tuple[complex, float] | None = field(default=None, compare=False, repr=False)
    """Kept by `rounded`, since a coefficient passes unchanged through most steps."""

    @property
    def real(self) -> Rational:
        return self.binary.real  # type: ignore[no-any-return]

    @property
    def imag(self) -> Rational:
        return self.binary.imag  # type: ignore[no-any-return]

    def __hash__(self) -> int:
        """A fraction's own hash takes a modular inverse."""
        own = self.binary
        return hash(own if type(own) is Ball else own.as_integer_ratio())

    def __add__(self, other: "Number") -> "Number":
        if isinstance(other, Readings):
            return _sum(self, other)
        return Readings(self.binary + other, self.decimal + other)

    def __mul__(self, other: "Number") -> "Number":
        if isinstance(other, Readings):
            return _product(self, other)
        if type(other) is int and other in (1, -1):
            return self if other == 1 else -self
        return read_as(self.binary * other, self.decimal * other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Readings":
        return _negative(self)

    def conjugate(self) -> "Readings":
        return Readings(self.binary.conjugate(), self.decimal.conjugate())


Number = Rational | Ball | Readings


# Models repeat their coefficients, and a result that is shared is also rounded only once.
@lru_cache(maxsize=4096)
def _sum(left: Readings, right: Readings) -> Number:
    return read_as(left.binary + right.binary, left.decimal + right.decimal)


@lru_cache(maxsize=4096)
def _product(left: Readings, right: Readings) -> Number:
    return read_as(left.binary * right.binary, left.decimal * right.decimal)


@lru_cache(maxsize=4096)
def _negative(number: Readings) -> Readings:
    return Readings(-number.binary, -number.decimal)


def ball(real: Rational, imag: Rational, radius: Rational) -> Rational | Ball:
    return Ball(real, imag, radius) if imag or radius else real


def read_as(binary: Any, decimal: Any) -> Number:
    return binary if binary == decimal else Readings(binary, decimal)


def readings_of(number: Number) -> tuple[Rational | Ball, ...]:
    """The binary one comes first."""
    return (number.binary, number.decimal) if isinstance(number, Readings) else (number,)


def size_of(number: Number) -> Rational:
    """|real part| + |imaginary part|."""
    return max(number.real, -number.real) + max(number.imag, -number.imag)


def radius_of(number: Rational | Ball) -> Rational:
    return number.radius if isinstance(number, Ball) else 0


def real_range(number: Number) -> tuple[Rational, Rational]:
    """The least and the greatest real part that it can have."""
    if type(number) is int or type(number) is Fraction:
        return number, number
    own = readings_of(number)
    return min(x.real - radius_of(x) for x in own), max(x.real + radius_of(x) for x in own)


def inverse(number: Number) -> Number:
    if isinstance(number, Readings):
        return read_as(inverse(number.binary), inverse(number.decimal))
    least = max(number.real, -number.real, number.imag, -number.imag) - radius_of(number)
    if least <= 0:
        raise NumberError("0, or too near it to divide by")
    square = Fraction(number.real**2 + number.imag**2)
    return ball(number.real / square, -number.imag / square, Fraction(radius_of(number), least**2))


def rational(value: float) -> Rational:
    return int(value) if value.is_integer() else Fraction(*value.as_integer_ratio())


def from_double(value: float) -> Number:
    """A finite double."""
    if value.is_integer() and abs(value) < 2**53:
        return int(value)
    return read_as(rational(value), Fraction(*Decimal(repr(value)).as_integer_ratio()))


def from_decimal(text: str | Decimal) -> Number:
    """A decimal in a file, which also stands for the double that the file's writer held.

    17 digits that spell out a double, as in 0.10000000000000001, stand for what that double does.
    """
    written = Decimal(text)
    decimal, value = _exact_decimal(written), float(text)
    if decimal.denominator == 1:
        if abs(value) < 2**53:
            return decimal.numerator
        return read_as(int(value), decimal) if abs(decimal) < 10**308 else decimal
    if Decimal(f"{value:.17g}") == written and len(written.as_tuple().digits) == 17:
        return from_double(value)
    is_in_range = abs(value) < 1e308 or abs(decimal) < 10**308
    return read_as(rational(value), decimal) if is_in_range else decimal


def exact_number(value: Any) -> Number:
    """A real or complex number of Python, NumPy, mpmath or sympy. Raises `NumberError`."""
    if type(value) is int or isinstance(value, Fraction | Ball | Readings):
        return value
    if isinstance(value, float | np.floating):
        return _from_float(value)
    if isinstance(value, Decimal):
        return _exact_decimal(value)
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if getattr(value, "is_number", False) and not value.is_Float:
        return _from_constant(value)
    if hasattr(type(value), "_mpf_"):
        return _from_mpf(value)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return exact_number(value.real) + exact_number(value.imag) * Ball(0, 1)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return exact_number(value[()])
    raise NumberError("not a number")


def _from_float(value: Any) -> Number:
    if not np.isfinite(value):
        raise NumberError("not a finite number")
    if isinstance(value, float):
        return from_double(float(value))
    printed = _exact_decimal(Decimal(np.format_float_scientific(value, unique=True)))
    return read_as(Fraction(*value.as_integer_ratio()), printed)


def _exact_decimal(value: Decimal) -> Fraction:
    if not value.is_finite():
        raise NumberError("not a finite number")
    if value and abs(value.adjusted()) > _BINARY_DIGITS * math.log10(2):
        raise NumberError("outside the range of doubles")
    return Fraction(*value.as_integer_ratio()) if value else Fraction(0)


def _from_mpf(value: Any) -> Number:
    sign, mantissa, exponent, bits = value._mpf_
    if exponent and not mantissa:
        raise NumberError("not a finite number")
    if abs(exponent + bits) > _BINARY_DIGITS:
        raise NumberError("outside the range of doubles")
    whole = -int(mantissa) if sign else int(mantissa)
    binary = whole << exponent if exponent >= 0 else Fraction(whole, 1 << -exponent)
    precision = getattr(value, "_prec", max(bits, 53))
    if precision in _BY_PRECISION:
        with np.errstate(all="ignore"):
            same = _BY_PRECISION[precision](float(value))
        if np.isfinite(same) and rational(float(same)) == binary:
            return _from_float(same)
    printed = Fraction(Decimal(str(value)))
    return (
        read_as(binary, printed) if abs(printed - binary) * 2**precision <= abs(binary) else binary
    )


def _from_constant(node: Any) -> Number:
    """A sympy expression with no symbols, such as sqrt(2)."""
    if (node * node + 1) == 0:
        return Ball(0, int(node.as_real_imag()[1]))
    try:
        parts = node.evalf(_DIGITS, strict=True).as_real_imag()
    except ArithmeticError:
        raise NumberError("not a finite number") from None
    if not all(part.is_Float or part.is_Rational for part in parts):
        raise NumberError("not a finite number")
    real, imag = (exact_number(part).real for part in parts)
    return ball(real, imag, Fraction(size_of(Ball(real, imag)), 10 ** (_DIGITS - 10)))


def rounded(number: Number) -> tuple[complex, float]:
    """The nearest double, and a radius that covers the difference in either reading."""
    if type(number) is int and -(2**53) <= number <= 2**53:
        return float(number), 0.0
    if isinstance(number, Readings):
        if (rounding := number.rounding) is None:
            value, radius = rounded(number.binary)
            rounding = value, math.nextafter(radius + _apart(number), math.inf)
            object.__setattr__(number, "rounding", rounding)
        return rounding
    if isinstance(number, Ball):
        (real, a), (imag, b) = rounded(number.real), rounded(number.imag)
        own = rounded(number.radius)[0].real + math.ulp(0.0) if number.radius else 0.0
        return complex(real.real, imag.real), 2 * (a + b + own)
    top, bottom = number.numerator, number.denominator
    try:
        value = top / bottom
    except OverflowError:
        return math.inf, math.inf
    return value, 0.0 if value.as_integer_ratio() == (top, bottom) else math.ulp(value)


def _apart(number: Readings) -> float:
    """At least the distance between its readings."""
    binary, decimal = number.binary, number.decimal
    if isinstance(binary, Ball) or isinstance(decimal, Ball):
        apart = decimal + -binary
        return above(size_of(apart) + radius_of(apart))
    (a, b), (c, d) = binary.as_integer_ratio(), decimal.as_integer_ratio()
    return _quotient_above(abs(a * d - c * b), b * d)


def above(number: Rational) -> float:
    """The least double that is at least this."""
    return number if isinstance(number, float) else _quotient_above(*number.as_integer_ratio())


def _quotient_above(top: int, bottom: int) -> float:
    try:
        value = top / bottom
    except OverflowError:
        return math.inf if top > 0 else math.nextafter(-math.inf, 0)
    a, b = value.as_integer_ratio()
    return value if a * bottom >= top * b else math.nextafter(value, math.inf)


def below(number: Rational) -> float:
    return 0.0 - above(-number)
