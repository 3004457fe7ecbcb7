from itertools import product

import numpy as np
import pytest

import popsparse
from popsparse.local.annealing import Annealer


@pytest.mark.parametrize("seed", range(8))
def test_a_few_runs_find_what_enumeration_finds(seed):
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(12)], 0, 1, discrete=True)
    triples, weights = random.integers(12, size=(3, 60)), random.normal(size=60)
    problem.set_objective(x[triples[0]] * x[triples[1]] * x[triples[2]] * weights)
    points = np.array(list(product((0, 1), repeat=12)))
    if seed % 2:
        problem.require_zero(x.sum_by(np.arange(12) // 3, 4) - 1)
        points = points[np.all(points.reshape(-1, 4, 3).sum(2) == 1, axis=1)]
    annealer = Annealer(problem)
    found = np.array([annealer(random.random(12) + 0j).real for _ in range(8)])
    assert all((point == points).all(1).any() for point in found)
    ours, least = ((own[:, triples].prod(1) @ weights).min() for own in (found, points))
    assert ours == pytest.approx(least)
