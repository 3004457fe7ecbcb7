"""Kernels by numba's public API alone, which compiles them more slowly."""

import inspect
import os
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from popsparse.runtime.sources import source_digest


def plain_kernel(function: Any, options: dict[str, Any]) -> Any:
    """Kept in a folder that is named for its sources, since numba looks only at its own file."""
    before = numba.config.CACHE_DIR
    folder = _folder(Path(inspect.getfile(function)).absolute(), before)
    numba.config.CACHE_DIR = folder
    try:
        return numba.jit(cache=bool(folder), **options)(function)
    finally:
        numba.config.CACHE_DIR = before


@cache
def _folder(file: Path, chosen: str) -> str:
    """Empty if none can be written."""
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (chosen, f"{file.parent}/__pycache__", f"{users}/popsparse")):
        folder = Path(base, source_digest(file))
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return str(folder)
    say_that_nothing_is_kept()
    return ""


@cache
def say_that_nothing_is_kept() -> None:
    warnings.warn(
        "popsparse cannot write its compiled code to disk, so each run compiles it again; "
        "set NUMBA_CACHE_DIR to a writable folder to keep it.",
        RuntimeWarning,
        stacklevel=1,
    )
