import threading
from functools import partial

import pytest

from popsparse.runtime.clock import OutOfTimeError, check_deadline, deadline_at, now
from popsparse.runtime.threads import on_threads, side_by_side


@pytest.mark.parametrize("threads", [1, 2, 9])
@pytest.mark.parametrize("count", [0, 1, 50])
def test_results_keep_their_order(threads, count):
    with on_threads(threads):
        squares = side_by_side([partial(pow, k, 2) for k in range(count)])
    assert squares == [k * k for k in range(count)]


def test_only_the_caller_works_unless_threads_are_given():
    assert set(side_by_side([threading.get_ident] * 20)) == {threading.get_ident()}


def test_the_error_of_another_thread_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)

    def late():
        both.wait()
        with deadline_at(now() - 1):
            check_deadline()

    with on_threads(2), pytest.raises(OutOfTimeError):
        side_by_side([both.wait, late])
