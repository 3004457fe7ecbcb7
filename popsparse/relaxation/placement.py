"""Which groups each constraint and each term of the objective go to."""

from dataclasses import dataclass

import numpy as np

from popsparse.algebra.monomials import charges
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.frames import Frame
from popsparse.runtime.arrays import Bools, Ints, joined
from popsparse.runtime.errors import InputError
from popsparse.sparsity.patterns import Pattern


@dataclass(frozen=True, eq=False)
class Placement:
    families: tuple[Constraints, ...]
    """The problem's bounds, its ranges, then its constraints."""
    group: Ints
    """One entry for each constraint in each of its groups, sorted by group."""
    family: Ints
    entry: Ints
    as_matrix: Bools
    """Marks the second copy of a modulus, which is not to be squared."""
    objective_group: Ints
    """For each term of the objective."""


def has_phase_symmetry(problem: Problem) -> bool:
    """Whether nothing changes when all complex variables turn by one phase."""
    if not problem.variables.is_complex.any():
        return False
    parts = [problem.objective, *(family.polynomials for family in problem.constraints)]
    return not any(charges(terms_of(part).monomials).any() for part in parts)


def least_order(problem: Problem) -> int:
    """The lowest order at which the objective and all constraints fit."""
    parts = [problem.objective, *(family.polynomials for family in problem.constraints)]
    order = 1
    while any(degrees_at(problem, part, order).max(initial=0) > 2 * order for part in parts):
        order += 1
    return order


def degrees_at(problem: Problem, polynomials: Polynomials, order: int) -> Ints:
    return polynomials.degrees(np.minimum(problem.variables.weight, order))


def place(pattern: Pattern, cover: Cover, frames: list[Frame]) -> Placement:
    problem, share = pattern.problem, pattern.share_constraints
    bounds = problem.bounds()
    families = (*bounds, problem.ranges, *problem.constraints)
    rows: list[tuple[int, int, int, bool]] = []
    for number, family in enumerate(families):
        if family is problem.ranges:
            ranges = _place_ranges(family, cover, frames)
            rows += [(group, number, entry, False) for group, entry in ranges]
            continue
        span = family.size**2
        degrees = {
            order: degrees_at(problem, family.polynomials, order).reshape(-1, span).max(1).tolist()
            for order in set(cover.orders)
        }
        factor = {Kind.ZERO: 0, Kind.MODULUS: 2}.get(family.kind, 1)
        as_matrices = set(pattern.matrix_moduli.get(family.name, ()))
        for entry, members in enumerate(family.variables()):
            homes = cover.homes(members)
            if not homes or degrees[cover.orders[homes[0]]][entry] > 2 * cover.orders[homes[0]]:
                name = f"{family.name} {entry}" if len(family) > 1 else family.name
                own = family.polynomials[entry * span : (entry + 1) * span]
                raise _misfit(problem, cover, own, members, f"the constraint '{name}'")
            rows.append((homes[0], number, entry, False))
            # A moment that its own group does not bound stalls the solver.
            is_bound = number < len(bounds) and not problem.variables.is_complex[members[0]]
            for group in homes[1:] if share or is_bound else ():
                order = cover.orders[group]
                degree = degrees[order][entry]
                fits = order > 1 and degree <= 2 * order and factor * degree <= 2 * order - 2
                if is_bound or fits:
                    rows.append((group, number, entry, False))
            if family.kind == Kind.MODULUS and (is_bound or entry in as_matrices):
                for group in homes:
                    if 1 < degrees[cover.orders[group]][entry] <= cover.orders[group]:
                        rows.append((group, number, entry, True))
    group_of, number_of, entry_of, as_matrix = np.array(sorted(rows), np.int64).reshape(-1, 4).T
    homes_of_terms = first_homes(problem, cover, problem.objective.terms(), "the objective")
    return Placement(families, group_of, number_of, entry_of, as_matrix == 1, homes_of_terms)


def _place_ranges(ranges: Constraints, cover: Cover, frames: list[Frame]) -> list[tuple[int, int]]:
    """Each group gets |u| ≤ 1 for its coordinates. Without that, their moments may run off.

    Any other range goes to a group of order 1, if one holds it, where it costs a single row.
    """
    found = []
    for group, frame in enumerate(frames):
        sources = frame.rows.source[frame.chosen[frame.rows.limits[frame.chosen] > 0]]
        found += [(group, source) for source in sources.tolist() if source >= 0]
    placed = {entry for _, entry in found}
    for entry, members in enumerate(ranges.variables()):
        if entry not in placed and ranges.limits[entry] > 0:
            found += [(group, entry) for group in cover.homes(members) if cover.orders[group] == 1][
                :1
            ]
    return found


def first_homes(problem: Problem, cover: Cover, terms: Polynomials, source: str) -> Ints:
    """The first group that holds each term."""
    degrees = {order: degrees_at(problem, terms, order) for order in set(cover.orders)}
    first: dict[tuple[int, ...], list[int]] = {}
    groups = []
    for k, members in enumerate(terms.variables()):
        if members not in first:
            first[members] = cover.homes(members)[:1]
        if not any(degrees[cover.orders[g]][k] <= 2 * cover.orders[g] for g in first[members]):
            raise _misfit(problem, cover, terms[k], members, source)
        groups += first[members]
    return joined([groups], np.int64)


def _misfit(
    problem: Problem, cover: Cover, polynomials: Polynomials, members: tuple[int, ...], source: str
) -> InputError:
    terms, variables = polynomials.terms(), problem.variables
    monomials, homes = terms_of(terms).monomials, cover.homes(members)
    if homes:
        order = cover.orders[homes[0]]
        degrees = degrees_at(problem, terms, order)
        term = variables.describe(monomials[degrees.argmax()])
        return InputError(
            f"Order {order} is too low for the term {term} of {source}, "
            f"which has degree {degrees.max()}."
        )
    for monomial, own in zip(monomials, terms.variables(), strict=True):
        if not cover.homes(own):
            return InputError(
                f"No group holds the term {variables.describe(monomial)} of {source}."
            )
    names = ", ".join(variables.names[member] for member in members[:12])
    return InputError(f"No group holds all the variables of {source}: {names}.")
