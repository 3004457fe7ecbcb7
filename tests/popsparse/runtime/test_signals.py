"""SIGTERM stops a run as Ctrl-C does, and the program keeps its own handlers."""

import math
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import popsparse
from popsparse.runtime.workers import LocalWorker


def test_sigterm_interrupts_once_and_only_inside():
    with popsparse.sigterm_as_ctrl_c():
        assert callable(signal.getsignal(signal.SIGTERM))
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_the_programs_own_handler_is_left_alone():
    heard = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        with popsparse.sigterm_as_ctrl_c():
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert heard == [signal.SIGTERM]


def test_another_thread_sets_no_handler():
    def handler_inside():
        with popsparse.sigterm_as_ctrl_c():
            return signal.getsignal(signal.SIGTERM)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_inside).result() == signal.SIG_DFL


def test_a_worker_outlasts_the_signals_that_its_whole_job_gets():
    worker = LocalWorker()
    for stop in (signal.SIGINT, signal.SIGTERM):
        worker.call(signal.raise_signal, stop)
    assert worker.call(math.sqrt, 9) == 3
    worker.end()
