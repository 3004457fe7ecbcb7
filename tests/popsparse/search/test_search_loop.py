"""The loop's rules, with front ends that only hand it numbers."""

import math

import pytest
import sympy as sp

import popsparse
from popsparse import Bound, Search
from popsparse.runtime.clock import OutOfTimeError

PROOF = popsparse.Certificate(0.0, "", {}, None)


class Scripted:
    def __init__(self, *rounds):
        self.rounds = list(rounds)

    def next_bound(self, search):
        if isinstance(self.rounds[0], BaseException):
            raise self.rounds[0]
        return self.rounds.pop(0)

    def local_search(self, search, bound):
        search.offer(10.0, "point")

    def finish(self, search):
        pass


@pytest.mark.parametrize(
    ("error", "cause"),
    [(MemoryError(), "memory"), (KeyboardInterrupt(), "interrupted"), (OutOfTimeError(), "time")],
)
def test_a_stop_keeps_the_best_so_far(error, cause):
    search = Search()
    search.run(Scripted(Bound(5.0, PROOF), Bound(4.0, PROOF), error))
    assert (search.best_bound().value, search.best_cost()) == (5, 10)
    assert cause in search.stopped


def test_a_guess_that_a_point_beats_is_withdrawn():
    search = Search()
    search.run(Scripted(Bound(11.0), Bound(math.inf), Bound(3.0), None))
    assert (search.best_bound().value, search.is_closed()) == (3, False)


@pytest.mark.parametrize(
    ("cost", "is_exact", "best"),
    [(9.0, False, math.inf), (9.99999, False, 9.99999), (9.0, True, 9)],
)
def test_a_point_under_a_proved_bound_is_never_optimal(cost, is_exact, best):
    search = Search()
    search.offer(cost, "point", is_exact=is_exact)
    search.bounds.append(Bound(10.0, PROOF))
    assert (search.best_cost(), search.best_bound().value, search.is_closed()) == (best, 10, False)
    search.offer(10.00001, "point")
    assert search.is_closed() == (not is_exact)


def test_minimize_ends_with_a_bound_when_memory_runs_out(monkeypatch):
    def no_memory(*_):
        raise MemoryError

    monkeypatch.setattr(popsparse.Relaxation, "solve", no_memory)
    x, y = sp.symbols("x y")
    result = popsparse.minimize(x * y + x**3, bounds=(-1, 1), order=2)
    assert (result.status, result.certified) == ("bound", True)
    assert result.lower_bound <= -2
    assert "memory" in result.reason


def test_ctrl_c_in_the_first_relaxation_leaves_a_point_and_a_proof(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(popsparse.Relaxation, "solve", interrupted)
    x, y = sp.symbols("x y")
    result = popsparse.minimize(x * y + x**3, bounds=(-1, 2))
    assert result.certified
    assert result.lower_bound <= -3 <= result.upper_bound
