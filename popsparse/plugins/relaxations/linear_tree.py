"""Branch and bound on linear relaxations."""

import math
from collections.abc import Iterable
from contextlib import suppress

from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear.lines import FalseLinesError
from popsparse.certificate.proof import Proof
from popsparse.plugins.moments import boxes
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.search.context import WORK_OF_A_SECOND, Context
from popsparse.search.features import Features, is_mixed_integer
from popsparse.search.loop import Bound
from popsparse.search.plugin import OvertakenError, Plugin, Slices
from popsparse.search.tree.checkpoint import Checkpoint
from popsparse.search.tree.cluster import Cluster
from popsparse.search.tree.incumbent import JudgedIncumbent
from popsparse.search.tree.search import TreeSearch

_SLICE = 0.1
_HEAD_START, _WITH_CONSTRAINTS = 0.5, 1.5
"""Seconds. Most small problems need no more, and then no semidefinite solver is even loaded."""
_FAR_BEHIND = 1 / 8
"""Its least claim on the time, which falls as its gap exceeds the best one."""
_GATHERING = 0.3
"""Seconds for which the workers' last subtrees are awaited."""
_ONE_GROUP = 30
"""Variables. Beside a relaxation in so few, a core is free to start a worker for its boxes."""


def is_for_a_tree(own: Features) -> bool:
    return own.variables > 0 and not (own.is_complex or own.has_matrices)


class LinearRoot:
    """What the tree knows of the whole box, for other plug-ins."""

    def __init__(self, _: Context) -> None:
        self.prover: Prover | None = None

    def has_a_bound(self) -> bool:
        """It is proved, though the tree hands it in only at its end."""
        return self.prover is not None and self.prover.whole.bound > -math.inf


class LinearTree(Plugin):
    """Its bound is handed out only at its end, since the whole proof is checked first."""

    name, follows_root, is_exhaustive = "tree", True, True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if is_mixed_integer(own := self.features) or own.degree <= 2:
            self.head_start = _WITH_CONSTRAINTS if own.constraints else _HEAD_START
        else:
            self.weight = 0.5  # On a high degree, linear bounds are weak.
        self._root, self._handed_out, self._reported = context.root, -math.inf, now()
        self._incumbent = JudgedIncumbent(context.user, context.root, context.primal, self.search)
        path = self.options.checkpoint
        self._checkpoint = None if path is None else Checkpoint(path, context)
        self._tree: TreeSearch | None = None
        self._cluster: Cluster | None = None

    def applies(self) -> bool:
        options = self.options
        if options.order is not None or not is_for_a_tree(self.features):
            if options.needs_one_tree and self.features.variables:
                raise InputError(
                    "checkpoint and scheduler are for a tree, which takes real variables "
                    "and no matrix inequality."
                )
            return False
        return True

    def slices(self) -> Slices:
        context, counted = self.context, 0.0
        if self._checkpoint:
            self._checkpoint.resume(self._planted)
        if self.options.scheduler is not None:
            self._cluster = Cluster(self.options.scheduler)
            context.crew.on_close.append(self._cluster.close)
        yield _SLICE
        context.shared(LinearRoot).prover = self._planted().prover
        yield 0.0
        while not (tree := self._planted()).stopped:
            if (left := context.seconds_left() - tree.checking_seconds()) <= 0:
                break
            if self._cluster.recruit() if self._cluster else context.recruit():
                tree.share(math.inf)
            tree.advance(tree.work + _SLICE * WORK_OF_A_SECOND, now() + left)
            # The context counts the descents itself.
            own = (
                tree.work / WORK_OF_A_SECOND
                - self._incumbent.iterations * context.iteration_seconds
            )
            context.linear_seconds, counted = context.linear_seconds + own - counted, own
            context.shared(LinearRoot).prover = tree.prover
            self._note(tree)
            if tree.stopped or self._has_closed(tree):
                yield from self._latest()
            if not tree.stopped:
                yield _SLICE
        context.threads_of_tree, context.look_in = 0, None
        yield from self._latest()
        return tree.stopped or context.lateness()

    def stand_by(self, seconds: float) -> None:
        context = self.context
        if self.features.variables <= _ONE_GROUP and context.recruit(min(seconds, 60)):
            context.crew.chore = boxes.load_kernels
        if self._tree:
            self._leave_to_workers()
            cost, own = self.search.best_cost(), self._tree.bound()
            if own < (best := context.history.bound()) < cost < math.inf:
                self.weight = max((cost - best) / (cost - own), _FAR_BEHIND)

    def hand_in(self) -> Iterable[Bound]:
        """Ctrl-C may have stopped it between two of its records."""
        with suppress(MismatchError):
            latest = self._latest()
            if self._checkpoint:
                self._checkpoint.save(self._tree)
            return latest
        return ()

    def _leave_to_workers(self, _: object = None) -> None:
        """Judge their points, and end the other plug-in's slice if the gap is closed."""
        context, tree, busy = self.context, self._planted(), 0
        if self._cluster or context.crew.size:
            half = min(context.cores() // 2, context.crew.size)
            busy = tree.share(self._cluster.crew.size if self._cluster else half)
            self._note(tree)
        context.threads_of_tree = 0 if self._cluster else busy
        context.look_in = self._leave_to_workers if busy else None
        if self._has_closed(tree) and tree.bound() > self._handed_out:
            raise OvertakenError(self)

    def _has_closed(self, tree: TreeSearch) -> bool:
        cost = self.search.best_cost()
        return tree.bound() >= cost - self.search.allowed_gap(cost)

    def _note(self, tree: TreeSearch) -> None:
        if self._checkpoint:
            self._checkpoint.save_if_due(tree)
        self.context.history.promise(tree.bound(), 1 + tree.node_count)
        if now() > self._reported + 1:
            self._reported = now()
            self.context.report(f"tree, {tree.open_count()} open")

    def _planted(self) -> TreeSearch:
        if self._tree is None:
            branch = self.context.options.branching
            self._tree = TreeSearch(self._root.problem, self._incumbent, branch=branch)
        crew = (self._cluster or self.context).crew
        if self._tree not in crew.lenders:
            crew.lenders.append(self._tree)
        return self._tree

    def _latest(self) -> list[Bound]:
        """The tree's bound, if that is news."""
        if tree := self._tree:
            tree.gather(0.0 if self.search.is_settled() else _GATHERING)
        best = self.search.best_bound()
        known = max(self._handed_out, best.value if best.certificate else -math.inf)
        if tree is None or (bound := tree.bound()) <= known:
            self._handed_out = tree.bound() if tree else -math.inf
            return []
        own = tree.proof()
        proof = Proof(self._root.steps + own.steps, own.conclusion)
        try:
            proved = self.context.proved(proof, source=self.name)  # The deadline may end this.
        except FalseLinesError as error:
            self.context.history.withdraw_promise()
            tree.drop_lines(own, error.recipes)
            return self._latest()
        self._handed_out = bound
        return [proved]
