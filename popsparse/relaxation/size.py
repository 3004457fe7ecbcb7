"""The size of a relaxation, counted without building it."""

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.model.problem import Variables
from popsparse.relaxation.assembly import MOMENT_MATRIX, GroupPlan
from popsparse.relaxation.bases import Shape, count_monomials
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.overlaps import Overlap
from popsparse.relaxation.reductions.support import letter_keys, times
from popsparse.runtime.machine import available_cores
from popsparse.sdp.size import Size

BASE_BYTES = 250e6
"""The interpreter and its libraries."""
_BYTES_FOR_A_MOMENT = 1500
"""Its entries in blocks, equalities and links, as built and as packed for the solver."""
_LEAST_FREE = 0.3
_WORTH_COUNTING, _MOST_COUNTED = 30, 2e6


def measure(
    variables: Variables,
    cover: Cover,
    overlaps: list[Overlap],
    symmetric: bool,
    reduced: list[GroupPlan] | None = None,
) -> Size:
    is_complex, weight = variables.is_complex.tolist(), variables.weight.tolist()
    moving = (~variables.is_complex & (variables.lower < variables.upper)).tolist()
    discrete = variables.discrete.tolist()

    def shape(members: tuple[int, ...], cap: int) -> Shape:
        reals = [v for v in members if moving[v]]
        weights, signs = (min(weight[v], cap) for v in reals), (discrete[v] for v in reals)
        return Shape(sum(is_complex[v] for v in members), tuple(weights), tuple(signs), symmetric)

    shapes = [
        (shape(members, r), r) for members, r in zip(cover.variables, cover.orders, strict=True)
    ]
    unreduced = np.array([count_monomials(s, 2 * r) for s, r in shapes])
    moments, equations = unreduced, np.zeros(len(shapes))
    if reduced is None:
        of_groups = [[(count_monomials(s, r, q), q > 0) for q in s.charges(r)] for s, r in shapes]
    else:
        of_groups = [_moment_blocks(plan) for plan in reduced]
        held = [sum(n * n if z else n * (n + 1) / 2 for n, z in own) for own in of_groups]
        moments = np.minimum(moments, held)
        equations += [sum(len(own.members) for own in plan.equalities) for plan in reduced]
        for g in np.flatnonzero(moments > _WORTH_COUNTING).tolist():
            if len(of_groups[g]) > 1 and not shapes[g][0].complex_count and held[g] < _MOST_COUNTED:
                moments[g] = _count_moments(reduced[g])
    blocks = [block for own in of_groups for block in own]
    entries = np.array(
        [n * (2 * n + 1) if hermitian else n * (n + 1) / 2 for n, hermitian in blocks]
    )
    ends = np.zeros(len(cover))
    for first, second, members, order in overlaps:
        shared = count_monomials(shape(members, 2 * order), 2 * order)
        shared *= max(moments[g] / unreduced[g] for g in (first, second))
        rows = max(min(shared, moments[first], moments[second]) - 1, 0)
        ends[first] += rows
        ends[second] += rows
    kept = 4 * moments**2 + 8 * ends * np.minimum(ends, moments) + 8 * ends**2
    scratch = np.sort(np.maximum(9 * moments**2, 16 * ends**2))[-available_cores() :]
    total = BASE_BYTES + _BYTES_FOR_A_MOMENT * moments.sum() + kept.sum() + scratch.sum()
    # Each equation takes a share of what the others leave, since many repeat each other.
    free = np.exp(-equations / moments).clip(_LEAST_FREE)
    return Size(
        round(moments.sum()),
        round(ends.sum() / 2),
        round(max(blocks)[0]),
        float(entries @ entries),
        float(total),
        float((((moments + ends) * free) ** 3).sum() / 3 + 4 * entries @ entries * free.mean()),
        _free_moments=float(moments @ free),
    )


def _moment_blocks(plan: GroupPlan) -> list[tuple[float, bool]]:
    """The size of each, and whether it is Hermitian."""
    return [
        (len(members), bool(plan.basis.charge[members[0]]))
        for constraint, members in plan.blocks
        if constraint == MOMENT_MATRIX
    ]


def _count_moments(plan: GroupPlan) -> int:
    """Of a real group whose moment matrix is split: the distinct products within its blocks."""
    keys = letter_keys(terms_of(plan.basis.polynomials).monomials)
    products = [
        times(keys[members, None], keys[members]).ravel()
        for constraint, members in plan.blocks
        if constraint == MOMENT_MATRIX
    ]
    return len(np.unique(np.concatenate(products)))
