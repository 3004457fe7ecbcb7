"""Moment relaxations on smaller boxes: where the next order is dear, or rounding keeps a gap open.

A bound is accurate to a share of the objective's size on its box. So the boxes shrink around the
minimizers, each expanded exactly about its own centre, and the large ones left over need little.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from popsparse.algebra.polynomials import Polynomials, largest, terms_of
from popsparse.certificate.proof import Proof, Split, TermByTerm, halves, limited
from popsparse.certificate.steps import Step, to_original
from popsparse.model.problem import Problem
from popsparse.plugins.moments import boxes
from popsparse.plugins.moments.boxes import Bounded, BoxMethod, Moments, Task, bounded, moments_of
from popsparse.plugins.moments.solves import (
    FEW_VARIABLES,
    QUICK_SECONDS,
    MomentPlugin,
    MomentSolves,
)
from popsparse.presolve.scaling import in_unit_box
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.crew import Loan
from popsparse.runtime.machine import memory_bytes
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Slices
from popsparse.search.tree.frontier import Frontier, Node

_MARGIN = 1 / 8
"""Of a half-width: how far from the moments' point the cut lies."""
_SPREAD = 1e-3
"""Moments with more variance than this stand for no single point, and the cut goes between."""
_DEEPEST = 100
_USUAL_BOXES = 16
"""A next relaxation of the whole box goes first, unless it costs more than so many boxes."""
_LEFT_BY_CUTS = 0.5
"""Of the gap. If cuts leave less, each box gets them too."""
_CUTS_FOR_A_VARIABLE, _ON_COURSE = 40, 0.85
"""After so many, each doubling of them must leave at most that share of the gap."""


class MomentBoxes(MomentPlugin):
    """At order 1 the linear tree is far faster, so that waits for all orders unless cuts gain."""

    name = "smaller boxes"
    _tree: "_Boxes | None" = None

    def applies(self) -> bool:
        return self.options.branching and not self.context.root.problem._links

    def slices(self) -> Slices:
        tried: list[Attempt] = []
        while True:
            while (root := self._root(tried)) is None:
                yield WAIT
            tried.append(root)
            yield 2 * self.solves.seconds(root.relaxation)
            self._tree = tree = _Boxes(self.context, self.solves, root)
            for seconds in tree.grow():
                self.context.history.promise(tree.best()[1])
                yield seconds
            yield from self.hand_in()

    def _root(self, tried: list[Attempt]) -> Attempt | None:
        """The tightest if rounding is to blame, and otherwise that of the cheapest order."""
        solves = self.solves
        own = [a for a in self.context.attempts if a.proof and not a.cuts and solves.latest]
        own = [a for a in own if a.source.problem.variables.are_bounded()]
        with_cuts = self._with_cuts(own)
        if not solves.is_blurred:
            is_cut = solves.cut is solves.latest or self.options.cuts is False
            highest = max((a.relaxation.order for a in own), default=2)
            least = min(2, highest) if (solves.is_finished or with_cuts) and is_cut else 2
            own = [a for a in own if a.relaxation.order >= least and self.options.order is None]
            own = [a for a in own if a.relaxation.order == own[0].relaxation.order]
        root = max(own, key=lambda attempt: attempt.proved, default=None)
        if root and root.relaxation.order == 1:
            root = with_cuts or root
        if root is None or root in tried:
            return None
        is_early = solves.next_seconds < _USUAL_BOXES * solves.seconds(root.relaxation)
        return None if is_early and not solves.is_blurred else root

    def _with_cuts(self, plain: list[Attempt]) -> Attempt | None:
        """Order 1 with cuts, if they have closed much of the gap that it left without."""
        cut = [a for a in self.context.attempts if a.proof and self.solves.stretches.pool_of(a)]
        first = [[a for a in own if a.relaxation.order == 1] for own in (plain, cut)]
        if not all(first):
            return None
        before, after = (max(own, key=lambda attempt: attempt.proved) for own in first)
        cost = self.search.best_cost()
        return after if cost - after.proved < _LEFT_BY_CUTS * (cost - before.proved) else None

    def hand_in(self) -> Iterable[Bound]:
        tree, self._tree = self._tree, None
        return [self.context.proved(*tree.best(), self.name)] if tree else []


@dataclass(eq=False)
class _Box:
    """`proof` and `bound` are for the parent's problem, cut to this box."""

    problem: Problem | None
    """That problem, until it is bounded."""
    path: tuple[Step, ...]
    """From the user's problem to that one."""
    depth: int
    pool: CutPool | None = None
    found: Bounded = field(default_factory=lambda: Bounded(Proof((), TermByTerm()), -math.inf))
    steps: tuple[Step, ...] = ()
    """From that problem to the one that is cut."""
    cut: tuple[int, float] = (0, 0.0)
    parts: list["_Box"] = field(default_factory=list)

    def take_in(self, found: Bounded) -> None:
        self.problem, self.pool, self.found = None, None, found
        self.steps = found.moments.steps if found.moments else ()

    def best(self) -> tuple[Proof, float]:
        if self.parts:
            (below, first), (above, second) = (part.best() for part in self.parts)
            if (bound := limited(min(first, second), self.steps)) > self.found.bound:
                return Proof(self.steps, Split(*self.cut, below, above)), bound
        return self.found.proof, self.found.bound


class _Boxes:
    """Best first. This process cuts the boxes, and it or a worker bounds them."""

    def __init__(self, context: Context, solves: MomentSolves, root: Attempt) -> None:
        assert root.proof
        self._context, self._solves, self._like = context, solves, root.relaxation
        self._top = _Box(None, (), 0)
        self._top.take_in(
            Bounded(
                root.proof,
                root.proved,
                moments_of(root)._replace(pool=solves.stretches.pool_of(root)),
            )
        )
        self._nodes, self._numbers = Frontier([Node(root.proved, 0, self._top)]), count(1)
        self._seconds = solves.seconds(root.relaxation)
        needed = root.relaxation.size.costs[solves.method(root.relaxation)].bytes
        self._most_lent = memory_bytes() / 2 / max(needed, 1) - 1
        self._method, self._enough, self._cutoff = self._aim()

    def best(self) -> tuple[Proof, float]:
        return self._top.best()

    def grow(self) -> Iterator[float]:
        """Yields the seconds of each box that this process is about to solve."""
        context, nodes, bounds = self._context, self._nodes, list[float]()
        is_shared = self._solves.is_portable and self._most_lent >= 1
        with context.crew.borrowing_from(self) if is_shared else nullcontext():
            while context.seconds_left() > self._seconds and not nodes.is_held_back():
                workers = context.recruit() if is_shared else 0
                self._method, self._enough, self._cutoff = self._aim()
                if nodes.bound() >= self._enough or not self._is_on_course(bounds):
                    return
                if nodes.best_queued() >= self._enough or not (node := nodes.take()):
                    nodes.wait(patience=5 * self._seconds)
                elif node.region.problem:
                    yield self._seconds
                    task = self._task(node.region, 1 if workers else context.threads())
                    self._take_in(node, found := bounded(task))
                    if found.is_interrupted:
                        raise KeyboardInterrupt
                else:
                    bounds.append(nodes.bound())
                    self._branch(node)

    def _aim(self) -> tuple[BoxMethod, float, float]:
        """It is kept, as the workers' threads must not look into the search."""
        enough = self._context.closing_bound()
        return self._solves.for_boxes(self._like, enough), enough, self._context.cutoff()

    def _is_on_course(self, bounds: list[float]) -> bool:
        cost, count = self._context.search.best_cost(), self._context.features.variables
        is_early = len(bounds) <= _CUTS_FOR_A_VARIABLE * (1 + min(count, FEW_VARIABLES))
        return is_early or cost - bounds[-1] < _ON_COURSE * (cost - bounds[len(bounds) // 2])

    def preparation(self) -> Callable[[None], None]:
        return boxes.load_kernels

    def lend(self, workers: int) -> Loan | None:
        nodes, passed = self._nodes, list[Node[_Box]]()
        with nodes.lock:
            has_room = nodes.loan_count() + 1 <= self._most_lent
            while has_room and nodes.best_queued() < self._enough and (node := nodes.take()):
                if problem := node.region.problem:
                    nodes.lend(lent := [node])
                    break
                passed.append(node)
            else:
                problem = None
            for node in passed:
                nodes.put_back(node)
        return (
            Loan(bounded, self._task(lent[0].region, 1), partial(self._land, lent))
            if problem
            else None
        )

    def _land(self, lent: list[Node[_Box]], found: Bounded | None) -> None:
        with self._nodes.lock:
            if self._nodes.end_loan(lent, is_lost=found is None) and found:
                self._take_in(lent[0], found)

    def _task(self, box: _Box, threads: int) -> Task:
        assert box.problem
        left = self._context.seconds_left()
        settings = replace(self._method.settings, time_limit=left, threads=threads)
        return Task(
            box.problem,
            self._cutoff,
            self._enough,
            self._method._replace(settings=settings),
            box.pool,
        )

    def _take_in(self, node: Node[_Box], found: Bounded) -> None:
        node.region.take_in(found)
        self._nodes.put_back(node._replace(bound=max(node.bound, found.bound)))

    def _branch(self, node: Node[_Box]) -> None:
        box, nodes = node.region, self._nodes
        if not (
            (moments := box.found.moments) and box.depth < _DEEPEST and self._cut(box, moments)
        ):
            return nodes.settle(node, node.bound)
        box.found, path = box.found._replace(moments=None), box.path + box.steps
        box.parts = [
            _Box(own, path, box.depth + 1, moments.pool)
            for own in halves(moments.problem, *box.cut)
        ]
        children = [Node(node.bound, -next(self._numbers), part) for part in box.parts]
        for child in nodes.replace(node, children):
            nodes.put_back(child)
        return None

    def _cut(self, box: _Box, moments: Moments) -> bool:
        """Whether it has chosen a place to cut."""
        context, (problem, _, mean, variance, _) = self._context, moments
        centre, half = problem.variables.box()
        if (
            context.descent_seconds() < max(self._seconds, QUICK_SECONDS)
            or variance.max() < _SPREAD
        ):
            context.primal.descend(
                to_original(box.path + box.steps, centre + half * mean), warm=True
            )
        if box.found.bound >= context.closing_bound():
            return False
        weight = _weights(problem) * (half > 0) * ~problem.variables.is_complex
        if not weight.any():
            return False
        if np.any((variance > _SPREAD) & (weight > 0)):
            k = int(np.argmax(weight * variance))
            place = np.clip(mean[k].real, -0.5, 0.5)
        else:
            k = int(np.argmax(weight))
            place = mean[k].real - math.copysign(_MARGIN, mean[k].real)
        box.cut = k, float(centre[k] + half[k] * place)
        return bool(problem.variables.lower[k] <= box.cut[1] < problem.variables.upper[k])


def _weights(problem: Problem) -> Floats:
    """How much of the objective, and of the constraints, varies with each variable."""
    variables = problem.variables
    rows = Polynomials.concatenate(
        [problem.objective, *(f.polynomials for f in problem.constraints)]
    )
    rows = in_unit_box(rows, variables, np.ones(len(variables)))
    starts, monomials, coefficients, _ = terms_of(rows)
    sizes = np.abs(coefficients)
    shares = sizes / np.maximum(largest(rows, sizes), 1e-300)[owners(starts)]
    weights = np.zeros(len(variables) + 1)
    np.add.at(weights, monomials >> 2, shares[:, None])
    return weights[:-1]
