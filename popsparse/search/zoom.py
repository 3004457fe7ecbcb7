"""Moment relaxations on smaller boxes: where the next order is dear, or rounding keeps a gap open.

A bound is accurate to a share of the objective's size on its box. So the boxes shrink around the
minimizers, each expanded exactly about its own centre, and the large ones left over need little.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from popsparse.algebra.polynomials import Polynomials, largest, terms_of
from popsparse.certificate.proof import Proof, Split, TermByTerm, halves, limited
from popsparse.certificate.steps import Step, to_original
from popsparse.model.problem import Problem
from popsparse.presolve.narrowing import narrowed
from popsparse.presolve.scaling import in_unit_box
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.runtime.arrays import Complexes, Floats, owners
from popsparse.search.attempt import Attempt
from popsparse.search.loop import Search
from popsparse.search.raising import scaled_moments

_MARGIN = 1 / 8
"""Of a half-width: how far from the moments' point the cut lies."""
_SPREAD = 1e-3
"""Moments with more variance than this stand for no single point, and the cut goes between."""
_DEEPEST = 100
_FIRST_CUTS, _ON_COURSE = 8, 0.85


def is_on_course(bounds: list[float], cost: float) -> bool:
    """Whether it is early yet, or the later half of the cuts closed a fair share of the gap."""
    earlier = bounds[(len(bounds) - 1) // 2]
    return len(bounds) <= _FIRST_CUTS or cost - bounds[-1] < _ON_COURSE * (cost - earlier)


@dataclass(eq=False)
class _Box:
    """`proof` and `bound` are for the parent's problem, cut to this box."""

    path: tuple[Step, ...]
    depth: int
    proof: Proof
    bound: float
    attempt: Attempt | None = None
    cut: tuple[int, float] = (0, 0.0)
    parts: list["_Box"] = field(default_factory=list)

    def best(self) -> tuple[Proof, float]:
        if not self.parts:
            return self.proof, self.bound
        (below, first), (above, second) = (part.best() for part in self.parts)
        bound = limited(min(first, second), self.proof.steps)
        split = Proof(self.proof.steps, Split(*self.cut, below, above))
        return (split, bound) if bound > self.bound else (self.proof, self.bound)


class Zoom:
    def __init__(
        self,
        search: Search,
        solve: Callable[[Transformed], Attempt],
        descend: Callable[[Complexes], None],
    ) -> None:
        self._search, self._solve, self._descend = search, solve, descend

    def run(self, root: Attempt, may_go_on: Callable[[list[float]], bool]) -> tuple[Proof, float]:
        """`may_go_on` gets the bound before each cut so far, and before the next."""
        assert root.proof
        top, turn = _Box(root.steps, 0, root.proof, root.proved, root), count()
        waiting, bounds = [(top.bound, next(turn), top)], []
        while waiting:
            bounds.append(waiting[0][0])
            if self._is_closed(bounds[-1]) or not may_go_on(bounds):
                break
            inherited, _, box = heapq.heappop(waiting)
            if box.attempt is None or box.depth >= _DEEPEST or not self._cut(box, box.attempt):
                break
            for part in box.parts:
                heapq.heappush(waiting, (max(part.bound, inherited), next(turn), part))
        return top.best()

    def _is_closed(self, bound: float) -> bool:
        cost = self._search.best_cost()
        return bound >= cost - self._search.allowed_gap(cost) / 2

    def _cut(self, box: _Box, attempt: Attempt) -> bool:
        problem = attempt.source.problem
        centre, half = problem.variables.box()
        mean, variance = _moments(attempt)
        self._descend(to_original(box.path, centre + half * mean))
        if self._is_closed(box.bound):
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
        box.parts = [self._bounded(box, part) for part in halves(problem, *box.cut)]
        box.attempt = None
        return True

    def _bounded(self, parent: _Box, problem: Problem) -> _Box:
        cost, depth = self._search.best_cost(), parent.depth + 1
        try:
            source = narrowed(Transformed(problem), cost + self._search.allowed_gap(cost))
        except EmptyError as empty:
            bound = limited(math.inf, empty.steps)
            return _Box(parent.path, depth, Proof(empty.steps, TermByTerm()), bound)
        path, rough = parent.path + source.steps, Proof(source.steps, TermByTerm())
        bound = limited(rough.conclusion.proved_bound(source.problem), source.steps)
        if self._is_closed(bound):
            return _Box(path, depth, rough, bound)
        attempt = self._solve(source)
        if attempt.proof and attempt.proved > bound:
            return _Box(path, depth, attempt.proof, attempt.proved, attempt)
        return _Box(path, depth, rough, bound, attempt)


def _moments(attempt: Attempt) -> tuple[Complexes, Floats]:
    """The mean and the variance of each variable, with its box as [−1, 1]."""
    problem = attempt.source.problem
    if attempt.solution is None:
        return np.zeros(len(problem.variables), np.complex128), np.ones(len(problem.variables))
    mean, variance = (np.nan_to_num(own) for own in scaled_moments(problem, attempt.solution))
    return np.where(np.abs(mean) > 1, mean / np.maximum(np.abs(mean), 1), mean), variance.clip(0, 1)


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
