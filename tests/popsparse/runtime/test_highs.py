"""HiGHS is shared with the user, and is never called where it would run out of memory."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy import sparse

import popsparse
from popsparse.runtime import machine
from popsparse.runtime.highs import Linear, solve_linear

KNAPSACK = "-x*y - x", ["3x + 5y <= 17.5", "x >= 0", "y >= 0"]
"""In whole numbers its minimum is -8, at (4, 1)."""


def users_run(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVariable(1, 2, 1.0)
    return highs.run() == highspy.HighsStatus.kOk


def our_run():
    rows = sparse.csr_array([[1.0, 2.0]])
    sides, box = (np.array([4.0]), np.array([np.inf])), (np.zeros(2), np.full(2, 9.0))
    return solve_linear(Linear(np.ones(2), rows, sides, box), 10.0)[0].tolist() == [0, 2]


def our_solve():
    result = popsparse.minimize(*KNAPSACK, integer=["x", "y"], threads=1)
    return (result.status, result.upper_bound) == ("optimal", -8)


@pytest.mark.parametrize("ours", [our_run, our_solve])
@pytest.mark.parametrize("threads", [1, 3])
def test_the_user_may_choose_any_threads_before_and_after(ours, threads):
    with ThreadPoolExecutor(1) as fresh:  # Each thread has a scheduler of its own.
        steps = [ours, lambda: users_run(threads)] * 2
        assert [fresh.submit(step).result() for step in steps] == [True] * 4


def test_a_lack_of_room_leaves_a_proved_bound(monkeypatch):
    monkeypatch.setattr(machine, "unmapped_bytes", lambda: 1e6)
    result = popsparse.minimize(*KNAPSACK, integer=["x", "y"], threads=1)
    assert "out of memory" in result.reason
    assert result.certified
    assert result.lower_bound <= -8
