"""The machine's cores and memory, and control of the BLAS libraries' threads."""

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from popsparse.runtime import cgroups
from popsparse.runtime.errors import TooLargeError

_RESERVE_BYTES = 50e6
"""For a BLAS library's buffer, a kernel's code, and the proof of the best bound so far."""
_MANY_OBJECTS = 10_000


def available_cores() -> int:
    """Those that the process may run on, and no more than its CPU quota keeps busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # Rounded down: threads that wait for each other lose more to throttling than they gain.
    return max(1, int(min(cores, _fixed_limits()[0])))


def machine_limits() -> tuple[int, float]:
    """The cores and the memory that this process shares with those that it starts.

    Returns
    -------
    cores : int
        Those that it may run on, and no more than its CPU quota keeps busy.
    memory : float
        In bytes: the machine's, or the least limit of any control group that holds the process.

    Examples
    --------
    >>> import popsparse
    >>> cores, memory = popsparse.machine_limits()
    >>> cores >= 1 and memory > 1e8
    True
    """
    return available_cores(), _fixed_limits()[1]


def memory_bytes() -> float:
    """The least of the machine's memory, a container's, and what `ulimit` still allows."""
    return min(_fixed_limits()[1], unmapped_bytes())


@cache
def _fixed_limits() -> tuple[float, float]:
    """Cores and bytes. A search asks for them at every relaxation."""
    return cgroups.cpu_quota(), min(float(psutil.virtual_memory().total), cgroups.memory_limit())


def unmapped_bytes() -> float:
    """These limits count address space, of which the libraries alone take a gigabyte or so."""
    left = math.inf
    if sys.platform != "win32":
        import resource

        for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                left = min(left, limit - getattr(psutil.Process().memory_info(), counted, 0))
    return max(left, 0.0)


def require_room(needed: float) -> None:
    """Raise `MemoryError` in place of a library that would crash or hang for want of the bytes."""
    if needed + _RESERVE_BYTES > unmapped_bytes():
        raise MemoryError


def require_memory(needed: float, advice: str) -> None:
    """Raise `TooLargeError`, ending with this advice, if the process cannot have these bytes."""
    available = memory_bytes()
    if needed > available:
        is_ulimit = unmapped_bytes() < _fixed_limits()[1]
        holder = "the process's limit (ulimit) leaves" if is_ulimit else "the machine has"
        raise TooLargeError(
            f"This relaxation needs about {_in_units(needed)} of memory "
            f"and {holder} {_in_units(available)}; {advice}."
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


@contextmanager
def survivors_set_aside() -> Iterator[None]:
    """After much building without collection, spare the collector all objects that now exist."""
    is_users = gc.get_freeze_count() > _MANY_OBJECTS
    if is_users or gc.get_count()[0] < _MANY_OBJECTS:
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def blas_threads(count: int) -> AbstractContextManager[None]:
    limit: AbstractContextManager[None] = _blas().limit(limits=count)
    return limit
