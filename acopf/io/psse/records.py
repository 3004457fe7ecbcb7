"""One line of a RAW file: its fields, their values, and errors that name the line."""

import math
import re
from dataclasses import dataclass

from acopf.io.psse.layouts import TEXT_FIELDS
from popsparse import InputError

# A name may hold an apostrophe, doubled or else before a letter.
_TOKEN = re.compile(r"""'(?:[^']|''(?!\s*,)|'(?='|[^\W\d]))*+'|"[^"]*+"|/.*+|[,'"]|[^\s,/'"]++""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_TIGHT_COMMA = re.compile(r"(?<![\w.])([0-9]++),([0-9]++)(?![.eE])")
_POWERS_AND_IMPEDANCES = re.compile(
    r"[PQGB]L|[IYPQ][PQGTB]|[RXB](?:[123]-[123])?|BINIT|RATE1|WINDV"
)


def split(text: str, number: int) -> tuple[list[str], str]:
    """The fields, parted by commas or blanks, and the comment. A skipped field is empty."""
    fields: list[str] = []
    after_value, comment = False, ""
    for token in _TOKEN.findall(text):
        if token == ",":
            fields += [] if after_value else [""]
        elif token[0] == "/":
            comment = token[1:]
        elif token in ("'", '"'):
            raise InputError(f"line {number}: a quotation mark is never closed.")
        else:
            fields.append(token)
        after_value = token != ","
    while fields and not fields[-1]:
        fields.pop()
    return fields, comment


def unquoted(field: str) -> str:
    return (field[1:-1].replace("''", "'") if field[:1] in ("'", '"') else field).strip()


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


@dataclass(frozen=True, slots=True)
class Record:
    """A field that is left out, or that this revision lacks, has the default that is asked for."""

    kind: str
    line: int
    source: str
    fields: list[str]
    places: dict[str, int]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}, {self.kind} record: {cause}.")

    def field(self, name: str) -> str:
        place = self.places.get(name, len(self.fields))
        return self.fields[place] if place < len(self.fields) else ""

    def text(self, name: str) -> str:
        return unquoted(self.field(name))

    def number(self, name: str, default: float | None = 0.0) -> float:
        """With None for a default, the field must be there."""
        field = self.field(name)
        if not field:
            if default is None:
                raise self.error(f"{name} is missing")
            return default
        value = float(field.lower().replace("d", "e")) if is_number(field) else math.nan
        if not math.isfinite(value):
            raise self.error(f"{name} must be a number, not {field[:30]!a}")
        return value

    def positive(self, name: str, default: float | None) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self.error(f"{name} must be positive, not {value:g}")
        return value

    def whole(self, name: str, default: int | None = 0) -> int:
        value = self.number(name, default)
        if value % 1 or abs(value) > 2**31:
            raise self.error(f"{name} must be a whole number, not {value:g}")
        return int(value)

    def code(self, name: str, codes: range, default: int) -> int:
        if (value := self.whole(name, default)) not in codes:
            raise self.error(f"{name} must be from {codes[0]} to {codes[-1]}, not {value}")
        return value

    @property
    def status(self) -> int:
        return self.code("STAT", range(2), 1)

    def check_shape(self, revision: int) -> None:
        """Fields that are not used are checked too, as they give away a shifted record."""
        hint = f"is the revision really {revision}, and is there no decimal comma?"
        if len(self.fields) > len(self.places):
            raise InputError(
                f"line {self.line}: a {self.kind} record has at most {len(self.places)} fields, "
                f"and this one has {len(self.fields)}; {hint}"
            )
        for name, field in zip(self.places, self.fields, strict=False):
            if name not in TEXT_FIELDS:
                if field and not is_number(field):
                    raise self.error(f"{name} must be a number, not {field[:30]!a}")
            elif self.kind == "branch" and name == "NAME" and is_number(field):
                raise InputError(f"line {self.line}: a number stands for a branch's NAME; {hint}")

    def refuse_decimal_comma(self) -> None:
        """For a record that is longer than others: 12,5 would shift the later fields."""
        if "." in self.source:
            pairs = {found.groups() for found in _TIGHT_COMMA.finditer(self.source)}
            for name, one, other in zip(self.places, self.fields, self.fields[1:], strict=False):
                if _POWERS_AND_IMPEDANCES.fullmatch(name) and (one.lstrip("+-"), other) in pairs:
                    raise self.error(
                        f"{one[:20]},{other[:20]} looks like a number with a decimal comma; "
                        "write a decimal point, or a space after the comma"
                    )
