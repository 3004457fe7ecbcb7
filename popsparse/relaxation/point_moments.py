"""The moments of a single point, from which the interior-point method can start."""

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra.monomials import values_at
from popsparse.model.problem import Problem
from popsparse.relaxation.build import Assembly
from popsparse.relaxation.frames import coordinate_rows
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.runtime.errors import InputError


def checked_start(problem: Problem, start: ArrayLike) -> Complexes:
    try:
        point = np.asarray(start, complex)
    except (TypeError, ValueError):
        point = np.zeros(0, complex)
    count = len(problem.variables)
    if point.shape != (count,) or not np.isfinite(point).all():
        raise InputError(f"start must be {count} finite numbers, one for a variable.")
    return np.where(problem.variables.is_complex, point, point.real)


def moments_at(assembly: Assembly, point: Complexes) -> list[Floats]:
    """Of each group. A coordinate that is out of its range is drawn in."""
    centre, half = assembly.problem.variables.box()
    reals = (point.real - centre) / np.where((half > 0) & (half < np.inf), half, 1)
    moments = []
    for frame, group in zip(assembly.frames, assembly.groups, strict=True):
        complexes = coordinate_rows(frame.rows, frame.chosen) @ point[frame.complex_variables]
        coordinates = np.append(complexes, reals[frame.real_variables]).astype(complex)
        coordinates /= np.maximum(np.abs(coordinates) / frame.limits, 1)
        values = values_at(group.moments.monomials, coordinates)
        moments.append(np.where(group.moments.part == 2, -values.imag, values.real))
    return moments
