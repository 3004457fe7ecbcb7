"""A checkpoint is written for any problem of a tree, and is never lost."""

import errno
import os

import pytest
import sympy as sp

import popsparse
from popsparse.runtime.clock import OutOfTimeError
from popsparse.search import solving
from popsparse.search.tree import search

n, x = sp.Symbol("n", integer=True), sp.Symbol("x")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search"


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OutOfTimeError, MemoryError])
def test_a_stop_while_resuming_leaves_the_file_as_it_is(path, monkeypatch, stop):
    # A small market split, which needs a few nodes.
    problem = popsparse.Problem()
    whole = problem.add_integer([f"n{k}" for k in range(8)], 0, 1)
    miss = problem.add_real(["miss"], 0, 1000)
    for weights in ([83, 17, 56, 29, 71, 44, 98, 35], [12, 91, 38, 67, 53, 86, 25, 74]):
        problem.require_nonnegative(((whole * weights).sum() - sum(weights) // 2) * [1, -1] + miss)
    problem.set_objective(miss)
    popsparse.minimize(problem, threads=1, checkpoint=path)
    before, stops = path.read_bytes(), []

    def stopped(*_):
        stops.append(stop)
        raise stop

    monkeypatch.setattr(search, "resumed", stopped)
    popsparse.minimize(problem, threads=1, checkpoint=path)
    assert stops
    assert path.read_bytes() == before


def test_that_of_a_ratio_verifies_and_keeps_its_boxes(path, monkeypatch):
    objective, options = n / x + x, {"bounds": {n: (2, 5), x: (1, 4)}}
    popsparse.minimize(objective, threads=1, checkpoint=path, **options)
    verdict = popsparse.verify(path, objective, **options)
    assert verdict.valid
    assert verdict.lower_bound <= 8**0.5

    monkeypatch.delattr(solving, "with_defined_bounds")
    result = popsparse.minimize(objective, threads=1, checkpoint=path, **options)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(8**0.5, 1e-5))
    assert popsparse.verify(result.certificate, objective, **options).valid


def test_it_is_written_where_no_tree_was_needed(path):
    popsparse.minimize(x**3 - 3 * x, bounds=(0, 2), threads=1, checkpoint=path)
    assert popsparse.verify(path, x**3 - 3 * x, bounds=(0, 2)).lower_bound <= -2
    assert popsparse.Certificate.load(path).details["point"] == pytest.approx([1], abs=1e-3)


def test_a_problem_with_no_variable_is_not_refused(path):
    result = popsparse.minimize(sp.Integer(3), checkpoint=path)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(3))


@pytest.mark.parametrize("fault", ["no folder", "a folder", "a full disk"])
def test_one_that_cannot_be_written_is_one_warning(path, monkeypatch, fault):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    if fault == "a full disk":
        monkeypatch.setattr(os, "fsync", full)
    target = {"no folder": path / "a", "a folder": path.parent}.get(fault, path)
    with pytest.warns(RuntimeWarning, match="cannot be written") as heard:
        result = popsparse.minimize(x**3 - 3 * x, bounds=(0, 2), threads=1, checkpoint=target)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-2))
    assert (len(heard), list(path.parent.iterdir())) == (1, [])
