"""Formulas as text, read by a parser of their own. Nothing in them is ever run."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from popsparse.algebra import enclosures, exact
from popsparse.algebra.enclosures import ANY_REAL, Range
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.numbers import Ball, Number, from_decimal, size_of
from popsparse.model.budget import Budget
from popsparse.model.definitions import NONNEGATIVE, Definer, exponent_of, reciprocal_range
from popsparse.model.names import Names
from popsparse.model.tokens import TextError, Token, tokens_of
from popsparse.runtime.errors import InputError

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 50
_MAX_DIGITS = 400
_FREE_WORK = 1_000_000
"""Operations on terms for all the texts of a problem, and ten more for each character."""
_PI = Ball(Fraction("3.14159265358979323846264338327950288419716939937511"), 0, Fraction(1, 10**50))
_FUNCTIONS = ("sqrt", "abs", "max", "min")
_RELATIONS = ("<", "<=", "=", ">=", ">")


class Value(NamedTuple):
    polynomial: Exact
    written: Range
    """Its range, by the way it was written."""


class TextReader:
    """Reads all the texts of one problem, by descent: sums, products, powers, operands."""

    def __init__(self, letter_of: Callable[[str], int], definer: Definer) -> None:
        self._letter_of, self._definer = letter_of, definer
        self._budget, self._names = Budget(_FREE_WORK), Names()
        self.check_names = self._names.check

    def expression(self, text: str, source: str) -> Value:
        with self._reading(text, source):
            return self._sum()

    def relations(self, text: str, source: str) -> list[tuple[Exact, str, int]]:
        """Each link of a chain, as a polynomial, how it compares with 0 (=, >= or >), and the sign
        with which it holds the right side. A longer chain has a right side at each end."""
        with self._reading(text, source):
            sides, signs = [self._sum().polynomial], list[str]()
            while self._next.kind in _RELATIONS:
                signs.append(self._take().kind)
                if len({sign[0] for sign in signs} - {"="}) > 1:
                    raise self._error("a chain with both < and > is ambiguous", self._last)
                sides.append(self._sum().polynomial)
            if not signs and self._next.kind == "end":
                raise self._error("a relation with <=, >= or = is missing")
            return [
                (
                    exact.subtract(*(pair[::-1] if "<" in sign else pair)),
                    sign.replace("<", ">"),
                    1 if ("<" in sign) != (k == 0 < len(signs) - 1) else -1,
                )
                for k, (pair, sign) in enumerate(zip(pairwise(sides), signs, strict=True))
            ]

    @contextmanager
    def _reading(self, text: str, source: str) -> Iterator[None]:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"{source} is longer than {MAX_CHARACTERS:,} characters.")
        self._text, self._source, self._at, self._depth, self._in_bars = text, source, 0, 0, False
        self._has_closed_bars = False
        self._budget.work += 10 * len(text)
        try:
            self._tokens = tokens_of(text)
            yield
            self._expect("end", "the end")
        except InputError as error:
            place = error.place if isinstance(error, TextError) else self._last.start
            near = text[max(place - 25, 0) : place + 25]
            raise InputError(f"{source}, at character {place + 1}, in {near!r}: {error}.") from None

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    @property
    def _last(self) -> Token:
        return self._tokens[max(self._at - 1, 0)]

    def _take(self) -> Token:
        self._at += 1
        return self._last

    def _error(self, clause: str, token: Token | None = None) -> TextError:
        return TextError(clause, (token or self._next).start)

    def _expect(self, kind: str, what: str) -> None:
        if self._next.kind != kind:
            found = "the end" if self._next.kind == "end" else repr(self._next.text[:20])
            raise self._error(f"expected {what}, not {found}")
        self._at += kind != "end"

    def _sum(self) -> Value:
        total, written = self._product()
        total = dict(total)
        while self._next.kind in ("+", "-"):
            term = self._product()
            total = self._budget.sum(total, dict(term.polynomial))
            written = _short(enclosures.total([written, term.written]))
        return Value(total, written)

    def _product(self) -> Value:
        value, has_divided = self._signed(), False
        while (kind := self._next.kind) in ("*", "/") or self._is_implied():
            if kind in ("*", "/"):
                self._take()
            elif has_divided:
                raise self._error("a/b c is ambiguous; write (a/b) c or a/(b c)")
            elif kind == "|" and self._may_close():
                raise self._error("this bar is ambiguous, as it may open or close; write abs(...)")
            start, has_divided = self._next.start, kind == "/"
            other = self._signed()
            value = self._ratio(value, other, start) if has_divided else self._times(value, other)
        return value

    def _is_implied(self) -> bool:
        """Whether a factor follows with no sign before it."""
        if self._next.kind == "number":
            raise self._error("a number after another factor is ambiguous; write * or ^ before it")
        return self._next.kind in ("name", "(", "√") or (
            self._next.kind == "|" and not self._in_bars
        )

    def _may_close(self) -> bool:
        """Whether the next bar is like the third of |2|x| - 3|, which is also |2| x |-3|."""
        return self._has_closed_bars and self._tokens[self._at + 1].kind in ("+", "-")

    def _sign(self) -> int:
        sign = 1
        while self._next.kind in ("+", "-"):
            sign *= -1 if self._take().kind == "-" else 1
        return sign

    def _signed(self) -> Value:
        sign, start = self._sign(), self._next.start
        value = self._operand()
        if self._next.kind in ("^", "raised"):
            end, exponent = self._next.start, self._exponent()
            if self._next.kind in ("^", "raised"):
                raise self._error("a^b^c is ambiguous; write (a^b)^c or a^(b^c)")
            value = self._power(value, exponent, start, end)
        return value if sign > 0 else self._times(_constant(-1), value)

    def _exponent(self) -> Fraction:
        if (token := self._take()).kind == "raised":
            sign, polynomial = 1, exact.constant(_number(token.text))
        else:
            sign, polynomial = self._sign(), self._operand().polynomial
        if any(polynomial):
            raise self._error("an exponent must be a number", token)
        if size_of(polynomial.get((), 0)) > MAX_DEGREE:
            raise self._error(f"an exponent is above {MAX_DEGREE}", token)
        return sign * exponent_of(polynomial.get((), 0))

    def _operand(self) -> Value:
        kind = self._next.kind
        if kind not in ("number", "(", "|", "√"):
            self._expect("name", "a number, a name or a bracket")
            return self._named(self._last.text)
        token = self._take()
        if kind == "number":
            if match := re.search(r"[eE][0-9]*", token.text):
                # 2e1 may be 2*e1, and 2e1x may be 2*e1x.
                is_joined = self._next.kind == "name" and self._next.start == token.end
                for name in (match[0], match[0] + self._next.text * is_joined):
                    self._names.note_number(name, token.text, self._source)
            return _constant(_number(token.text))
        if kind != "√":
            (inner,) = self._bracketed(")" if kind == "(" else "|")
            return inner if kind == "(" else self._function("abs", [inner])
        is_bracketed = self._next.kind == "("
        if self._next.kind == "√":
            raise self._error("write √(√x)")
        value = self._operand()
        if not is_bracketed and (self._next.kind in ("^", "raised") or self._is_implied()):
            raise self._error("it is ambiguous where the root ends; write √(...)")
        return self._function("sqrt", [value])

    def _bracketed(self, closing: str, *, is_list: bool = False) -> list[Value]:
        if self._depth == MAX_DEPTH:
            raise self._error(f"brackets are nested more than {MAX_DEPTH} deep", self._last)
        outer, self._depth, self._in_bars = self._in_bars, self._depth + 1, closing == "|"
        values = [self._sum()]
        while is_list and self._next.kind == ",":
            self._take()
            values.append(self._sum())
        self._expect(closing, repr(closing))
        self._depth, self._in_bars = self._depth - 1, outer
        self._has_closed_bars |= closing == "|"
        return values

    def _named(self, name: str) -> Value:
        if name in ("pi", "π"):
            self._names.note_number(name, name, self._source)
            return _constant(_PI)
        if name.lower() in _FUNCTIONS:
            self._expect("(", f"a bracket after {name}")
            arguments = self._bracketed(")", is_list=name.lower() in ("max", "min"))
            return self._function(name.lower(), arguments)
        self._names.note(name, self._source, is_before_bracket=self._next.kind == "(")
        return Value({(self._letter_of(name),): 1}, ANY_REAL)

    def _function(self, name: str, arguments: list[Value]) -> Value:
        operands, definer = [own.polynomial for own in arguments], self._definer
        self._budget.spend(sum(map(len, operands)))
        if name == "sqrt":
            return Value(definer.power(operands[0], Fraction(1, 2)), NONNEGATIVE)
        if name == "abs":
            return Value(definer.absolute(operands[0]), NONNEGATIVE)
        ranges = (own.written or (-math.inf, math.inf) for own in arguments)
        low, high = map(max if name == "max" else min, zip(*ranges, strict=True))
        return Value((definer.maximum if name == "max" else definer.minimum)(operands), (low, high))

    def _times(self, left: Value, right: Value) -> Value:
        product = self._budget.product(left.polynomial, right.polynomial)
        return Value(product, _short(enclosures.product(left.written, right.written)))

    def _ratio(self, top: Value, bottom: Value, start: int, end: int | None = None) -> Value:
        name, inverse = self._text[start : end or self._last.end], reciprocal_range(bottom.written)
        if not any(bottom.polynomial):
            factor = self._definer.ratio({(): 1}, bottom.polynomial, name)
            return self._times(top, Value(factor, inverse))
        self._budget.spend(len(top.polynomial) + len(bottom.polynomial))
        ratio = self._definer.ratio(top.polynomial, bottom.polynomial, name, bottom.written)
        return Value(ratio, _short(enclosures.product(top.written, inverse)))

    def _power(self, base: Value, exponent: Fraction, start: int, end: int) -> Value:
        power = self._budget.rational_power(self._definer, base.polynomial, abs(exponent))
        written = NONNEGATIVE
        if exponent.denominator == 1:
            written = _short(enclosures.power(base.written, abs(exponent.numerator)))
        if exponent >= 0:
            return Value(power, written)
        return self._ratio(_constant(1), Value(power, written), start, end)


def _constant(number: Number) -> Value:
    return Value(exact.constant(number), enclosures.of_number(number))


def _number(text: str) -> Number:
    is_short = len(text) <= _MAX_DIGITS and len(text.lower().partition("e")[2]) <= 5
    if not is_short or (Decimal(text) and not 1e-300 <= abs(float(text)) <= 1e150):
        raise InputError(
            f"a number must lie between 1e-300 and 1e150, with at most {_MAX_DIGITS} digits"
        )
    return from_decimal(text)


def _short(own: Range) -> Range:
    """Ranges are outside the budget, so one whose ends have grown long is given up."""
    ratios = (end.as_integer_ratio() for end in own or () if not isinstance(end, float))
    return ANY_REAL if any(abs(a * b).bit_length() > 1000 for a, b in ratios) else own
