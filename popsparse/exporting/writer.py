"""The lines of a proof as they are written, with the facts and the box that they give."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from popsparse.exporting.numbers import (
    constant,
    monomial_text,
    short_above,
    short_below,
    spelled,
)
from popsparse.runtime.errors import InputError
from popsparse.standalone.checker import FALSE, FIRST_LINE, Checker
from popsparse.standalone.limits import ProofError
from popsparse.standalone.polynomials import J, Monomial, Polynomial, Rational
from popsparse.standalone.syntax import NAME, RESERVED, Relation


class ExportError(Exception):
    """The certificate has no exact proof that we can write. Its text is a clause."""


class UnboundedError(ExportError):
    def __init__(self) -> None:
        super().__init__("a rounding error falls on a variable that has no bound")


class NoPointError(Exception):
    """The facts in force contradict each other, so there is nothing more to derive."""


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except (ExportError, ProofError) as error:
        raise InputError(f"No exact proof could be made of the certificate: {error}.") from error


class Fact(NamedTuple):
    label: str
    polynomial: Polynomial
    """It is at least 0, or it is 0."""

    def times(self, weight: Rational | float) -> str:
        return f"{spelled(weight)}*{self.label}"


def because(terms: Iterable[str] = (), stages: Iterable[str] = ()) -> str:
    """The reason of a line, without its "by". Each stage is a list of replacements."""
    return " with ".join(["; ".join(terms), *filter(None, stages)])


def plain_name(name: str) -> str:
    """The nearest that the format allows."""
    if not re.fullmatch(NAME, name):
        name = re.sub(r"[^\w.]+", "_", name).strip("_")
        name = name if re.fullmatch(NAME, name) else f"x_{name}"
    return f"{name}_" if name in RESERVED else name


class Writer:
    """Most derivations are taken on trust here, since the whole text is checked in the end."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.checker, self._names, self._numbers = Checker(), list[str](), count(1)
        self.box = self.checker.box
        self.parameters: set[int] = set()
        """The letters of the variables that stand for the error of an inexact coefficient."""
        self._texts: dict[Monomial, str] = {}
        self.write(FIRST_LINE)

    def write(self, line: str) -> None:
        """A line that is checked at once."""
        self.lines.append(line)
        try:
            self.checker.read(line)
        except ProofError as error:
            raise ExportError(f"in the line {line[:80]!r}, {error}") from None

    def name_of(self, letter: int) -> str:
        return self.monomial((letter,))

    def monomial(self, monomial: Monomial) -> str:
        if monomial not in self._texts:
            if max(monomial, default=0) >> 2 >= len(self._names):
                self._names = list(self.checker.letters)
            self._texts[monomial] = monomial_text(monomial, self._names)
        return self._texts[monomial]

    def text(self, polynomial: Polynomial) -> str:
        parts = []
        for monomial, value in polynomial.terms.items():
            size, is_imaginary = _quotient(abs(value), polynomial.denominator), J in monomial
            if is_imaginary:
                size = size.replace("/", "j/") if "/" in size else f"{size}j"
            if rest := self.monomial(monomial[is_imaginary:]):
                size = rest if size == "1" else f"{size}*{rest}"
            parts += ["-" if value < 0 else "+", size]
        return "-" * (parts[:1] == ["-"]) + " ".join(parts[1:]) or "0"

    def factor(self, polynomial: Polynomial) -> str:
        return f"({self.text(polynomial)})"

    def new_label(self) -> str:
        """No name begins with a digit, so no definition has such a label."""
        return f"@{next(self._numbers)}"

    def new_name(self, wish: str) -> str:
        name = wish
        while name in self.checker.letters or f"@{name}" in self.checker.facts:
            name = f"{plain_name(wish.replace('[', ' '))}_{next(self._numbers)}"
        return name

    def fact(self, label: str) -> Fact:
        found = self.checker.facts[label]
        assert isinstance(found, Relation)
        return Fact(label, found.polynomial)

    def definition(self, letter: int, k: int = 0) -> Fact:
        """Fact k of those that define this variable."""
        return self.fact(f"@{self.name_of(letter)}" + f".{k}" * (k > 0))

    def define(self, value: Polynomial, wish: str = "t") -> int:
        """Returns the new variable's letter."""
        return self._define(self.text(value), wish)

    def call(self, function: str, arguments: Sequence[Polynomial], wish: str = "t") -> int:
        return self._define(f"{function}({', '.join(map(self.text, arguments))})", wish)

    def _define(self, value: str, wish: str) -> int:
        self.write(f"define {(name := self.new_name(wish))} = {value}")
        self._names += [name] * (len(self._names) + 1 == len(self.checker.letters))
        return self.checker.letters[name]

    def combine(self, polynomial: Polynomial, reason: str = "", sense: str = ">=") -> Fact:
        label = self.new_label()
        self.lines.append(f"combine {label}: {self.text(polynomial)} {sense} 0{_by(reason)}")
        self.checker.admit(label, Relation(polynomial, sense))
        return Fact(label, polynomial)

    def narrow(self, bounds: Sequence[Polynomial], reason: str = "") -> None:
        """Each is at least 0. Those that the box has already are left out."""
        if bounds := [bound for bound in bounds if not self.knows(bound)]:
            claims = "; ".join(f"{self.text(bound)} >= 0" for bound in bounds)
            self.lines.append(f"narrow {claims}{_by(reason)}")
            for bound in bounds:
                self.box.note(bound)

    def knows(self, polynomial: Polynomial) -> bool:
        return bool(self.box.least_sign(polynomial) >= 0)

    def leftover(self, polynomial: Polynomial, reason: str) -> Polynomial:
        try:
            return self.checker.leftover(polynomial, reason)[0]
        except ProofError as error:
            raise ExportError(f"in a sum, {error}") from None

    def least(self, leftover: Polynomial) -> Fraction:
        if self.box.is_empty:
            raise NoPointError
        least = self.box.least(leftover.real())
        if not isinstance(least, Fraction):
            raise UnboundedError
        return least

    def at_least(self, polynomial: Polynomial, reason: str = "") -> Fact:
        """The fact that it is at least the best constant that this reason shows."""
        least = short_below(self.least(self.leftover(polynomial, reason)))
        return self.combine(polynomial - constant(least), reason)

    def within(self, polynomial: Polynomial, reason: str) -> tuple[Fact, Fraction]:
        """The fact that its modulus is at most the best constant that these equations show."""
        leftover = self.leftover(polynomial, reason)
        if self.box.is_empty:
            raise NoPointError
        if polynomial.is_real():
            limit = max(-self.least(leftover), -self.least(-leftover), Fraction(0))
        else:
            limit, unbounded = self.box.largest_terms(leftover)
            if unbounded:
                raise UnboundedError
        label, limit = self.new_label(), short_above(limit)
        claim = f"|{self.text(polynomial)}| <= {spelled(limit)}"
        self.lines.append(f"combine {label}: {claim}{_by(reason)}")
        self.checker.admit(label, Relation(polynomial, "|", limit))
        return self.fact(label), limit

    def suppose(self, polynomial: Polynomial, sense: str = ">") -> Fact:
        label = self.new_label()
        self.write(f"suppose {label}: {self.text(polynomial)} {sense} 0")
        return Fact(label, polynomial)

    def contradiction(self, reason: str = "") -> Fact:
        """Returns the negation of the last supposition."""
        self.lines.append(f"contradiction{_by(reason)}")
        label, negation = self.checker.withdraw()
        self.checker.admit(label, negation)
        return Fact(label or "", negation.polynomial)

    def no_point(self, reason: str = "") -> NoPointError:
        self.lines.append(f"combine 0 > 0{_by(reason)}")
        self.checker.admit(None, FALSE)
        return NoPointError()


@lru_cache(2**12)
def _quotient(top: int, bottom: int) -> str:
    return spelled(Fraction(top, bottom))


def _by(reason: str) -> str:
    return reason if reason.startswith(" with ") or not reason else f" by {reason}"
