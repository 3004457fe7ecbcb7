"""Reads numbers, polynomials, relations and the terms of a sum. It judges none of them."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeVar

from .limits import MAX_DEGREE, MAX_DIGITS, MAX_EXPONENT, ProofError, require
from .polynomials import IMAGINARY_UNIT, ONE, J, Polynomial, Rational, total

NAME = r"[^\W\d][\w.]*(?:\[[\w,]*\])*"
LABEL = r"@[\w.\[\],]*[\w\]]"
NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:[ep][+-]?[0-9]+)?"
RESERVED = ("by", "with", "from")
Read = TypeVar("Read")
_TOKEN = re.compile(rf"{NUMBER}j?|{NAME}|{LABEL}|[<>]=|\S")
_PARTS_OF_NUMBER = re.compile(r"([0-9]+)\.?([0-9]*)(?:([ep])([+-]?[0-9]{1,6}))?")
_PARTS: dict[str, Callable[[Polynomial], Polynomial]] = {
    "conj": Polynomial.conjugate,
    "re": Polynomial.real,
    "im": lambda polynomial: (-polynomial * IMAGINARY_UNIT).real(),
}


def whole_number(text: str) -> int:
    """Digits, with or without a minus. `int` refuses long ones."""
    require(len(text) <= MAX_DIGITS, "a number has too many digits")
    return int(text) if len(text) < 600 else int(Decimal(text))


@lru_cache(2**12)
def number(text: str) -> tuple[int, int]:
    """The numerator and denominator of such as 12, 0.25, 3e-2, or 3p-2 for 3·2⁻²."""
    parts = _PARTS_OF_NUMBER.fullmatch(text)
    if not parts or abs(exponent := int(parts[4] or 0)) > MAX_EXPONENT:
        raise ProofError("a number's exponent is too large")
    top, bottom = whole_number(parts[1] + parts[2]), 10 ** len(parts[2])
    factor: int = (2 if parts[3] == "p" else 10) ** abs(exponent)
    return (top * factor, bottom) if exponent >= 0 else (top, bottom * factor)


class Relation(NamedTuple):
    """polynomial ≥ 0, > 0 or = 0, or for the sense "|" that |polynomial| ≤ limit."""

    polynomial: Polynomial
    sense: str
    limit: Fraction = Fraction(0)


class Product(NamedTuple):
    """A term of a sum: its weight, times its polynomial, times the facts that it names."""

    weight: Rational
    polynomial: Polynomial
    unsigned: list[Polynomial]
    """The factors of that polynomial, less those that are written as squares."""
    has_square: bool
    facts: list[tuple[str, list[Polynomial]]]
    """Each label, and for a matrix the vector that it is applied to."""


class Parser:
    """Reads one text, by descent: sums, products, powers, operands."""

    def __init__(self, text: str, letters: Mapping[str, int]) -> None:
        self._tokens: list[str] = ["", *reversed(_TOKEN.findall(text))]
        self._letters = letters

    def takes(self, token: str) -> bool:
        if self._tokens[-1] != token:
            return False
        self._tokens.pop()
        return True

    def expect(self, token: str) -> None:
        """The empty token is the end."""
        if not self.takes(token):
            raise self._unexpected(repr(token) if token else "the end")

    def whole(self, result: Read) -> Read:
        """What was read, if it is all of the text."""
        self.expect("")
        return result

    def _unexpected(self, wanted: str) -> ProofError:
        found = self._tokens[-1]
        return ProofError(f"expected {wanted}, not {repr(found[:40]) if found else 'the end'}")

    def relation(self) -> Relation:
        if self._tokens[-1] == "|" and (relation := self._modulus()):
            return relation
        left = self._addends()
        if self._tokens[-1] not in ("<", "<=", "=", ">=", ">"):
            raise self._unexpected("one of <, <=, =, >= and >")
        sense, right = self._tokens.pop(), self._addends()
        more, less = (right, left) if "<" in sense else (left, right)
        difference = total(more + [(-sign, own) for sign, own in less])
        require(sense == "=" or difference.is_real(), "an inequality is not real")
        return Relation(difference, sense.replace("<", ">"))

    def _modulus(self) -> Relation | None:
        tokens = self._tokens.copy()
        self.expect("|")
        inner = self.sum()
        self.expect("|")
        if not self.takes("<="):
            self._tokens = tokens
            return None
        limit = self.constant()
        require(limit >= 0, "a modulus has a negative limit")
        return Relation(inner, "|", limit)

    def constant(self) -> Fraction:
        polynomial = self.sum()
        require(not any(polynomial.terms), "expected a real number")
        return polynomial.coefficient()

    def entries(self) -> list[Polynomial]:
        entries = [self.sum()]
        while self.takes(","):
            entries.append(self.sum())
        return entries

    def sum(self) -> Polynomial:
        return total(self._addends())

    def _addends(self) -> list[tuple[int, Polynomial]]:
        addends = [(self._sign(), self._addend())]
        while self._tokens[-1] in ("+", "-"):
            addends.append((self._sign(), self._addend()))
        return addends

    def _sign(self) -> int:
        sign = 1
        while self._tokens[-1] in ("+", "-"):
            sign = -sign if self._tokens.pop() == "-" else sign
        return sign

    def _addend(self) -> Polynomial:
        value = self._power()[0]
        while self._tokens[-1] in ("*", "/"):
            divides, factor = self._tokens.pop() == "/", self._power()[0]
            value *= _inverse(factor) if divides else factor
        return value

    def product(self) -> Product:
        """As `_addend`, with a sign and with labels."""
        weight: Rational = self._sign()
        polynomial, unsigned, has_square, facts, divides = ONE, [], False, [], False
        while True:
            if self._tokens[-1].startswith("@") and not divides:
                facts.append(self._fact())
            else:
                factor, is_square = self._power()
                factor = _inverse(factor) if divides else factor
                if not any(factor.terms) and weight in (1, -1):
                    weight *= factor.coefficient()
                else:
                    polynomial = factor if polynomial is ONE else polynomial * factor
                    has_square |= is_square
                    unsigned += [] if is_square else [factor]
            if self._tokens[-1] not in ("*", "/"):
                return Product(weight, polynomial, unsigned, has_square, facts)
            divides = self._tokens.pop() == "/"

    def _fact(self) -> tuple[str, list[Polynomial]]:
        label, vector = self._tokens.pop(), []
        if self.takes("("):
            vector = self.entries()
            self.expect(")")
        return label, vector

    def _power(self) -> tuple[Polynomial, bool]:
        """And whether it is written as a square."""
        if self.takes("|"):
            inner = self.sum()
            for token in "|^2":
                self.expect(token)
            return inner * inner.conjugate(), True
        base = self._operand()
        if not self.takes("^"):
            return base, False
        if not re.fullmatch("[0-9]{1,3}", self._tokens[-1]):
            raise self._unexpected(f"an exponent from 0 to {MAX_DEGREE}")
        exponent = int(self._tokens.pop())
        return base**exponent, exponent % 2 == 0 and base.is_real()

    def _operand(self) -> Polynomial:
        token = self._tokens[-1]
        if "0" <= token[:1] <= "9":
            top, bottom = number(self._tokens.pop().removesuffix("j"))
            return Polynomial({(J,) if token.endswith("j") else (): top}, bottom)
        if token in _PARTS and self._tokens[-2] == "(":
            return _PARTS[self._tokens.pop()](self._operand())
        if token in self._letters:
            return Polynomial({(self._letters[self._tokens.pop()],): 1})
        if not self.takes("("):
            raise self._unexpected("a number, a declared variable or a bracket")
        inner = self.sum()
        self.expect(")")
        return inner


def _inverse(divisor: Polynomial) -> Polynomial:
    require(divisor.letters() <= IMAGINARY_UNIT.letters(), "it divides by a variable")
    require(divisor.terms, "it divides by 0")
    conjugate = divisor.conjugate()
    return conjugate * Polynomial.term(1 / (divisor * conjugate).coefficient())
