"""The search of a tree, which can be paused at any node and has a proof at any time."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial

import numpy as np

from popsparse.certificate.coordinates import MismatchError, require
from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.tree import RootProof, Tree
from popsparse.certificate.proof import Proof, limited
from popsparse.certificate.steps import Step, apply_all
from popsparse.model.problem import Problem
from popsparse.presolve.narrowing import boxed_below
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.relaxation.linear import whole_box
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Ints
from popsparse.runtime.clock import now
from popsparse.runtime.crew import Loan
from popsparse.search.tree.branching import Brancher
from popsparse.search.tree.growth import Grower
from popsparse.search.tree.heuristics import Heuristics
from popsparse.search.tree.incumbent import Incumbent
from popsparse.search.tree.inspection import Inspection, Inspector
from popsparse.search.tree.nodes import Nodes
from popsparse.search.tree.resuming import resumed, without_lines
from popsparse.search.tree.sharing import Shares
from popsparse.search.tree.subtrees import load_kernels

MAX_BYTES = 2**30
"""Of a tree in memory. Then it stops growing, and its open leaves keep the bounds they have."""
_OF_THE_GAP = 0.99
_RESOLUTION = 1e-11
"""Of the cost. Linear programs close no finer gap, however long they branch."""
_RESTART_GAIN = 0.1
"""Of the gap. With a cutoff so much lower, a young tree starts again from a tighter root."""
_CLOSED = "the tree can resolve no finer gap"
"""This is shown only if the gap that was asked for is still open."""
_RANDOM_STARTS = 3
_YOUNG = 5e5
_BLIND = 5e5
"""The work after which a tree with no finite bound gives up."""


class TreeSearch:
    """Work is counted and not timed, at about one unit a microsecond. So one thread repeats."""

    def __init__(self, problem: Problem, incumbent: Incumbent, *, branch: bool = True) -> None:
        self._incumbent, self._may_branch = incumbent, branch
        self._problem, self._is_wary = problem, False
        self._grower: Grower | None = None
        self._shares: Shares | None = None
        self._is_open_to_all = False
        self._steps: tuple[Step, ...] = ()
        self._earlier_work, self._deadline = 0.0, math.inf
        self._nodes: Nodes | None = None
        self._begin(problem)
        self._abandoned = -math.inf, self._proof_maker()
        """The best tree that a restart has left behind."""
        self._running = self._run()
        self._earlier_nodes = 0
        self.stopped: str | None = None
        """Why it can do no more, as a clause."""

    @property
    def prover(self) -> Prover:
        return self._prover

    @property
    def work(self) -> float:
        return (
            self._earlier_work
            + self._prover.program.work
            + (self._shares.work if self._shares else 0)
        )

    @property
    def node_count(self) -> int:
        """Those that splits have made, in all restarts."""
        return self._earlier_nodes + (len(self._nodes) - 1 if self._nodes else 0)

    def resume(self, proof: Proof) -> None:
        """Go on from one of its own proofs, before any other work. Raises `MismatchError`."""
        problem = apply_all(proof.steps, self._problem)
        require(problem is not None, "its steps leave no point")
        assert problem
        assert isinstance(proof.conclusion, Tree)
        self._begin(problem, proof.conclusion.root.lifting)
        self._steps, self._prover.cutoff = proof.steps, limited(math.inf, proof.steps)
        self._nodes = resumed(self._prover, proof.conclusion)

    def drop_lines(self, proof: Proof, false: Ints) -> None:
        """Go on without those that the checker rejected, and from now on prove each at once."""
        assert not self._is_wary
        self._abandon()
        self._earlier_work, self._is_wary, self._steps = self.work, True, ()
        self._begin(self._problem)
        self._abandoned = -math.inf, self._proof_maker()
        self._running, self.stopped = self._run(), None
        try:
            self.resume(without_lines(proof, false))
        except MismatchError:  # Its root rests on one.
            self._steps = ()
            self._begin(self._problem)

    def lend(self, workers: int) -> Loan | None:
        shares = self._shares
        has_room = (nodes := self._nodes) and nodes.bytes() <= MAX_BYTES
        return shares.lend(workers) if shares and has_room else None

    def preparation(self) -> Callable[[None], None]:
        return load_kernels

    def share(self, workers: float) -> int:
        """Let so many workers go on with it, in or out of `advance`. Returns how many can."""
        self._is_open_to_all = workers == math.inf
        if self.stopped or not self._grower:
            return 0
        self._shares = self._shares or Shares(self._grower)
        self._shares.renew()
        self._shares.most_lent = workers
        if workers < math.inf:
            self._grower.let_go()
            self._take_in(self._shares)
        return int(min(workers, self.open_count()))

    def is_waiting(self) -> bool:
        """Whether workers hold all open nodes."""
        return self._nodes is not None and self._nodes.is_waiting()

    def gather(self, seconds: float) -> None:
        """End the loans, after waiting at most so long for them."""
        if self._shares and (nodes := self._nodes):
            self._shares.most_lent, end = 0, now() + seconds
            while nodes.loan_count() and now() < end:
                nodes.wait(end - now())
            nodes.recall()

    def advance(self, work: float, deadline: float = math.inf) -> None:
        """Until it has done so much work in all, or `now()` passes the deadline."""
        self._deadline = self._prover.deadline = deadline
        while not self.stopped and self.work < work and now() < deadline:
            next(self._running, None)
            if self.is_waiting():
                return

    def bound(self) -> float:
        return max(self._own_bound(), self._abandoned[0])

    def open_count(self) -> int:
        return self._nodes.open_count() if self._nodes else 0

    def checking_seconds(self) -> float:
        """About what `proof` and its check would take."""
        remote = self._shares.deducing_seconds if self._shares else 0.0
        return self._prover.deducing_seconds + remote

    def proof(self) -> Proof:
        bound, make = self._abandoned
        with self._nodes.lock if self._nodes else nullcontext():
            return make() if bound > self._own_bound() else self._proof_maker()()

    def _own_bound(self) -> float:
        prover = self._prover
        return min(self._nodes.bound() if self._nodes else prover.whole.bound, prover.cutoff)

    def _proof_maker(self) -> "partial[Proof]":
        nodes = self._nodes or Nodes(self._prover.whole)
        return partial(_proof, self._steps, self._prover.root_proof(), nodes)

    def _begin(self, problem: Problem, lifting: Lifting | None = None) -> None:
        prover = self._prover = Prover(problem, lifting, is_wary=self._is_wary)
        prover.deadline = self._deadline
        self._nodes = None
        self._inspect, self._brancher = Inspector(prover), Brancher(prover)
        self._heuristics = Heuristics(prover, self._incumbent)
        self._open_at_first = len(whole_box.open_variables(prover))

    def _read_cutoff(self) -> float:
        prover, cost = self._prover, self._incumbent.cost()
        if cost < math.inf:
            slack = _OF_THE_GAP * self._incumbent.allowed_gap(cost)
            # Just under a value of the objective's grid is as good, and gives a tighter bound.
            slack *= 1e-3 if prover.objective_step > 2 * slack else 1
            resolution = _RESOLUTION * (abs(cost) + 1e-3 * prover.root_scale)
            prover.cutoff = min(prover.cutoff, cost - max(slack, resolution))
        return prover.cutoff

    def _run(self) -> Iterator[None]:
        if self._nodes:
            yield from self._branch(self._nodes, 0.0)
        while not self.stopped:
            began = self.work
            yield from self._at_the_root()
            if self._prover.whole.bound >= self._read_cutoff():
                self.stopped = _CLOSED
            elif not self._may_branch:
                self.stopped = "no branching was asked for"
            else:
                grown_up = self.work + _YOUNG + 5 * (self.work - began)
                yield from self._branch(Nodes(self._prover.whole), grown_up)

    def _at_the_root(self) -> Iterator[None]:
        is_first = self.node_count == 0
        yield from self._boxed()
        prover = self._prover
        cutoff = prover.cutoff
        if prover.outer and is_first and not prover.whole.is_empty:
            prover.outer.first_tangents()
        yield from self._look_for_points()
        if self._read_cutoff() < cutoff:
            yield from self._boxed()
            prover = self._prover
        yield from self._touch()
        for stage in (whole_box.tighten_whole, whole_box.cut_whole):
            for _ in stage(prover):
                yield
                self._read_cutoff()
            if not prover.whole.is_empty:
                self._heuristics.consider(self._inspect(prover.whole))

    def _touch(self) -> Iterator[None]:
        self._read_cutoff()
        if (best := self._incumbent.point()) is not None:
            yield from whole_box.touch_whole(self._prover, self._inspect.columns_at(best))

    def _boxed(self) -> Iterator[None]:
        """A first bound. Whenever more variables have a box, the problem is lifted anew on it."""
        while True:
            prover = self._prover
            self._read_cutoff()
            prover.propagate(prover.whole)
            if len(whole_box.open_variables(prover)) == self._open_at_first:
                if prover.whole.start.basis is None:
                    yield from self._touch()
                yield from whole_box.bound_whole(prover)
                yield from whole_box.find_box(prover)
            if prover.whole.is_empty or not self._open_at_first:
                return
            step, problem = prover.tightening()
            boxed = Transformed(problem, (*self._steps, step))
            if len(whole_box.open_variables(prover)) == self._open_at_first:
                boxed = _by_highest_powers(boxed, prover.cutoff)
            own = boxed.problem.variables
            if np.isinf(own.upper - own.lower).sum() == self._open_at_first:
                return
            self._abandon()
            self._earlier_work = self.work
            self._begin(boxed.problem)
            self._steps, self._prover.cutoff = boxed.steps, prover.cutoff

    def _look_for_points(self) -> Iterator[None]:
        whole = self._prover.whole
        if not whole.is_empty:
            found = self._inspect(whole)
            self._heuristics.consider(found)
            yield
            if found.point is not None and not found.is_fractional:
                for _ in range(_RANDOM_STARTS):
                    if whole.bound < self._read_cutoff() and self._heuristics.is_cheap():
                        self._heuristics.scatter(found.point)
                        yield

    def _abandon(self) -> None:
        self.gather(0.0)
        self._earlier_work += self._shares.work if self._shares else 0
        self._grower = self._shares = None
        if self._own_bound() > self._abandoned[0]:
            self._abandoned = self._own_bound(), self._proof_maker()
        self._earlier_nodes, self._nodes = self.node_count, None

    def _branch(self, nodes: Nodes, grown_up: float) -> Iterator[None]:
        """Returns with `stopped` set, or else for a restart."""
        prover, began, self._nodes = self._prover, self.work, nodes
        first_cutoff, first_bound = prover.cutoff, prover.whole.bound
        grower = self._grower = Grower(prover, self._brancher, nodes, self._consider)
        if self._is_open_to_all:  # The workers need not wait for the next slice after a restart.
            self.share(math.inf)
        while (least := nodes.bound()) < (cutoff := self._read_cutoff()):
            gain = first_cutoff - cutoff if cutoff < math.inf else 0
            is_young = self.work < grown_up or (first_cutoff == math.inf and prover.is_open)
            if is_young and gain > 0 and gain >= _RESTART_GAIN * (cutoff - first_bound):
                return self._abandon()
            is_held_back = nodes.is_held_back()
            if self._shares and self._shares.found:
                self._take_in(self._shares)
            elif is_held_back:
                self.stopped = "some boxes are too small to split"
            elif nodes.bytes() > MAX_BYTES:
                self.stopped = f"the tree reached its limit of {MAX_BYTES >> 20} MB"
            elif least == -math.inf and self.work - began > _BLIND:
                self.stopped = "the tree found no finite bound"
            elif not grower.step():
                nodes.wait()
            yield
            if self.stopped:
                break
        self.stopped = self.stopped or _CLOSED
        return self.gather(0.0)

    def _take_in(self, shares: Shares) -> None:
        while shares.found:
            self._heuristics.consider(shares.found.popleft())
        self._read_cutoff()

    def _consider(self, found: Inspection) -> None:
        self._heuristics.consider(found)
        self._read_cutoff()


def _proof(steps: tuple[Step, ...], root: RootProof, nodes: Nodes) -> Proof:
    return Proof(steps, nodes.certificate(root))


def _by_highest_powers(start: Transformed, cutoff: float) -> Transformed:
    """A box where the objective outgrows the cutoff, which no linear program may see."""
    if cutoff < math.inf and start.problem.objective.degrees()[0] > 1:
        with suppress(EmptyError):
            return boxed_below(start, cutoff)
    return start
