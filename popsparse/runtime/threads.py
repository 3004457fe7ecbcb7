"""Independent pieces of work on several threads. That pays if they are mostly in kernels."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import TypeVar

from popsparse.runtime.clock import in_time
from popsparse.runtime.machine import available_cores

Result = TypeVar("Result")
_THREADS = ContextVar("threads", default=1)
_MOST = 4
"""The pieces' Python takes turns, so more would only hold more memory."""


@contextmanager
def on_threads(count: int | None) -> Iterator[None]:
    """Inside, `side_by_side` uses so many, or for None one for each core. Outside it uses one."""
    token = _THREADS.set(count or available_cores())
    try:
        yield
    finally:
        _THREADS.reset(token)


def side_by_side(pieces: Sequence[Callable[[], Result]]) -> list[Result]:
    """Their results, in order. Each sees the caller's deadline and NumPy's error state.

    The caller's own thread takes the first, which may therefore be long: Ctrl-C reaches it.
    """
    waiting, results = enumerate(pieces), dict[int, Result]()
    first = list(islice(waiting, 1))

    def drain(*own: tuple[int, Callable[[], Result]]) -> None:
        try:
            for k, piece in in_time(chain(own, waiting)):
                results[k] = piece()
        finally:
            deque(waiting, maxlen=0)  # After an error or Ctrl-C, no other piece starts.

    with ThreadPoolExecutor(_MOST) as pool:
        others = []
        with suppress(RuntimeError):  # The process may have no more threads.
            for _ in range(min(_THREADS.get(), _MOST, len(pieces)) - 1):
                others.append(pool.submit(copy_context().run, drain))
        drain(*first)
    for other in others:
        other.result()
    return [results[k] for k in range(len(pieces))]
