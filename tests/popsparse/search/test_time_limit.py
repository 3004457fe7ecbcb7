"""Long work looks at the clock, and what was made quicker gives what the plain way gives."""

import json
import math
import random
from fractions import Fraction
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

import popsparse
from popsparse.algebra import exact
from popsparse.algebra.editable import Editable
from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.certificate.steps import apply_all
from popsparse.interfaces import api
from popsparse.local import penalty, polish
from popsparse.model.user_problem import user_problem
from popsparse.runtime.clock import OutOfTimeError, deadline_at
from popsparse.runtime.errors import InputError
from popsparse.sdp import elimination
from popsparse.search import denominators


def test_a_limit_that_ends_in_reading_says_so(tmp_path, monkeypatch):
    popsparse.write_pip(path := tmp_path / "cubic.pip", "x^3", bounds=(-2, 1))
    assert popsparse.solve_file(path, time_limit=0).lower_bound == pytest.approx(-8)
    monkeypatch.setattr(api, "_READING_SECONDS", 0)
    result = popsparse.solve_file(path, time_limit=0)
    assert (result.status, result.minimizers, result.relaxation) == ("no_bound", [], None)
    assert "still being read when the time limit" in repr(result)
    assert json.loads(json.dumps(result.to_dict()))["sense"] is None


def test_replacing_in_place_is_substitution_term_for_term():
    rng = random.Random(0)

    def drawn(letters, count, degree):
        monomials = (rng.choices(letters, k=rng.randint(0, degree)) for _ in range(count))
        values = [-1, 1, 1, Fraction(1, 2)]
        return exact.collect((tuple(sorted(m)[::-1]), rng.choice(values)) for m in monomials)

    for _ in range(300):
        letters = [2, 6, 10, 14, 18]
        plain = drawn(letters, 20, 2)
        editable = Editable(plain)
        while len(letters) > 1:
            letter = letters.pop(rng.randrange(len(letters)))
            image = drawn(letters, rng.randint(0, 3), 1)
            plain = exact.substitute(plain, {letter: image})
            editable.replace(letter, image)
            assert list(editable.in_order().items()) == list(plain.items())


def test_rows_split_together_are_those_split_in_turn():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(80)], -1, 2)
    problem.set_objective(x[1:] * x[:-1])
    problem.require_zero((x * np.arange(1, 81) / 10).sum() - 1)
    problem.require_nonnegative(30 - (x * x).sum())
    problem = user_problem(problem).problem
    parents = np.arange(1, 21)
    steps = [PartialSums(row, np.arange(81) // 4, parents) for row in (0, 1)]

    def contents(own):
        rows = [
            (f.name, f.kind, *map(np.ndarray.tolist, terms_of(f.polynomials)))
            for f in own.constraints
        ]
        return rows, own.variables.names, own.variables.lower.tolist(), own.variables.upper.tolist()

    in_turn = reduce(lambda own, step: step.apply(own), steps, problem)
    assert contents(apply_all(steps, problem)) == contents(in_turn)


def test_an_elimination_goes_in_pieces_and_can_be_ended(monkeypatch):
    monkeypatch.setattr(elimination, "_ENTRIES_AT_ONCE", 200)
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(8, 5)) @ rng.normal(size=(5, 9))
    rows, columns = elimination.eliminate(reduced := matrix.copy(), np.ones(9), reduce=True)
    assert reduced[np.ix_(rows, columns)] == pytest.approx(np.eye(5))
    assert reduced[rows] @ scipy.linalg.null_space(matrix) == pytest.approx(np.zeros((5, 4)))
    with deadline_at(-math.inf), pytest.raises(OutOfTimeError):
        elimination.eliminate(matrix, np.ones(9), reduce=True)


def test_a_descents_second_try_gets_only_the_time_that_is_left(monkeypatch):
    limits = []

    def slow_failure(program, x, *, time_limit, **_):
        limits.append(time_limit)
        return popsparse.NonlinearSolution(x, np.zeros(1), False, "Restoration_Failed", 1)

    for module in (polish, penalty):
        monkeypatch.setattr(module, "solve_nonlinear", slow_failure)
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 3.0 * len(limits)))
    problem = popsparse.Problem()
    x = problem.add_real(["a", "b"], -1, 1)
    problem.set_objective(x[0])
    problem.require_zero((x * x).sum() - 1)
    polish.Polisher(problem, np.ones(2))(np.zeros(2, complex), 5.0)
    assert limits == [5, 2]


def test_no_denominator_is_looked_into_without_time(monkeypatch):
    monkeypatch.delattr(denominators.DefinedBoxes, "for_denominator")
    result = popsparse.minimize("1/(x^2 - x*y + y^2 + 1)", bounds=(-2, 2), time_limit=0)
    assert "time limit" in result.reason


def test_the_square_of_a_long_sum_is_expanded():
    base = {(4 * k + 2,): 1 for k in range(300)}
    square = exact.power(base, 2)
    assert (len(square), sum(square.values())) == (300 * 301 // 2, 300**2)
    with pytest.raises(InputError, match="2,000,000 terms"):
        exact.power(base, 3)
