"""The letters and numbers of an AMPL .nl file, from its text form or its binary form."""

import math
import struct
from decimal import Decimal
from itertools import chain

from popsparse.algebra.numbers import Number
from popsparse.io.text import coefficient, decimal, number, shown, whole
from popsparse.runtime.clock import check_deadline, in_time
from popsparse.runtime.errors import InputError

_CUT_SHORT = "the file stops early, so it may be cut short"
_LINES_AT_ONCE = 2000


def _contents(lines: list[str], first: int) -> list[tuple[int, str]]:
    own = enumerate(lines[first : first + _LINES_AT_ONCE], first + 1)
    return [(k, content) for k, line in own if (content := line.partition("#")[0].strip())]


class TextStream:
    def __init__(self, text: str) -> None:
        self._number = 1
        self._fields: list[str] = []
        lines = text.split("\n")
        firsts = in_time(range(0, len(lines), _LINES_AT_ONCE))
        self._lines = chain.from_iterable(_contents(lines, first) for first in firsts)

    def place(self) -> str:
        return f"line {self._number}"

    def line(self) -> str:
        if self._fields:
            raise InputError(f"{shown(self._fields[-1])} is one field too many")
        self._number, content = next(self._lines, (self._number, ""))
        return content

    def letter(self) -> str:
        """That which begins the next record, or "" at the end of the file."""
        line = self.line()
        self._fields = line[1:].split()[::-1]
        return line[:1]

    def record(self) -> None:
        """Begin a record that has no letter."""
        self._fields = self.line().split()[::-1]
        if not self._fields:
            raise InputError(_CUT_SHORT)

    def whole(self, most: int, what: str) -> int:
        # Nearly every line of a file passes here.
        text = self._fields.pop() if self._fields else self.name()
        if len(text) < 10 and text.isdigit() and text.isascii() and (value := int(text)) <= most:
            return value
        return whole(text, 0, most, what)

    def side(self) -> Decimal:
        return decimal(self.name())

    def coefficient(self, kind: str = "n") -> Number:
        return coefficient(self._fields.pop() if self._fields else self.name())

    def name(self) -> str:
        if not self._fields:
            raise InputError("a field is missing")
        return self._fields.pop()


class BinaryStream:
    def __init__(self, data: bytes, start: int, is_big_endian: bool) -> None:
        self._data, self._position, self._order = data, start, ">" if is_big_endian else "<"

    def place(self) -> str:
        return f"byte {self._position}"

    def _bytes(self, count: int) -> bytes:
        if self._position + count > len(self._data):
            raise InputError(_CUT_SHORT)
        self._position += count
        return self._data[self._position - count : self._position]

    def _integer(self, code: str) -> int:
        return int(struct.unpack(self._order + code, self._bytes(2 if code == "h" else 4))[0])

    def letter(self) -> str:
        check_deadline()
        return self._bytes(1).decode("latin-1") if self._position < len(self._data) else ""

    def record(self) -> None:
        pass

    def whole(self, most: int, what: str) -> int:
        return whole(str(self._integer("i")), 0, most, what)

    def side(self) -> Decimal:
        (value,) = struct.unpack(self._order + "d", self._bytes(8))
        if math.isnan(value):
            raise InputError('"nan" is not a number')
        # Its shortest decimal stands for the double too, and gives what the text form gives.
        return Decimal(repr(value))

    def coefficient(self, kind: str = "n") -> Number:
        """`kind` is "n" for a double, "l" for an integer and "s" for a short one."""
        return number(self.side()) if kind == "n" else self._integer("h" if kind == "s" else "i")

    def name(self) -> str:
        return self._bytes(self.whole(10**4, "the length of a name")).decode("latin-1")


Stream = TextStream | BinaryStream
