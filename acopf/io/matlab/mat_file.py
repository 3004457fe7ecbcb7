"""MATLAB's binary format, as `save -v6` and `save -v7` write it.

SciPy's reader sets no limit on what a file unpacks to, and a damaged file can crash it.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf.io.files import MAX_BYTES
from acopf.io.matlab.limits import MAX_ARRAY, MAX_NESTING
from popsparse import InputError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"},
    **{17: "u2", 18: "u4"},  # UTF-16 and UTF-32
}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]


class Unread:
    """A value that no table can be: a huge sparse matrix, an object, a function handle."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape


def is_mat_file(data: bytes) -> bool:
    return data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_variables(data: bytes) -> dict[str, Any]:
    """Structs become dictionaries, and cell arrays flat lists."""
    if 2 in data[124:126]:
        raise InputError("it is a version 7.3 .mat file; save it again with the option -v7.")
    try:
        return dict(_MatReader(little_endian=data[126:128] == b"IM").variables(data))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, zlib.error):
        raise InputError("the .mat file is damaged or cut short.") from None


class _MatReader:
    def __init__(self, little_endian: bool) -> None:
        self._order = "<" if little_endian else ">"
        self._bytes_left = MAX_BYTES
        self._numbers_left = MAX_ARRAY

    def variables(self, data: bytes) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(memoryview(data)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                [(kind, body)] = self._elements(self._unpack(body))
            yield self._value((kind, body), depth=0)

    def _unpack(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        unpacked = stream.decompress(body, self._bytes_left + 1)
        self._bytes_left -= len(unpacked)
        if self._bytes_left < 0:
            raise InputError(f"it unpacks to more than the limit of {MAX_BYTES // 2**20} MB.")
        if not stream.eof:
            raise ValueError("the stream ends before its checksum")
        return memoryview(unpacked)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = np.frombuffer(data, f"{self._order}u4", 2, at).tolist()
            start, after = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:
                # Up to four bytes of data share the eight bytes of their tag.
                kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(after, len(data)):
                raise ValueError("an element overruns its container")
            yield kind, data[start : start + size]
            at = after

    def _numbers(self, element: Element) -> NDArray[Any]:
        numbers = np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])
        self._numbers_left -= numbers.size
        if self._numbers_left < 0:
            raise InputError(f"it holds more than the limit of {MAX_ARRAY:,} numbers.")
        return numbers

    def _value(self, element: Element, depth: int) -> tuple[str, Any]:
        if depth > MAX_NESTING:
            raise InputError(f"its nesting is deeper than the limit of {MAX_NESTING}.")
        if element[0] != _MATRIX:
            raise ValueError("an array is expected")
        parts = list(self._elements(element[1]))
        if not parts:
            return "", np.zeros((0, 0))
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return _name(parts[1][1]), Unread((1, 1))
        shape = tuple(int(side) for side in self._numbers(parts[1]))
        name, content = _name(parts[2][1]), parts[3:]
        if kind in _NUMERIC:
            values = self._numbers(content[0])
            if flags & _COMPLEX_FLAG:
                values = values + 1j * self._numbers(content[1])
            return name, values.reshape(shape, order="F")
        if (
            kind == _SPARSE
            and not flags & _COMPLEX_FLAG
            and 0 <= math.prod(shape) <= self._numbers_left
        ):
            rows, starts, values = map(self._numbers, content[:3])
            counts, matrix = np.diff(starts), np.zeros(shape)
            if not 0 <= counts.clip(0).sum(dtype=float) <= len(rows):
                raise ValueError("a column overruns its matrix")
            columns = np.arange(len(counts)).repeat(counts)
            matrix[rows[: len(columns)], columns] = values[: len(columns)]
            self._numbers_left -= matrix.size
            return name, matrix
        if kind == _CHAR:
            return name, self._text(content[0], shape[0]) if content else ""
        if kind == _CELL:
            return name, [self._value(cell, depth + 1)[1] for cell in content]
        if kind == _STRUCT and math.prod(shape) == 1:
            return name, self._struct(content, depth)
        return name, Unread(shape)

    def _text(self, element: Element, rows: int) -> str | list[str]:
        if element[0] == _UTF8:
            text = bytes(element[1]).decode("utf-8", "replace")
        else:
            text = self._numbers(element).astype("<u2").tobytes().decode("utf-16-le", "replace")
        return [text[row::rows].rstrip() for row in range(rows)] if 1 < rows <= len(text) else text

    def _struct(self, content: list[Element], depth: int) -> dict[str, Any]:
        width, packed = int(self._numbers(content[0])[0]), content[1][1]
        names = [_name(packed[at : at + width]) for at in range(0, len(packed), max(width, 1))]
        values = (self._value(field, depth + 1)[1] for field in content[2:])
        return dict(zip(names, values, strict=True))


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
