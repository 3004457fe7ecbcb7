"""Reading a problem from a file in any of the formats."""

import os
from collections.abc import Callable
from pathlib import Path

from popsparse.io import lp, poema
from popsparse.io.text import read_bytes
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError

_FORMATS: dict[str, tuple[Callable[[bytes], Statement], int]] = {
    ".json": (poema.parse, 200),
    ".pip": (lp.parse_pip, 50),
    ".lp": (lp.parse_lp, 50),
}
"""For each suffix, its parser and the most megabytes that it takes."""


def read_statement(path: str | os.PathLike[str]) -> Statement:
    """The suffix, before any .gz, names the format. An unknown one is tried as POEMA JSON."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    parse, megabytes = _FORMATS.get(suffix, _FORMATS[".json"])
    try:
        return parse(read_bytes(path, megabytes))
    except InputError as error:
        hint = ""
        if suffix not in _FORMATS and "not JSON" in str(error):
            hint = f" The suffix names the format: {', '.join(_FORMATS)}."
        raise InputError(f"{os.fspath(path)}: {error}.{hint}") from None
