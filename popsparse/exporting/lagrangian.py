"""A low-rank bound as one combination: its multipliers, and the squares of a Cholesky factor."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from popsparse.certificate.lagrangian import Lagrangian, quadratic_constraints
from popsparse.certificate.semidefinite import cholesky
from popsparse.exporting.counterpart import Counterpart, Disc
from popsparse.exporting.identity import squares
from popsparse.exporting.lemmas import conclude, conclude_empty, half_plane, shortened
from popsparse.exporting.numbers import constant, polynomial_of, scaled, spelled
from popsparse.exporting.writer import Fact, Writer, because
from popsparse.model.problem import Kind
from popsparse.standalone.polynomials import J, Monomial, Polynomial, conjugate_monomial


def lagrangian(proof: Lagrangian, own: Counterpart) -> None:
    writer, terms = own.writer, []
    equalities, inequalities, balls, discs = _quadratic_constraints(own)
    for rows, weights in (
        (equalities, proof.equalities),
        (inequalities, proof.inequalities),
        (balls, proof.balls),
    ):
        for row, weight in zip(rows, weights.tolist(), strict=True):
            if weight:
                terms.append(shortened(writer, row, 1 if weight > 0 else -1).times(abs(weight)))
    for (disc, limit), weight in zip(discs, proof.discs.tolist(), strict=True):
        if weight:
            terms += _of_disc(own, disc, weight / limit)
    stages = [own.fixed(range(len(own.letters))).stage(own.letters)]
    form = proof.form(own.problem, quadratic_constraints(own.problem))
    members: list[Monomial] = [(own.letters[i],) for i in np.flatnonzero(proof.in_form)]
    members += [()] * bool(proof.corner)
    terms += _squares(writer, form.matrix, members)
    if form.margins.any():
        objective = constant(0) if proof.of_zero else own.objective
        leftover = writer.leftover(objective, because(terms, stages)).real()
        terms += _paid(writer, leftover, dict(zip(members, form.sizes.tolist(), strict=True)))
    (conclude_empty if proof.of_zero else conclude)(own, terms, stages)


def _squares(writer: Writer, matrix: Any, members: list[Monomial]) -> list[str]:
    """The columns of its Cholesky factor."""
    if not matrix.count_nonzero():
        return []
    factor, terms = sparse.csc_array(cholesky(matrix)), []
    for first, last in pairwise(factor.indptr.tolist()):
        basis = [Polynomial.term(1, members[k]) for k in factor.indices[first:last].tolist()]
        column = factor.data[first:last, None].conj()
        terms.append(squares(writer, basis, column if column.imag.any() else column.real, 64))
    return [term for term in terms if term]


def _paid(writer: Writer, leftover: Polynomial, sizes: dict[Monomial, float]) -> list[str]:
    """Each unbounded term Re(c·a·conj(b)) is the cross term of |t·a + conj(c)·b|²/(2t)."""
    terms = []
    for monomial in writer.box.highest_terms(-leftover)[1]:
        other = conjugate_monomial(monomial)
        a, b = monomial[:1], conjugate_monomial(monomial[1:])
        if a != b and monomial <= other and len(monomial) <= 2:
            c = Polynomial.term(leftover.coefficient(monomial))
            c += Polynomial.term(leftover.coefficient((J, *monomial)), (J,))
            c = scaled(c, 1 if monomial == other else 2)
            size = math.hypot(c.coefficient(), c.coefficient((J,)))
            first, second = (sizes.get(min(m, conjugate_monomial(m)), 1.0) for m in (a, b))
            t = Fraction(2) ** round(math.log2(max(size * second / first, 1e-300)))
            square = Polynomial.term(t, a) + c.conjugate() * Polynomial.term(1, b)
            terms.append(f"{spelled(1 / (2 * t))}*|{writer.text(square)}|^2")
    return terms


def _of_disc(own: Counterpart, disc: Disc, weight: complex) -> list[str]:
    """A line of its own keeps the terms of degree 4, and long denominators, out of the sum."""
    writer = own.writer
    side = (constant(weight) * disc.inner).real()
    side = polynomial_of((m, float(Fraction(c, side.denominator))) for m, c in side.terms.items())
    return [writer.at_least(side, "; ".join(half_plane(writer, disc, weight))).label]


def _quadratic_constraints(
    own: Counterpart,
) -> tuple[list[Fact], list[Fact], list[Fact], list[tuple[Disc, float]]]:
    """As `lagrangian.quadratic_constraints`. A disc comes with the limit that divides it."""
    problem, writer, variables = own.problem, own.writer, own.problem.variables
    two_valued = (own.two_valued[i] for i in np.flatnonzero(variables.discrete).tolist())
    equalities = [Fact(f"(-1)*{fact.label}", -fact.polynomial) for fact in two_valued]
    balls, discs, half = [], [], variables.box()[1]
    for i in np.flatnonzero((half > 0) & (half < np.inf) & ~variables.discrete).tolist():
        sides = [own.disc_of(i).fact.polynomial] if variables.is_complex[i] else own.bounds(i)
        product = sides[0] * sides[1] if len(sides) > 1 else sides[0]
        balls.append(Fact("*".join(map(writer.factor, sides)), product))
    inequalities = [
        Fact(writer.factor(bound), bound)
        for side in (variables.lower, variables.upper)
        for i in np.flatnonzero((half == np.inf) & np.isfinite(side)).tolist()
        for bound in own.bounds(i)
    ]
    for family, rows in zip(
        (problem.ranges, *problem.constraints), (own.ranges, *own.rows), strict=True
    ):
        degrees = family.polynomials.degrees()
        if family.kind == Kind.MODULUS:
            balls += [rows[k].fact for k in np.flatnonzero(degrees <= 1).tolist()]
            discs += [
                (rows[k], float(family.limits[k])) for k in np.flatnonzero(degrees == 2).tolist()
            ]
        elif family.kind != Kind.SEMIDEFINITE:
            found = equalities if family.kind == Kind.ZERO else inequalities
            found += [rows[k] for k in np.flatnonzero(degrees <= 2).tolist()]
    return equalities, inequalities, balls, discs
