"""Parts that share no variable are searched apart, and the checker adds up their proofs."""

import math
from dataclasses import replace

import numpy as np
import pytest

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.parts import MOST_PARTS, Parts
from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.plugins.branching import independent_parts


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(independent_parts, "_BEFORE_PARTS", 0)


def knapsacks(count, size=5, shift=0.0):
    """Quadratic ones with interleaved variables, and their total minimum by enumeration."""
    random, problem = np.random.default_rng(1), popsparse.Problem()
    every = problem.add_integer([f"n{k}" for k in range(size * count)], -2, 3)
    i, j = np.indices((size, size)).reshape(2, -1)
    points, total, least = np.indices((6,) * size).reshape(size, -1).T - 2, shift, shift
    for k in range(count):
        n, weights = every[k::count], random.integers(3, 30, size)
        costs = random.integers(-90, 90, (size, size)) / 10
        total = total + (n[i] * n[j] * costs.ravel()).sum()
        problem.require_zero((n * weights).sum() - int(weights[::2].sum()))
        own = points[points @ weights == weights[::2].sum()]
        least += ((own @ costs) * own).sum(1).min()
    problem.set_objective(total)
    return problem, least


def test_parts_close_and_their_certificate_is_read_back(tmp_path):
    problem, least = knapsacks(4, shift=0.1)
    result = popsparse.minimize(problem, threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= least + 1e-9
    assert result.upper_bound == pytest.approx(least)
    assert len(result.certificate._proof.conclusion.proofs) == 4
    result.certificate.save(tmp_path / "proof")
    assert popsparse.verify(tmp_path / "proof", problem).lower_bound == result.lower_bound


def test_parts_whose_costs_cancel_are_searched_again():
    problem, least = knapsacks(3, shift=1 - knapsacks(3)[1])
    result = popsparse.minimize(problem, gap=5, threads=1)
    assert isinstance(result.certificate._proof.conclusion, Parts)
    assert 0.95 <= result.lower_bound <= least + 1e-9


def test_one_infeasible_part_is_enough():
    problem, _ = knapsacks(3)
    m = problem.add_integer(["a", "b", "c"], 0, 40)
    problem.require_zero((m * m).sum() - 1023)  # No number 8k + 7 is a sum of three squares.
    result = popsparse.minimize(problem, threads=1)
    assert result.status == "infeasible"
    assert isinstance(result.certificate._proof.conclusion, Parts)
    assert popsparse.verify(result.certificate, problem).infeasible


def test_ctrl_c_in_one_part_keeps_those_before_it(monkeypatch):
    search, calls = independent_parts._Parts._search, []

    def interrupted(self, *arguments):
        calls.append(search(self, *arguments))
        self._is_interrupted = True

    monkeypatch.setattr(independent_parts._Parts, "_search", interrupted)
    problem, least = knapsacks(3)
    result = popsparse.minimize(problem, threads=1)
    assert len(calls) == 1
    assert "interrupted" in result.reason
    assert popsparse.verify(result.certificate, problem).lower_bound <= least


def test_many_parts_are_bundled():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(205)], 0, 1)
    problem.set_objective(x[:100] * x[100:200])
    part_of = independent_parts.independent_parts(problem)
    assert part_of.max() == MOST_PARTS - 1
    assert np.array_equal(part_of[:100], part_of[100:200])


@pytest.fixture
def two_products():
    problem = popsparse.Problem()
    x = problem.add_real(list("abcd"), -1, [1, 2, 3, 4])
    problem.set_objective(x[0] * x[2] + x[1] * x[3] + 0.5)
    return problem, Parts(np.array([0, 1, 0, 1]), (Proof((), TermByTerm()),) * 2)


def test_the_constant_counts_once(two_products):
    problem, parts = two_products
    assert -6.5 - 1e-9 < parts.proved_bound(problem) <= -6.5


@pytest.mark.parametrize(
    "part_of", [[0, 0, 1, 1], [0, 1, 0], [0, 2, 0, 2], [0, -1, 0, -1], [0, 0, 0, 0], [[0, 1]] * 2]
)
def test_other_parts_are_rejected(two_products, part_of):
    problem, parts = two_products
    with pytest.raises(MismatchError):
        replace(parts, part_of=np.array(part_of)).proved_bound(problem)


def test_a_missing_proof_or_a_joining_constraint_is_rejected(two_products):
    problem, parts = two_products
    with pytest.raises(MismatchError):
        replace(parts, proofs=parts.proofs[:1]).proved_bound(problem)
    problem.require_nonnegative(problem.identity()[:2].sum())
    with pytest.raises(MismatchError, match="joins"):
        parts.proved_bound(problem)


def test_swapped_proofs_do_not_verify():
    problem, _ = knapsacks(2)
    certificate = popsparse.minimize(problem, threads=1).certificate
    proof = certificate._proof
    swapped = replace(proof.conclusion, proofs=proof.conclusion.proofs[::-1])
    forged = replace(certificate, _proof=replace(proof, conclusion=swapped))
    assert math.isfinite(certificate.bound)
    assert not popsparse.verify(forged, problem).valid
