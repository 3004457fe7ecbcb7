"""A tree's nodes lent to workers, and what they grow grafted back on."""

import pickle
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from popsparse.runtime.arrays import Ints, SmallInts, joined
from popsparse.runtime.clock import now
from popsparse.runtime.crew import Loan
from popsparse.search.tree.growth import Grower
from popsparse.search.tree.inspection import Inspection
from popsparse.search.tree.nodes import Node
from popsparse.search.tree.subtrees import Outcome, Task, grow

_WORK, _SHORT_WORK = 3e5, 5e4
"""Of one loan, and of one made while others may soon lack nodes."""
_WORK_OF_A_BYTE = 0.05
_MOST_NODES = 64
_MOST_FINDS = 64


class _Copy(NamedTuple):
    rows: int
    shared: int
    """Recipes below this have the same numbers on every worker."""
    pickled: bytes


class Shares:
    """A worker's nodes stay held, with the bounds that they had, until it answers.

    Loans are made and landed by other threads, so Ctrl-C never leaves a graft half done.
    """

    def __init__(self, grower: Grower) -> None:
        self._prover, self._brancher, self._nodes = grower.prover, grower.brancher, grower.nodes
        self._copy = _Copy(0, 0, b"")
        self.renew()
        self._batch = 1
        self.most_lent = 0.0
        """The number of workers that may be at work."""
        self.found: deque[Inspection] = deque(maxlen=_MOST_FINDS)
        self.work = self.deducing_seconds = self._trial_work = 0.0

    def renew(self) -> None:
        """The workers' copy of the prover, once it lacks many of the cuts."""
        prover = self._prover
        if (rows := len(prover.pool.standing)) > 1.05 * self._copy.rows:
            shared = int(prover.pool.standing.max()) + 1
            pickled = pickle.dumps(prover.portable(shared), pickle.HIGHEST_PROTOCOL)
            self._copy = _Copy(rows, shared, pickled)

    def lend(self, workers: int) -> Loan | None:
        prover, nodes, (_, shared, copy) = self._prover, self._nodes, self._copy
        with nodes.lock:
            if nodes.loan_count() >= self.most_lent or now() >= prover.deadline:
                return None
            if not (lent := self._chosen(workers)):
                return None
            nodes.lend(lent)
            is_short = nodes.queued_count() < 2 * workers
        regions = [node.region.portable() for node in lent]
        used = joined([own for r in regions for own in (r.start.rows, r.multipliers[0])], np.int32)
        further = np.unique(used[used >= shared])
        for region in regions:
            region.renumber(partial(_among, shared, further))
        work = max(_SHORT_WORK if is_short else _WORK, _WORK_OF_A_BYTE * len(copy))
        experience = self._brancher.experience()._replace(
            work=self.work, trial_work=self._trial_work
        )
        limits = prover.cutoff, work, prover.deadline - now()
        task = Task(copy, prover.pool.take(further), regions, experience, *limits)
        pickled = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)
        return Loan(grow, pickled, partial(self._land, lent, shared, further))

    def _chosen(self, workers: int) -> list[Node]:
        """Every other one of the best nodes, so that good ones are left for the others."""
        nodes, taken = self._nodes, list[Node]()
        most = min(self._batch, 1 + nodes.queued_count() // (2 * workers + 2))
        while len(taken) < 2 * most - 1 and nodes.best_queued() < self._prover.cutoff:
            taken += filter(None, [nodes.take()])
        for node in taken[1::2]:
            nodes.put_back(node)
        return taken[::2]

    def _land(self, lent: list[Node], shared: int, further: Ints, pickled: bytes | None) -> None:
        outcome: Outcome | None = pickle.loads(pickled) if pickled else None
        if outcome:
            new = self._prover.pool.extend(outcome.recipes)
            numbers = joined([np.arange(shared), further, new], np.int32)
            outcome.graft.renumber(numbers.__getitem__)
        with self._nodes.lock:
            if self._nodes.end_loan(lent, is_lost=outcome is None) and outcome:
                self._take_in(lent, outcome)

    def _take_in(self, lent: list[Node], outcome: Outcome) -> None:
        self.found += outcome.found
        self._nodes.graft(lent, outcome.graft)
        self._brancher.learn(outcome.experience._replace(trial_work=0.0))
        self.work += outcome.experience.work
        self._trial_work += outcome.experience.trial_work
        self.deducing_seconds += outcome.deducing_seconds
        untouched = sum(-node.negated_number < len(lent) for node in outcome.graft.open)
        self._batch = min(max(2 * (len(lent) - untouched), 1), _MOST_NODES)


def _among(shared: int, further: Ints, recipes: SmallInts) -> SmallInts:
    moved = shared + np.searchsorted(further, recipes)
    return np.where(recipes < shared, recipes, moved).astype(np.int32)
