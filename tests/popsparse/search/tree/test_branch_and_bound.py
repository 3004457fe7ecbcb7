import numpy as np
import pytest
import sympy as sp
from random_integer_problems import disagreement

import popsparse
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem
from popsparse.plugins.relaxations import linear_tree, moment_hierarchy
from popsparse.relaxation.linear.prover import Prover
from popsparse.search.tree import search
from popsparse.search.tree.growth import Grower
from popsparse.search.tree.inspection import Inspector
from popsparse.search.tree.search import TreeSearch

x, y, z = sp.symbols("x y z")


class Known:
    """An incumbent that is given its cost."""

    def __init__(self, cost):
        self._cost = cost

    def cost(self):
        return self._cost

    def point(self):
        return None

    def allowed_gap(self, cost):
        return 1e-6 * (1 + abs(cost))

    def offer(self, point):
        return False

    def descend(self, point):
        return 0


def bound_of(objective, constraints=(), cost=np.inf, work=1e6, branch=True, **domains):
    problem = user_problem(from_sympy(objective, constraints, False, **domains)).problem
    tree = TreeSearch(problem, Known(cost), branch=branch)
    tree.advance(work)
    proved = tree.proof().proved_bound(problem)
    assert proved >= tree.bound()
    return proved


def knapsack(count=24):
    random, problem = np.random.default_rng(1), popsparse.Problem()
    n = problem.add_integer([f"n{k}" for k in range(count)], 0, 3)
    weights = random.integers(20, 90, count)
    problem.require_zero((n * weights).sum() - 811)
    problem.set_objective(n * n[random.permutation(count)] * random.integers(-9, 9, count))
    return problem


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_agree_with_enumeration(seed):
    assert disagreement(seed) is None


def test_the_three_ways_to_say_integer():
    n, problem = sp.Symbol("n", integer=True), popsparse.Problem()
    problem.set_objective((problem.add_integer(["n"]) - 2.75) ** 2)
    results = [
        popsparse.minimize((n - 2.75) ** 2),
        popsparse.minimize((x - 2.75) ** 2, integer=[x]),
        popsparse.minimize(problem),
    ]
    for result in results:
        assert (result.status, result.upper_bound) == ("optimal", 1 / 16)
        assert list(result.minimizers[0].values()) == [3]
    assert not popsparse.verify(results[1].certificate, (x - 2.75) ** 2).valid


def test_no_whole_point_is_proved():
    result = popsparse.minimize(x, [sp.Eq(x**2 + y**2, 21)], integer=[x, y])
    assert result.status == "infeasible"
    assert popsparse.verify(result.certificate, x, [sp.Eq(x**2 + y**2, 21)], integer=[x, y]).valid


def test_the_roots_relaxation_is_there_although_the_tree_needed_none():
    result = popsparse.minimize(x**2 - x * y + y**2 - 3 * x, bounds=(-2, 3), integer=[x, y])
    assert (result.upper_bound, result.order) == (-3, None)
    assert result.relaxation.order == 1
    assert result.sos_decomposition().free_symbols == {x, y}


def test_haverlys_pooling_problem():
    """Haverly (1978): the greatest profit is 400."""
    a, b, cx, cy, px, py, q = sp.symbols("a b cx cy px py q", nonnegative=True)
    loss = 6 * a + 16 * b + 10 * (cx + cy) - 9 * (px + cx) - 15 * (py + cy)
    rows = [sp.Eq(a + b, px + py), sp.Eq(q * (px + py), 3 * a + b), px + cx <= 100, py + cy <= 200]
    rows += [q * px + 2 * cx <= 2.5 * (px + cx), q * py + 2 * cy <= 1.5 * (py + cy), q <= 3]
    assert -400.001 < bound_of(loss, rows, cost=-399) <= -400


def test_free_variables_that_only_a_linear_program_bounds():
    """No row bounds a variable by itself, and no coefficient is a double."""
    rows = [0.1 * x + 0.3 * y <= 1, 0.1 * x - 0.7 * y <= 1, 0.3 * y - 0.9 * x <= 1]
    assert -10 < bound_of(x * y, rows, branch=False) <= -25 / 7
    # The second edge, y = (x − 10)/7, has the minimum at x = 5.
    assert -25 / 7 - 1e-4 < bound_of(x * y, rows) <= -25 / 7


def test_a_convex_quadratic_is_boxed_by_the_cutoff():
    cost = (x + 2 * y - 3.3) ** 2 + (x + 2.1 * y + z - 0.4) ** 2 + (z - y) ** 2 / 10
    least = min(
        float(cost.subs({x: i, y: j, z: k}))
        for i in range(3, 12)
        for j in range(-4, 1)
        for k in range(-4, 0)
    )
    assert bound_of(cost, cost=least + 1, integer=[x, y, z]) == pytest.approx(least, abs=1e-9)


def test_a_product_that_must_vanish_is_split_although_its_factors_have_no_box():
    rows = [sp.Eq(x * y, 0), x >= 0, y >= 0, z >= 1 - x, z >= 2 - y, z >= 0]
    assert bound_of(z, rows) == 1


def test_odd_cycles_close_the_cut_of_a_ring_with_no_branching():
    b = sp.symbols("b:9")
    cut = sum(b[k] + b[k - 1] - 2 * b[k] * b[k - 1] for k in range(9))
    assert bound_of(-cut, binary=b, branch=False) == -8


def test_a_run_is_repeatable_and_its_certificate_is_stored(tmp_path):
    first, second = (popsparse.minimize(knapsack(), threads=1) for _ in range(2))
    assert first.status == "optimal"
    assert (first.lower_bound, first.minimizers) == (second.lower_bound, second.minimizers)
    first.certificate.save(tmp_path / "tree")
    assert popsparse.verify(tmp_path / "tree", knapsack()).lower_bound == first.lower_bound


def test_a_tree_at_its_size_limit_keeps_its_bound(monkeypatch):
    problem = user_problem(knapsack()).problem
    monkeypatch.setattr(search, "MAX_BYTES", 30_000)
    tree = TreeSearch(problem, Known(np.inf))
    tree.advance(np.inf)
    assert "limit" in tree.stopped
    assert tree.open_count() > 1
    assert tree.proof().proved_bound(problem) == tree.bound() > -np.inf


def test_ctrl_c_keeps_the_trees_bound(monkeypatch):
    step, least = Grower.step, popsparse.minimize(knapsack()).upper_bound

    def interrupted(self):
        if len(self.nodes) > 4:
            raise KeyboardInterrupt
        return step(self)

    monkeypatch.setattr(Grower, "step", interrupted)
    result = popsparse.minimize(knapsack())
    assert "interrupted" in result.reason
    assert 1.5 * least < result.lower_bound < least
    assert popsparse.verify(result.certificate, knapsack()).valid


def test_a_moment_relaxation_is_split_where_no_order_is_left(monkeypatch):
    """Order 2 leaves a gap on these squared autocorrelations, whose least sum enumeration gives."""
    monkeypatch.setattr(moment_hierarchy.MomentHierarchy, "_next", lambda *_: None)
    monkeypatch.setattr(linear_tree, "is_for_a_tree", lambda _: False)
    count, lines = 11, []
    s = sp.symbols(f"s:{count}")
    energy = sum(sum(s[i] * s[i + k] for i in range(count - k)) ** 2 for k in range(1, count))
    signs = 2 * np.indices((2,) * count).reshape(count, -1) - 1
    least = sum((signs[k:] * signs[:-k]).sum(0) ** 2 for k in range(1, count)).min()
    result = popsparse.minimize(
        energy + s[0] * s[1] / 7, spin=s, cuts=False, on_progress=lines.append
    )
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(least - 1 / 7)
    assert "smaller boxes" in lines[-1]
    assert popsparse.verify(result.certificate, energy + s[0] * s[1] / 7, spin=s).valid


def test_perspective_cuts_close_a_switched_square_with_no_branching():
    """Either x = 0 costs 0, or x = 2 costs 4 − 8 + 5. Tangents alone would give −3.0625."""
    rows = [x >= 0, x <= 10 * y]
    assert bound_of(x**2 - 4 * x + 5 * y, rows, binary=[y], branch=False) > -1e-3


def test_a_rounded_point_is_repaired_by_the_cheapest_steps():
    """From (0, 0), x + y ≥ 5 is met most cheaply at (4, 1), which costs 20."""
    statement = from_sympy(x**2 + 4 * y**2, [x + y >= 5], False, (0, 9), integer=[x, y])
    found, _ = Inspector(Prover(user_problem(statement).problem)).repaired(np.zeros(2), 1e5)
    assert (found.point.tolist(), found.cost, found.miss) == ([4, 1], 20, 0)
