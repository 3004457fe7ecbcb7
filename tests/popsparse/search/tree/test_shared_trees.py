"""One tree over threads, over two runs, and over the workers of a cluster."""

import itertools
import os
import signal
import threading

import numpy as np
import pytest

import popsparse
from popsparse.search.tree import checkpoint, cluster, search
from popsparse.search.tree.growth import Grower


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
    """The thread of each node. Its `limit`, once it is reached, is a crash."""

    class Steps(list):
        limit = None

    made, step = Steps(), Grower.step

    def counted(self):
        if len(made) == made.limit:
            raise SystemError
        made.append(threading.get_ident())
        return step(self)

    monkeypatch.setattr(Grower, "step", counted)
    return made


def test_two_threads_grow_one_tree(monkeypatch, steps):
    monkeypatch.setattr(search, "_ALONE", 0)
    problem, least = market_split()
    assert_solved(popsparse.minimize(problem, threads=2), problem, least)
    assert len(set(steps)) > 1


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


def test_a_killed_worker_costs_only_its_subtree(monkeypatch):
    from acopf.studies.cluster import local_cluster

    monkeypatch.setattr(cluster, "_QUEUED_FOR_A_WORKER", 1)
    (problem, least), exchange, killed = market_split(), cluster.Cluster.exchange, []
    with local_cluster(2, 1) as client:
        processes = list(client.run(os.getpid).values())

        def with_a_loss(self, *arguments):
            exchange(self, *arguments)
            if len(self._sent) == 2 and not killed:
                killed.append(processes[0])
                os.kill(processes[0], signal.SIGKILL)

        monkeypatch.setattr(cluster.Cluster, "exchange", with_a_loss)
        address = client.scheduler.address
        result = popsparse.minimize(problem, threads=1, scheduler=address, time_limit=300)
    assert killed
    assert result.certificate._proof.conclusion.proofs
    assert_solved(result, problem, least)
