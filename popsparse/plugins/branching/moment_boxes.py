"""Moment relaxations on smaller boxes: where the next order is dear, or rounding keeps a gap open.

A bound is accurate to a share of the objective's size on its box. So the boxes shrink around the
minimizers, each expanded exactly about its own centre, and the large ones left over need little.
"""

import heapq
import math
import threading
from collections import deque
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
from popsparse.plugins.moments.boxes import Bounded, Moments, Task, bounded, moments_of
from popsparse.plugins.moments.solves import (
    FEW_VARIABLES,
    QUICK_SECONDS,
    MomentPlugin,
    MomentSolves,
)
from popsparse.presolve.scaling import in_unit_box
from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.crew import Loan
from popsparse.runtime.machine import memory_bytes
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import Bound
from popsparse.search.plugin import WAIT, Slices

_MARGIN = 1 / 8
"""Of a half-width: how far from the moments' point the cut lies."""
_SPREAD = 1e-3
"""Moments with more variance than this stand for no single point, and the cut goes between."""
_DEEPEST = 100
_USUAL_BOXES = 16
"""A next relaxation of the whole box goes first, unless it costs more than so many boxes."""
_CUTS_FOR_A_VARIABLE, _ON_COURSE = 40, 0.85
"""After so many, each doubling of them must leave at most that share of the gap."""
_WAIT, _PATIENCE = 0.05, 10.0
"""Seconds with nothing to do but wait for workers: at a time, and in all beyond a few solves."""


class MomentBoxes(MomentPlugin):
    """At order 1 the linear tree branches far faster, so that waits for all orders and cuts."""

    name = "smaller boxes"
    _tree: "_Boxes | None" = None

    def applies(self) -> bool:
        return self.options.branching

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
        if not solves.is_blurred:
            is_cut = solves.cut is solves.latest or self.options.cuts is False
            highest = max((a.relaxation.order for a in own), default=2)
            least = min(2, highest) if solves.is_finished and is_cut else 2
            own = [a for a in own if a.relaxation.order >= least and self.options.order is None]
            own = [a for a in own if a.relaxation.order == own[0].relaxation.order]
        root = max(own, key=lambda attempt: attempt.proved, default=None)
        if root is None or root in tried:
            return None
        is_early = solves.next_seconds < _USUAL_BOXES * solves.seconds(root.relaxation)
        return None if is_early and not solves.is_blurred else root

    def hand_in(self) -> Iterable[Bound]:
        tree, self._tree = self._tree, None
        return [self.context.proved(*tree.best(), self.name)] if tree else []


@dataclass(eq=False)
class _Box:
    """`proof` and `bound` are for the parent's problem, cut to this box."""

    path: tuple[Step, ...]
    depth: int
    inherited: float
    proof: Proof = field(default_factory=lambda: Proof((), TermByTerm()))
    bound: float = -math.inf
    moments: Moments | None = None
    cut: tuple[int, float] = (0, 0.0)
    parts: list["_Box"] = field(default_factory=list)

    def best(self) -> tuple[Proof, float]:
        if not self.parts:
            return self.proof, self.bound
        (below, first), (above, second) = (part.best() for part in self.parts)
        bound = limited(min(first, second), self.proof.steps)
        split = Proof(self.proof.steps, Split(*self.cut, below, above))
        return (split, bound) if bound > self.bound else (self.proof, self.bound)


class _Boxes:
    """Best first. The halves of a cut wait in line for this process, or for a worker."""

    def __init__(self, context: Context, solves: MomentSolves, root: Attempt) -> None:
        assert root.proof
        self._context, self._solves, self._like = context, solves, root.relaxation
        self._top = _Box(root.steps, 0, root.proved, root.proof, root.proved, moments_of(root))
        self._seconds, self._turn = solves.seconds(root.relaxation), count()
        needed = root.relaxation.size.costs[solves.method(root.relaxation)].bytes
        self._most_lent = memory_bytes() / 2 / max(needed, 1) - 1
        self._open = [(root.proved, next(self._turn), self._top)]
        self._line: deque[tuple[_Box, Task]] = deque()
        self._lent: dict[_Box, Task] = {}
        self._landed: deque[tuple[_Box, Bounded]] = deque()
        self._landing = threading.Condition()

    def best(self) -> tuple[Proof, float]:
        return self._top.best()

    def grow(self) -> Iterator[float]:
        """Yields the seconds of each box that this process is about to solve."""
        context, bounds, is_stuck = self._context, list[float](), False
        is_shared = self._solves.is_portable and self._most_lent >= 1
        with context.crew.borrowing_from(self) if is_shared else nullcontext():
            while context.seconds_left() > self._seconds:
                workers = context.recruit() if is_shared else 0
                least = self._open[0][0] if self._open else math.inf
                is_wanted = len(self._line) <= min(workers, self._most_lent) and not is_stuck
                if self._landed:
                    self._take_in(*self._landed.popleft())
                elif is_wanted and least < context.closing_bound():
                    bounds.append(least)
                    is_stuck = not (
                        self._is_on_course(bounds) and self._cut(heapq.heappop(self._open)[2])
                    )
                elif self._line:
                    yield self._seconds
                    self._solve_one(workers)
                elif not self._wait():
                    return

    def _is_on_course(self, bounds: list[float]) -> bool:
        cost, count = self._context.search.best_cost(), self._context.features.variables
        is_early = len(bounds) <= _CUTS_FOR_A_VARIABLE * (1 + min(count, FEW_VARIABLES))
        return is_early or cost - bounds[-1] < _ON_COURSE * (cost - bounds[len(bounds) // 2])

    def preparation(self) -> Callable[[None], None]:
        return boxes.load_kernels

    def lend(self, workers: int) -> Loan | None:
        with self._landing:
            if not self._line or len(self._lent) + 1 > self._most_lent:
                return None
            box, task = self._line.popleft()
            self._lent[box] = task
        return Loan(bounded, self._timed(task, 1), partial(self._land, box))

    def _land(self, box: _Box, outcome: Bounded | None) -> None:
        with self._landing:
            if task := self._lent.pop(box, None):
                if outcome:
                    self._landed.append((box, outcome))
                else:
                    self._line.appendleft((box, task))
                self._landing.notify()

    def _wait(self) -> bool:
        """For a worker's answer. False if no box is left to be bounded."""
        with self._landing:
            for _ in range(math.ceil((_PATIENCE + 5 * self._seconds) / _WAIT)):
                if self._landed or self._line or not self._lent:
                    return bool(self._landed or self._line)
                if not self._context.seconds_left():
                    return False
                self._landing.wait(_WAIT)
            self._line += self._lent.items()
            self._lent.clear()
        return True

    def _solve_one(self, workers: int) -> None:
        with self._landing:
            if not self._line:
                return
            box, task = self._line.popleft()
        self._take_in(box, bounded(self._timed(task, 1 if workers else self._context.threads())))

    def _timed(self, task: Task, threads: int | None) -> Task:
        left = self._context.seconds_left()
        settings = replace(task.method.settings, time_limit=left, threads=threads)
        return task._replace(method=task.method._replace(settings=settings))

    def _take_in(self, box: _Box, outcome: Bounded) -> None:
        box.proof, box.bound, box.moments, is_interrupted = outcome
        box.path += box.proof.steps
        heapq.heappush(self._open, (max(box.bound, box.inherited), next(self._turn), box))
        if is_interrupted:
            raise KeyboardInterrupt

    def _cut(self, box: _Box) -> bool:
        if box.moments is None or box.depth >= _DEEPEST:
            return False
        context, (problem, mean, variance) = self._context, box.moments
        centre, half = problem.variables.box()
        if (
            context.descent_seconds() < max(self._seconds, QUICK_SECONDS)
            or variance.max() < _SPREAD
        ):
            context.primal.descend(to_original(box.path, centre + half * mean), warm=True)
        if box.bound >= context.closing_bound():
            return True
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
        if not problem.variables.lower[k] <= box.cut[1] < problem.variables.upper[k]:
            return False
        box.moments, enough = None, context.closing_bound()
        method = self._solves.for_boxes(self._like, enough)
        box.parts = [_Box(box.path, box.depth + 1, max(box.bound, box.inherited)) for _ in range(2)]
        for part, own in zip(box.parts, halves(problem, *box.cut), strict=True):
            self._line.append((part, Task(own, context.cutoff(), enough, method)))
        return True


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
