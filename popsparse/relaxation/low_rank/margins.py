"""Margins for the variables that have no box, so that a Lagrangian covers them too."""

from dataclasses import replace

import numpy as np

from popsparse.certificate.lagrangian import DefiniteLagrangian, Lagrangian, QuadraticConstraints
from popsparse.certificate.semidefinite import cholesky, rounding_of_product
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Complexes

_MARGIN = 4
"""Times the charge for rounding. The factor itself misses by about as much again."""
_LEAST, _MOST = 1e-80, 1e80


def with_margins(
    proof: Lagrangian, problem: Problem, constraints: QuadraticConstraints, point: Complexes
) -> Lagrangian:
    """`point` is about where the Lagrangian is least. The corner pays for the margins there."""
    if not (is_open := problem.variables.box()[1] == np.inf).any():
        return proof
    values = np.abs(np.nan_to_num(point[is_open])).clip(max=_MOST)
    sizes = values.clip(float(values.mean()) if values.mean() > _LEAST else 1.0)
    bare = DefiniteLagrangian(**vars(proof), sizes=sizes, margins=np.full(len(sizes), _LEAST))
    form = bare.form(problem, constraints)
    try:
        charges = rounding_of_product(cholesky(form.matrix), form.sizes) + form.errors
    except RuntimeError:  # A pivot is 0, so it proves nothing.
        return bare
    margins = np.nan_to_num(_MARGIN * charges / form.sizes**2)[form.margins > 0].clip(_LEAST, _MOST)
    return replace(bare, margins=margins, corner=bare.corner + 1.5 * float(margins @ values**2))


def with_room(
    proof: DefiniteLagrangian, constraints: QuadraticConstraints, times: float
) -> DefiniteLagrangian:
    """For a form that is only just definite: each bounded coordinate pays for all the margins."""
    price = times * float(proof.margins @ proof.sizes**2)
    balls = proof.balls + price / constraints.radii.clip(_LEAST) ** 2 * (constraints.radii > 0)
    return replace(proof, balls=balls, corner=proof.corner + price)
