"""Decorators for compiled kernels. All are cached on disk and release the GIL."""

import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic as numba_intrinsic

from popsparse.runtime.plain_kernels import plain_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_KNOWN_NUMBAS = (["0", "68"],)
"""The releases whose insides `callees`, its imports and `kernel_cache` have been tested with."""
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy"}
_PRIVATE_OPTIONS = {"no_cfunc_wrapper": True, "_nrt": False}


def inlined(function: Function) -> Function:
    """For a helper that returns a view, which a kernel can use only if it is inlined."""
    return cast(Function, numba.njit(inline="always")(function))


def strict_kernel(function: Function) -> Function:
    """Strict IEEE arithmetic; allocates nothing, so it needs no reference counts."""
    return _kernel(function, fastmath=False)


def fast_kernel(function: Function) -> Function:
    """As `strict_kernel`, and sums may be reordered so that they vectorize.

    Reference counts are atomic, and threads that share arrays would fight over them.
    """
    return _kernel(function, fastmath={"reassoc", "contract", "nsz"})


def _kernel(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    if numba.__version__.split(".")[:2] not in _KNOWN_NUMBAS:
        return cast(Function, plain_kernel(function, _OPTIONS | options))
    from popsparse.runtime.callees import Kernel
    from popsparse.runtime.kernel_cache import keep_on_disk

    kernel = Kernel(function, _OPTIONS | _PRIVATE_OPTIONS | options)
    keep_on_disk(kernel)
    return cast(Function, kernel)


def awaits_keeping(kernel: Any) -> bool:
    """Whether it has a place on disk, and has never been compiled."""
    stored = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    index = getattr(stored, "_index_path", None)
    return index is not None and not kernel.signatures and not os.path.exists(index)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that generates its own machine code inside a kernel."""
    return cast(Callable[..., Any], numba_intrinsic(prefer_literal=True)(function))


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Runs while any thread holds or awaits numba's compiler lock, which loading takes too."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.RLock(), 0
        self._began = self._total = 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self._holders:
                self._began = time.monotonic()
            self._holders += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._holders == 1:
                self._total += time.monotonic() - self._began
            self._holders = max(self._holders - 1, 0)

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._began if self._holders else 0.0)


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)


def compiling_seconds() -> float:
    """The wall time that this process has so far spent compiling or loading kernels."""
    return _STOPWATCH.seconds()
