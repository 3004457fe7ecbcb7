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
from popsparse.runtime.errors import InputError

_FUNCTION = re.compile(
    r"(a?(sin|cos|tan)h?|exp|ln|log|log2|log10|sqrt?|abs|pow|power|signpower|min|max|erf)\(",
    re.IGNORECASE,
)
_HEADINGS = ("bounds", "generals", "integers", "binaries", "binary")


def is_misspelt_heading(word: str) -> bool:
    return len(word) > 4 and bool(get_close_matches(word.lower(), _HEADINGS, 1, 0.8))


def _is_no_factor(word: str) -> bool:
    is_sign = not any(c.isalnum() for c in word)
    return is_sign or bool(_FUNCTION.match(f"{word}(")) or is_misspelt_heading(word)


class TermReader:
    def __init__(self, tokens: Tokens, draft: Draft, spaces_multiply: bool) -> None:
        self.tokens, self.draft, self.spaces_multiply = tokens, draft, spaces_multiply
        self.first_uses: dict[str, int] = {}
        """Where each variable first stands, until a later section declares it."""
        self._doubtful: set[str] = set()

    def polynomial(self, is_objective: bool = False, is_inner: bool = False) -> Exact:
        tokens, is_first = self.tokens, True
        terms: list[tuple[Monomial, Number]] = []
        while tokens.current in ("+", "-") or (is_first and self._begins_term()):
            is_first, sign = False, self.sign()
            if tokens.current == "[" and not is_inner:
                inner = self._bracket(is_objective)
                terms += (inner if sign > 0 else exact.scale(inner, -1)).items()
            else:
                terms.append(self._term(sign))
        return exact.collect(terms)

    def sign(self) -> int:
        sign = 1
        while self.tokens.current in ("+", "-"):
            sign *= -1 if self.tokens.take() == "-" else 1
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
            tokens.take()
            tokens.take()
            return exact.scale(inner, Fraction(1, 2))
        if is_objective:
            raise InputError('the objective\'s "[ ... ]" must be followed by "/ 2"')
        return inner

    def _term(self, sign: int) -> tuple[Monomial, Number]:
        tokens, start = self.tokens, self.tokens.position
        value: Number = sign
        if tokens.current in tokens.numbers:
            value = coefficient("-" * (sign < 0) + tokens.current)
            tokens.take()
        letters: list[int] = []
        while True:
            if (
                tokens.current == "*"
                and tokens.position > start
                and tokens.ahead(1) in tokens.names
            ):
                tokens.take()
                if not tokens.current:
                    raise InputError(f"the term {shown(tokens.since(start))} ends in a keyword")
            elif tokens.current not in tokens.names or tokens.ahead(1) == ":":
                break
            elif letters and not self.spaces_multiply:
                raise InputError(f"a sign or a * is missing in {shown(tokens.since(start))}")
            if tokens.current not in self.draft.columns:
                self.first_uses[tokens.current] = tokens.position
            letter = self.draft.column(tokens.take()).letter
            letters += [letter] * (self._exponent(start) if tokens.current in ("^", "**") else 1)
            if len(letters) > MAX_DEGREE:
                raise InputError(f"{shown(tokens.since(start))} has a degree above {MAX_DEGREE}")
        if self.spaces_multiply and len(letters) > 1:
            self._note_factors(start)
        if tokens.current == "/":
            term = shown(f"{tokens.since(start)} {tokens.ahead(1)}")
            raise InputError(f"the term {term} divides, and only polynomials can be read")
        if tokens.position == start:
            raise InputError(f"a term is missing at {shown(tokens.since(start - 2))}")
        return tuple(sorted(letters, reverse=True)), value

    def _note_factors(self, start: int) -> None:
        """A space multiplies, so "sin x", "x # note" and "Bonds x" would all be products."""
        for position in range(start, self.tokens.position):
            word = self.tokens.ahead(position - self.tokens.position)
            if self.first_uses.get(word) == position and _is_no_factor(word):
                self._doubtful.add(word)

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
                or name in self._doubtful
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
