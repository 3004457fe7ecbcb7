"""Runs a solver in a child process, which a time limit or Ctrl-C can end.

The caller's GIL stays free, so a Dask worker keeps answering its scheduler. `multiprocessing` will
not do: Dask's workers are daemons, which it forbids to have children.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO

from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.runtime.signals import leave_stopping_to_the_parent
from popsparse.sdp.conic import ConicProgram
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.external.adapter import Adapter, Answer

_KEPT_AFTER_SECONDS = 10.0
"""Starting a child takes a second or two. After a longer solve, its memory matters more."""
_PR_SET_PDEATHSIG = 1
_THREAD = threading.local()


def answer_in_a_process(adapter: Adapter, program: ConicProgram, settings: Settings) -> Answer:
    began, child = now(), getattr(_THREAD, "child", None)
    try:
        if child is None or not child.is_ready():
            child = _THREAD.child = _Child()
    except OSError as error:
        return Answer(None, "stalled", failure=f"{adapter.name} could not be started: {error}")
    try:
        answer = child.ask((adapter, program, settings), settings.time_limit)
    except TimeoutError:
        return Answer(None, "time_limit")
    except (EOFError, OSError, pickle.UnpicklingError):
        return Answer(None, "stalled", failure=f"{adapter.name} {child.last_words()}")
    if now() - began > _KEPT_AFTER_SECONDS:
        child.end()
    if isinstance(answer, InputError):
        raise answer
    return answer


class _Child:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self._parent = os.getpid()
        self.end = weakref.finalize(self, _end, self._process, self._log)

    def is_ready(self) -> bool:
        return self._parent == os.getpid() and self._process.poll() is None

    def ask(self, request: object, seconds: float) -> Answer | InputError:
        with ThreadPoolExecutor(1) as waiter:
            reply = waiter.submit(self._exchange, request)
            try:
                return reply.result(None if seconds > threading.TIMEOUT_MAX else seconds)
            except BaseException:
                if not reply.done():
                    self._process.kill()
                    self._process.wait()
                raise

    def _exchange(self, request: object) -> Answer | InputError:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        pickle.dump(request, requests, pickle.HIGHEST_PROTOCOL)
        requests.flush()
        reply: Answer | InputError = pickle.load(replies)
        return reply

    def last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        self.end()
        code = self._process.returncode
        how = f"was ended by signal {-code}" if code < 0 else f"ended with exit code {code}"
        return ": ".join([how, *lines[-1:]])


def _end(process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
    process.kill()
    process.wait()
    for file in filter(None, (process.stdin, process.stdout, log)):
        with suppress(OSError):
            file.close()


def serve() -> None:
    """The child's loop. What the solver prints goes to the log, and not among the replies."""
    leave_stopping_to_the_parent()
    if sys.platform == "linux":
        # A solver that holds the GIL would else outlive a parent that is killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        adapter, program, settings = pickle.load(requests)
        try:
            reply = adapter.answer(program, settings)
        except InputError as error:
            reply = error
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()
