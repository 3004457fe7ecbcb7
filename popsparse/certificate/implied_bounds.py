"""Bounds that the constraints imply, with the record of the rows that gave them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.propagation import Round, Rows, inequalities
from popsparse.certificate.steps import Step
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats, Ints, joined
from popsparse.runtime.clock import check_deadline

LARGEST = 1e100
"""A bound of this size counts as none."""


@dataclass(frozen=True, eq=False)
class ImpliedBounds(Step):
    """A box for the points that cost at most `cutoff`, by rounds of interval propagation."""

    cutoff: float
    counts: Ints
    rows: Ints
    """For each round, so many of `inequalities`. All are judged on the box before that round."""
    variables: Ints
    lower: Floats
    upper: Floats
    """The new bounds of those variables. Where the rounds show less, that is taken instead."""

    def apply(self, problem: Problem) -> Problem | None:
        return self.replayed(problem)

    def replayed(self, problem: Problem, log: list[Round] | None = None) -> Problem | None:
        counts, rows, variables = self.counts, self.rows, self.variables
        require(self.cutoff > -math.inf, "its cutoff is not finite")
        require(counts.ndim == rows.ndim == variables.ndim == 1, "its rounds are malformed")
        require(np.all(counts >= 0) and counts.sum() == len(rows), "its rounds are malformed")
        require(variables.shape == self.lower.shape == self.upper.shape, "its box is malformed")
        require_below(variables, len(problem.variables), "a variable")
        own = Propagation(problem, self.cutoff)
        require_below(rows, own.rows.count, "a row")
        for chosen in np.split(rows, np.cumsum(counts))[:-1]:
            if not own.is_empty:
                found = own.run(chosen)
                if log is not None:
                    log.append(found)
        lower, upper = np.outer([-np.inf, np.inf], np.ones(len(problem.variables)))
        lower[variables], upper[variables] = self.lower, self.upper
        return own.ended(lower, upper)[1]

    def valid_up_to(self) -> float:
        return self.cutoff


Propagated = tuple[ImpliedBounds, Problem | None]
"""A step and its result."""
Propagate = Callable[[Problem], Propagated]


class Propagation:
    """A box that rounds of any rows narrow. In it a complex variable stands for its modulus."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, cutoff: float) -> None:
        self._problem, self._cutoff, own = problem, cutoff, problem.variables
        self.rows = Rows(inequalities(problem, cutoff))
        self.lower, self.upper = np.where(own.is_complex, 0.0, own.lower), own.upper
        self.is_empty = False
        self._rounds: list[Ints] = []
        """Of each round, only the rows that made a difference."""

    @np.errstate(all="ignore")
    def run(self, rows: Ints) -> Round:
        check_deadline()
        found = self.rows.propagate(rows, self.lower, self.upper)
        lower, upper, own = self.lower.copy(), self.upper.copy(), found.variables
        np.fmax.at(lower, own, found.low)
        np.fmin.at(upper, own, found.high)
        is_best = (found.low == lower[own]) & (found.low > self.lower[own])
        is_best |= (found.high == upper[own]) & (found.high < self.upper[own])
        self.is_empty = bool(len(found.failed) or np.any(lower > upper))
        if self.is_empty or is_best.any():
            used = found.failed[:1] if len(found.failed) else np.unique(found.rows[is_best])
            self._rounds.append(used)
        self.lower, self.upper = lower, upper
        return found

    def ended(self, lower: Floats, upper: Floats) -> Propagated:
        """With this box, as far as it is proved."""
        given, result = self._problem.variables, self._problem.copy()
        lower, upper = np.fmin(lower, self.lower), np.fmax(upper, self.upper)
        lower = np.where(given.is_complex, -upper, lower)
        lower, upper = (
            np.where((np.abs(new) < LARGEST) & ~given.discrete, tighter(new, old), old)
            for new, old, tighter in ((lower, given.lower, np.fmax), (upper, given.upper, np.fmin))
        )
        result.variables = replace(given, lower=lower, upper=upper)
        is_moved = (lower != given.lower) | (upper != given.upper)
        moved = np.flatnonzero(is_moved & (not self.is_empty))
        rounds = self._rounds if self.is_empty or len(moved) else []
        record = np.array(list(map(len, rounds)), np.int64), joined(rounds, np.int64)
        step = ImpliedBounds(self._cutoff, *record, moved, lower[moved], upper[moved])
        return step, None if self.is_empty else result
