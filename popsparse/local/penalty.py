"""A descent that may miss the equalities, at a price that rises: an augmented Lagrangian.

Ipopt needs independent equalities, and crawls where they are far from linear. With a variable for
each one's miss they always are independent (Ma, Judd, Orban and Saunders, 2018). While the price
is low, the descent can also cross from one piece of the feasible set to a better one.
"""

import time

import numpy as np

from popsparse.local.nlp import solve_nonlinear
from popsparse.local.nlp_types import IpoptOptions
from popsparse.local.smooth import PolynomialProgram
from popsparse.runtime.arrays import Floats, Ints

_PRICES = (1e1, 1e2, 1e3, 1e4, 1e6, 1e8, 1e10)
"""For a program whose objective and rows have coefficients of about 1."""
_MET = 1e-10
_FROM_THE_LAST: IpoptOptions = {"mu_init": 1e-6, "bound_mult_init_val": 1e-4} | dict.fromkeys(
    ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-7
)


def descend_softly(
    program: PolynomialProgram, x: Floats, seconds: float, warm: bool, options: IpoptOptions
) -> tuple[Floats, int]:
    """Where it ends, and Ipopt's iterations."""
    end, iterations, has_failed = time.monotonic() + seconds, 0, False
    soft = _Softened(program, np.flatnonzero(program.constraint_bounds[1] == 0))
    misses = program.constraints(x)[soft.rows]
    sizes = [float(np.abs(misses).max())]
    # A low price would lead away from a start that is nearly feasible.
    for soft.price in [own for own in _PRICES if own * sizes[0] ** 2 >= 0.1 or own >= 1e6]:
        more = _FROM_THE_LAST if iterations else {}
        rough: IpoptOptions = {"tol": 1e-6} if soft.price < 1e6 else {}
        left = max(0.0, end - time.monotonic())
        found = solve_nonlinear(
            soft,
            np.append(x, misses),
            warm=warm,
            time_limit=left,
            options={**options, **more, **rough},
        )
        x, misses = np.split(found.x, [len(x)])
        iterations += max(found.iterations, 1)
        sizes.append(float(np.abs(misses).max()))
        is_stuck = len(sizes) > 3 and not sizes[-1] < 0.7 * sizes[-3]
        if (sizes[-1] < _MET and not rough) or is_stuck or time.monotonic() >= end:
            break
        if not found.converged and has_failed and not sizes[-1] < 1e-6:
            break
        has_failed = not found.converged
        soft.multipliers, misses = soft.multipliers + soft.price * misses, 0 * misses
    return x, iterations


class _Softened:
    """Each of the rows equals a further variable r, which costs multiplier·r + price·r²/2."""

    def __init__(self, program: PolynomialProgram, rows: Ints) -> None:
        self._program, self.rows, self._count = program, rows, len(program.bounds[0])
        own, free = self._count + np.arange(len(rows)), np.full(len(rows), np.inf)
        self.bounds = np.append(program.bounds[0], -free), np.append(program.bounds[1], free)
        self.constraint_bounds = program.constraint_bounds
        (row, column), (first, second) = program.jacobian_pattern, program.hessian_pattern
        self.jacobian_pattern = np.append(row, rows), np.append(column, own)
        self.hessian_pattern = np.append(first, own), np.append(second, own)
        self.multipliers, self.price = np.zeros(len(rows)), 0.0

    def objective(self, x: Floats) -> float:
        misses = x[self._count :]
        penalty = (self.multipliers + self.price / 2 * misses) @ misses
        return self._program.objective(x[: self._count]) + float(penalty)

    def gradient(self, x: Floats) -> Floats:
        of_misses = self.multipliers + self.price * x[self._count :]
        return np.append(self._program.gradient(x[: self._count]), of_misses)

    def constraints(self, x: Floats) -> Floats:
        values = self._program.constraints(x[: self._count])
        values[self.rows] -= x[self._count :]
        return values

    def jacobian(self, x: Floats) -> Floats:
        return np.append(self._program.jacobian(x[: self._count]), -np.ones(len(self.rows)))

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        own = self._program.hessian(x[: self._count], objective_weight, multipliers)
        return np.append(own, np.full(len(self.rows), objective_weight * self.price))
