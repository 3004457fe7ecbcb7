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
    """Look for a local minimum, silently. `warm` says that `start` is already near one.

    `options` go to Ipopt. Ctrl-C, and any error in the program's methods, reach the caller.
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
