"""The steps that widen, move, add or drop rows, each as the counterpart of its result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, product

import numpy as np

from popsparse.certificate.cuts import Cuts
from popsparse.certificate.implied_bounds import ImpliedBounds
from popsparse.certificate.released.dropping import LowDegree
from popsparse.certificate.released.rounds import SweptBounds, swept
from popsparse.certificate.steps import Scaling, WeightedSum
from popsparse.certificate.widening import Widening
from popsparse.exporting.counterpart import Change, Counterpart, Row
from popsparse.exporting.numbers import added, constant, scaled, spelled
from popsparse.exporting.propagation import propagated
from popsparse.exporting.writer import Fact, Writer, because
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import ONE, Polynomial


def implied_bounds(step: ImpliedBounds, own: Counterpart) -> Counterpart:
    return replace(own, problem=propagated(own, step))


def swept_bounds(step: SweptBounds, own: Counterpart) -> Counterpart:
    return implied_bounds(swept(own.problem, step.cutoff)[0], own)


def scaling(step: Scaling, own: Counterpart) -> Counterpart:
    return rescaled(own, step.origin.tolist(), step.unit.tolist(), step.apply(own.problem))


def rescaled(
    own: Counterpart, origin: Sequence[float], unit: Sequence[float], problem: Problem
) -> Counterpart:
    writer, letters, equations = own.writer, list(own.letters), {}
    moved = [i for i in range(len(letters)) if origin[i] or unit[i] != 1]
    for i in moved:
        image = scaled(own.variable(i) - constant(origin[i]), 1 / Fraction(unit[i]))
        letters[i] = writer.define(image, "x")
        equations[own.letters[i],] = writer.definition(letters[i])
    result = own.changed(Change(writer, equations), problem, letters)
    for i in moved:
        for bound in result.bounds(i):
            if not writer.knows(bound):
                writer.combine(bound, because((), [writer.name_of(letters[i])]))
    return result


def widening(step: Widening, own: Counterpart) -> Counterpart:
    """A row lies within its own widened balls, so only one whose constant moves needs a line."""
    writer, amounts, families = own.writer, iter(step.amounts.tolist()), list[Sequence[Row]]()
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        pairs = [(row, next(amounts)) for row in rows]
        if family.kind == Kind.SEMIDEFINITE:
            families.append([row._replace(shift=row.shift + Fraction(by)) for row, by in pairs])
        elif family.kind == Kind.MODULUS or step.as_radii or not any(by for _, by in pairs):
            families.append(rows)
        else:
            is_equality = family.kind == Kind.ZERO
            families.append([row for row, by in pairs if is_equality and not by])
            families.append(
                [
                    writer.combine(scaled(row.polynomial, sign) + constant(by), row.times(sign))
                    for row, by in pairs
                    for sign in ((1, -1) * bool(by) if is_equality else (1,))
                ]
            )
    kept = tuple(tuple(rows) for rows in families if rows)
    return replace(own, problem=step.apply(own.problem), rows=kept)


def low_degree(step: LowDegree, own: Counterpart) -> Counterpart:
    families = []
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        stays = family.polynomials.degrees() <= step.degree
        if stays.all():
            families.append(rows)
        elif family.kind != Kind.SEMIDEFINITE and stays.any():
            families.append(tuple(rows[k] for k in np.flatnonzero(stays).tolist()))
    return replace(own, problem=step.apply(own.problem), rows=tuple(families))


def without_variables(own: Counterpart, problem: Problem, gone: set[int]) -> Counterpart:
    """As `defined_bounds.without_variables`, which made this problem."""
    families = []
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        stays = [gone.isdisjoint(variables) for variables in family.variables()]
        if all(stays) or any(stays):
            families.append(tuple(row for row, kept in zip(rows, stays, strict=True) if kept))
    return replace(own, problem=problem, letters=with_zeros(own, gone), rows=tuple(families))


def with_zeros(own: Counterpart, gone: set[int]) -> tuple[int, ...]:
    zero = own.writer.define(constant(0), "zero") if gone else 0
    return tuple(zero if i in gone else letter for i, letter in enumerate(own.letters))


def _bound_rows(own: Counterpart, *, with_missing: bool) -> list[Fact]:
    """Each x − lower, then each upper − x. The box has them, so they stand for themselves."""
    variables, rows = own.problem.variables, []
    for side, sign in ((variables.lower, 1), (variables.upper, -1)):
        for i, end in enumerate(side.tolist()):
            if math.isfinite(end) and not variables.is_complex[i]:
                bound = scaled(own.variable(i) - constant(end), sign)
                rows.append(Fact(own.writer.factor(bound), bound))
            elif with_missing:
                rows.append(Fact("0", constant(0)))
    return rows


def weighted_sum(step: WeightedSum, own: Counterpart) -> Counterpart:
    problem = step.apply(own.problem)
    rows = [(row, 1) for row in _bound_rows(own, with_missing=False)]
    rows += [(row, 1) for _, row in own.each_row(Kind.NONNEGATIVE, Kind.ZERO)]
    rows += [(row, -1) for _, row in own.each_row(Kind.ZERO)]
    used = [
        (row, sign * w) for (row, sign), w in zip(rows, step.weights.tolist(), strict=True) if w
    ]
    total = added(scaled(row.polynomial, weight) for row, weight in used)
    return own.adding(problem, [own.writer.combine(total, because(r.times(w) for r, w in used))])


def cuts(step: Cuts, own: Counterpart) -> Counterpart:
    problem, writer, variables = step.apply(own.problem), own.writer, own.problem.variables
    linear = _bound_rows(own, with_missing=True)
    for family, rows in zip(own.problem.constraints, own.rows, strict=True):
        if family.kind == Kind.NONNEGATIVE:
            linear += [rows[k] for k in np.flatnonzero(family.polynomials.degrees() == 1).tolist()]
    units = [ONE]
    for i, (centre, half) in enumerate(zip(*(v.tolist() for v in variables.box()), strict=True)):
        exists = 1e-100 < half < 1e100 and not variables.is_complex[i]
        units.append(
            scaled(own.variable(i) - constant(centre), 1 / Fraction(half) if exists else 0)
        )
    units += [-unit for unit in units]

    @cache
    def sides(k: int) -> dict[int, str]:
        """The facts 1 ± t ≥ 0, less one that is 0."""
        own = {sign: ONE + scaled(units[k], sign) for sign in (1, -1)}
        return {sign: writer.combine(side).label for sign, side in own.items() if side.terms}

    facts, members = [], iter(step.members.tolist())
    for size in step.sizes.tolist():
        chosen = [next(members) for _ in range(size)]
        if size == 2:
            a, b = (linear[k] for k in chosen)
            facts.append(writer.combine(a.polynomial * b.polynomial, f"{a.label}*{b.label}"))
        else:
            facts.append(_clique(writer, [units[k] for k in chosen], [sides(k) for k in chosen]))
    return own.adding(problem, facts)


def _clique(writer: Writer, units: list[Polynomial], sides: list[dict[int, str]]) -> Fact:
    """A multilinear polynomial is the sum of its values at the corners, times Π (1 ± t)/2."""
    size, terms = len(units), []
    for corner in product(*sides):
        if value := (sum(corner) ** 2 - 1) // 2:
            factors = [side[sign] for side, sign in zip(sides, corner, strict=True)]
            terms.append("*".join([spelled(Fraction(value, 2**size)), *factors]))
    cut = added([constant(size // 2), *(a * b for a, b in combinations(units, 2))])
    return writer.combine(cut, because(terms))
