"""The LP format of CPLEX, Gurobi and SCIP, and PIP, which is LP with terms of any degree."""

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from popsparse.algebra.exact import Exact
from popsparse.io.draft import Column, Draft
from popsparse.io.lp_terms import TermReader, is_misspelt_heading
from popsparse.io.lp_tokens import Tokens
from popsparse.io.text import INFINITY, decimal, decoded, shown
from popsparse.model import conditions
from popsparse.model.graph import Node
from popsparse.model.ordered_sets import OrderedSet
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError

_SENSES = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}
"""The sign of the left side less the right."""
_ARROWS: dict[str, Callable[[Node, Node], Node]] = {
    "->": conditions.implies,
    "<->": conditions.equivalent,
    "<-": lambda indicator, row: conditions.implies(row, indicator),
}
_SET = re.compile(r"(?:([^:]+):)?[sS]([12])::")


def parse_lp(data: bytes) -> Statement:
    return _Parser(decoded(data), spaces_multiply=False).statement()


def parse_pip(data: bytes) -> Statement:
    return _Parser(decoded(data), spaces_multiply=True).statement()


class _Parser:
    def __init__(self, text: str, spaces_multiply: bool) -> None:
        self.draft = Draft()
        self.tokens = Tokens(text, self.draft.columns, spaces_multiply)
        self.terms = TermReader(self.tokens, self.draft, spaces_multiply)
        self.rows = 0
        self.bounded: set[str] = set()
        self.under_integers: list[str] = []

    def statement(self) -> Statement:
        try:
            self._sections()
        except InputError as error:
            raise InputError(f"line {self.tokens.line(self.tokens.position)}: {error}") from None
        if name := self.terms.formula_among_names():
            raise InputError(
                f"line {self.tokens.line(self.terms.first_uses[name])}: {shown(name)} is not a "
                "polynomial term; multiply it out, or list it under Bounds if it is a variable"
            )
        doubts = filter(None, [self.tokens.doubt, self._default_bounds()])
        return replace(self.draft.statement(), doubts=tuple(doubts))

    def _default_bounds(self) -> str | None:
        """And a warning, if solvers differ on them."""
        names = [name for name in self.under_integers if name not in self.bounded]
        if not names or self.terms.spaces_multiply or self.tokens.writer == "CBC":
            return None
        for name in names:
            self.draft.columns[name].is_binary = True
        return (
            f'{shown(names[0])} has no bounds, so under "Integers" it is 0 or 1, as in CPLEX; '
            'for any whole number from 0, list it under "Generals"'
        )

    def _sections(self) -> None:
        tokens, section = self.tokens, self.tokens.take_keyword()
        if section not in ("minimize", "maximize", "constraints", "several objectives"):
            raise InputError('the file must begin with "Minimize" or "Maximize"')
        if section in ("minimize", "maximize"):
            self._objective(section == "maximize")
            section = tokens.take_keyword()
        while section != "end":
            if section is None:
                raise InputError('the file stops before "End", so it may be cut short')
            if section in ("minimize", "maximize"):
                raise InputError("several objectives are not supported, and one must come first")
            while tokens.current:
                self._entry(section)
            section = tokens.take_keyword()
        if tokens.ahead(0):
            raise InputError(f'{shown(tokens.ahead(0))} stands after "End"')

    def _entry(self, section: str) -> None:
        if section == "constraints":
            self._constraint()
        elif section == "bounds":
            self._bound()
        elif section in ("generals", "integers"):
            self.under_integers += [self.tokens.current] * (section == "integers")
            self._declared().is_integer = True
        elif section == "binaries":
            self._declared().is_binary = True
        elif section == "semi-continuous variables":
            self._declared().is_semi = True
        elif section == "SOS sets":
            self._ordered_set()
        else:
            raise InputError(f"{section} are not supported")

    def _objective(self, maximize: bool) -> None:
        self._label()
        self.draft.maximize = maximize
        self.draft.objective = self.terms.polynomial(is_objective=True)
        if self.tokens.current and self.tokens.ahead(1) == ":":
            raise InputError('several objectives are not supported; or "Subject To" is missing')
        if self.tokens.current:
            raise self._unexpected('a sign or "Subject To"')

    def _label(self) -> str | None:
        if not self.tokens.current or self.tokens.ahead(1) != ":":
            return None
        return self.tokens.take(2)

    def _constraint(self) -> None:
        tokens, draft, label = self.tokens, self.draft, self._label() or self.rows
        self.rows += 1
        start = tokens.position
        row, arrow = self._row(), self._arrow()
        if arrow:
            name, (_, lower, upper) = tokens.ahead(start - tokens.position), row
            if (
                name not in draft.columns
                or row[0] != {(draft.columns[name].letter,): 1}
                or lower != upper
            ):
                raise InputError(f'what stands before "{arrow}" must be as in "b = 1"')
            parts = draft.indicator(name, lower), draft.within(*self._row())
            draft.require_condition(_ARROWS[arrow](*parts), label)
        # Else "x >= 2 y" would pass its y on to the next constraint.
        if tokens.current and not tokens.ends_line(-1) and tokens.ahead(1) != ":":
            raise self._unexpected("only a number on the right, and then a new line")
        if not arrow:
            draft.require(*row, label)

    def _arrow(self) -> str | None:
        tokens = self.tokens
        if tokens.current == "<" and tokens.ahead(1) == "-":
            tokens.take(2)
            return "<-"
        return tokens.take() if tokens.current in _ARROWS else None

    def _ordered_set(self) -> None:
        """As in "name: S2:: x:1 y:2". Only the spaces differ from tool to tool."""
        tokens, heading = self.tokens, ""
        while (
            tokens.current
            and not heading.endswith("::")
            and heading.count(":") < 3
            and (not heading or ":" in heading[-1] + tokens.current)
        ):
            heading += tokens.take()
        if not (found := _SET.fullmatch(heading)):
            raise self._unexpected('a set, as in "name: S1:: x:1 y:2",')
        own = OrderedSet(found[1] or f"S{found[2]}", int(found[2]), [])
        while tokens.current and self._is_member():
            name = tokens.current
            self._declared()
            tokens.take()
            own.members.append((self._value(), name))
        self.draft.require_ordered_set(own)

    def _is_member(self) -> bool:
        tokens = self.tokens
        return tokens.ahead(1) == ":" and (
            tokens.ahead(2) in ("+", "-") or self._is_value(tokens.ahead(2))
        )

    def _row(self) -> tuple[Exact, Decimal, Decimal]:
        tokens, sides, first = self.tokens, [-INFINITY, INFINITY], None
        if self._is_range():
            value, first = self._value(), self._sense()
            _narrow(sides, -first, value)
        body, sense = self.terms.polynomial(), self._sense()
        if () in body and tokens.writer == "Gurobi":
            raise InputError("Gurobi writes a number on the left only as a name; rename it")
        if first is not None and (first != sense or not sense):
            raise InputError("the two signs of a range must both be <= or both be >=")
        _narrow(sides, sense, self._value())
        return body, sides[0], sides[1]

    def _is_range(self) -> bool:
        """Whether it goes on as "1 <= x ...", and not as "0 <= 1", whose terms have all gone."""
        tokens = self.tokens
        k = int(tokens.current in ("+", "-"))
        if not (self._is_value(tokens.ahead(k)) and tokens.ahead(k + 1) in _SENSES):
            return False
        k += 2 + (tokens.ahead(k + 2) in ("+", "-"))
        return not (self._is_value(tokens.ahead(k)) and tokens.ends_line(k))

    def _bound(self) -> None:
        tokens, found = self.tokens, []
        if tokens.current not in tokens.names or (
            self._is_value(tokens.current) and tokens.current not in self.draft.columns
        ):
            value = self._value()
            found.append((-self._sense(), value))
        self.bounded.add(tokens.current)
        column = self._declared()
        if tokens.writer == "OR-Tools":  # It writes each lower bound but −∞.
            column.lower = -INFINITY
        if not found and tokens.current.lower() == "free":
            tokens.take()
            # CBC writes x ≤ 5 with no lower bound as "x <= 5" and then "x Free".
            found = [(1, -INFINITY), (-1, column.upper if tokens.writer == "CBC" else INFINITY)]
        elif not found or tokens.current in _SENSES:
            found.append((self._sense(), self._value()))
        if len(found) == 2 and found[0][0] * found[1][0] != -1:
            raise InputError("the two signs of a range must both be <= or both be >=")
        sides = [column.lower, column.upper]
        for sense, value in found:
            _narrow(sides, sense, value)
        column.lower, column.upper = sides

    def _declared(self) -> Column:
        if self.tokens.current not in self.tokens.names:
            raise self._unexpected("a variable")
        name = self.tokens.current
        if name not in self.draft.columns:
            pieces = [piece for piece in re.split("[,;]", name) if piece]
            if all(piece in self.draft.columns for piece in pieces):
                raise InputError(f"{shown(name)} is no variable; put only spaces between names")
            if is_misspelt_heading(name):
                raise InputError(f"{shown(name)} is neither a heading nor a variable of any row")
        self.terms.first_uses.pop(self.tokens.current, None)
        return self.draft.column(self.tokens.take())

    def _sense(self) -> int:
        if self.tokens.current not in _SENSES:
            raise self._unexpected("<=, >= or =")
        return _SENSES[self.tokens.take()]

    def _value(self) -> Decimal:
        sign = self.terms.sign()
        if not self._is_value(self.tokens.current):
            raise self._unexpected("a number")
        value = decimal(self.tokens.current)
        self.tokens.take()
        return value if sign > 0 else value.copy_negate()

    def _is_value(self, word: str) -> bool:
        return word in self.tokens.numbers or word.lower() in ("inf", "infinity")

    def _unexpected(self, wanted: str) -> InputError:
        place = shown(self.tokens.since(max(0, self.tokens.position - 4)))
        return InputError(f"expected {wanted} at the end of {place}")


def _narrow(sides: list[Decimal], sense: int, value: Decimal) -> None:
    if sense >= 0:
        sides[0] = value
    if sense <= 0:
        sides[1] = value
