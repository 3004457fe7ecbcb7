"""An order-1 bound from one multiplier for each quadratic constraint, and no Gram matrix.

The objective less those multiples is a sparse Hermitian form, plus a parabola in each variable that
the form leaves out. The argument is in docs/explanation/low-rank.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import COMPLEX, CONJUGATE, NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.coordinates import outward, require
from popsparse.certificate.semidefinite import hermitian, least_of_form
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, SmallInts


class QuadraticConstraints(NamedTuple):
    """Those of a problem that have degree 2 at most. Their order is part of the file format."""

    equalities: Polynomials
    """First (x − lower)·(upper − x) for each variable of two values."""
    inequalities: Polynomials
    """Each is at least 0."""
    balls: Polynomials
    """limit² − |p|² for each linear p with a limit, those of the variables' boxes first."""
    discs: Polynomials
    """p / limit for each quadratic p with a limit."""
    radii: Floats
    """The limit of each ball."""


def quadratic_constraints(problem: Problem) -> QuadraticConstraints:
    variables = problem.variables
    two_valued, ends = problem.identity()[variables.discrete], (variables.lower, variables.upper)
    low, high = (two_valued - end[variables.discrete] for end in ends)
    found: tuple[list[Polynomials], ...] = [-low * high], [], [], []
    (equalities, inequalities, balls, discs), radii = found, []
    for family in (*problem.bounds(), problem.ranges, *problem.constraints):
        own, degrees = family.polynomials, family.polynomials.degrees()
        if family.kind == Kind.MODULUS:
            radii.append(family.limits[degrees <= 1])
            linear, limits = own[degrees <= 1], Polynomials.constants(radii[-1])
            balls.append(limits * limits - linear * linear.conj())
            discs.append(own[degrees == 2] / family.limits[degrees == 2])
        elif family.kind != Kind.SEMIDEFINITE:
            (equalities if family.kind == Kind.ZERO else inequalities).append(own[degrees <= 2])
    a, b, c, d = map(Polynomials.concatenate, found)
    return QuadraticConstraints(a, b, c, d, np.concatenate(radii))


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The multipliers of `quadratic_constraints`."""

    equalities: Floats
    inequalities: Floats
    balls: Floats
    discs: Complexes
    in_form: Bools
    """For each variable. The form has one more coordinate, which is 1."""
    corner: float
    """The form's coefficient of that coordinate's square. With 0, it has no such coordinate."""
    of_zero: bool
    """The objective is taken as 0, so a positive bound shows that no point is feasible."""

    def proved_bound(self, problem: Problem) -> float:
        return self.bound_given(problem, quadratic_constraints(problem))

    def bound_given(self, problem: Problem, constraints: QuadraticConstraints) -> float:
        multipliers = self.equalities, self.inequalities, self.balls, self.discs
        shapes = [(len(own),) for own in (*constraints[:4], problem.variables)]
        fits = [own.shape for own in (*multipliers, self.in_form)] == shapes
        require(fits, "it has another number of constraints or variables")
        require(all(np.isfinite(own).all() for own in multipliers), "a multiplier is infinite")
        require(np.all(self.inequalities >= 0) & np.all(self.balls >= 0), "a multiplier is < 0")
        require(problem.variables.are_bounded(), "a variable has no box")
        parts = [problem.objective * float(not self.of_zero)]
        for own, weights in zip(constraints[:4], multipliers, strict=True):
            parts.append((own[weights != 0] * -weights[weights != 0]).sum())
        with np.errstate(all="ignore"):  # An overflow ends as NaN or inf, and so as no bound.
            # Re(m·s) ≥ −|m| wherever |s| ≤ 1.
            on_discs = -np.abs(self.discs).sum() * outward(len(self.discs))
            values = np.append(self._least(Polynomials.concatenate(parts).sum(), problem), on_discs)
            if not np.abs(values).sum() < 1e300:
                return -math.inf
        bound = math.nextafter(math.fsum(values), -math.inf)
        return (math.inf if bound > 0 else -math.inf) if self.of_zero else bound

    def _least(self, lagrangian: Polynomials, problem: Problem) -> Floats:
        """Numbers whose sum is at most its real part, all over the box."""
        variables = problem.variables
        is_fixed = variables.lower == variables.upper
        images = problem.identity() * (1.0 - is_fixed) + variables.lower * is_fixed
        _, monomials, values, radii = terms_of(lagrangian.substitute(images))
        values = real_where_due(monomials, values)
        count, degree = len(variables), (monomials != NONE).sum(1)
        reach = np.append(np.maximum(np.abs(variables.lower), np.abs(variables.upper)), 1)
        plain, conjugated, is_product = hermitian_factors(monomials, count)
        in_form = np.append(self.in_form, self.corner != 0)
        is_entry = is_product & (degree > 0) & in_form[plain] & in_form[conjugated]
        single = np.minimum(plain, conjugated)
        is_alone = is_product & (degree > 0) & ((degree == 1) | (plain == conjugated)) & ~is_entry
        is_alone &= ~np.append(variables.is_complex, False)[single]

        # An entry of the matrix sums at most two terms, and so is rounded once.
        is_kept = is_entry | is_alone | (degree == 0)
        errors = radii + np.abs(values) * np.where(is_kept, is_entry * 2.0**-51, 1) + 1e-300
        sizes = np.ones(len(errors))
        for factors in reach[monomials >> 2].T:
            sizes = (sizes * factors).clip(1e-300)  # so that it never underflows
        charge = (errors @ sizes + 1e-300) * outward(len(errors) + monomials.shape[1])

        place, held = np.cumsum(in_form) - 1, is_entry.copy()
        rows, columns = (place[np.append(own[held], count)] for own in (conjugated, plain))
        entries = np.append(values[held], self.corner)
        used = slice(None) if in_form[-1] else slice(-1)
        matrix = hermitian(rows[used], columns[used], entries[used], int(in_form.sum()))
        slope, curvature = (
            np.bincount(single[own], values[own].real, count).astype(float)
            for own in (is_alone & (degree == 1), is_alone & (degree == 2))
        )
        parabolas = least_of_parabolas(curvature, slope, variables.lower, variables.upper)
        form = least_of_form(matrix, reach[in_form])
        return np.concatenate([values[degree == 0].real, [-self.corner, -charge, form], parabolas])


def hermitian_factors(monomials: SmallInts, one: int) -> tuple[Ints, Ints, Bools]:
    """Each monomial as x[i]·conj(x[j]), with x[one] = 1: i, j, and whether it is of that kind."""
    letters = np.pad(monomials.astype(np.int64), ((0, 0), (0, 2)), constant_values=NONE)
    first, second = letters[:, 0], letters[:, 1]
    swapped = (first & 3 == CONJUGATE) | (second & 3 == COMPLEX)
    plain, conjugated = np.where(swapped, second, first), np.where(swapped, first, second)
    fits = (letters[:, 2] == NONE) & (plain & 3 != CONJUGATE) & (conjugated & 3 != COMPLEX)
    i, j = (np.where(own == NONE, one, own >> 2) for own in (plain, conjugated))
    return i, j, fits


def real_where_due(monomials: SmallInts, values: Complexes) -> Complexes:
    """Of a real monomial's coefficient, only the real part counts in a real part."""
    return np.where((monomials & 2).all(1), values.real, values)


def least_of_parabolas(curvature: Floats, slope: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each, a number that curvature·x² + slope·x is at least between its bounds."""
    is_convex, ends = curvature > 0, np.array([lower, upper])
    vertex = np.clip(-slope / np.where(is_convex, 2 * curvature, 1), lower, upper)
    # A convex one lies above its tangent at any point, and a concave one is least at an end.
    touch = np.where(is_convex, vertex, ends)
    parts = np.array([slope * ends, 2 * curvature * touch * ends, -curvature * touch**2])
    errors = np.abs(parts).sum(0) * 2.0**-49 + 1e-290 * (1 + np.abs(curvature)) * (1 + abs(ends))
    return np.asarray((parts.sum(0) - errors).min(0), float)
