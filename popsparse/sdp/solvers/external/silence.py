"""Keeps a compiled solver's remarks off standard output, which belongs to the caller."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

_STDOUT = 1


@contextmanager
def silenced() -> Iterator[None]:
    if sys.stdout:
        sys.stdout.flush()
    saved = os.dup(_STDOUT)
    try:
        with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
            os.dup2(nowhere.fileno(), _STDOUT)
            yield
    finally:
        os.dup2(saved, _STDOUT)
        os.close(saved)
