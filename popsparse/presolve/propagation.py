"""Which rows to propagate, and for how long. It is not trusted: the step lists those rows."""

import math

import numpy as np

from popsparse.certificate.implied_bounds import LARGEST, Propagated, Propagation
from popsparse.certificate.propagation import raised_to_grid
from popsparse.model.problem import Problem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Floats

_WORK, _OF_A_ROUND, _LEAST_ROUNDS = 3e6, 3000, 3
"""In terms. Stopping early only leaves the bounds wider."""
_PATIENCE = 30
"""Rounds in a row in which no variable gets a bound, or shrinks for the first time. A cycle of
rows can creep on for ever."""
_MARGIN = 2.0**-16
"""Of a bound's size: the least width of a new box, so that rounding stays small inside it."""


def propagated(start: Transformed, cutoff: float = math.inf) -> Transformed:
    """Raises `EmptyError`."""
    return start.after(*implied_bounds(start.problem, cutoff))


@np.errstate(all="ignore")
def implied_bounds(problem: Problem, cutoff: float = math.inf) -> Propagated:
    """Each round takes only the rows whose variables have moved, and is charged only for those."""
    own = Propagation(problem, cutoff)
    rows, has_shrunk = np.arange(own.rows.count), np.zeros(len(own.lower), bool)
    rounds, work, creeping = 0, 0.0, 0
    while (rounds < _LEAST_ROUNDS or work < _WORK) and creeping < _PATIENCE:
        before = np.array([own.lower, own.upper])
        own.run(rows)
        after = np.array([own.lower, own.upper])
        opens = np.isinf(after).sum() < np.isinf(before).sum()
        shrinks = after[1] - after[0] < 0.9 * (before[1] - before[0])
        if own.is_empty or not (opens or shrinks.any()):
            break
        creeping = 0 if opens or np.any(shrinks & ~has_shrunk) else creeping + 1
        has_shrunk |= shrinks
        rounds, work = rounds + 1, work + own.rows.terms_in(rows) + _OF_A_ROUND + len(shrinks) / 10
        rows = own.rows.holding((before != after).any(0))
    return own.ended(*_on_a_grid(np.array([-own.lower, own.upper])))


def _on_a_grid(reach: Floats) -> tuple[Floats, Floats]:
    """From −lower and upper. A coarse grid keeps a symmetric box symmetric, and its centre a
    short number. A variable that stays open on one side gets no bound on the other."""
    width, margin = reach.sum(0), _MARGIN * np.abs(reach).max(0)
    margin[~(width < margin)] = 0
    reach = raised_to_grid(reach + margin, width + margin)
    reach[:, ~np.all(np.abs(reach) < LARGEST, 0)] = np.inf
    return 0.0 - reach[0], reach[1]
