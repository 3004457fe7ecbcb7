"""Local descents on the problem as it is expanded around one origin."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from popsparse.algebra.polynomials import Polynomials, term_sizes, terms_of, without_constant
from popsparse.certificate.steps import Scaling
from popsparse.local.linked import worst_miss
from popsparse.local.polish import Polisher
from popsparse.local.smooth import PolynomialProgram
from popsparse.model.problem import Constraints, Kind, Problem, Variables
from popsparse.presolve.scaling import movable, natural_units
from popsparse.runtime.arrays import Bools, Complexes, Floats, Numbers, joined, owners

FEASIBLE = 1e-9
"""The violation allowed, as a share of the sizes of a constraint's terms. A tolerance in the
user's units alone would let a constraint with tiny coefficients be ignored."""
_ACCURACY = 1e-14
_LARGEST_SIZES = 1e3
"""Times those at the natural units. Far enough out, any violation is a small share."""


class Descent:
    """Its methods take and give points in the user's variables."""

    def __init__(
        self, problem: Problem, origin: Floats, units: Floats | None = None, zoom: float = 1.0
    ) -> None:
        """Ipopt works in the units over `zoom`, a power of 2."""
        self.origin = np.where(movable(problem), origin, 0)
        self.problem = Scaling(self.origin, np.ones(len(origin))).apply(problem)
        self._varying = without_constant(self.problem.objective)
        self.units = natural_units(self.problem) if units is None else units
        self._fine_units = self.units / np.where(movable(problem), zoom, 1)
        # Tolerances grow with these sizes, so an estimate above 1 is taken with caution.
        cautious = np.minimum(self.units, (self.units / 16).clip(min=1))
        # The origin's share allows for the spacing of doubles at the user's own variable.
        self._least_reach = np.maximum(cautious, 1e-6 * np.abs(self.origin))

    def __call__(
        self,
        start: Complexes,
        seconds: float,
        *,
        warm: bool,
        held: Sequence[int] = (),
        linearly: bool = False,
    ) -> Complexes:
        """Where it ends, feasible or not. The held variables keep their values."""
        return self.origin + self._polisher(
            start - self.origin, seconds, warm=warm, held=held, linearly=linearly
        )

    def projected(self, start: Complexes) -> Complexes:
        return self.origin + self._polisher.projected(start - self.origin)

    @property
    def iterations(self) -> int:
        return self._polisher.iterations

    def reach(self, point: Complexes) -> Floats:
        """The size of each variable there."""
        return np.asarray(np.maximum(np.abs(point - self.origin), self._least_reach))

    def rough_cost(self, point: Complexes) -> float:
        with np.errstate(all="ignore"):
            return float(self.problem.objective.evaluate(point - self.origin)[0].real)

    def noise(self, point: Complexes) -> float:
        """About the error in the cost that rounding and Ipopt's tolerance leave there."""
        reach = np.maximum(np.abs(point - self.origin), self._fine_units)
        with np.errstate(all="ignore"):
            return _ACCURACY * float(term_sizes(self._varying, reach).max(initial=0))

    def snapped(self, point: Complexes, variables: Variables) -> Complexes:
        """Onto the bounds that an interior-point method only nears."""
        near = 1e-10 * self._fine_units * ~variables.is_complex
        for side in (variables.lower, variables.upper):
            point = np.where(np.abs(point - side) < near, side, point)
        return point

    def violation(self, point: Complexes) -> float:
        """The largest, as a share of the sizes of its constraint's terms."""
        local, reach = point - self.origin, self.reach(point)
        with np.errstate(all="ignore"):
            worst = [
                _violation(f, local, reach, self._least_reach) for f in self.problem.constraints
            ]
            worst.append(worst_miss(self.problem._links, local.real, reach))
        return max(worst, default=0.0) if np.isfinite(worst).all() else math.inf

    def cost_of_repair(self, point: Complexes) -> float:
        """To first order, the most that the way back onto one violated row can cost.

        What the spacing of doubles and the coefficients' radii explain needs no way back.
        """
        rows, is_equality, slopes = self._rows
        if slopes is None:
            return 0.0
        with np.errstate(all="ignore"):
            local = point.real - self.origin
            values, entries = rows.evaluate(local).real, slopes.jacobian(local)
            row, column = slopes.jacobian_pattern
            matrix = sparse.csr_array((entries, (row, column)), (len(rows), len(local)))
            misses = np.where(is_equality, np.abs(values), -values)
            misses -= abs(matrix) @ (2 * np.spacing(np.abs(point.real))) + _radii(rows, local)
            reach = self.reach(point) * ~(
                self.problem.variables.discrete | self.problem.variables.integer
            )
            steepness = np.sqrt(np.asarray(matrix.power(2) @ reach**2))
            is_repaired = (misses > 0) & (steepness > 0)
            distance = (misses[is_repaired] / steepness[is_repaired]).max(initial=0)
            return float(distance * np.linalg.norm(slopes.gradient(local) * reach))

    @cached_property
    def _rows(self) -> tuple[Polynomials, Bools, PolynomialProgram | None]:
        problem = self.problem
        scalar = [f for f in problem.constraints if f.kind in (Kind.NONNEGATIVE, Kind.ZERO)]
        rows = Polynomials.concatenate([family.polynomials for family in scalar])
        is_equality = joined([np.full(len(f), f.kind == Kind.ZERO) for f in scalar], bool)
        if not len(rows) or problem.variables.is_complex.any():
            return rows, is_equality, None
        return rows, is_equality, PolynomialProgram(problem.objective, rows, len(problem.variables))

    def has_lost_constraints(self, point: Complexes) -> bool:
        """Whether some constraint's terms there are far larger than at the origin."""
        parts = Polynomials.concatenate([f.polynomials for f in self.problem.constraints])
        with np.errstate(all="ignore"):
            here, natural = (_row_sizes(parts, s) for s in (self.reach(point), self._least_reach))
        return bool(np.any(here > _LARGEST_SIZES * natural))

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.problem, self._fine_units)


def in_plain_units(problem: Problem, origin: Floats, start: Complexes) -> Descent:
    """Those of the start's own size, since units from the coefficients can be far off."""
    return Descent(problem, origin, 2.0 ** np.round(np.log2(np.abs(start - origin).clip(min=1))))


def _row_sizes(polynomials: Polynomials, reach: Floats) -> Floats:
    row = owners(terms_of(polynomials).starts)
    return np.bincount(row, term_sizes(polynomials, reach), len(polynomials)).astype(float)


def _radii(polynomials: Polynomials, point: Numbers) -> Floats:
    terms = terms_of(polynomials)
    radii = Polynomials(terms._replace(coefficients=terms.radii.astype(complex)))
    return _row_sizes(radii, np.abs(point))


def _violation(family: Constraints, point: Complexes, reach: Floats, units: Floats) -> float:
    values = family.polynomials.evaluate(point)
    here, natural = (_row_sizes(family.polynomials, sizes) for sizes in (reach, units))
    sizes = np.minimum(here, _LARGEST_SIZES * natural) + 1e-300
    # Where the terms are far larger than that, rounding could hide a violation.
    unseen = 2.0**-52 * (here - sizes).clip(min=0)
    # A float32 and its decimal lie far apart, and a point need suit only one of them.
    unseen -= _radii(family.polynomials, point)
    if not np.isfinite(values).all():
        return math.inf
    if family.kind == Kind.SEMIDEFINITE:
        scale = sizes.reshape(family.size, -1).max(1) ** -0.5
        least = np.linalg.eigvalsh(values.reshape(family.size, -1) * scale * scale[:, None])[0]
        return float((unseen / sizes).max() - least)
    excess = -values.real if family.kind == Kind.NONNEGATIVE else np.abs(values)
    if family.kind == Kind.MODULUS:
        excess = excess - family.limits
    return float(((excess + unseen) / sizes).max(initial=0))
