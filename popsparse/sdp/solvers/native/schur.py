"""Each group's Cholesky factor L of its Schur matrix H, and G = L⁻¹Bᵀ for its links."""

from typing import NamedTuple

from popsparse.runtime.arrays import Floats, Ints, SmallInts
from popsparse.runtime.kernels import fast_kernel, inlined
from popsparse.sdp.program import Rows
from popsparse.sdp.solvers.native.cones import Cones
from popsparse.sdp.solvers.native.dense import add_multiple, dot
from popsparse.sdp.solvers.native.lapack import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    TRANSPOSED,
    fortran,
    matrix_at,
)
from popsparse.sdp.solvers.native.schur_matrix import form_schur

_FIRST_SHIFT = 1e-15
_SHIFT_GROWTH = 10.0


class Groups(NamedTuple):
    """Where each group's share of the solver's arrays starts, and last their total.

    A group's moments are ordered: free and in no link, free and linked, pivots, the constant.
    """

    blocks: Ints
    moments: Ints
    free: Ints
    ends: Ints
    """An end is one group's half of one link row."""
    factor: Ints
    coupling: Ints
    linked: Ints
    """Not offsets: the number of free moments that links use."""
    link_of_end: SmallInts
    null_space: Rows
    """Moments from free moments, for all groups."""
    link_ends: Rows
    """Ends from free moments."""


@fast_kernel
def factor_groups(
    first: int,
    last: int,
    work: Floats,
    groups: Groups,
    cones: Cones,
    scaling: Floats,
    shifts: Floats,
    factor: Floats,
    coupling: Floats,
    end_norms: Floats,
) -> bool:
    """Fill `factor` with each L, packed by columns, and `coupling` with each Gᵀ."""
    for g in range(first, last):
        m, free = groups.moments[g + 1] - groups.moments[g], groups.free[g + 1] - groups.free[g]
        if free == 0:
            continue
        schur, rest = matrix_at(work, 0, m, m, 0.0), work[m * m + m * m % 2 :]
        while True:
            form_schur(
                cones,
                groups.blocks[g],
                groups.blocks[g + 1],
                groups.moments[g],
                scaling,
                schur,
                rest,
            )
            _restrict(groups, g, schur, rest)
            for i in range(free):
                schur[i, i] += shifts[g] * abs(schur[i, i]) + 1e-30
            if fortran("dpotrf", (LOWER, free, schur, m)) == 0:
                break
            shifts[g] = max(_FIRST_SHIFT, shifts[g] * _SHIFT_GROWTH)
            if shifts[g] > 1:
                return False
        at = groups.factor[g]
        for i in range(free):
            source, target = schur[i, i:free], factor[at:]
            for j in range(len(source)):
                target[j] = source[j]
            at += len(source)
        _couple(groups, g, schur, coupling, end_norms)
    return True


@inlined
def pivot_map(groups: Groups, g: int, work: Floats) -> Floats:
    """Cᵀ, where the pivot moments are C times the free ones, plus constants."""
    rows, base, free = groups.null_space, groups.free[g], groups.free[g + 1] - groups.free[g]
    first = groups.moments[g] + free
    solved: Floats = matrix_at(work, 0, free, groups.moments[g + 1] - 1 - first, 0.0)
    for k in range(solved.size):
        work[k] = 0.0
    for k in range(solved.shape[1]):
        for e in range(rows.starts[first + k], rows.starts[first + k + 1]):
            solved[rows.columns[e] - base, k] = rows.values[e]
    return solved


@fast_kernel
def _restrict(groups: Groups, g: int, schur: Floats, work: Floats) -> None:
    """H_ff += Cᵀ·T + Tᵀ·C with T = H_pf + H_pp·C/2, which is H on the null space."""
    solved, m = pivot_map(groups, g, work), len(schur)
    free, pivots = solved.shape
    if pivots:
        mixed, corner = schur[0, free:], schur[free, free:]
        fortran("dsymm", (LEFT, LOWER, pivots, free, 0.5, corner, m, solved, pivots, 1.0, mixed, m))
        fortran(
            "dsyr2k",
            (LOWER, TRANSPOSED, free, pivots, 1.0, solved, pivots, mixed, m, 1.0, schur, m),
        )


@inlined
def coupling_of(groups: Groups, g: int, coupling: Floats) -> Floats:
    """Gᵀ without its leading columns, which are 0 because linked moments come last."""
    ends = groups.ends[g + 1] - groups.ends[g]
    rows: Floats = matrix_at(coupling, groups.coupling[g], ends, groups.linked[g], 0.0)
    return rows


@fast_kernel
def _couple(groups: Groups, g: int, lower: Floats, coupling: Floats, end_norms: Floats) -> None:
    rows, out = groups.link_ends, coupling_of(groups, g, coupling)
    ends, linked = out.shape
    if ends == 0 or linked == 0:
        return
    for i in range(ends):
        row, end = out[i], groups.ends[g] + i
        for j in range(linked):
            row[j] = 0.0
        for e in range(rows.starts[end], rows.starts[end + 1]):
            row[rows.columns[e] - groups.free[g + 1] + linked] = rows.values[e]
    skip = groups.free[g + 1] - groups.free[g] - linked
    corner, m = lower[skip, skip:], len(lower)
    fortran("dtrsm", (LEFT, LOWER, PLAIN, NON_UNIT, linked, ends, 1.0, corner, m, out, linked))
    for i in range(ends):
        end_norms[groups.ends[g] + i] = dot(out[i], out[i])


@fast_kernel
def solve_forward(
    first: int,
    last: int,
    _work: Floats,
    groups: Groups,
    factor: Floats,
    coupling: Floats,
    vector: Floats,
    at_ends: Floats,
) -> None:
    """vector ← L⁻¹·vector, then at_ends = Gᵀ·vector."""
    for g in range(first, last):
        own, at = vector[groups.free[g] : groups.free[g + 1]], groups.factor[g]
        n = len(own)
        for i in range(n):
            own[i] /= factor[at]
            add_multiple(own[i + 1 :], -own[i], factor[at + 1 :])
            at += n - i
        rows = coupling_of(groups, g, coupling)
        for i in range(len(rows)):
            at_ends[groups.ends[g] + i] = dot(rows[i], own[n - rows.shape[1] :])


@fast_kernel
def solve_backward(
    first: int,
    last: int,
    _work: Floats,
    groups: Groups,
    factor: Floats,
    coupling: Floats,
    vector: Floats,
    multipliers: Floats,
) -> None:
    """vector ← L⁻ᵀ·(vector + G·multipliers)."""
    for g in range(first, last):
        own, at = vector[groups.free[g] : groups.free[g + 1]], groups.factor[g + 1]
        n, rows = len(own), coupling_of(groups, g, coupling)
        for i in range(len(rows)):
            multiplier = multipliers[groups.link_of_end[groups.ends[g] + i]]
            add_multiple(own[n - rows.shape[1] :], multiplier, rows[i])
        for i in range(n - 1, -1, -1):
            at -= n - i
            own[i] = (own[i] - dot(own[i + 1 :], factor[at + 1 :])) / factor[at]
