"""The queue loses no point, works where bounds have moved, and its record replays to its box."""

import itertools
import math

import numpy as np
import pytest

import popsparse
from popsparse.certificate.linear.model import FIRST_VARIABLE
from popsparse.certificate.linear.narrowing import EMPTY
from popsparse.relaxation.linear.prover import Prover, Region

GRID = np.array(list(itertools.product(range(-3, 4), repeat=4)))


def random_problem(seed):
    """With its feasible points among those of the grid."""
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    (problem.add_integer if seed % 2 else problem.add_real)(list("abcd"), -3, 3)
    x, point, holds = problem.identity(), GRID[random.integers(len(GRID))], np.ones(len(GRID), bool)
    problem.set_objective(x.sum())
    for row in range(4):
        (i, j, k), (a, b) = random.integers(4, size=3).tolist(), random.integers(1, 5, 2) * [1, -1]
        level = float(a * point[i] * point[j] + b * point[k])
        values = a * GRID[:, i] * GRID[:, j] + b * GRID[:, k] - level
        holds &= values >= 0 if row else values == 0
        require = problem.require_nonnegative if row else problem.require_zero
        require(x[i] * x[j] * float(a) + x[k] * float(b) - level)
    return problem, GRID[holds]


@pytest.mark.parametrize("seed", range(20))
def test_no_point_is_lost_and_the_record_gives_the_same_box(seed):
    problem, points = random_problem(seed)
    prover = Prover(problem)
    region = prover.whole
    for variable in range(4):
        again = Region(region.box.copy(), region.start)
        assert prover.deduce(region) != EMPTY
        prover.apply(again, region.deductions[-1])
        assert np.array_equal(again.box, region.box)
        lower, upper = region.box[:, prover.variables]
        assert np.all((lower <= points) & (points <= upper))
        middle = float(points[0, variable])
        region = prover.side_of(region, FIRST_VARIABLE + variable, middle, 0)
        points = points[points[:, variable] <= middle]


def chain(length):
    """x₀ < x₁ < … in whole numbers, with room for ten more, and the rows in a random order."""
    problem = popsparse.Problem()
    x = problem.add_integer([f"x{k}" for k in range(length)], 0, length + 9)
    order = np.random.default_rng(0).permutation(length - 1)
    problem.require_nonnegative(x[order + 1] - x[order] - 1)
    problem.set_objective(x[0])
    return Prover(problem)


def test_a_split_is_followed_to_the_end_of_a_chain_and_no_further():
    prover, steps = chain(2000), np.arange(2000.0)
    prover.whole.box[:, prover.variables] = steps, steps + 10
    prover.deduce(prover.whole)
    works = []
    for variable in (1990, 0):
        child = prover.side_of(prover.whole, FIRST_VARIABLE + variable, variable + 2.5, 1)
        before = prover.program.work
        prover.deduce(child)
        works.append(prover.program.work - before)
        assert np.array_equal(child.box[0, prover.variables], steps + 3 * (steps >= variable))
    assert 10 * works[0] < works[1]


def test_a_probe_changes_and_records_nothing():
    prover, first = chain(5), np.array([FIRST_VARIABLE])
    prover.deduce(prover.whole)
    box = prover.whole.box.copy()
    found = prover.probe(prover.whole.box, first, np.array([10.0]), np.array([math.inf]))
    assert found[:, prover.variables].tolist() == [[10, 11, 12, 13, 14]] * 2
    assert (
        prover.probe(box, first + np.array([0, 2]), np.array([4.0, 5.0]), np.array([4.0, 5.0]))
        is None
    )
    assert prover.probe(box, first, np.array([11.0]), np.array([11.0])) is None
    assert np.array_equal(prover.whole.box, box)
    assert len(prover.whole.deductions) == 1


def test_a_cycle_that_creeps_is_cut_short():
    problem = popsparse.Problem()
    x = problem.add_integer(["a", "b"], 0, 10**9)
    problem.require_nonnegative(x - x[[1, 0]] - 1)
    problem.set_objective(x[0])
    prover = Prover(problem)
    prover.deduce(prover.whole)
    assert 0 < len(prover.whole.deductions[0].causes) < 100
