"""A smaller box: that of the points which are nearly as good as the best one."""

import numpy as np

from popsparse.certificate.level_set import LevelSet
from popsparse.presolve.propagation import propagated
from popsparse.presolve.scaling import box_centred, natural_units
from popsparse.presolve.transformed import Transformed

_SCALES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
"""Binary digits above the natural units. Far enough out, the highest powers outweigh the rest."""


def narrowed(start: Transformed, cutoff: float) -> Transformed:
    """It is centred exactly, so that the terms are no larger than the box makes them."""
    return box_centred(boxed_below(start, cutoff))


def boxed_below(start: Transformed, cutoff: float) -> Transformed:
    """In the same variables."""
    current = propagated(start, cutoff)
    if cutoff < np.inf and not current.problem.variables.are_bounded():
        units = natural_units(current.problem)
        for digits in _SCALES:
            boxed = current.then(LevelSet(cutoff, units * 2.0**digits))
            if not np.array_equal(
                boxed.problem.variables.box()[1], current.problem.variables.box()[1]
            ):
                current = propagated(boxed, cutoff)
                break
    return current
