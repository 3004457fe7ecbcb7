"""A quadratic objective under small quadratic equalities, and the proof from their multipliers.

Its variables need no box. Only those that have one are shifted to make the form definite.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.polynomials import Polynomials, from_monomials, largest, terms_of
from popsparse.certificate.lagrangian import (
    Lagrangian,
    hermitian_factors,
    quadratic_constraints,
)
from popsparse.certificate.semidefinite import symmetric_lu
from popsparse.model.problem import Problem
from popsparse.relaxation.low_rank.margins import with_margins
from popsparse.runtime.arrays import Complexes, Floats, owners
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.errors import InputError
from popsparse.sdp.solvers.low_rank.manifold import Manifold, Quadratics

_MOST_ROWS = 24
"""Equalities that hold one variable."""
_SHIFTS = 30


class Shifted(NamedTuple):
    """Multipliers whose form is positive definite."""

    multipliers: Floats
    shift: float
    """What all the boxes' multipliers cost at most."""
    inverse: "SuperLU[Any]"
    corner: float
    bound: float


class OnManifold:
    """Its real variables are the problem's that are not fixed, and then their imaginary parts.

    Inequalities are left out. Raises `InputError` for a problem of another kind.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, own = problem, problem.variables
        self.constraints = constraints = quadratic_constraints(problem)
        self._moving = np.flatnonzero(own.lower < own.upper)
        self._complex = self._moving[own.is_complex[self._moving]]
        self._owner = np.append(self._moving, self._complex)
        count, rows = len(self._owner), constraints.equalities
        if not hermitian_factors(terms_of(problem.objective).monomials, len(own))[2].all():
            raise InputError("Its objective is no Hermitian form.")
        turns = np.append(np.ones(len(self._moving)), np.full(len(self._complex), 1j))
        letters = from_monomials(4 * np.arange(count)[:, None] + REAL) * turns
        self._fixed = np.where(own.lower == own.upper, own.lower, 0)
        images = letters.sum_by(self._owner, len(own)) + self._fixed
        self._scale = 1 / largest(rows, np.abs(terms_of(rows).coefficients)).clip(1e-100)
        self._cost = _real_rows(problem.objective, images, count)
        self._equalities = _real_rows(rows * self._scale, images, count)

        (centre, half), equalities = own.box(), self._equalities
        self._is_ball = (half > 0) & (half < np.inf) & ~own.discrete
        self._metric = np.where(half < np.inf, 1 / half.clip(1e-100) ** 2, 0)
        self._metric /= max(np.count_nonzero(self._metric[self._moving]), 1)
        self._centre = np.append(centre[self._moving], np.zeros(len(self._complex)))
        held = np.bincount(equalities.first[equalities.first == equalities.second], minlength=count)
        uses = np.bincount(np.append(equalities.first, equalities.second), minlength=count)[:count]
        is_boxed = (np.isfinite(own.lower) | np.isfinite(own.upper))[self._owner]
        if not len(rows) or np.any(is_boxed != (held[:count] > 0)) or uses.max() > 2 * _MOST_ROWS:
            raise InputError("Its equalities do not hold just the variables that have a box.")

    def manifold(self) -> Manifold | None:
        """None if the objective is not definite on the variables with no box."""
        diagonal = np.abs(self._cost.form(np.ones(1)).diagonal()[:-1])
        size = diagonal.mean() or np.abs(self._cost.value).mean()
        found = self.shifted(np.zeros(len(self._scale)), 1e-9 * size / self._metric.max(), 30)
        return found and Manifold(self._cost, self._equalities, found.inverse)

    def point(self, factor: Floats) -> Complexes:
        point, count = self._fixed.astype(np.complex128), len(self._moving)
        point[self._moving] = factor[:count, 0]
        point[self._complex] += 1j * factor[count:-1, 0]
        return point

    def shifted(self, multipliers: Floats, least: float, stride: float = 4) -> Shifted | None:
        """With about the least shift, from this one up."""
        form = sparse.csr_array(self._cost.form(np.ones(1)) - self._equalities.form(multipliers))
        weights, last = self._metric[self._owner], form[[-1]].toarray()[0]
        for shift in (least * stride**k for k in range(_SHIFTS)):
            check_deadline()
            try:
                lu = symmetric_lu(
                    sparse.csr_array(form[:-1, :-1] + sparse.diags_array(shift * weights))
                )
            except RuntimeError:  # A pivot is 0.
                continue
            if np.all(lu.U.diagonal() > 0) and np.array_equal(lu.perm_r, lu.perm_c):
                slope = last[:-1] - shift * weights * self._centre
                corner = float(slope @ lu.solve(slope))
                constant = last[-1] + shift * (weights @ self._centre**2 - 1)
                return Shifted(multipliers, shift, lu, corner, constant - corner)
        return None

    def proof(self, shifted: Shifted, point: Complexes, spare: float) -> Lagrangian:
        """It gives away `spare`, so that rounding leaves the form definite."""
        own, constraints = self.problem.variables, self.constraints
        weights, balls = shifted.shift * self._metric, np.zeros(len(constraints.balls))
        balls[: self._is_ball.sum()] = weights[self._is_ball]
        equalities = shifted.multipliers * self._scale
        equalities[: own.discrete.sum()] += (weights * (own.lower < own.upper))[own.discrete]
        none = np.zeros(len(constraints.inequalities)), np.zeros(len(constraints.discs), complex)
        parts = equalities, none[0], balls, none[1], own.lower < own.upper, shifted.corner + spare
        return with_margins(Lagrangian(*parts, False), self.problem, constraints, point)


def _real_rows(polynomials: Polynomials, images: Polynomials, one: int) -> Quadratics:
    starts, monomials, values, _ = terms_of(polynomials.substitute(images).real)
    letters = np.pad(monomials.astype(np.int64), ((0, 0), (0, 2)), constant_values=NONE)[:, :2]
    first, second = np.where(letters == NONE, one, letters >> 2).T
    return Quadratics(owners(starts), first, second, values.real, (len(polynomials), one + 1))
