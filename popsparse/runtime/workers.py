"""Worker processes, which call this package's functions without the caller's GIL.

Each is a fresh interpreter. `multiprocessing` would run the user's script again, or fork a process
that has threads. A worker ends when its pipe closes, so it cannot outlive its parent by more than
one call.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from popsparse.runtime.signals import leave_stopping_to_the_parent

_IDLE_SECONDS = 20.0
"""A worker waits so long for the next search, as starting one takes a second or two."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE: list["LocalWorker"] = []


class LostError(Exception):
    """A worker gave no answer."""


class Worker(Protocol):
    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """Raises `LostError`, after which the worker is of no more use."""

    def prepare(self, function: Callable[[None], None]) -> None:
        """Call a function that loads code, unless that was done before."""

    def release(self) -> None: ...

    def end(self) -> None:
        """From any thread. A call that is under way is lost."""


def local_worker() -> "LocalWorker":
    """One that is idle, or else a new one. Raises `LostError`."""
    with suppress(IndexError):
        while not (worker := _IDLE.pop()).is_ready():
            pass
        return worker
    if getattr(sys, "frozen", False) or not sys.executable:
        raise LostError("there is no interpreter to start")
    try:
        return LocalWorker()
    except OSError as error:
        raise LostError(error) from None


class LocalWorker:
    def __init__(self) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
        )
        self._parent, self._prepared = os.getpid(), set[object]()
        self._end = weakref.finalize(self, _end, self.process, self._parent)
        self._retirement: threading.Timer | None = None

    def is_ready(self) -> bool:
        if self._retirement:
            self._retirement.cancel()
        return self._parent == os.getpid() and self.process.poll() is None

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        requests, replies = self.process.stdin, self.process.stdout
        assert requests is not None
        assert replies is not None
        request = pickle.dumps((function, argument), pickle.HIGHEST_PROTOCOL)
        try:
            requests.write(request)
            requests.flush()
            return pickle.load(replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError) as error:
            self.end()
            raise LostError(error) from None

    def prepare(self, function: Callable[[None], None]) -> None:
        if function not in self._prepared:
            self.call(function, None)
            self._prepared.add(function)

    def release(self) -> None:
        self._retirement = threading.Timer(_IDLE_SECONDS, self._retire)
        self._retirement.daemon = True
        _IDLE.append(self)
        with suppress(RuntimeError):  # The interpreter is ending.
            self._retirement.start()

    def end(self) -> None:
        self._end()

    def _retire(self) -> None:
        with suppress(ValueError):  # It was taken just now.
            _IDLE.remove(self)
            self.end()


def _end(process: subprocess.Popen[bytes], parent: int) -> None:
    if parent == os.getpid():
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The worker's loop. An error ends it, and the parent meets that error in doing the work."""
    leave_stopping_to_the_parent()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        function, argument = pickle.load(requests)
        replies.write(pickle.dumps(function(argument), pickle.HIGHEST_PROTOCOL))
        replies.flush()
