"""One tree over processes, over two runs, and over the workers of a cluster."""

import itertools
import math
import os
import signal
import time

import numpy as np
import pytest

import popsparse
from popsparse.plugins.branching import moment_boxes
from popsparse.plugins.heuristics.neighbourhoods import Neighbourhoods
from popsparse.plugins.moments import boxes
from popsparse.plugins.relaxations import linear_tree
from popsparse.plugins.relaxations.moment_hierarchy import MomentHierarchy
from popsparse.presolve import propagation
from popsparse.relaxation.linear.pool import Pool
from popsparse.runtime import workers
from popsparse.search import context
from popsparse.search.tree import checkpoint, frontier, sharing, subtrees
from popsparse.search.tree.growth import Grower
from popsparse.search.tree.nodes import Nodes


def market_split(seed=0):
    """Cornuéjols and Dawande's problem, which needs many nodes, and its minimum by enumeration."""
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    weights = random.integers(0, 100, (3, 14))
    targets = weights.sum(1) // 2
    n = problem.add_integer([f"n{k}" for k in range(14)], 0, 1)
    misses = problem.add_real(["a", "b", "c"], 0, 1000)
    for row, target, k in zip(weights, targets, range(3), strict=True):
        problem.require_nonnegative(((n * row).sum() - target) * [1, -1] + misses[k])
    problem.set_objective(misses)
    points = np.array(list(itertools.product((0, 1), repeat=14)))
    return problem, np.abs(points @ weights.T - targets).sum(1).min()


def assert_solved(result, problem, least):
    assert result.status == "optimal"
    assert result.lower_bound <= least == pytest.approx(result.upper_bound)
    assert popsparse.verify(result.certificate, problem).valid


@pytest.fixture
def steps(monkeypatch):
    """The nodes of this process. Its `limit`, once it is reached, is a crash."""

    class Steps(list):
        limit = None

    made, step = Steps(), Grower.step

    def counted(self):
        if len(made) == made.limit:
            raise SystemError
        made.append(self)
        return step(self)

    monkeypatch.setattr(Grower, "step", counted)
    return made


@pytest.fixture
def grafts(monkeypatch):
    """The size of each. Until one has grown, this process leaves most nodes to the workers."""
    sizes, graft, step = [], Nodes.graft, Grower.step

    def counted(self, tops, grown):
        sizes.append(len(grown.branchings))
        graft(self, tops, grown)

    def slowly(self):
        time.sleep(0.2 * (not any(sizes) and self.nodes.queued_count() > 2))
        return step(self)

    monkeypatch.setattr(Nodes, "graft", counted)
    monkeypatch.setattr(Grower, "step", slowly)
    return sizes


@pytest.fixture
def worker(monkeypatch):
    """The first that a search gets, at once."""
    monkeypatch.setattr(context, "_SECONDS_FOR_A_WORKER", 0)
    own = workers.local_worker()
    own.prepare(subtrees.load_kernels)
    hires = iter([lambda: own])
    monkeypatch.setattr(context, "local_worker", lambda: next(hires, workers.local_worker)())
    return own


def least_squares():
    """In integers, so that nodes make new tangents, and its minimum by enumeration."""
    random, problem = np.random.default_rng(0), popsparse.Problem()
    matrix = random.integers(-9, 10, (6, 9))
    targets = matrix @ random.uniform(0, 3, 9) // 1
    n = problem.add_integer([f"n{k}" for k in range(9)], 0, 3)
    misses = [(n * row).sum() - target for row, target in zip(matrix, targets, strict=True)]
    problem.set_objective(sum(miss * miss for miss in misses))
    points = np.indices([4] * 9).reshape(9, -1).T
    return problem, ((points @ matrix.T - targets) ** 2).sum(1).min()


def test_a_worker_grows_part_of_the_tree(worker, grafts):
    problem, least = market_split()
    assert_solved(popsparse.minimize(problem, threads=2), problem, least)
    assert any(grafts)


def test_lines_that_a_worker_makes_are_in_the_exact_proof(worker, grafts, monkeypatch):
    monkeypatch.setattr(MomentHierarchy, "applies", lambda _: False)
    objective, domains = "sin(3x + y) + cos(x*y) + exp(x/4) + y^2/9", {"bounds": (-6, 6)}
    result = popsparse.minimize(objective, threads=2, **domains)
    x, y = np.meshgrid(*[np.linspace(-6, 6, 1500)] * 2)
    least = np.min(np.sin(3 * x + y) + np.cos(x * y) + np.exp(x / 4) + y**2 / 9)
    assert (result.status, any(grafts)) == ("optimal", True)
    assert result.lower_bound <= least == pytest.approx(result.upper_bound, abs=1e-3)
    assert popsparse.export(result.certificate, objective, **domains).valid


def test_rows_that_a_worker_makes_are_in_the_proof(worker, grafts, monkeypatch):
    monkeypatch.setattr(sharing, "_WORK", 3e4)
    made, extend = [], Pool.extend
    monkeypatch.setattr(Pool, "extend", lambda pool, more: made.append(more) or extend(pool, more))
    monkeypatch.setattr(MomentHierarchy, "applies", lambda _: False)
    problem, least = least_squares()
    assert_solved(popsparse.minimize(problem, threads=2), problem, least)
    assert any(len(own.points) for own in made)


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_worker_that_dies_or_hangs_costs_only_its_loan(worker, grafts, monkeypatch, fate):
    monkeypatch.setattr(frontier, "_PATIENCE", 0.2)
    call, struck = worker.call, []

    def with_a_loss(function, argument):
        if grafts:
            struck.append(os.kill(worker.process.pid, getattr(signal, fate)))
        return call(function, argument)

    monkeypatch.setattr(worker, "call", with_a_loss)
    problem, least = market_split()
    assert_solved(popsparse.minimize(problem, threads=2), problem, least)
    assert struck
    worker.end()


def test_ctrl_c_keeps_what_the_workers_have_proved(worker, grafts, monkeypatch):
    step, bounds = Grower.step, []

    def interrupted(self):
        if any(grafts):
            bounds.append((self.nodes.bound(), len(self.nodes)))
            raise KeyboardInterrupt
        return step(self)

    monkeypatch.setattr(Grower, "step", interrupted)
    # During a relaxation the worker could close the tree, with no further step here.
    for kind in (MomentHierarchy, Neighbourhoods):
        monkeypatch.setattr(kind, "applies", lambda _: False)
    problem, least = market_split()
    result = popsparse.minimize(problem, threads=2)
    assert "interrupted" in result.reason
    assert bounds[0][0] - 1e-9 <= popsparse.verify(result.certificate, problem).lower_bound <= least


def test_workers_close_the_tree_during_a_relaxation(worker, monkeypatch):
    """The relaxation here never ends by itself, and this process splits no node."""
    steps, step = [], Grower.step

    def endless(self):
        own = self.context
        while not steps:
            yield math.inf
        yield 0.0
        steps.clear()
        while own.seconds_left():
            own.look_in(None)
            time.sleep(0.01)

    monkeypatch.setattr(Grower, "step", lambda self: steps.append(self) or step(self))
    monkeypatch.setattr(MomentHierarchy, "slices", endless)
    monkeypatch.setattr(linear_tree, "_SLICE", 1e-3)
    problem, least = market_split()
    assert_solved(popsparse.minimize(problem, threads=2), problem, least)
    assert not steps


def test_a_worker_bounds_boxes_by_moments(worker, monkeypatch):
    """On the whole box, rounding keeps the gap open."""
    monkeypatch.setattr(linear_tree, "is_for_a_tree", lambda _: False)
    worker.prepare(boxes.load_kernels)
    landed, land = [], moment_boxes._Boxes._land
    monkeypatch.setattr(
        moment_boxes._Boxes, "_land", lambda *own: landed.append(own[2]) or land(*own)
    )
    problem = popsparse.Problem()
    x = problem.add_real(["x"], -1e4, 1e4)
    problem.set_objective((x * x - 9e6) * (x * x - 9e6))
    result = popsparse.minimize(problem, threads=2)
    assert_solved(result, problem, 0)
    assert any(own and own.moments for own in landed)


def test_a_crashed_search_goes_on_from_its_checkpoint(tmp_path, monkeypatch, steps):
    monkeypatch.setattr(checkpoint, "_LEAST_PAUSE", 0)
    monkeypatch.setattr(checkpoint, "_PAUSE_FOR_A_SECOND", 0)
    (problem, least), path = market_split(), tmp_path / "search"
    popsparse.minimize(problem, threads=1)
    whole = len(steps)
    steps.limit = whole + 9 * whole // 10
    with pytest.raises(SystemError):
        popsparse.minimize(problem, threads=1, checkpoint=path)
    assert popsparse.verify(path, problem).lower_bound < least

    steps.clear()
    assert_solved(popsparse.minimize(problem, threads=1, checkpoint=path), problem, least)
    assert 0 < len(steps) < 0.7 * whole
    steps.clear()
    assert_solved(popsparse.minimize(problem, checkpoint=path), problem, least)
    assert not steps


def test_a_checkpoint_outlives_a_change_in_propagation(tmp_path, monkeypatch, steps):
    (problem, least), path = market_split(), tmp_path / "search"
    x = problem.identity()
    problem.require_nonnegative(500 - x[14] - x[15] - x[16])
    popsparse.minimize(problem, threads=1, checkpoint=path)
    stored = popsparse.Certificate.load(path)._proof.steps[-1].rows.tolist()
    assert stored
    steps.clear()
    monkeypatch.setattr(propagation, "_PATIENCE", 0)
    assert_solved(result := popsparse.minimize(problem, threads=1, checkpoint=path), problem, least)
    assert result.certificate._proof.steps[-1].rows.tolist() == stored
    assert not steps


def test_a_file_that_is_not_this_problems_checkpoint_is_left_alone(tmp_path):
    path, (problem, _) = tmp_path / "search", market_split()
    other = popsparse.Problem()
    other.set_objective(other.add_integer(["n"], 0, 5))
    result = popsparse.minimize(other, checkpoint=path)
    for cause in ("another problem", "not a checkpoint", "not a popsparse certificate"):
        before = path.read_bytes()
        with pytest.raises(popsparse.InputError, match=cause):
            popsparse.minimize(problem, checkpoint=path)
        assert path.read_bytes() == before
        if cause == "another problem":
            result.certificate.save(path)
        else:
            path.write_text("notes")
    with pytest.raises(popsparse.InputError, match="checkpoint is for a tree"):
        popsparse.minimize(problem, checkpoint=path, order=1)


def test_a_killed_dask_worker_costs_only_its_subtree(monkeypatch, grafts):
    from acopf.studies.cluster import local_cluster

    (problem, least), lend, killed = market_split(), sharing.Shares.lend, []
    with local_cluster(2, 1) as client:
        processes = list(client.run(os.getpid).values())

        def with_a_loss(self, count):
            loan = lend(self, count)
            if loan and any(grafts) and not killed:
                killed.append(os.kill(processes[0], signal.SIGKILL))
            return loan

        monkeypatch.setattr(sharing.Shares, "lend", with_a_loss)
        address = client.scheduler.address
        result = popsparse.minimize(problem, threads=1, scheduler=address, time_limit=300)
    assert killed
    assert_solved(result, problem, least)
