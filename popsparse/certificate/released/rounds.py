"""Steps that say only that bounds were propagated. Their rounds are run to find the rows."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from popsparse.certificate.coordinates import require
from popsparse.certificate.defined_bounds import DefinedBounds
from popsparse.certificate.implied_bounds import (
    LARGEST,
    ImpliedBounds,
    Propagate,
    Propagated,
    Propagation,
)
from popsparse.certificate.propagation import raised_to_grid
from popsparse.certificate.steps import Step
from popsparse.model.problem import Problem


@dataclass(frozen=True, eq=False)
class SweptBounds(Step):
    cutoff: float = math.inf

    def apply(self, problem: Problem) -> Problem | None:
        require(self.cutoff > -math.inf, "its cutoff is not finite")
        return swept(problem, self.cutoff)[1]

    def valid_up_to(self) -> float:
        return self.cutoff


@dataclass(frozen=True, eq=False)
class SweptDefinedBounds(DefinedBounds):
    propagations: tuple[ImpliedBounds, ...] = field(default=(), init=False)

    def propagator(self) -> Propagate:
        return swept


@np.errstate(all="ignore")
def swept(problem: Problem, cutoff: float = math.inf, patience: float = 30) -> Propagated:
    own, creeping = Propagation(problem, cutoff), 0
    active, moved = np.arange(own.rows.count), np.zeros(len(own.lower), bool)
    for _ in range(int(np.clip(3e6 / (own.rows.terms_in(active) + 3000), 3, None))):
        lower, upper = own.lower, own.upper
        own.run(active)
        opened = np.isinf([lower, upper]).sum() > np.isinf([own.lower, own.upper]).sum()
        narrowed = own.upper - own.lower < 0.9 * (upper - lower)
        creeping = 0 if opened or np.any(narrowed & ~moved) else creeping + 1
        moved |= narrowed
        active = own.rows.holding((own.lower != lower) | (own.upper != upper))
        if own.is_empty or (not opened and not narrowed.any()) or creeping >= patience:
            break
    lower, upper = own.lower, own.upper
    margin = 2.0**-16 * np.maximum(np.abs(lower), np.abs(upper))
    margin = np.where(upper - lower < margin, margin, 0)
    raised = partial(raised_to_grid, widths=upper - lower + margin)
    lower, upper = 0.0 - raised(margin - lower), raised(upper + margin)
    is_boxed = (np.abs(lower) < LARGEST) & (np.abs(upper) < LARGEST)
    return own.ended(np.where(is_boxed, lower, -np.inf), np.where(is_boxed, upper, np.inf))
