"""The machine's cores and memory, and control of the BLAS libraries' threads."""

import gc
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from popsparse.runtime.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def memory_bytes() -> float:
    total = float(psutil.virtual_memory().total)
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, float(Path(limit).read_text()))
    return total


def require_memory(needed: float, advice: str) -> None:
    """Raise `TooLargeError`, ending with this advice, if the machine has fewer bytes."""
    available = memory_bytes()
    if needed > available:
        raise TooLargeError(
            f"This relaxation needs about {_in_units(needed)} of memory "
            f"and the machine has {_in_units(available)}; {advice}."
        )


def _in_units(count: float) -> str:
    for unit, size in (("PB", 1e15), ("TB", 1e12)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e9:.3g} GB"


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def no_cycle_collection() -> Iterator[None]:
    """Building makes millions of small objects and no garbage, which Python would keep scanning."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def blas_threads(count: int) -> AbstractContextManager[None]:
    limit: AbstractContextManager[None] = _blas().limit(limits=count)
    return limit
