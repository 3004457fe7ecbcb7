"""Adds cuts to a relaxation that is built, each as one scalar block after its group's own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials, largest, terms_of
from popsparse.model.problem import Constraints, Kind
from popsparse.relaxation.assembly import AssembledGroup, Multiplier
from popsparse.relaxation.build import Assembly
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.relaxation.local_problem import LocalProblem, without_noise
from popsparse.runtime.arrays import Bools, Floats, Ints, offsets, owners
from popsparse.sdp.program import Blocks, Rows, Sdp

_ONE = Polynomials.constants(1)
_CONSTANT_MEMBER = np.zeros(1, np.int64)


class CutRows(NamedTuple):
    """Cuts as they go into a relaxation. Rounds keep these, so that each is expanded once."""

    pool: CutPool
    polynomials: Polynomials
    group: Ints
    local: Polynomials
    """In the group's coordinates, and divided by `divisor`."""
    divisor: Floats

    def take(self, chosen: Ints | Bools) -> "CutRows":
        pool, polynomials, group, local, divisor = self
        return CutRows(
            pool.take(chosen), polynomials[chosen], group[chosen], local[chosen], divisor[chosen]
        )

    def followed_by(self, other: "CutRows") -> "CutRows":
        return CutRows(
            CutPool.of(self.pool.members, other.pool.members),
            Polynomials.concatenate([self.polynomials, other.polynomials]),
            np.append(self.group, other.group),
            Polynomials.concatenate([self.local, other.local]),
            np.append(self.divisor, other.divisor),
        )


def cut_rows(base: Assembly, pool: CutPool) -> CutRows:
    """Those of the cuts that say something, and whose moments some group holds."""
    polynomials = pool.step().polynomials(base.problem)
    group = np.zeros(len(pool), np.int64)
    if len(base.cover) > 1:
        homes = map(base.cover.homes, polynomials.variables())
        group = np.array([own[0] if own else -1 for own in homes], np.int64)
    held = group >= 0
    pool, polynomials, group = pool.take(held), polynomials[held], group[held]
    local = without_noise(base.localizer(polynomials, group))
    terms = terms_of(local)
    divisor = largest(local, np.abs(terms.coefficients) * (terms.monomials[:, 0] >= 0))
    is_usable = divisor > 0
    for g, own in _by_group(group):
        is_usable[own] &= base.groups[g].moments.forms(local, own, _ONE, 0 * own)[1]
    scaled = terms.coefficients / np.where(is_usable, divisor, 1)[owners(terms.starts)]
    local = Polynomials(terms._replace(coefficients=scaled))
    return CutRows(pool, polynomials, group, local, divisor).take(is_usable)


class Extension(NamedTuple):
    assembly: Assembly
    own_scalars: Ints
    cut_scalars: Ints
    """The places of the base's scalar blocks, and of the cuts, among all scalar blocks."""
    rows: list[tuple[int, Ints, Rows]]
    """Each group that has cuts, their numbers, and their linear forms."""

    def slacks(self, moments: list[Floats]) -> Floats:
        slacks = np.empty(len(self.cut_scalars))
        for group, own, rows in self.rows:
            slacks[own] = rows.times(moments[group])
        return slacks


def extend(base: Assembly, cuts: CutRows) -> Extension:
    count, placement, problem = len(cuts.group), base.placement, base.problem.copy()
    family = Constraints("cut", Kind.NONNEGATIVE, cuts.polynomials, np.ones(count))
    problem.constraints += (family,)
    groups, rows = base.groups.copy(), []
    for g, own in _by_group(cuts.group):
        forms = groups[g].moments.forms(cuts.local, own, _ONE, 0 * own)[0]
        groups[g] = _with_rows(groups[g], len(placement.group) + own, forms)
        rows.append((g, own, forms))
    placement = replace(
        placement,
        families=(*placement.families, family),
        group=np.append(placement.group, cuts.group),
        family=np.append(placement.family, np.full(count, len(placement.families))),
        entry=np.append(placement.entry, np.arange(count)),
        as_matrix=np.append(placement.as_matrix, np.zeros(count, bool)),
    )
    sdp = Sdp([group.sdp for group in groups], base.sdp.links)
    local = _with_cuts(base.local, cuts)
    assembly = replace(
        base, problem=problem, placement=placement, local=local, groups=groups, sdp=sdp
    )
    scalars = [int((group.blocks.size == 1).sum()) for group in base.sdp.groups]
    group_of_scalar = np.append(np.arange(len(groups)).repeat(scalars), cuts.group)
    places = np.argsort(np.argsort(group_of_scalar, kind="stable"))
    return Extension(assembly, places[: sum(scalars)], places[sum(scalars) :], rows)


def _by_group(group: Ints) -> list[tuple[int, Ints]]:
    order, starts = np.argsort(group, kind="stable"), offsets(np.bincount(group))
    return [(g, order[starts[g] : starts[g + 1]]) for g in np.unique(group).tolist()]


def _with_rows(group: AssembledGroup, placed: Ints, rows: Rows) -> AssembledGroup:
    old, corners = group.sdp.blocks, np.zeros(len(rows.values), np.int32)
    blocks = Blocks(
        np.append(old.size, np.ones(rows.height, np.int64)),
        np.append(old.hermitian, np.zeros(rows.height, bool)),
        np.append(old.starts, old.starts[-1] + rows.starts[1:]),
        np.append(old.row, corners),
        np.append(old.column, corners),
        np.append(old.moment, rows.columns),
        np.append(old.value, rows.values),
    )
    multipliers = [Multiplier(constraint, _CONSTANT_MEMBER) for constraint in placed.tolist()]
    plan = replace(group.plan, blocks=group.plan.blocks + multipliers)
    return AssembledGroup(plan, group.moments, replace(group.sdp, blocks=blocks))


def _with_cuts(local: LocalProblem, cuts: CutRows) -> LocalProblem:
    count = len(cuts.group)
    return replace(
        local,
        polynomials=Polynomials.concatenate([local.polynomials, cuts.local]),
        first=np.append(local.first, len(local.polynomials) + np.arange(count)),
        size=np.append(local.size, np.ones(count, np.int64)),
        degree=np.append(local.degree, np.full(count, 2)),
        is_equality=np.append(local.is_equality, np.zeros(count, bool)),
        is_complex=np.append(local.is_complex, np.zeros(count, bool)),
        divisor=np.append(local.divisor, cuts.divisor),
        error=np.append(local.error, np.zeros(count)),
    )
