"""Keeps compiled kernels on disk, under a name that changes with any source that they use.

numba looks only at a kernel's own file, and so keeps callers of a kernel that has changed.
"""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache

from popsparse.runtime.plain_kernels import say_that_nothing_is_kept
from popsparse.runtime.sources import source_digest


class _Naming(CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self.digest = source_digest(Path(inspect.getfile(function)).absolute())
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # In the name, not in the index: numba writes the index first, and a process that came
        # between the two writes would find a fresh index that points to old code.
        return f"{super().get_filename_base(fullname, abiflags)}.{self.digest}"


class _Cache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Naming

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            say_that_nothing_is_kept()
        kernel = self._impl.filename_base.partition("-")[0]
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{kernel}-*.nb[ic]"):
                if self._impl.digest not in file.name:
                    file.unlink()


def keep_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher its cache, if there is a folder to write to."""
    try:
        kernel._cache = _Cache(kernel.py_func)
    except (OSError, RuntimeError):
        say_that_nothing_is_kept()
