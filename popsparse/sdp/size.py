"""How large a semidefinite program is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Method = Literal["moments", "rows", "admm"]
"""The native solver's: interior points with a Schur row for each moment or for each constraint,
and a first-order method."""
STEPS_IN_AN_ITERATION = 50
"""Of "admm", so that an iteration does about as much as one of an interior-point method."""
MOST_FACTORED_EQUALITIES = 4000
"""Of a group, in "admm". The factor of more could be dense, and take minutes."""
_USUAL_ITERATIONS = 20


class Cost(NamedTuple):
    """A prediction for one method, on one core of about 40 Gflop/s."""

    bytes: float
    build: float
    """Seconds before the first iteration."""
    iteration: float
    proof: float
    """Seconds after the last."""

    @property
    def seconds(self) -> float:
        return self.build + _USUAL_ITERATIONS * self.iteration + self.proof


@dataclass(frozen=True)
class Size:
    """Upper estimates: ranges and equalities may remove coordinates and rows."""

    moments: int
    link_rows: int
    largest_block: int
    block_entries_squared: float
    """Σ (real entries of a moment block)², which is what a general solver stores."""
    bytes: float
    """The peak memory of a solve by the native solver."""
    operations: float = 0.0
    """Roughly those of one of its iterations."""
    costs: Mapping[Method, Cost] = field(default_factory=dict, compare=False, repr=False)
    """Of each method that can solve it."""
    _free_moments: float | None = field(default=None, compare=False, repr=False)
    """About how many the equalities leave."""
