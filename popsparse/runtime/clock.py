"""The clock for time limits."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from popsparse.runtime.kernels import compiling_seconds

Item = TypeVar("Item")
_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The search loop catches it."""


def now() -> float:
    """Seconds on a monotonic clock that stands still while kernels are compiled or loaded."""
    return time.monotonic() - compiling_seconds()


@contextmanager
def deadline_at(moment: float) -> Iterator[None]:
    """Inside, `check_deadline` raises once `now()` has passed this."""
    token = _DEADLINE.set(min(moment, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_deadline() -> None:
    """Long work that has no result before its end calls this between its pieces."""
    # `now()` is never ahead of the plain clock, which is quicker to ask.
    if time.monotonic() > _DEADLINE.get() and now() > _DEADLINE.get():
        raise OutOfTimeError


def in_time(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        check_deadline()
        yield item
