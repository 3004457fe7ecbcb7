"""Ctrl-C, and SIGTERM as Ctrl-C, since that is how a job scheduler stops a run."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ECHO_SECONDS = 5.0
"""A SIGTERM so soon after another is the same request: `timeout` sends it twice."""


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Inside, SIGTERM raises `KeyboardInterrupt`, so a solve that it stops returns its bounds.

    It does nothing outside the main thread, or if the program handles or ignores SIGTERM itself.

    Returns
    -------
    context manager

    Examples
    --------
    >>> import popsparse
    >>> with popsparse.sigterm_as_ctrl_c():
    ...     popsparse.minimize("x^2", bounds=(1, 2)).status
    'optimal'
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() > last + _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def deferred_stops() -> Iterator[list[BaseException]]:
    """For foreign code, which no exception may cross. The list's first is raised after it."""
    errors: list[BaseException] = []
    with _deferred(signal.SIGINT, errors), _deferred(signal.SIGTERM, errors):
        yield errors
    if errors:
        raise errors[0]


@contextmanager
def _deferred(number: int, errors: list[BaseException]) -> Iterator[None]:
    previous = signal.getsignal(number)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def collect(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except BaseException as error:
            errors.append(error)

    signal.signal(number, collect)
    try:
        yield
    finally:
        if signal.getsignal(number) is collect:
            signal.signal(number, previous)


def leave_stopping_to_the_parent() -> None:
    """A terminal and a job scheduler signal every process of a job."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
