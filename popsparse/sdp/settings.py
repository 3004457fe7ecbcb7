"""Everything that steers a solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple, get_args

from popsparse.runtime.errors import InputError
from popsparse.sdp.program import Restart
from popsparse.sdp.size import Method

_MOST_THREADS = 1024


class Progress(NamedTuple):
    """The state after an iteration."""

    iteration: int
    bound: float
    """The best lower bound so far."""
    value: float
    """The cost at the current moments, which the bound approaches."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    tolerance: float = 1e-6
    """Stop when the bound is within this share of the relaxation's value."""
    known_cost: float | None = None
    """That of a feasible point. The native solver then also stops when the bound could close only
    a hundredth more of its gap to this cost."""
    time_limit: float = math.inf
    """Seconds. No iteration starts that would end later."""
    max_iterations: int = 150
    threads: int | None = None
    """None uses every core."""
    on_progress: Callable[[Progress], None] | None = None
    """Called after each iteration."""
    target: float = math.inf
    """The native solver stops once the bound has reached this."""
    method: Method | None = None
    """Of the native solver. None chooses by predicted cost."""
    restart: Restart | None = None
    """Where the method "admm" starts."""

    def __post_init__(self) -> None:
        if self.method not in (None, *get_args(Method)):
            raise InputError(
                f"method must be 'moments', 'rows', 'admm' or None, not {self.method!r}."
            )
        if math.isnan(self.target):
            raise InputError("target must be a number, not nan.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"tolerance must lie between 0 and 1, not {self.tolerance}.")
        if self.known_cost is not None and not math.isfinite(self.known_cost):
            raise InputError(f"known_cost must be a finite number or None, not {self.known_cost}.")
        if not self.time_limit >= 0:
            raise InputError(f"time_limit must be at least 0, not {self.time_limit}.")
        if not isinstance(self.max_iterations, Integral) or self.max_iterations < 0:
            raise InputError(f"max_iterations must be at least 0, not {self.max_iterations}.")
        if self.threads is not None and (
            not isinstance(self.threads, Integral) or not 1 <= self.threads <= _MOST_THREADS
        ):
            raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {self.threads}.")
