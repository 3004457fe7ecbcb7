"""The shortest way onto the constraints from a vertex that just misses them, by linear programs.

Each is magnified by the miss, so that the solver's tolerance is a share of that.
"""

import numpy as np
from scipy import sparse

from popsparse.local.smooth import PolynomialProgram
from popsparse.runtime.arrays import Floats
from popsparse.runtime.highs import Linear, solve_linear

_ROUNDS, _SECONDS = 4, 1.0
_MET, _FARTHEST = 1e-13, 1e5
"""The second is in misses."""


def mended(program: PolynomialProgram, x: Floats) -> Floats:
    (lower, upper), (row, column) = program.bounds, program.jacobian_pattern
    is_equality = program.constraint_bounds[1] == 0
    for _ in range(_ROUNDS):
        entries = program.jacobian(x) * (lower < upper)[column]
        slopes = sparse.csr_array((entries, (row, column)), (len(is_equality), len(x)))
        # With its integers fixed, a row may be left with only tiny terms.
        sizes = abs(slopes).sum(1)
        weights = np.where(sizes > 1e-12, 1 / sizes, 0)
        values = program.constraints(x) * weights
        miss = np.where(is_equality, np.abs(values), -values).max(initial=0)
        if not (_MET < miss < 1 and np.isfinite(sizes).all()):
            break
        slopes = sparse.csr_array(sparse.diags_array(weights) @ slopes)
        floors = (-values / miss).clip(min=-2 * _FARTHEST)
        room = (np.append(upper - x, x - lower) / miss).clip(0, _FARTHEST)
        both_ways = sparse.csr_array(sparse.hstack([slopes, -slopes]))
        sides = floors, np.where(is_equality, floors, np.inf)
        found = solve_linear(
            Linear(np.ones(len(room)), both_ways, sides, (0 * room, room)), _SECONDS
        )
        if found is None:
            break
        x = (x + miss * (found[0][: len(x)] - found[0][len(x) :])).clip(lower, upper)
    return x
