"""A descent by successive linear programs (Griffith and Stewart, 1961).

Where integers are fixed, most rows are linear and the feasible set has no interior. Ipopt crawls
there, while the simplex method lands on a vertex in a few steps.
"""

import time

import numpy as np
from scipy import sparse

from popsparse.local.nlp_types import NonlinearProgram
from popsparse.runtime.arrays import Floats
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.highs import Linear, Simplex

_STEPS, _SETTLING = 50, 12
"""In the last steps all limits shrink, and the misses with their squares."""
_FIRST_LIMIT, _FAR = 0.3, 1e6
"""Of a variable's size: the limit of its first step if it is in a curved term, and if it is not."""
_FIRST_PRICE, _LAST_PRICE = 1e2, 1e6
"""Of a miss, for a program whose objective and rows have coefficients of about 1."""
_MET, _STILL = 1e-11, 1e-8


def descend_linearly(program: NonlinearProgram, x: Floats, seconds: float) -> tuple[Floats, float]:
    """Where it ends, and the work. Each variable's steps shrink when they turn back."""
    (lower, upper), (floors, ceilings) = program.bounds, program.constraint_bounds
    (row, column), (first, second) = program.jacobian_pattern, program.hessian_pattern
    is_free, is_curved = lower < upper, np.zeros(len(x), bool)
    both = is_free[first] & is_free[second]
    is_curved[first[both]] = is_curved[second[both]] = True
    rows, soft = np.unique(row[is_free[column]]), np.unique(row[is_curved[column]])
    misses = sparse.eye_array(len(floors), format="csr")[rows][:, soft]
    free, spare = np.flatnonzero(is_free), np.full(2 * len(soft), np.inf)
    is_curved, x = is_curved[free], x.clip(lower, upper)
    size = np.minimum(upper - lower, np.abs(x).clip(min=1))[free]
    limits, last = np.where(is_curved, _FIRST_LIMIT, _FAR) * size, np.zeros(len(free))
    simplex, price, end = Simplex(), _FIRST_PRICE, time.monotonic() + seconds
    values, missed = program.constraints(x)[rows], np.inf
    stalls = 0
    for step in range(_STEPS):
        check_deadline()
        slopes = sparse.csr_array((program.jacobian(x), (row, column)), (len(floors), len(x)))
        matrix = sparse.hstack([slopes[rows][:, free], misses, -misses], "csr")
        cost = np.append(program.gradient(x)[free], np.full(len(spare), price))
        for reach in (limits, _FAR * size)[: 1 + (step == 0)]:
            low, high = np.maximum((lower - x)[free], -reach), np.minimum((upper - x)[free], reach)
            box = np.append(low, np.zeros(len(spare))), np.append(high, spare)
            own = Linear(cost, matrix, (floors[rows] - values, ceilings[rows] - values), box)
            if (found := simplex.solve(own, end - time.monotonic())) is not None:
                break
        if found is None:
            break
        move, left, before = found[: len(free)], found[len(free) :].sum(), program.objective(x)
        x[free] = (x[free] + move).clip(lower[free], upper[free])
        values, earlier = program.constraints(x)[rows], missed
        missed = np.maximum(floors[rows] - values, values - ceilings[rows]).clip(min=0).sum()
        is_still = abs(program.objective(x) - before) <= _STILL * (1e-3 + abs(before))
        if not is_curved.any() or (is_still and missed < _MET * len(rows)):
            break
        if left > max(0.9 * earlier, 1e-9):
            if price == _LAST_PRICE and left > 0.99 * earlier and (stalls := stalls + 1) > 2:
                break
            price = min(10 * price, _LAST_PRICE)
        growth = np.where(move * last < 0, 0.4, np.where(np.abs(move) > 0.99 * limits, 1.5, 1))
        if (is_still or step >= _STEPS - _SETTLING) and left < 1e-9:
            growth = np.full(len(free), 0.3)
        limits, last = np.where(is_curved, limits * growth, limits), np.where(move, move, last)
    return x, simplex.work
