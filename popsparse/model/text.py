"""Formulas as text, read by a parser of their own. Nothing in them is ever run."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import Ball, Number, from_decimal
from popsparse.model.arithmetic import Budget
from popsparse.model.calls import CALLS, call
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, Operation, TermError, constant, variable
from popsparse.model.lowering import Lowering
from popsparse.model.names import RESERVED, Names
from popsparse.model.tokens import TextError, Token, tokens_of
from popsparse.runtime.errors import InputError

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 50
_MAX_DIGITS = 400
_FREE_WORK = 1_000_000
"""Operations on terms for all the texts of a problem, and ten more for each character."""
_PI = Ball(Fraction("3.14159265358979323846264338327950288419716939937511"), 0, Fraction(1, 10**50))
_IN_ANY_CASE = ("sqrt", "abs", "max", "min")
_RELATIONS = ("<", "<=", "=", ">=", ">")


class TextReader:
    """Reads all the texts of one problem, by descent: sums, products, powers, operands."""

    def __init__(self, letter_of: Callable[[str], int], definer: Definer) -> None:
        self._letter_of, self._budget, self._names = letter_of, Budget(_FREE_WORK), Names()
        self.lowering, self.check_names = Lowering(definer, self._budget), self._names.check

    def expression(self, text: str, source: str) -> Node:
        """It has been lowered."""
        with self._reading(text, source):
            self.lowering(node := self._sum())
            return node

    def relations(self, text: str, source: str) -> list[tuple[Exact, str, int]]:
        """Each link of a chain, as a polynomial, how it compares with 0 (=, >= or >), and the sign
        with which it holds the right side. A longer chain has a right side at each end."""
        with self._reading(text, source):
            sides, signs = [self.lowering(self._sum())], list[str]()
            while self._next.kind in _RELATIONS:
                signs.append(self._take().kind)
                if len({sign[0] for sign in signs} - {"="}) > 1:
                    raise self._error("a chain with both < and > is ambiguous", self._last)
                sides.append(self.lowering(self._sum()))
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
            place = error.node.origin if isinstance(error, TermError) else place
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

    def _node(self, operation: Operation, operands: list[Node], name: str | None = None) -> Node:
        return Node(operation, operands, self._last.start, name)

    def _sum(self) -> Node:
        terms = [self._product()]
        while self._next.kind in ("+", "-"):
            terms.append(self._product())
        return self._node("sum", terms) if len(terms) > 1 else terms[0]

    def _product(self) -> Node:
        value, has_divided = self._signed(), False
        while (kind := self._next.kind) in ("*", "/") or self._is_implied():
            if kind in ("*", "/"):
                self._take()
            elif has_divided:
                raise self._error("a/b c is ambiguous; write (a/b) c or a/(b c)")
            elif kind == "|" and self._may_close():
                raise self._error("this bar is ambiguous, as it may open or close; write abs(...)")
            start, has_divided = self._next.start, kind == "/"
            operands = [value, self._signed()]
            if has_divided:
                value = self._node("ratio", operands, self._text[start : self._last.end])
            else:
                value = self._node("product", operands)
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

    def _signed(self) -> Node:
        sign, start = self._sign(), self._next.start
        value = self._operand()
        if self._next.kind in ("^", "raised"):
            end, exponent = self._next.start, self._exponent()
            if self._next.kind in ("^", "raised"):
                raise self._error("a^b^c is ambiguous; write (a^b)^c or a^(b^c)")
            if self._text[start:end].strip() in ("e", "E") and not exponent.is_constant:
                raise self._error("e^x is ambiguous, as e is a name; write exp(x)", self._last)
            value = self._node("power", [value, exponent], self._text[start:end])
        return value if sign > 0 else self._node("negative", [value])

    def _exponent(self) -> Node:
        if (token := self._take()).kind == "raised":
            return constant(_number(token.text))
        sign, exponent = self._sign(), self._operand()
        return exponent if sign > 0 else self._node("negative", [exponent])

    def _operand(self) -> Node:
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
            return constant(_number(token.text))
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

    def _bracketed(self, closing: str, *, is_list: bool = False) -> list[Node]:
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

    def _named(self, name: str) -> Node:
        is_called = self._next.kind == "("
        if name in ("pi", "π"):
            self._names.note_number(name, name, self._source)
            return constant(_PI)
        if name.lower() in _IN_ANY_CASE or name in RESERVED or (name in CALLS and is_called):
            self._names.note_function(name, self._source)
            self._expect("(", f"a bracket after {name}")
            arguments = self._bracketed(")", is_list=name.lower() in ("max", "min"))
            return self._function("log" if name == "ln" else name.lower(), arguments)
        self._names.note(name, self._source, is_before_bracket=is_called)
        return variable(self._letter_of(name))

    def _function(self, name: str, arguments: list[Node]) -> Node:
        return call(name, arguments, self._last.start)


def _number(text: str) -> Number:
    is_short = len(text) <= _MAX_DIGITS and len(text.lower().partition("e")[2]) <= 5
    if not is_short or (Decimal(text) and not 1e-300 <= abs(float(text)) <= 1e150):
        raise InputError(
            f"a number must lie between 1e-300 and 1e150, with at most {_MAX_DIGITS} digits"
        )
    return from_decimal(text)
