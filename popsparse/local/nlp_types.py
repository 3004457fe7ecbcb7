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

    Examples
    --------
    >>> import numpy as np, popsparse
    >>> class Parabola:  # (x − 3)² for x ≤ 1, with no other constraint
    ...     bounds, constraint_bounds = (np.array([-np.inf]), np.ones(1)), (np.zeros(0),) * 2
    ...     jacobian_pattern, hessian_pattern = (np.zeros(0, int),) * 2, (np.zeros(1, int),) * 2
    ...     objective = lambda self, x: (x[0] - 3) ** 2
    ...     gradient = lambda self, x: 2 * (x - 3)
    ...     constraints = jacobian = lambda self, x: np.zeros(0)
    ...     hessian = lambda self, x, weight, multipliers: np.array([2 * weight])
    >>> popsparse.solve_nonlinear(Parabola(), [0]).converged
    True
    """

    bounds: tuple[Floats, Floats]
    constraint_bounds: tuple[Floats, Floats]
    jacobian_pattern: NonzeroPattern
    hessian_pattern: NonzeroPattern

    def objective(self, x: Floats) -> float:
        """Evaluate the objective.

        Parameters
        ----------
        x : numpy.ndarray
            The point.

        Returns
        -------
        float
            Its value.
        """

    def gradient(self, x: Floats) -> Floats:
        """Differentiate the objective.

        Parameters
        ----------
        x : numpy.ndarray
            The point.

        Returns
        -------
        numpy.ndarray
            One entry for each variable.
        """

    def constraints(self, x: Floats) -> Floats:
        """Evaluate the constraints.

        Parameters
        ----------
        x : numpy.ndarray
            The point.

        Returns
        -------
        numpy.ndarray
            One entry for each constraint.
        """

    def jacobian(self, x: Floats) -> Floats:
        """Differentiate the constraints.

        Parameters
        ----------
        x : numpy.ndarray
            The point.

        Returns
        -------
        numpy.ndarray
            One value for each entry of `jacobian_pattern`.
        """

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        """Differentiate objective_weight·objective + multipliers·constraints twice.

        Parameters
        ----------
        x : numpy.ndarray
            The point.
        objective_weight : float
            It may be 0.
        multipliers : numpy.ndarray
            One for each constraint.

        Returns
        -------
        numpy.ndarray
            One value for each entry of `hessian_pattern`.
        """


@dataclass(frozen=True, eq=False)
class NonlinearSolution:
    """Where Ipopt stopped. Unless it converged, the point need not be feasible.

    Examples
    --------
    >>> import numpy as np, popsparse
    >>> class Parabola:  # (x − 3)² for x ≤ 1, with no other constraint
    ...     bounds, constraint_bounds = (np.array([-np.inf]), np.ones(1)), (np.zeros(0),) * 2
    ...     jacobian_pattern, hessian_pattern = (np.zeros(0, int),) * 2, (np.zeros(1, int),) * 2
    ...     objective = lambda self, x: (x[0] - 3) ** 2
    ...     gradient = lambda self, x: 2 * (x - 3)
    ...     constraints = jacobian = lambda self, x: np.zeros(0)
    ...     hessian = lambda self, x, weight, multipliers: np.array([2 * weight])
    >>> popsparse.solve_nonlinear(Parabola(), [0]).status
    'Solve_Succeeded'
    """

    x: Floats
    multipliers: Floats
    """Of the constraints, in the Lagrangian objective + multipliers·constraints."""
    converged: bool
    status: str
    """Ipopt's own name for the outcome."""
    iterations: int
