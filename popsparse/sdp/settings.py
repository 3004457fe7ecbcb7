"""Everything that steers a solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple, get_args

from popsparse.runtime.arrays import Floats
from popsparse.runtime.errors import InputError
from popsparse.sdp.program import Restart
from popsparse.sdp.size import Method

_MOST_THREADS = 1024


class Progress(NamedTuple):
    """The state after an iteration, which `Settings.on_progress` receives.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> relaxation = popsparse.Relaxation(problem)
    >>> steps = []
    >>> solution = relaxation.solve(settings=popsparse.Settings(on_progress=steps.append))
    >>> round(steps[-1].bound, 4)
    -2.0
    """

    iteration: int
    bound: float
    """The best lower bound so far."""
    value: float
    """The cost at the current moments, which the bound approaches."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that steers the solve of one relaxation.

    Parameters
    ----------
    tolerance : float
        Stop when the bound is within this share of the relaxation's value.
    known_cost : float, optional
        That of a feasible point. The native solver then also stops when the bound could close only
        a hundredth more of its gap to this cost.
    time_limit : float
        In seconds. No iteration starts that would end later.
    max_iterations : int
        Of an interior-point solver.
    threads : int, optional
        By default one for each core that the process may use.
    on_progress : callable, optional
        Called with a `Progress` after each iteration.
    target : float
        The native solver stops once the bound has reached this. If it is out of reach and under
        `known_cost`, the method "moments" stops within half of the gap between those two.
    method : {"moments", "rows", "admm"}, optional
        Of the native solver. By default it is chosen by predicted cost.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> relaxation = popsparse.Relaxation(problem)
    >>> relaxation.solve(settings=popsparse.Settings(max_iterations=1)).outcome
    'iteration_limit'
    """

    tolerance: float = 1e-6
    known_cost: float | None = None
    time_limit: float = math.inf
    max_iterations: int = 150
    threads: int | None = None
    on_progress: Callable[[Progress], None] | None = None
    target: float = math.inf
    method: Method | None = None
    _restart: Restart | None = None
    """Where the method "admm" starts."""
    _moments: list[Floats] | None = None
    """Of each group at a feasible point, beside which the method "moments" starts."""

    def __post_init__(self) -> None:
        if self.method not in (None, *get_args(Method)):
            raise InputError(
                f"method must be 'moments', 'rows', 'admm' or None, not {self.method!r}."
            )
        if not isinstance(self.target, Real) or math.isnan(self.target):
            raise InputError(f"target must be a number, not {self.target!r}.")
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
