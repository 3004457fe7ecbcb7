"""Workers that borrow pieces of a search, each served by a thread of this process.

The search never depends on them: what a worker does not bring back, it does itself.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from popsparse.runtime.workers import LostError, Worker

_PAUSE = 0.005
_LAST_SECONDS = 3.0
"""A worker that is still busy so long after the search is ended, and not kept for the next."""
_MOST_LOSSES = 3
"""For each worker's place."""


class Loan(NamedTuple):
    function: Callable[[Any], Any]
    argument: Any
    land: Callable[[Any], None]
    """Gets the function's value, or None if the worker was lost."""


class Lender(Protocol):
    """Its methods and its loans' `land` are called from the crew's threads."""

    def lend(self, workers: int) -> Loan | None:
        """Work for one of so many workers, if there is any."""

    def preparation(self) -> Callable[[None], None]:
        """What a new worker calls first, so that no work waits while it loads code."""


class Crew:
    def __init__(self, hire: Callable[[], Worker]) -> None:
        self._hire, self._closed = hire, threading.Event()
        self.lenders: list[Lender] = []
        """The first has the first claim."""
        self.chore: Callable[[None], None] | None = None
        """A preparation for a lender that may come."""
        self.size = 0
        self.on_close: list[Callable[[], None]] = []
        self._busy: set[Worker] = set()
        self._error: Exception | None = None

    def grow_to(self, size: int) -> None:
        """Also raises what went wrong in the crew's threads."""
        if self._error:
            raise self._error
        while self.size < size and not self._closed.is_set():
            try:
                threading.Thread(target=self._serve, name="popsparse-crew", daemon=True).start()
            except RuntimeError:  # The process may have no more threads.
                return
            self.size += 1

    @contextmanager
    def borrowing_from(self, lender: Lender) -> Iterator[None]:
        """For a while, with the first claim."""
        self.lenders = [lender, *self.lenders]
        try:
            yield
        finally:
            self.lenders = [other for other in self.lenders if other is not lender]

    def close(self) -> None:
        self._closed.set()
        self.lenders, self.size = [], 0
        for worker in list(self._busy):
            timer = threading.Timer(_LAST_SECONDS, self._dismiss, [worker])
            timer.daemon = True
            timer.start()
        while self.on_close:
            self.on_close.pop()()

    def _dismiss(self, worker: Worker) -> None:
        if worker in self._busy:
            worker.end()

    def _serve(self) -> None:
        for _ in range(_MOST_LOSSES):
            try:
                if not self._closed.is_set():
                    worker = self._hire()
                    while self._run_one(worker) or not self._closed.wait(_PAUSE):
                        pass
                    worker.release()
                return
            except LostError:
                continue
            except Exception as error:
                self._error = error
                return

    def _run_one(self, worker: Worker) -> bool:
        for lender in list(self.lenders):
            self._prepare(worker, lender.preparation())
            if not self._closed.is_set() and (loan := lender.lend(self.size)):
                value = None
                try:
                    with self._using(worker):
                        value = worker.call(loan.function, loan.argument)
                finally:
                    loan.land(value)
                return True
        if self.chore and not self.lenders:
            self._prepare(worker, self.chore)
        return False

    def _prepare(self, worker: Worker, preparation: Callable[[None], None]) -> None:
        with self._using(worker):
            if not self._closed.is_set():
                worker.prepare(preparation)

    @contextmanager
    def _using(self, worker: Worker) -> Iterator[None]:
        self._busy.add(worker)
        try:
            yield
        finally:
            self._busy.discard(worker)
