"""A smooth problem as a local solver sees it, and the solver's answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
NonzeroPattern = tuple[NDArray[np.int64], NDArray[np.int64]]
IpoptOptions = Mapping[str, float | str]


class NonlinearProgram(Protocol):
    """Minimize objective(x) within `bounds` on x and `constraint_bounds` on constraints(x).

    Bounds are (lower, upper), and may be infinite or equal. A pattern is the (rows, columns) of
    the values that `jacobian` or `hessian` returns, and repeated entries add up. The Hessian has
    each off-diagonal term once, in either triangle.
    """

    bounds: tuple[Floats, Floats]
    constraint_bounds: tuple[Floats, Floats]
    jacobian_pattern: NonzeroPattern
    hessian_pattern: NonzeroPattern

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        """Of objective_weight·objective + multipliers·constraints."""


@dataclass(frozen=True, eq=False)
class NonlinearSolution:
    """Where Ipopt stopped. Unless it converged, the point need not be feasible."""

    x: Floats
    multipliers: Floats
    """Of the constraints, in the Lagrangian objective + multipliers·constraints."""
    converged: bool
    status: str
    """Ipopt's own name for the outcome."""
    iterations: int
