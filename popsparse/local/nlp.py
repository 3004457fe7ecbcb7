"""Local minimization of a smooth problem by Ipopt, with the caller's exact sparse derivatives."""

import time

import numpy as np
from numpy.typing import ArrayLike

from popsparse.local.nlp_types import Floats, IpoptOptions, NonlinearProgram, NonlinearSolution
from popsparse.runtime.errors import InputError

_TIGHT: IpoptOptions = {
    # By default Ipopt widens every bound by 1e-8, and may then end below the true minimum.
    "bound_relax_factor": 0.0,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 5,
    "max_iter": 500,
    # Approximate minimum degree: on sparse problems it beats MUMPS's own choice.
    "mumps_pivot_order": 0,
}
# A small barrier, and a start left beside its bounds, keep the iterates in the start's basin.
_WARM: IpoptOptions = {
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "slack_bound_push": 1e-5,
    "slack_bound_frac": 1e-5,
}


def solve_nonlinear(
    program: NonlinearProgram,
    start: ArrayLike,
    *,
    warm: bool = False,
    time_limit: float | None = None,
    options: IpoptOptions | None = None,
) -> NonlinearSolution:
    """Look for a local minimum with Ipopt, silently.

    Ctrl-C, and any error in the program's methods, reach the caller.

    Parameters
    ----------
    program : NonlinearProgram
        The problem, with its exact sparse derivatives.
    start : array-like
        One finite number for each variable.
    warm : bool
        Whether `start` is already near a minimum, so that Ipopt should stay near it.
    time_limit : float, optional
        In seconds.
    options : mapping, optional
        Ipopt's own, by name.

    Returns
    -------
    NonlinearSolution
        Where Ipopt stopped, and why.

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
    >>> popsparse.solve_nonlinear(Parabola(), [0]).x.round(6).tolist()
    [1.0]
    """
    point = np.array(start, dtype=np.float64)
    size = len(program.bounds[0])
    if point.shape != (size,) or not np.isfinite(point).all():
        raise InputError(f"The start must be {size} finite numbers, one for each variable.")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"The time limit must be 0 seconds or more, not {time_limit}.")
    _require_nonempty("variable", *program.bounds)
    _require_nonempty("constraint", *program.constraint_bounds)
    deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)

    # Imported late, so that casadi loads only for those who solve.
    from popsparse.local.ipopt import run_ipopt

    return run_ipopt(
        program, point, {**_TIGHT, **(_WARM if warm else {}), **(options or {})}, deadline
    )


def _require_nonempty(kind: str, lower: Floats, upper: Floats) -> None:
    empty = ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
    if empty.any():
        raise InputError(f"No value lies within the bounds of {kind} {empty.argmax()}.")
