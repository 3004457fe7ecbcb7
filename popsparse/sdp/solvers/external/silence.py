"""Keeps a solver's remarks and warnings from the caller, while other threads may still print."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LOCK, _UNDO = threading.Lock(), ExitStack()
_SILENT_THREADS: list[int] = []


class _Filtered:
    """Standard output, less what the silent threads write."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> Any:
        return len(text) if threading.get_ident() in _SILENT_THREADS else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def remove(self) -> None:
        if sys.stdout is self:
            sys.stdout = self._stream


@contextmanager
def silenced() -> Iterator[None]:
    """Threads share one redirection: with one each, they would restore each other's."""
    with _LOCK:
        if not _SILENT_THREADS:
            _UNDO.enter_context(warnings.catch_warnings(action="ignore"))
            if sys.stdout:
                sys.stdout = filtered = _Filtered(sys.stdout)
                _UNDO.callback(filtered.remove)
        _SILENT_THREADS.append(threading.get_ident())
    try:
        yield
    finally:
        with _LOCK:
            _SILENT_THREADS.remove(threading.get_ident())
            if not _SILENT_THREADS:
                _UNDO.close()
