"""A box's linear relaxation with its integers, for HiGHS. It gives points, and proves nothing."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import CORNER, COST, GIVEN, ONE
from popsparse.relaxation.linear.program import are_equalities, matrix_of
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats, SmallInts
from popsparse.runtime.highs import Effort, Linear, MixedOutcome, solve_mixed

_FAR = 1e2
"""Times a factor's size: the box that it gets if it has none, without which it has no corner."""


class Restriction(NamedTuple):
    box: Floats
    near: Floats
    """A point of the usual size."""
    extra: sparse.csr_array
    """Rows that are at least 0, in the columns."""
    cost: Floats | None = None
    """In place of the objective."""


def solve_restriction(
    prover: Prover, rows: SmallInts, own: Restriction, cutoff: float, effort: Effort
) -> MixedOutcome:
    """Its points have a value for each column. `rows` are tried beside the rows of the problem."""
    model, pool, (lower, upper) = prover.root.model, prover.pool, own.box.copy()
    is_mixed = model.left != model.right
    is_mixed[prover.outer.cones.columns if prover.outer else []] = False
    factors = np.unique([model.left[is_mixed], model.right[is_mixed]])
    far = _FAR * (prover.program.scale + np.abs(own.near))[factors]
    lower[factors] = np.where(
        lower[factors] == -np.inf, np.minimum(upper[factors], 0) - far, lower[factors]
    )
    upper[factors] = np.where(
        upper[factors] == np.inf, np.maximum(lower[factors], 0) + far, upper[factors]
    )
    kinds, first = pool.recipes.codes[pool.standing, :2].T
    is_basic = (kinds == CORNER) | ((kinds == GIVEN) & (first < model.propagated))
    rows = np.union1d(rows, pool.standing[is_basic | (is_basic.mean() > 0.5)])
    is_equality = are_equalities(model, pool.recipes, rows)
    matrix = matrix_of(model, pool.recipes, rows, np.array([lower, upper]))
    matrix = sparse.csr_array(sparse.vstack([matrix, own.extra]))
    ceilings = np.append(np.where(is_equality, 0, np.inf), np.full(own.extra.shape[0], np.inf))

    # A variable of two values becomes a binary. ONE goes to the sides, with all that is fixed.
    is_pair = model.two_valued & (lower < upper)
    shift = np.where(is_pair | (lower == upper), lower, 0)
    scale = np.where(is_pair, upper - lower, 1.0)
    lower[COST], upper[COST], shift[COST] = -np.inf, np.inf, 0
    is_whole = is_pair.copy()
    is_whole[prover.variables] |= model.integer[prover.variables]
    free, constants = np.flatnonzero(lower < upper), matrix @ shift
    cost = np.eye(1, len(lower), COST)[0] if own.cost is None else own.cost
    program = Linear(
        (cost * scale)[free],
        sparse.csr_array(matrix[:, free] @ sparse.diags_array(scale[free])),
        (-constants, ceilings - constants),
        (((lower - shift) / scale)[free], ((upper - shift) / scale)[free]),
    )
    outcome = solve_mixed(program, is_whole[free], cutoff if own.cost is None else np.inf, effort)
    points = np.tile(shift, (len(outcome.points), 1))
    points[:, free] += outcome.points * scale[free]
    assert np.all(points[:, ONE] == 1)
    return outcome._replace(points=points)
