"""The tree as a source of bounds for the search loop, sharing its time with moment relaxations."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.runtime.machine import available_cores
from popsparse.search.context import Context
from popsparse.search.loop import TIME_LIMIT, Bound
from popsparse.search.tree.checkpoint import Checkpoint
from popsparse.search.tree.cluster import Cluster
from popsparse.search.tree.heuristics import descent_work, term_count
from popsparse.search.tree.incumbent import JudgedIncumbent
from popsparse.search.tree.search import TreeSearch

_MOST_TERMS = 100_000
_WORK_OF_A_SECOND = 1e6
_FEW_VARIABLES, _AT_ONCE = 8, 0.5
"""With so few, moment relaxations go first for so many seconds: they also find every minimizer."""
_MANY_VARIABLES = 1000
_FIRST_TURN = 0.5
_LONG = 0.2
"""Of the time. The tree gives a cheap bound before any relaxation that would take more."""
_SHARES = 1 / 8, 6.0
"""The least and the most seconds of the tree for each second of the moment relaxations."""
_LEAST_SHARE = 0.15
"""Of the time that is left: what the tree may take even if a relaxation needs all of it."""


class _OvertakenError(Exception):
    """The tree has closed the gap, or has used up the time for a moment relaxation."""


def is_for_a_tree(problem: Problem) -> bool:
    """Real variables, no matrix inequality, and not too many terms."""
    return (
        len(problem.variables) > 0
        and not problem.variables.is_complex.any()
        and all(family.kind != Kind.SEMIDEFINITE for family in problem.constraints)
        and term_count(problem) <= _MOST_TERMS
    )


class TreeRounds:
    """The tree's bound is handed out only at its end, since the whole proof is checked first."""

    def __init__(self, context: Context) -> None:
        self._context, self._search, self._root = context, context.search, context.root
        self._tree: TreeSearch | None = None
        self._incumbent = JudgedIncumbent(context.primal, context.search, context.root)
        path = context.options.checkpoint
        self._checkpoint = None if path is None else Checkpoint(path, context)
        self._cluster: Cluster | None = None
        self._moment_seconds, self._handed_out, self._reported = 0.0, -math.inf, now()

    def beside(self, moment_bounds: Iterator[Bound]) -> Iterator[Bound]:
        """Those bounds, with a turn for the tree before each, and then the tree to its end."""
        context = self._context
        if context.options.order is not None or not is_for_a_tree(self._root.problem):
            if self._checkpoint or context.options.scheduler is not None:
                raise InputError(
                    "checkpoint and scheduler are for a tree, which takes real variables, "
                    f"no matrix inequality and at most {_MOST_TERMS:,} terms."
                )
            yield from moment_bounds
            return
        context.give_way = self._take_turn
        if self._checkpoint and (stored := self._checkpoint.load()):
            try:
                self._planted().resume(stored)
            except MismatchError as error:
                raise InputError(
                    f"{self._checkpoint.path}: it cannot be resumed: {error}."
                ) from None
        if context.options.scheduler is not None:
            self._cluster = Cluster(context.options.scheduler, self._search, self._incumbent)
        with suppress(_OvertakenError, TooLargeError):
            self._take_turn(0.0)
            yield from moment_bounds
        if not self._search.is_settled():
            self._advance(lambda: math.inf, lambda: 0.0)
            late = f"the time limit of {context.budget:g} s was reached"
            late = late if context.options.time_limit is None else TIME_LIMIT
            self._search.stopped = (self._tree and self._tree.stopped) or late
        yield from self._latest()

    def finish(self) -> list[Bound]:
        """The bound of a tree that Ctrl-C may have stopped between two of its records."""
        if self._cluster:
            self._cluster.close()
        with suppress(MismatchError):
            latest = self._latest()
            if self._checkpoint and self._tree:
                self._checkpoint.save(self._tree)
            return latest
        return []

    def _take_turn(self, seconds: float) -> None:
        """Before a moment relaxation that is predicted to take so long."""
        problem, descents = self._root.problem, len(self._context.primal.ends)
        self._moment_seconds += seconds
        spent = (descents - self._incumbent.descents) * descent_work(problem) / _WORK_OF_A_SECOND
        spent += self._moment_seconds
        if self._waits(seconds) or self._search.is_settled():
            return
        kept = min(1.5 * seconds, (1 - _LEAST_SHARE) * self._context.seconds_left())
        self._advance(
            lambda: _FIRST_TURN + self._share() * spent, lambda: kept * (self._share() <= 1)
        )
        assert self._tree
        cost = self._search.best_cost()
        if self._tree.bound() >= cost - self._search.allowed_gap(cost) or self._search.is_settled():
            raise _OvertakenError
        if self._seconds_left() < kept / 2 and self._share() > 1:
            raise _OvertakenError

    def _advance(self, seconds: Callable[[], float], kept: Callable[[], float]) -> None:
        """Until the tree has worked so many seconds in all, or only the kept ones are left."""
        tree = self._planted()
        while not tree.stopped and tree.work < (work := seconds() * _WORK_OF_A_SECOND):
            left = self._seconds_left()
            if left <= kept() or self._search.is_settled():
                return
            tree.advance(min(work, tree.work + _WORK_OF_A_SECOND / 10), now() + left)
            if self._cluster and (growing := tree.growing()):
                self._cluster.exchange(*growing, left)
            if self._checkpoint:
                self._checkpoint.save_if_due(tree)
            self._context.history.note_tree(tree.bound(), self._node_count())
            if now() > self._reported + 1:
                self._reported = now()
                self._context.report(self._name(), tree.bound())

    def _planted(self) -> TreeSearch:
        options = self._context.options
        self._tree = self._tree or TreeSearch(
            self._root.problem,
            self._incumbent,
            branch=options.branching,
            threads=options.threads or available_cores(),
        )
        return self._tree

    def _seconds_left(self) -> float:
        """Less those for the check of the tree's proof."""
        remote = self._cluster.checking_seconds if self._cluster else 0.0
        return self._context.seconds_left() - self._planted().checking_seconds() - remote

    def _node_count(self) -> int:
        return 1 + self._planted().node_count + (self._cluster.node_count if self._cluster else 0)

    def _name(self) -> str:
        return f"tree of {self._node_count()} nodes, {self._planted().open_count()} open"

    def _waits(self, seconds: float) -> bool:
        """Whether the problem is of a kind that the first moment relaxations tend to close."""
        problem, context = self._root.problem, self._context
        own = problem.variables
        if self._tree or own.integer.any() or seconds > _LONG * context.budget:
            return False
        if len(own) <= _FEW_VARIABLES:
            return self._moment_seconds <= _AT_ONCE
        is_mixed = own.discrete.any() and not own.discrete.all()
        parts = [problem.objective, *(family.polynomials for family in problem.constraints)]
        is_quadratic = all(part.degrees().max(initial=0) <= 2 for part in parts)
        return not (context.attempts or is_mixed or (is_quadratic and len(own) <= _MANY_VARIABLES))

    def _share(self) -> float:
        """The method with the smaller gap gets more of the time, by the ratio of the gaps."""
        tree, cost = self._tree, self._search.best_cost()
        moments = max((attempt.bound for attempt in self._context.attempts), default=None)
        if self._root.problem.variables.integer.any():
            return _SHARES[1]
        if tree is None or moments is None:
            return 1.0
        ours, theirs = cost - tree.bound(), cost - moments
        if theirs == math.inf:
            return _SHARES[1] if tree.bound() >= moments else 1.0
        return min(max(theirs / max(ours, 1e-300), _SHARES[0]), _SHARES[1])

    def _latest(self) -> list[Bound]:
        """The tree's bound, if that is news."""
        tree, best = self._tree, self._search.best_bound()
        known = max(self._handed_out, best.value if best.certificate else -math.inf)
        if tree is None or tree.bound() <= known:
            return []
        self._handed_out, own = tree.bound(), tree.proof()
        proof = Proof(self._root.steps + own.steps, own.conclusion)
        return [self._context.proved(proof, source=self._name())]
