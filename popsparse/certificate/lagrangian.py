"""An order-1 bound from one multiplier for each quadratic constraint, and no Gram matrix.

The objective less those multiples is a sparse Hermitian form, plus a parabola in each variable that
the form leaves out. The argument is in docs/explanation/low-rank.md.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from popsparse.algebra.monomials import COMPLEX, CONJUGATE, NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.coordinates import outward, require
from popsparse.certificate.semidefinite import charges_of_form, hermitian
from popsparse.model.problem import Kind, Problem, Variables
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
        with np.errstate(all="ignore"):  # An overflow ends as NaN or inf, and so as no bound.
            # Re(m·s) ≥ −|m| wherever |s| ≤ 1.
            on_discs = -np.abs(self.discs).sum() * outward(len(self.discs))
            values = np.append(self._least(self.form(problem, constraints)), on_discs)
            if not np.abs(values).sum() < 1e300:
                return -math.inf
        bound = math.nextafter(math.fsum(values), -math.inf)
        return (math.inf if bound > 0 else -math.inf) if self.of_zero else bound

    def _least(self, form: "Form") -> Floats:
        """Numbers whose sum is at most the Lagrangian's real part, all over the box."""
        charges = charges_of_form(form.matrix, form.sizes) + form.errors
        charges *= outward(len(charges))
        is_paid = form.margins == 0
        if not np.all(charges[~is_paid] <= (form.margins * form.sizes**2)[~is_paid] / outward(2)):
            return np.array([-math.inf])
        return np.append(form.others, -charges[is_paid])

    def _extent(self, variables: Variables) -> tuple[Floats, Floats]:
        """For each variable, a size and a margin. One that has no margin keeps to its size."""
        require(variables.are_bounded(), "a variable has no box")
        return _reach(variables), np.zeros(len(variables))

    def form(self, problem: Problem, constraints: QuadraticConstraints) -> "Form":
        variables, parts = problem.variables, [problem.objective * float(not self.of_zero)]
        multipliers = self.equalities, self.inequalities, self.balls, self.discs
        for own, weights in zip(constraints[:4], multipliers, strict=True):
            parts.append((own[weights != 0] * -weights[weights != 0]).sum())
        lagrangian, is_fixed = (
            Polynomials.concatenate(parts).sum(),
            variables.lower == variables.upper,
        )
        images = problem.identity() * (1.0 - is_fixed) + np.where(is_fixed, variables.lower, 0)
        _, monomials, values, radii = terms_of(lagrangian.substitute(images))
        values = real_where_due(monomials, values)
        count, degree = len(variables), (monomials != NONE).sum(1)
        reach, margins = map(np.append, self._extent(variables), (1, 0))
        plain, conjugated, is_product = hermitian_factors(monomials, count)
        in_form = np.append(self.in_form, self.corner != 0)
        is_entry = is_product & (degree > 0) & in_form[plain] & in_form[conjugated]
        single = np.minimum(plain, conjugated)
        is_alone = is_product & (degree > 0) & ((degree == 1) | (plain == conjugated)) & ~is_entry
        is_alone &= ~np.append(variables.is_complex, False)[single]

        # An entry of the matrix sums at most two terms, or one and a margin, so it is rounded once.
        is_kept = is_entry | is_alone | (degree == 0)
        errors = radii + np.abs(values) * np.where(is_kept, is_entry * 2.0**-51, 1) + 1e-300
        sizes = np.ones(len(errors))
        for factors in reach[monomials >> 2].T:
            sizes = (sizes * factors).clip(1e-300)  # so that it never underflows
        errors = (errors * sizes + 1e-300) * outward(len(errors) + monomials.shape[1])
        is_open = (margins > 0)[monomials >> 2].any(1)
        require(np.all(is_entry | ~is_open), "a variable with no box stands outside the form")
        ends = np.append(plain[is_open], conjugated[is_open])
        of_rows = np.bincount(ends, np.tile(errors[is_open], 2) / 2, count + 1)
        of_rows = of_rows + margins * reach**2 * 2.0**-50

        place, thinned = np.cumsum(in_form) - 1, np.flatnonzero(margins)
        diagonal = np.append(thinned, [count] * int(in_form[-1])).astype(np.int64)
        rows, columns = (place[np.append(own[is_entry], diagonal)] for own in (conjugated, plain))
        entries = np.append(values[is_entry], np.append(-margins[:-1], self.corner)[diagonal])
        matrix = hermitian(rows, columns, entries, int(in_form.sum()))
        if len(thinned) and not entries.imag.any():
            matrix = matrix.real
        slope, curvature = (
            np.bincount(single[own], values[own].real, count).astype(float)
            for own in (is_alone & (degree == 1), is_alone & (degree == 2))
        )
        lower, upper = (
            np.where(margins[:-1] > 0, 0, end) for end in (variables.lower, variables.upper)
        )
        others = [values[degree == 0].real, [-self.corner, -errors[~is_open].sum()]]
        others.append(least_of_parabolas(curvature, slope, lower, upper))
        of_others = np.concatenate(others)
        return Form(matrix, reach[in_form], margins[in_form], of_rows[in_form], of_others)


@dataclass(frozen=True, eq=False)
class DefiniteLagrangian(Lagrangian):
    """For variables with no box. Each one's margin is taken off the form's diagonal.

    The margin times the variable's square is then left over, and must cover its row's charge.
    """

    sizes: Floats
    margins: Floats
    """For each variable that has no box. Any positive sizes are sound, and the true ones best."""

    def _extent(self, variables: Variables) -> tuple[Floats, Floats]:
        reach, margins = _reach(variables), np.zeros(len(variables))
        is_open, given = reach == np.inf, np.append(self.sizes, self.margins)
        fits = self.sizes.shape == self.margins.shape == (is_open.sum(),)
        require(fits and np.all(self.in_form[is_open]), "a variable with no box has no margin")
        require(np.all((given > 1e-90) & (given < 1e90)), "a size or a margin is out of range")
        reach[is_open], margins[is_open] = self.sizes, self.margins
        return reach, margins


class Form(NamedTuple):
    """A Lagrangian as a Hermitian form, and the least values of its other parts."""

    matrix: "sparse.csr_array[Any]"
    sizes: Floats
    margins: Floats
    errors: Floats
    """What each row is charged for the radii of its coefficients."""
    others: Floats


def _reach(variables: Variables) -> Floats:
    return np.maximum(np.abs(variables.lower), np.abs(variables.upper))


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
