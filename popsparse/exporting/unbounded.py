"""The arguments for variables with no bounds: level sets, homogenization and positive multiples."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from popsparse.algebra import exact
from popsparse.certificate.homogenization import Homogenization, far_out
from popsparse.certificate.level_set import LevelSet, within_reach
from popsparse.certificate.multiples import PositiveMultiple, multiplied, ratios_in
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.defined_bounds import Prove
from popsparse.exporting.lemmas import by_means
from popsparse.exporting.numbers import (
    added,
    constant,
    items,
    polynomial_of,
    scaled,
    variable,
)
from popsparse.exporting.steps import without_variables
from popsparse.exporting.writer import ExportError, Fact, NoPointError, because
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import ONE, Polynomial


def level_set(step: LevelSet, own: Counterpart) -> Counterpart:
    writer, reach = own.writer, step.reach(own.problem)
    reached = np.flatnonzero(reach < np.inf).tolist()
    if not reached:
        return own
    if not own.objective.is_plain():
        raise ExportError("it has a level set in complex variables")
    scales = {own.letters[i]: Fraction(step.scale[i]) for i in reached}
    degrees = dict.fromkeys(scales, 0)
    for monomial in own.objective.terms:
        if monomial and monomial[0] == monomial[-1] and monomial[0] in degrees:
            degrees[monomial[0]] = max(degrees[monomial[0]], len(monomial))
    terms = [own.cost.label]
    for monomial, value in items(own.objective):
        is_square = monomial[::2] == monomial[1::2] and value > 0
        if not is_square and not degrees.keys().isdisjoint(monomial):
            terms.append(by_means(writer, Polynomial.term(value, monomial), degrees, scales).label)
    tops = {i: Polynomial.term(1, (own.letters[i],) * degrees[own.letters[i]]) for i in reached}
    row = -writer.leftover(constant(0), because(terms))
    highest, limits = writer.box.highest_terms(row)[0], {}
    for i, top in tops.items():
        slope = row.coefficient(max(top.terms))
        limits[i] = (highest - writer.box.highest_terms(scaled(top, slope))[0]) / -slope
    writer.narrow([constant(limits[i]) - tops[i] for i in reached], because(terms))
    for i in reached:
        for sign in (1, -1):
            if not writer.knows(bound := constant(reach[i]) - scaled(own.variable(i), sign)):
                writer.suppose(-bound)
                writer.contradiction(writer.factor(constant(limits[i]) - tops[i]))
    return _within(own, within_reach(own.problem, reach))


def _within(own: Counterpart, problem: Problem | None) -> Counterpart:
    if problem is None:
        raise NoPointError
    return replace(own, problem=problem)


def homogenization(step: Homogenization, own: Counterpart, prove: Prove) -> Counterpart:
    """Suppose that the open variables x have a length r past the radius, and take x = r·u."""
    writer, variables = own.writer, own.problem.variables
    is_open = variables.box()[1] == np.inf
    opened, radius = np.flatnonzero(is_open).tolist(), Fraction(step.radius)
    square = added(own.variable(i) ** 2 for i in opened)
    far = writer.suppose(square - constant(radius**2))
    length = writer.call("root", [square, constant(2)], "r")
    r, tie = variable(length), writer.definition(length)
    writer.suppose(constant(radius) - r, ">=")
    writer.contradiction(because([far.label, tie.label]))
    s = writer.call("ratio", [ONE, r], "s")
    inverse = writer.definition(s)
    for bound in (variable(s), constant(1 / radius) - variable(s)):
        beyond, sign = writer.suppose(-bound).label, -bound.coefficient((s,))
        writer.contradiction(because([f"{beyond}*{writer.factor(r)}", inverse.times(-sign)]))
    letters, back = list(own.letters), []
    for i in opened:
        letters[i] = writer.define(own.variable(i) * variable(s), "u")
        terms = [f"-{writer.name_of(length)}*{writer.definition(letters[i]).label}"]
        terms.append(f"-{writer.name_of(own.letters[i])}*{inverse.label}")
        label = writer.combine(
            own.variable(i) - r * variable(letters[i]), because(terms), "="
        ).label
        back.append(f"{writer.name_of(own.letters[i])} from {label}")
    stages = ["; ".join(back), f"{writer.monomial((length, s))} from {inverse.label}"]

    def cleared(fact: Fact, degree: int, sense: str) -> Fact:
        reason = because([f"({writer.name_of(s)})^{degree}*{fact.label}"], stages)
        return writer.combine(-writer.leftover(constant(0), reason), reason, sense)

    rows: dict[Kind, list[Fact]] = {Kind.NONNEGATIVE: [], Kind.ZERO: []}
    for family, facts in zip(own.problem.constraints, own.rows, strict=True):
        if family.kind in rows:
            degrees, sense = family.polynomials.degrees(is_open), ">=" * (family.kind != Kind.ZERO)
            rows[family.kind] += [
                cleared(fact, degree, sense or "=")
                for fact, degree in zip(facts, degrees.tolist(), strict=True)
            ]
    for side in (variables.lower, variables.upper):
        for i in np.flatnonzero(is_open & np.isfinite(side)).tolist():
            (bound,) = own.bounds(i)
            fact = cleared(Fact(writer.factor(bound), bound), 1, ">=")
            rows[Kind.NONNEGATIVE].append(fact)
            if bound.coefficient() <= 0:
                sign = bound.coefficient((own.letters[i],))
                writer.narrow([scaled(variable(letters[i]), sign)], fact.label)
    sphere = cleared(Fact(f"(-1)*{tie.label}", -tie.polynomial), 2, "=")
    writer.narrow([ONE - variable(letters[i]) ** 2 for i in opened], sphere.times(-1))
    room = writer.combine(constant(step.cutoff) - own.objective, own.cost.label)
    room = cleared(room, int(own.problem.objective.degrees(is_open)[0]), ">=")
    families = (tuple(rows[Kind.NONNEGATIVE]), (sphere, *rows[Kind.ZERO]))
    inner = replace(
        own,
        problem=far_out(own.problem, step.cutoff, step.radius),
        letters=(*letters, s),
        objective=-room.polynomial,
        rows=tuple(filter(None, families)),
    )
    near = writer.contradiction(because([prove(step.proof, inner).label, room.label]))
    writer.narrow([constant(radius**2) - own.variable(i) ** 2 for i in opened], near.label)
    return _within(own, within_reach(own.problem, np.where(is_open, step.radius, np.inf)))


def positive_multiple(proof: PositiveMultiple, own: Counterpart, prove: Prove) -> None:
    """Each denominator in turn multiplies level − objective ≥ 0, and takes its ratios out."""
    writer, stated = own.writer, own.stated
    problem = multiplied(own.problem, proof.level, proof.power)
    room = writer.combine(constant(proof.level) - own.objective, own.cost.label)
    ratios, groups = ratios_in(own.problem), dict[frozenset[object], list[int]]()
    for monomial in exact.from_polynomials(own.problem.objective)[0]:
        if (x := next((x for x in monomial if x in ratios), None)) is not None:
            group = groups.setdefault(frozenset(ratios[x][1].items()), [])
            group += [x >> 2] * (x >> 2 not in group)
    # The shares are those of the objective, times the denominators so far.
    for members in groups.values():
        below, terms = own.centre_of(ratios[4 * members[0] + 2][1]), []
        for i in members:
            letter, tie = own.letters[i], writer.definition(own.letters[i])
            for change in stated.changes:
                tie = change.fact(tie, "=")
            bottom = _share(tie.polynomial, letter)
            factor = next((f for f in (ONE, -ONE) if not (f * bottom - below).terms), bottom)
            terms.append(f"{writer.factor(-_share(room.polynomial, letter) * factor)}*{tie.label}")
        if factor is bottom:
            sign = f"{writer.factor(bottom)}^2"
        else:
            value = writer.definition(stated.denominators[own.letters[i]])
            stages = stated.changed(value.polynomial)[1]
            sign = writer.combine(
                below, because([value.times(-factor.coefficient())], stages)
            ).label
        reason = because([f"{sign}*{room.label}", *terms])
        room = writer.combine(-writer.leftover(constant(0), reason), reason)
    variables, old = problem.variables, own.problem.variables
    opened = np.flatnonzero((variables.box()[1] == np.inf) & ~variables.is_complex).tolist()
    ball = added([ONE, *(own.variable(i) ** 2 for i in opened)])
    reason = "*".join([room.label, *[writer.factor(ball)] * proof.power])
    room = writer.combine(room.polynomial * ball**proof.power, reason)
    is_gone = (variables.lower != old.lower) | (variables.upper != old.upper)
    inner = without_variables(own, problem, set(np.flatnonzero(is_gone).tolist()))
    positive = prove(proof.proof, replace(inner, objective=-room.polynomial))
    raise writer.no_point(because([positive.label, room.label]))


def _share(polynomial: Polynomial, letter: int) -> Polynomial:
    """The factor of a letter that it is linear in."""
    terms = items(polynomial)
    return polynomial_of((tuple(x for x in m if x != letter), c) for m, c in terms if letter in m)
