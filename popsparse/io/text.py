"""What all formats share: compression, encodings, line ends and numbers."""

import codecs
import gzip
import os
import re
import zlib
from decimal import Decimal
from functools import lru_cache
from itertools import islice

from popsparse.algebra.numbers import Number, from_decimal
from popsparse.runtime.errors import InputError

MAX_VARIABLES = 1_000_000
MAX_ROWS = 1_000_000
"""In the formats where a count alone declares them."""
UNSIGNED = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
INFINITY = Decimal("Infinity")

_DECIMAL = re.compile(rf"[-+]?(?:{UNSIGNED}|inf|infinity)")
_MAX_DIGITS = 1100
"""Enough for any double, written out in full."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: str | os.PathLike[str], megabytes: int) -> bytes:
    """The contents, unpacked if they are gzipped. The limit holds for what is unpacked."""
    try:
        with open(path, "rb") as file:
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            source = gzip.GzipFile(fileobj=file) if is_packed else file
            # One read up to the limit would take that much memory, however short the file.
            data = b"".join(islice(iter(lambda: source.read(10**6), b""), megabytes + 1))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("it is a gzip file that is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(data) > megabytes * 10**6:
        raise InputError(f"it is larger than {megabytes} MB" + " when unpacked" * is_packed)
    if data.startswith((b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")):
        raise InputError("it is compressed, but not by gzip; unpack it first")
    return data


def decoded(data: bytes) -> str:
    """The text, with "\\n" at the end of each line."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"it begins as {encoding.upper()} text, but does not go on so"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def shown(text: str) -> str:
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


@lru_cache(maxsize=4096)
def decimal(text: str) -> Decimal:
    """A bound or a side of a constraint, which may be infinite."""
    plain = text.lower().replace("d", "e")  # Fortran writes 1D3.
    if len(plain) > _MAX_DIGITS or not _DECIMAL.fullmatch(plain):
        raise InputError(f"{shown(text)} is not a number")
    if len(plain.partition("e")[2].lstrip("+-0")) > 4:
        raise InputError(f"{shown(text)} is not between 1e-300 and 1e150 in size")
    return Decimal(plain)


@lru_cache(maxsize=4096)
def coefficient(text: str) -> Number:
    if not (value := decimal(text)):
        return 0
    if not 1e-300 <= abs(float(value)) <= 1e150:
        raise InputError(f"{shown(str(value))} is not between 1e-300 and 1e150 in size")
    return from_decimal(value)


def number(value: Decimal) -> Number:
    """Remembered by its text, as equal decimals may differ in their count of digits."""
    return coefficient(str(value))


def whole(text: str, least: int, most: int, what: str) -> int:
    if text.isascii() and text.isdigit() and len(text) < 19 and least <= (n := int(text)) <= most:
        return n
    raise InputError(f"{what} must be from {least:,} to {most:,}, not {shown(text)}")
