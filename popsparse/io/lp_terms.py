"""The polynomials of an LP or PIP file."""

import re
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact, Monomial
from popsparse.algebra.numbers import Number
from popsparse.io.draft import Draft
from popsparse.io.lp_tokens import Tokens
from popsparse.io.text import coefficient, decimal, shown
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError

_FUNCTION = re.compile(
    r"(a?(sin|cos|tan)h?|exp|ln|log|log2|log10|sqrt?|abs|pow|power|signpower|min|max|erf)\(",
    re.IGNORECASE,
)
_SIGNS = {"+": 1, "-": -1}
_TERMS_AT_ONCE = 64
_HEADINGS = ("bounds", "generals", "integers", "binaries", "binary")


def is_misspelt_heading(word: str) -> bool:
    return (
        len(word) > 4
        and word.isalpha()
        and bool(get_close_matches(word.lower(), _HEADINGS, 1, 0.8))
    )


def _is_no_factor(word: str) -> bool:
    is_sign = not any(c.isalnum() for c in word)
    return is_sign or bool(_FUNCTION.match(f"{word}(")) or is_misspelt_heading(word)


class TermReader:
    def __init__(self, tokens: Tokens, draft: Draft, spaces_multiply: bool) -> None:
        self.tokens, self.draft, self.spaces_multiply = tokens, draft, spaces_multiply
        self.first_uses: dict[str, int] = {}
        """Where each variable first stands, until a later section declares it."""
        self._factors: set[str] = set()
        """Those that first stand in a product. If a space multiplies, "sin x" would be one."""

    def polynomial(self, is_objective: bool = False, is_inner: bool = False) -> Exact:
        tokens = self.tokens
        terms: list[tuple[Monomial, Number]] = []
        has_term = tokens.current in _SIGNS or self._begins_term()
        while has_term:
            if not len(terms) % _TERMS_AT_ONCE:
                check_deadline()
            sign = self.sign()
            if tokens.current == "[" and not is_inner:
                inner = self._bracket(is_objective)
                terms += (inner if sign > 0 else exact.scale(inner, -1)).items()
            else:
                terms.append(self._term(sign))
            has_term = tokens.current in _SIGNS
        return exact.collect(terms)

    def sign(self) -> int:
        sign = 1
        while self.tokens.current in _SIGNS:
            sign *= _SIGNS[self.tokens.take()]
        return sign

    def _begins_term(self) -> bool:
        tokens, word = self.tokens, self.tokens.current
        is_word = word in tokens.numbers or word in tokens.names
        return word == "[" or (is_word and tokens.ahead(1) != ":")

    def _bracket(self, is_objective: bool) -> Exact:
        tokens = self.tokens
        tokens.take()
        inner = self.polynomial(is_inner=True)
        if tokens.current != "]":
            raise InputError(f'"]" is missing after {shown(tokens.since(tokens.position - 3))}')
        tokens.take()
        if (
            tokens.ahead(0) == "/"
            and tokens.ahead(1) in tokens.numbers
            and decimal(tokens.ahead(1)) == 2
        ):
            tokens.take(2)
            return exact.scale(inner, Fraction(1, 2))
        if is_objective:
            raise InputError('the objective\'s "[ ... ]" must be followed by "/ 2"')
        return inner

    def _term(self, sign: int) -> tuple[Monomial, Number]:
        tokens, columns = self.tokens, self.draft.columns
        start, word = tokens.position, tokens.current
        value: Number = sign
        if word in tokens.numbers:
            value = coefficient(word if sign > 0 else "-" + word)
            tokens.take()
        letters: list[int] = []
        new: list[str] = []
        while (word := tokens.current) not in _SIGNS:
            if word == "*" and tokens.position > start and tokens.ahead(1) in tokens.names:
                tokens.take()
                if not (word := tokens.current):
                    raise InputError(f"the term {shown(tokens.since(start))} ends in a keyword")
            elif word not in tokens.names or tokens.ahead(1) == ":":
                break
            elif letters and not self.spaces_multiply:
                raise InputError(f"a sign or a * is missing in {shown(tokens.since(start))}")
            if (column := columns.get(word)) is None:
                self.first_uses[word], column = tokens.position, self.draft.column(word)
                new.append(word)
            tokens.take()
            if tokens.current in ("^", "**"):
                letters += [column.letter] * self._exponent(start)
            else:
                letters.append(column.letter)
            if len(letters) > MAX_DEGREE:
                raise InputError(f"{shown(tokens.since(start))} has a degree above {MAX_DEGREE}")
        if len(letters) > 1:
            letters.sort(reverse=True)
            if self.spaces_multiply:
                self._factors.update(new)
        if word == "/":
            term = shown(f"{tokens.since(start)} {tokens.ahead(1)}")
            raise InputError(f"the term {term} divides, and only polynomials can be read")
        if tokens.position == start:
            raise InputError(f"a term is missing at {shown(tokens.since(start - 2))}")
        return tuple(letters), value

    def _exponent(self, start: int) -> int:
        tokens = self.tokens
        tokens.take()
        sign = self.sign()
        value = decimal(tokens.current) if tokens.current in tokens.numbers else None
        if value is None or value != value.to_integral_value() or (sign < 0 and value):
            raise InputError(
                f"the term {shown(tokens.since(start))} is not polynomial: "
                "an exponent must be a whole number from 0"
            )
        tokens.take()
        return int(min(value, Decimal(MAX_DEGREE + 1)))

    def formula_among_names(self) -> str | None:
        """These formats allow sin(x), x/y and x² as names. Undeclared, they are formulas."""
        known = self.draft.columns
        for name in self.first_uses if self.tokens.writer != "Gurobi" else ():
            parts = name.split("/")
            if (
                _FUNCTION.match(name)
                or (name in self._factors and _is_no_factor(name))
                or name[0] in "(|"
                or name[-1] in ",;/"
                or name.count("(") != name.count(")")
                or (len(parts) > 1 and any(p[:1].isdigit() or p in known for p in parts))
                or (len(parts) > 1 and not any(c in name for c in "([_"))
                or not (name.isascii() or all(c.isascii() or c.isalpha() for c in name))
                or not name.isprintable()
                or name.lower() in ("inf", "infinity", "nan")
            ):
                return name
        return None
