"""The scheduler, and a plug-in from outside the package."""

import numpy as np
import pytest

import popsparse
from popsparse.plugins import registry
from popsparse.search.options import Methods
from popsparse.search.plugin import Plugin


@pytest.fixture(autouse=True)
def no_other_tests_plugins(monkeypatch):
    monkeypatch.setattr(registry, "_USERS", {})


def test_a_users_heuristic_finds_what_the_search_does_not():
    rows = ["31a + 47b + 59c + 83d = 487"]
    options = {"bounds": (0, 9), "integer": list("abcd"), "order": 1, "branching": False}
    assert not popsparse.minimize("a", rows, **options).minimizers
    taken = []

    @popsparse.register
    class Guesses(popsparse.Heuristic):
        def applies(self):
            return self.features.integers == len(self.problem.variables) == 4

        def slices(self):
            for point in ([0, 0, 0, 0], [2, 3, 2, 2]):
                yield 0.001
                taken.append(self.offer(point))
            taken.append(self.best_point.real.tolist())

    assert popsparse.minimize("a", rows, **options).upper_bound == 2
    assert taken == [False, True, [2, 3, 2, 2]]


def test_a_heuristic_that_misbehaves_is_named():
    @popsparse.register
    class Short(popsparse.Heuristic):
        def slices(self):
            yield 0
            self.offer(np.zeros(1))

    with pytest.raises(popsparse.InputError, match="Short must give 2 finite values"):
        popsparse.minimize("x*y", bounds=(0, 1))
    with pytest.raises(popsparse.InputError, match="subclass of Heuristic"):
        popsparse.register(dict)


def turns_of(monkeypatch, *, gains, **options):
    """A method of 40 short slices and one of a single long one. They claim work, and do none."""
    turns = []

    class Steady(Plugin):
        def slices(self):
            self.context.primal.offer(np.zeros(1, complex))
            for k in range(1, 41):
                yield 1.0
                turns.append(k)
                self.context.history.promise(-1 / k**2 if gains else -1.0)

    class Dear(Plugin):
        def slices(self):
            yield 4.9
            turns.append("dear")

    methods = Methods((), (Dear, Steady))
    monkeypatch.setattr("popsparse.interfaces.api.methods", lambda: methods)
    popsparse.minimize("x", bounds=(0, 1), **options)
    return turns


def test_a_dear_method_waits_twice_its_cost_for_a_leader_that_has_stalled(monkeypatch):
    assert turns_of(monkeypatch, gains=False).index("dear") == 9


def test_it_waits_longer_for_one_that_gains(monkeypatch):
    assert 20 < turns_of(monkeypatch, gains=True).index("dear") < 40


def test_the_order_of_the_work_does_not_depend_on_the_time_limit(monkeypatch):
    short, long = (turns_of(monkeypatch, gains=True, time_limit=limit) for limit in (30, 3000))
    assert short == long


def test_a_large_linear_program_that_is_empty_is_refuted():
    """Each variable of a cycle must exceed the one before it."""
    problem, count, lines = popsparse.Problem(), 3000, []
    x = problem.add_real([f"x{k}" for k in range(count)], 0, 1)
    problem.require_nonnegative(x[np.roll(np.arange(count), 1)] - x - 2.0**-12)
    result = popsparse.minimize(problem, threads=1, on_progress=lines.append)
    assert popsparse.verify(result.certificate, problem).infeasible
    assert "linear program" in lines[-1]
