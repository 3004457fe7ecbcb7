"""Files as bytes and as text."""

import codecs
import json
from itertools import islice
from pathlib import Path
from typing import Any

from popsparse import InputError

MAX_BYTES = 256 * 2**20
"""Ten times the largest public case."""

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"BZh9")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # One read up to the limit would take that much memory, however short the file.
            data = b"".join(islice(iter(lambda: file.read(2**20), b""), MAX_BYTES // 2**20 + 1))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES // 2**20} MB.")
    if not data.strip():
        raise InputError("the file is empty.")
    if data.startswith(_ARCHIVES):
        raise InputError("it is a compressed archive; unpack the case file first.")
    return data


def decode(data: bytes) -> str:
    """The text of a file, with every line ended by one line feed."""
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"it starts as {encoding.upper()} text, but is not.") from None
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Only comments and names leave ASCII, so a wrong code page cannot change a number.
            text = data.decode("latin-1")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("it holds binary data, and is neither a case's text nor a .mat file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") + "\n"


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: it is not JSON: {error.msg.removesuffix(' at')}.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply, or has too long a number.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The second of two loads with one number would else replace the first."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"the key {key[:40]!a} is there twice in one object.")
        values[key] = value
    return values


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
