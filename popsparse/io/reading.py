"""Reading a problem from a file in any of the formats."""

import os
from collections.abc import Callable
from pathlib import Path

from popsparse.io import lp, mps, nl, poema, qplib
from popsparse.io.text import decoded, read_bytes
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError, warn

_FORMATS: dict[str, tuple[Callable[..., Statement], int]] = {
    ".json": (poema.parse, 200),
    ".pip": (lp.parse_pip, 50),
    ".lp": (lp.parse_lp, 50),
    ".mps": (mps.parse, 100),
    ".qps": (mps.parse, 100),
    ".qplib": (qplib.parse, 50),
    ".nl": (nl.parse, 50),
}
"""For each suffix, its parser and the most megabytes that it takes."""


def read_statement(path: str | os.PathLike[str]) -> Statement:
    """The suffix, before any .gz, names the format. An unknown one is tried as POEMA JSON."""
    plain = Path(path)
    if plain.suffix.lower() == ".gz":
        plain = plain.with_suffix("")
    suffix = plain.suffix.lower()
    parse, megabytes = _FORMATS.get(suffix, _FORMATS[".json"])
    try:
        data = read_bytes(path, megabytes)
        names = [_labels(plain, ".col"), _labels(plain, ".row")] if suffix == ".nl" else []
        statement = parse(data, *names)
    except InputError as error:
        hint = ""
        if suffix not in _FORMATS and "not JSON" in str(error):
            hint = f" The suffix names the format: {', '.join(_FORMATS)}."
        raise InputError(f"{os.fspath(path)}: {str(error).removesuffix('.')}.{hint}") from None
    for doubt in statement.doubts:
        warn(f"{os.fspath(path)}: {doubt}.")
    return statement


def _labels(path: Path, suffix: str) -> list[str]:
    """The lines of the file beside this one that has that suffix, if there is such a file."""
    for spelling in (suffix, suffix.upper(), suffix + ".gz"):
        if os.path.isfile(beside := path.with_suffix(spelling)):
            try:
                lines = decoded(read_bytes(beside, 50)).split("\n")
            except InputError as error:
                raise InputError(f"{beside.name}: {error}") from None
            return [line.strip() for line in lines if line.strip()]
    return []
