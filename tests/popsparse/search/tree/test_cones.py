import math

import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear.cones import ConeCuts
from popsparse.plugins import registry
from popsparse.relaxation.linear.prover import Prover
from popsparse.search.tree.inspection import Inspector

x, y, z, t = sp.symbols("x y z t")


@pytest.fixture(autouse=True)
def only_linear_bounds(monkeypatch):
    kept = [k for k in registry._PLUGINS if k.name in ("tree", "convex descent")]
    monkeypatch.setattr(registry, "_PLUGINS", tuple(kept))


@pytest.mark.parametrize(
    ("objective", "constraints", "bounds", "least"),
    [
        (x + 4 * y, [x * y >= 9], (0.1, 50), 12),
        (-x - 4 * y, [x * y >= 9], (-50, -0.1), 12),
        (x + 9 / x + y + 16 / y, [], (0.1, 50), 14),
        (x - 9 * x / (1 + x), [], (0, 50), -4),  # at x = 2
        (x**2 / y + y - z, [x >= z + 1, z >= 0], {x: (0, 9), y: (0.1, 9), z: (0, 9)}, 2),
        (sp.sqrt(x**2 + y**2 + 1) - 0.6 * x, [], (-9, 9), 0.8),
        (x + y - 1.5 * sp.sqrt(x * y), [x + y >= 4], (0, 9), 1),
        (t, [(x - 3) ** 2 + (y - x) ** 2 + z**2 <= t**2, y + z <= 0], (0, 9), math.sqrt(4.5)),
        (
            t + x / 4,
            [t * (9 - x - y) >= x + y, x + y >= 6],
            {x: (0, 4), y: (0, 4), t: (0, 99)},
            2.5,
        ),
    ],
)
def test_a_convex_problem_closes_at_the_root(objective, constraints, bounds, least):
    result = popsparse.minimize(objective, constraints, bounds=bounds, branching=False, gap=0.01)
    assert result.status == "optimal"
    assert result.lower_bound <= least == pytest.approx(result.upper_bound, abs=1e-6)
    verdict = popsparse.export(result.certificate, objective, constraints, bounds=bounds)
    assert verdict.valid, verdict.reason


def test_the_side_that_is_not_convex_is_left_to_the_tree():
    """With x and y of either sign, x·y ≥ 1 has two parts, and no tangent holds for both."""
    result = popsparse.minimize(x + 2 * y + x * x, [x * y >= 1], bounds=(-4, 4), gap=0.01)
    assert result.lower_bound <= -8.25 == pytest.approx(result.upper_bound)


@pytest.mark.parametrize("seed", range(20))
def test_no_tangent_that_the_checker_takes_cuts_off_a_feasible_point(seed):
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    floor, constant = random.choice([0, 0, -0.3]), random.choice([-1, 0, 0.5])
    u, v = problem.add_real(["u", "v"], floor, 3)
    s, depths = problem.add_real(["r", "s"], -2, 2), random.uniform(0.2, 3, 2)
    problem.require_nonnegative(1.5 * u * v - (s * s * depths).sum() + constant)
    problem.set_objective(u + v)
    prover = Prover(problem)
    root, at = prover.root, Inspector(prover).columns_at
    points = random.uniform([floor, floor, -2, -2], [3, 3, 2, 2], (3000, 4))
    slack = 1.5 * points[:, 0] * points[:, 1] - points[:, 2:] ** 2 @ depths + constant
    columns = np.array([at(own) for own in points[slack >= 0]])
    prover.deduce(prover.whole)
    model, taken = root.model, 0
    entries = np.arange(model.starts[1], model.starts[2])
    is_square = (model.left == model.right)[model.columns[entries]] & (model.high[entries] < 0)
    is_square &= model.left[model.columns[entries]] >= 0
    for _ in range(60):
        product = entries[model.high[entries].argmax()] if random.random() < 0.9 else entries[-1]
        slopes = random.normal(size=len(entries)) * (is_square | (random.random() < 0.1))
        try:
            ConeCuts(np.array([product]), random.uniform(0.2, 3, 2), slopes).apply(root, None)
        except MismatchError:
            continue
        own, taken = slice(root.model.starts[-2], None), taken + 1
        assert (columns[:, root.model.columns[own]] @ root.model.low[own]).min() >= 0
    assert 0 < taken < 60


def test_a_binary_times_a_square_that_it_switches_off_is_tight_at_the_root():
    """The switch goes by way of a second variable. Two of three units are best: 2·(4 + 2²)."""
    problem = popsparse.Problem()
    on, output, most = (
        problem.add_integer(list("abc"), 0, 1),
        *(problem.add_real([f"{name}{k}" for k in range(3)], 0, 9) for name in "pm"),
    )
    problem.require_nonnegative(most - output)
    problem.require_nonnegative(9 * on - most)
    problem.require_nonnegative(output.sum() - 4)
    problem.set_objective(on * (4 + output * output))
    result = popsparse.minimize(problem, branching=False, gap=0.01)
    assert 15.99 < result.lower_bound <= 16
    assert popsparse.export(result.certificate, problem).valid
