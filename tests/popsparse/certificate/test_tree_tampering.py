"""A tree that was changed is rejected, or else proves only what is true."""

import math
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

import popsparse
from popsparse.algebra import intervals
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.encoding import decoded, encoded
from popsparse.certificate.identity_arrays import Arrays
from popsparse.certificate.linear.root import Deductions, SplitCuts
from popsparse.model.user_problem import user_problem
from popsparse.relaxation.linear import whole_box
from popsparse.relaxation.linear.prover import Prover
from popsparse.search.tree.search import TreeSearch


class NoPoint:
    def cost(self):
        return math.inf

    def point(self):
        return None

    def allowed_gap(self, cost):
        return 0.0

    def offer(self, point):
        return False

    def descend(self, point):
        return 0


@pytest.fixture(scope="module")
def grown():
    """A problem, its minimum by enumeration, and a tree that proves it."""
    random, problem = np.random.default_rng(3), popsparse.Problem()
    n = problem.add_integer(list("abcdef"), -2, 3)
    weights, costs = random.integers(3, 30, (2, 6)), random.integers(-9, 9, (6, 6)) / 8
    i, j = np.indices((6, 6)).reshape(2, -1)
    problem.set_objective(n[i] * n[j] * costs.ravel())
    problem.require_zero((n * weights[0]).sum() - 17)
    problem.require_nonnegative(11 - (n * weights[1]).sum())
    points = np.indices((6,) * 6).reshape(6, -1).T - 2
    points = points[(points @ weights[0] == 17) & (points @ weights[1] <= 11)]
    least, problem = ((points @ costs) * points).sum(1).min(), user_problem(problem).problem
    search = TreeSearch(problem, NoPoint())
    search.advance(math.inf)
    tree = search.proof().conclusion
    assert tree.proved_bound(problem) == least
    assert any(isinstance(event, SplitCuts) for event in tree.root.events)
    return problem, least, tree


def test_a_missing_leaf_is_rejected(grown):
    problem, _, tree = grown
    of_nodes = ("deduction_count", "first_child", "split_column", "split_point", "claimed")
    shorter = {name: getattr(tree, name)[:-1] for name in of_nodes}
    shorter["deduction_count"] = shorter["deduction_count"].copy()
    shorter["deduction_count"][-1] += tree.deduction_count[-1]
    with pytest.raises(MismatchError):
        replace(tree, **shorter).proved_bound(problem)
    skipping = np.where(np.arange(len(tree.claimed)) == 0, 3, tree.first_child)
    with pytest.raises(MismatchError, match="missing"):
        replace(tree, first_child=skipping).proved_bound(problem)


def test_a_moved_split_is_rejected(grown):
    problem, _, tree = grown
    moved = tree.split_point + 2 * (np.arange(len(tree.claimed)) == 0)
    with pytest.raises(MismatchError, match="does not follow"):
        replace(tree, split_point=moved).proved_bound(problem)


def test_a_tree_without_its_causes_is_rejected(grown):
    problem, _, tree = grown
    none = replace(tree.deductions, causes=tree.deductions.causes + 7 - tree.deductions.causes % 8)
    with pytest.raises(MismatchError, match="does not follow"):
        replace(tree, deductions=none).proved_bound(problem)
    with pytest.raises(MismatchError, match="an index"):
        replace(tree, deductions=replace(none, causes=-none.causes)).proved_bound(problem)


@pytest.mark.parametrize(
    ("more", "damage"),
    [(1, bytes), (-1, bytes), (2**40, bytes), (0.0, bytes), (0, lambda data: bytes(data)[:-1]),
     (0, lambda data: bytes(data) + b"0"), (0, lambda data: bytes(data)[::-1])],
)  # fmt: skip
def test_stored_causes_come_back_whole_or_are_refused(grown, more, damage):
    deductions, arrays = grown[2].deductions, []
    node = encoded(deductions, Deductions, arrays)

    def read():
        data = memoryview(b"".join(array.tobytes() for array in arrays))
        return decoded(node, Deductions, Arrays(data, list(map(len, arrays))))

    assert np.array_equal(read().causes, deductions.causes)
    assert arrays[-1].nbytes < deductions.causes.nbytes / 2
    node[1]["causes"] += more
    arrays[-1] = np.frombuffer(damage(arrays[-1]), "u1")
    with pytest.raises(popsparse.InputError):
        read()


def test_a_tightening_that_does_not_follow_is_rejected():
    problem = popsparse.Problem()
    v = problem.add_real(["x", "y"], -10, 10)
    problem.require_nonnegative(1 - v[0] - v[1] * [1, -1])
    problem.set_objective(v[0] * v[1])
    prover = Prover(problem)
    for stage in (whole_box.bound_whole, whole_box.tighten_whole):
        list(stage(prover))
    step, _ = prover.tightening()
    assert step.apply(problem).variables.upper[0] == pytest.approx(1)
    with pytest.raises(MismatchError, match="claims for x"):
        replace(step, claimed=step.claimed - [0, 0, 1e-6, 0]).apply(problem)
    with pytest.raises(MismatchError, match="claims for x"):
        replace(step, root=replace(step.root, events=())).apply(problem)
    prover.cutoff = -1.0
    prover.deduce(prover.whole)
    with pytest.raises(MismatchError, match="cutoff"):
        replace(prover.tightening()[0], cutoff=0.0).apply(problem)


def mutated(part, random):
    """With one number of one array changed."""
    if isinstance(part, tuple):
        if not part:
            return part
        k = random.integers(len(part))
        return (*part[:k], mutated(part[k], random), *part[k + 1 :])
    if is_dataclass(part):
        name = random.choice([field.name for field in fields(part)])
        return replace(part, **{name: mutated(getattr(part, name), random)})
    array = part.copy()
    if len(array):
        k, far = random.integers(len(array)), [np.inf, 1e300] if array.dtype == float else [2**30]
        array[k] = random.choice([0, -1, -array[k], array[k] + 1, array[k] - 1, *far])
    return array


def test_no_change_proves_more_than_the_minimum(grown):
    problem, least, tree = grown
    random, rejected = np.random.default_rng(0), 0
    unclaimed = replace(tree, claimed=np.full(len(tree.claimed), -np.inf))
    for _ in range(300):
        changed = replace(unclaimed, root=mutated(tree.root, random))
        try:
            assert mutated(changed, random).proved_bound(problem) <= least
        except MismatchError:
            rejected += 1
    assert 30 < rejected < 290


def test_rounding_goes_one_way_and_keeps_exact_results():
    random = np.random.default_rng(0)
    sizes = 10.0 ** random.choice([-310, -160, -3, 0, 0, 3, 150], (500, 2))
    for a, b in (random.normal(size=(500, 2)) * sizes).tolist():
        x, y = Fraction(a), Fraction(b)
        assert intervals.add_down(a, b) <= x + y <= intervals.add_up(a, b)
        assert intervals.multiply_down(a, b) <= x * y <= intervals.multiply_up(a, b)
        assert x / abs(y) <= intervals.divide_up(a, abs(b))
        low, high = Fraction(intervals.root_down(abs(a))), Fraction(intervals.root_up(abs(a)))
        assert low**2 <= abs(x) <= high**2
    assert intervals.add_up(0.5, 0.25) == intervals.divide_up(3.0, 4.0) == 0.75
    assert intervals.multiply_up(0.0, math.inf) == 0
    assert intervals.multiply_up(-1e200, 1e200) > -math.inf
