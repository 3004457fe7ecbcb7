"""Subtrees on the workers of a Dask cluster. Each comes back as a proof for its leaf's box."""

import math
import pickle
from contextlib import suppress
from typing import Any, NamedTuple

from popsparse.certificate.linear.tree import on_box
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem
from popsparse.model.user_problem import user_problem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Floats
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.runtime.extras import require_extra
from popsparse.runtime.machine import blas_threads
from popsparse.search.loop import Search
from popsparse.search.primal import Primal
from popsparse.search.tree.incumbent import Incumbent, JudgedIncumbent
from popsparse.search.tree.nodes import Node, Nodes
from popsparse.search.tree.search import TreeSearch

_CONNECT_SECONDS = 10
_QUEUED_FOR_A_WORKER = 8
"""A subtree is sent only while so many wait, so that none is a large part of what is left."""
_BETWEEN_LOOKS = 3e5
"""The work after which a worker asks for the best cost again."""
_CALLED_OFF = -math.inf


class _Task(NamedTuple):
    problem: Problem
    gap: float
    absolute_gap: float
    seconds: float
    cost: Any
    """A Dask variable."""


class _Outcome(NamedTuple):
    proof: Proof
    bound: float
    point: Floats | None
    node_count: int
    checking_seconds: float


class Cluster:
    """A subtree whose worker is lost goes to another worker, or else back to the queue."""

    def __init__(self, address: str, search: Search, incumbent: Incumbent) -> None:
        require_extra("batch", "distributed", "A scheduler")
        from distributed import Client, Variable

        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"There is no Dask scheduler at {address}: {error}") from None
        self._search, self._incumbent = search, incumbent
        self._cost, self._shared_cost = Variable(client=self._client), math.nan
        self._sent: list[tuple[Any, Nodes, Node]] = []
        self._kept: set[int] = set()
        """Nodes that came back unfinished, and are not sent again."""
        self.node_count, self.checking_seconds = 0, 0.0

    def exchange(self, problem: Problem, nodes: Nodes, seconds: float) -> None:
        """Take in the finished subtrees, and give each idle worker one of the best nodes."""
        workers = self._workers()
        for sent in list(self._sent):
            future, own, node = sent
            if future.done() or not workers or own is not nodes:
                self._sent.remove(sent)
                if own is nodes:
                    self._take_in(future, nodes, node)
                future.release()
        while len(self._sent) < workers and nodes.queued_count() > _QUEUED_FOR_A_WORKER * workers:
            best = nodes.take()
            assert best
            if best.negated_number in self._kept:
                return nodes.put_back(best)
            gaps = self._search.gap, self._search.absolute_gap
            task = _Task(on_box(problem, best.region.box), *gaps, seconds, self._cost)
            self._sent.append((self._client.submit(_subtree, task, pure=False), nodes, best))
        return None

    def close(self) -> None:
        with suppress(Exception):  # The scheduler may be gone.
            if self._client.status == "running":
                self._cost.set(_CALLED_OFF)
        self._client.close()

    def _workers(self) -> int:
        """Their number, once they can see the best cost. With no scheduler there are none."""
        if self._client.status != "running":
            return 0
        try:
            if self._shared_cost != (cost := self._incumbent.cost()):
                self._cost.set(cost)
                self._shared_cost = cost
            return len(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError):
            return 0

    def _take_in(self, future: Any, nodes: Nodes, node: Node) -> None:
        incumbent, outcome = self._incumbent, None
        if future.status == "finished":
            with suppress(Exception):  # Its worker may have been lost just now.
                outcome = future.result(timeout=_CONNECT_SECONDS)
        if outcome and outcome.point is not None and not incumbent.offer(outcome.point):
            incumbent.descend(outcome.point)
        cost = incumbent.cost()
        if outcome and outcome.bound >= cost - incumbent.allowed_gap(cost):
            nodes.close(node, outcome.proof, outcome.bound, len(pickle.dumps(outcome.proof)))
            self.node_count += outcome.node_count
            self.checking_seconds += outcome.checking_seconds
        else:
            self._kept.add(node.negated_number)
            nodes.put_back(node)


def _subtree(task: _Task) -> _Outcome:
    search, root = Search(gap=task.gap, absolute_gap=task.absolute_gap), Transformed(task.problem)
    with blas_threads(1):
        user = user_problem(task.problem)
        primal = Primal(user, root, search)
        incumbent = JudgedIncumbent(user, root, primal, search)
        tree, deadline = TreeSearch(task.problem, incumbent, is_subtree=True), now() + task.seconds
        while not tree.stopped and now() < deadline:
            incumbent.known_elsewhere = task.cost.get(timeout=_CONNECT_SECONDS)
            if incumbent.known_elsewhere == _CALLED_OFF:
                break
            tree.advance(tree.work + _BETWEEN_LOOKS, deadline)
    point = primal.best.values.real if primal.best else None
    return _Outcome(tree.proof(), tree.bound(), point, tree.node_count, tree.checking_seconds())
