"""One group's moment matrix, localizing matrices and equalities: equations (5) and (7)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.relaxation.bases import Basis, basis, count_monomials
from popsparse.relaxation.frames import Frame
from popsparse.relaxation.local_problem import LocalProblem
from popsparse.relaxation.moments import BlockPlan, Moments, count_products
from popsparse.runtime.arrays import Bools, Ints, joined, offsets, owners
from popsparse.runtime.errors import InputError
from popsparse.sdp.elimination import eliminate
from popsparse.sdp.program import Blocks, Rows, SdpGroup

MOMENT_MATRIX = -1
"""Stands for the placed constraint 1 ≥ 0."""
_LARGEST_SHARED = 5000
"""Entries of a group's blocks. Keeping larger ones for reuse costs more than it saves."""


class UnreachedTermError(InputError):
    """No block holds a term of the objective, so the relaxation has no finite bound."""


class Multiplier(NamedTuple):
    """A placed constraint, and the members of the basis that its multiplier is made of."""

    constraint: int
    members: Ints


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """Which products a group's relaxation consists of."""

    basis: Basis
    blocks: list[Multiplier]
    equalities: list[Multiplier]


@dataclass(frozen=True, eq=False)
class AssembledGroup:
    plan: GroupPlan
    """As it was built, one entry for each block and one member for each equality row."""
    moments: Moments
    sdp: SdpGroup


def plan_group(local: LocalProblem, group: int, frame: Frame, order: int) -> GroupPlan:
    span = slice(local.starts[group], local.starts[group + 1])
    placed = span.start + np.flatnonzero(local.divisor[span] < np.inf)
    rows = list(
        zip(placed.tolist(), local.degree[placed].tolist(), local.is_equality[placed], strict=True)
    )
    shape = frame.shape.capped(order)
    highest = max([order] + [2 * order - max(degree, 1) for _, degree, equal in rows if equal])
    pool = basis(shape, order, highest)
    blocks, equalities = [], []
    for constraint, degree, is_equality in [(MOMENT_MATRIX, 0, False), *rows]:
        if is_equality:
            equalities.append(Multiplier(constraint, pool.members(0, 2 * order - degree)))
            continue
        room = order - (degree + 1) // 2
        for charge in shape.charges(room):
            blocks.append(Multiplier(constraint, pool.members(charge, room)))
    return GroupPlan(pool, blocks, equalities)


Expansions = dict[object, tuple[BlockPlan, Moments, Blocks, dict[object, Bools]]]
"""Blocks that have been expanded, by all that their entries depend on. Like groups share them.
Last come the members that stay, by the equalities."""


def assemble(
    local: LocalProblem,
    group: int,
    frame: Frame,
    order: int,
    plan: GroupPlan,
    known: Expansions,
    *,
    keeps_rows: bool = False,
) -> AssembledGroup:
    """With `keeps_rows`, a block keeps even the rows that the equalities make dependent."""
    polynomials, pool = local.polynomials, plan.basis.polynomials
    # Complex coordinates are rarely alike in two groups.
    key = (
        group
        if frame.shape.complex_count
        else (order, id(plan.basis), *_contents(local, plan.blocks))
    )
    if key not in known:
        arrays = _block_arrays(local, frame, plan)
        possible = count_monomials(frame.shape.capped(order), 2 * order)
        capacity = int(min(possible + 1, 2 * count_products(polynomials, pool, arrays)))
        moments = Moments(capacity, 2 * order)
        known[key] = arrays, moments, moments.add_blocks(polynomials, pool, arrays), {}
    arrays, moments, blocks, kept_members = known[key]
    if frame.shape.complex_count or len(blocks.value) > _LARGEST_SHARED:
        del known[key]

    cost, whole = moments.forms(polynomials, np.array([1 + group]), pool, np.zeros(1, np.int64))
    if not whole[0]:
        raise UnreachedTermError(
            f"At order {order}, a term of the objective is in no moment matrix."
        )
    kept, equalities = _equalities(local, plan, moments)
    if equalities.height and not keeps_rows:
        alike = (*_contents(local, plan.equalities),) if key in known else ()
        if alike not in kept_members:
            kept_members[alike] = _outside_kernels(local, plan, moments, equalities)
        keep = kept_members[alike]
        kept, blocks = _reduce_faces(kept, arrays, blocks, keep)
    limits = np.append(frame.limits, 1)[moments.monomials >> 2].max(1)
    error = local.error[[equality.constraint for equality in plan.equalities]].max(initial=0)
    sdp = SdpGroup(cost.dense(len(moments))[0], blocks, equalities, limits, float(error))
    return AssembledGroup(kept, moments, sdp)


def _contents(local: LocalProblem, multipliers: list[Multiplier]) -> Iterator[bytes]:
    starts, monomials, coefficients, _ = terms_of(local.polynomials)
    for constraint, members in multipliers:
        yield members.tobytes()
        if constraint == MOMENT_MATRIX:
            yield b""
            continue
        first = local.first[constraint]
        cuts = starts[first : first + local.size[constraint] ** 2 + 1]
        span = slice(cuts[0], cuts[-1])
        yield b"|".join(a.tobytes() for a in (cuts - cuts[0], monomials[span], coefficients[span]))


def _block_arrays(local: LocalProblem, frame: Frame, plan: GroupPlan) -> BlockPlan:
    constraint = np.array([block.constraint for block in plan.blocks], np.int64)
    starts = offsets([len(block.members) for block in plan.blocks])
    members = joined([block.members for block in plan.blocks], np.int64)
    first, size = np.zeros(len(constraint), np.int64), np.ones(len(constraint), np.int64)
    hermitian = (plan.basis.charge[members[starts[:-1]]] > 0) & (starts[1:] - starts[:-1] > 1)
    own = constraint != MOMENT_MATRIX
    placed = constraint[own]
    first[own], size[own] = local.first[placed], local.size[placed]
    hermitian[own] |= (size[own] > 1) & (local.is_complex[placed] | (frame.shape.complex_count > 0))
    return BlockPlan(first, size, hermitian, starts, members)


def _equalities(local: LocalProblem, plan: GroupPlan, moments: Moments) -> tuple[GroupPlan, Rows]:
    """The rows L(h·m) = 0, less any that would need a moment which no block holds."""
    constraint = np.array([equality.constraint for equality in plan.equalities], np.int64)
    starts = offsets([len(equality.members) for equality in plan.equalities])
    members = joined([equality.members for equality in plan.equalities], np.int64)
    left = local.first[constraint][owners(starts)]
    rows, whole = moments.forms(local.polynomials, left, plan.basis.polynomials, members)
    if whole.all():
        return plan, rows
    kept = _filtered(plan.equalities, whole, starts)
    return GroupPlan(plan.basis, plan.blocks, kept), rows.take(np.flatnonzero(whole))


def _outside_kernels(
    local: LocalProblem, plan: GroupPlan, moments: Moments, equalities: Rows
) -> Bools:
    """Which members of all blocks stay, when those that the equalities put in a kernel go.

    The block would otherwise be singular at every feasible point.
    """
    known: dict[bytes, Bools] = {}
    for _, members in plan.blocks:
        if members.tobytes() not in known:
            known[members.tobytes()] = _independent(local, plan, members, moments, equalities)
    return np.concatenate([known[members.tobytes()] for _, members in plan.blocks])


def _reduce_faces(
    plan: GroupPlan, arrays: BlockPlan, blocks: Blocks, keep: Bools
) -> tuple[GroupPlan, Blocks]:
    if keep.all():
        return plan, blocks
    count = arrays.member_starts[1:] - arrays.member_starts[:-1]
    first_row, block_of_row = offsets(blocks.size), np.arange(len(count)).repeat(blocks.size)
    member = (np.arange(first_row[-1]) - first_row[block_of_row]) % count[block_of_row]
    keep_row = keep[arrays.member_starts[block_of_row] + member]
    kept_before = offsets(keep_row)
    renumbered = (kept_before[:-1] - kept_before[first_row[block_of_row]]).astype(np.int32)
    base = first_row[owners(blocks.starts)]
    row, column = base + blocks.row, base + blocks.column
    stays = keep_row[row] & keep_row[column]
    smaller = Blocks(
        np.diff(kept_before[first_row]),
        blocks.hermitian,
        offsets(stays)[blocks.starts],
        renumbered[row[stays]],
        renumbered[column[stays]],
        blocks.moment[stays],
        blocks.value[stays],
    )
    kept = _filtered(plan.blocks, keep, arrays.member_starts)
    return GroupPlan(plan.basis, kept, plan.equalities), smaller


def _independent(
    local: LocalProblem, plan: GroupPlan, members: Ints, moments: Moments, equalities: Rows
) -> Bools:
    """Which members stay when each equality among them removes one."""
    keep, pool = np.ones(len(members), bool), plan.basis.polynomials
    if len(members) == 1 or plan.basis.charge[members[0]]:
        return keep
    own, whole = moments.forms(local.polynomials, 0 * members, pool, members)
    if not whole.all():
        # Under a reduction the members need not be moments, so they get a table of their own.
        moments = Moments.of(pool[members], moments.monomials.shape[1])
        own, _ = moments.forms(local.polynomials, 0 * members, pool, members)
        _, equalities = _equalities(local, plan, moments)
    outside = np.ones(len(moments), bool)
    outside[own.columns] = False
    inside = np.flatnonzero(np.diff(offsets(outside[equalities.columns])[equalities.starts]) == 0)
    if len(inside):
        kernel = equalities.take(inside).dense(len(moments)).take(own.columns, axis=1)
        keep[
            eliminate(kernel, (own.columns > 0).astype(float), reduce=False)[1][: len(members) - 1]
        ] = False
    return keep


def _filtered(multipliers: list[Multiplier], keep: Bools, starts: Ints) -> list[Multiplier]:
    kept = multipliers.copy()
    for k in set(owners(starts)[~keep].tolist()):
        constraint, members = kept[k]
        kept[k] = Multiplier(constraint, members[keep[starts[k] : starts[k + 1]]])
    return kept
