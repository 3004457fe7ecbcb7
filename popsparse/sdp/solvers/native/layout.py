"""A presolved program, packed into the flat arrays that the kernels read."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Bools, Floats, Ints, joined, offsets, owners, ranges
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Rows, SdpGroup
from popsparse.sdp.solvers.native.cones import Cones
from popsparse.sdp.solvers.native.multifrontal import Fronts, plan_fronts
from popsparse.sdp.solvers.native.ordering import contract, schedule
from popsparse.sdp.solvers.native.schur import Groups


@dataclass(frozen=True, eq=False)
class Layout:
    """The moments are origin + null_space·z, and the links ask for link_matrix·z = link_target."""

    cones: Cones
    groups: Groups
    fronts: Fronts
    stages: Ints
    """Where each thread's fronts start, and then those that wait for all threads."""
    cost: Floats
    origin: Floats
    null_space: sparse.csr_array
    link_matrix: sparse.csr_array
    link_target: Floats
    free_limits: Floats
    place_of_moment: Ints
    place_of_link_row: Ints

    def diagonal(self) -> Ints:
        """Where the real diagonal entries of all blocks lie in a buffer."""
        size = self.cones.size
        stride = ((size + 1) * (1 + self.cones.hermitian)).repeat(size)
        first = self.cones.offset[:-1].repeat(size)
        return np.asarray(first + stride * ranges(size * 0, size), np.int64)

    def free_part(self, moments: list[Floats]) -> Floats:
        """The free moments among those of each group."""
        placed, groups = np.empty(len(self.cost)), self.groups
        placed[self.place_of_moment] = np.concatenate(moments)
        return placed[ranges(groups.moments[:-1], np.diff(groups.free))]

    def column_of_float(self) -> Ints:
        """For each float of a buffer, the number of its column among those of all blocks."""
        size, block = self.cones.size, owners(self.cones.offset)
        entry = (np.arange(len(block)) - self.cones.offset[block]) >> self.cones.hermitian[block]
        return offsets(size)[block] + entry % size[block]


def pack(presolved: Presolved, threads: int) -> Layout:
    sdp, links = presolved.sdp, presolved.links
    moment_starts = offsets([len(group.cost) for group in sdp.groups])
    solved, is_free = _solved_equalities(presolved, moment_starts)
    is_constant = np.zeros(len(is_free))
    is_constant[moment_starts[:-1]] = 1

    heights = np.array([link.rows[0].height for link in links], np.int64)
    stages = schedule(
        contract(len(sdp.groups), [k.groups for k in links], heights.tolist()), threads
    )
    link_order = joined([front.eliminated for stage in stages for front in stage], np.int64)
    place_of_link_row = _inverse(ranges(offsets(heights)[link_order], heights[link_order]))
    ends, group_of_end, link_of_end = _link_ends(presolved, moment_starts, place_of_link_row)
    ends = ends @ solved

    is_linked = is_free & (np.bincount(ends.indices, minlength=len(is_free)) > 0)
    rank = np.where(is_free, is_linked, 2 + is_constant)
    group_of_moment = owners(moment_starts)
    order = np.lexsort((rank, group_of_moment))
    free = order[is_free[order]]
    null_space, link_ends = solved[order][:, free], ends[:, free]
    shape = (len(place_of_link_row), len(link_of_end))
    gather = sparse.csr_array((np.ones(shape[1]), (link_of_end, np.arange(shape[1]))), shape)

    free_counts, linked_counts, end_counts = (
        np.bincount(members, minlength=len(sdp.groups))
        for members in (group_of_moment[is_free], group_of_moment[is_linked], group_of_end)
    )
    groups = Groups(
        blocks=offsets([len(group.blocks.size) for group in sdp.groups]),
        moments=moment_starts,
        free=offsets(free_counts),
        ends=offsets(end_counts),
        factor=offsets(free_counts * (free_counts + 1) // 2),
        coupling=offsets(end_counts * linked_counts),
        linked=linked_counts,
        link_of_end=link_of_end.astype(np.int32),
        null_space=_as_rows(null_space),
        link_ends=_as_rows(link_ends),
    )
    place_of_moment = _inverse(order)
    return Layout(
        cones=_pack_cones(sdp.groups, moment_starts, place_of_moment),
        groups=groups,
        fronts=plan_fronts(stages, groups),
        stages=offsets([len(stage) for stage in stages]),
        cost=joined([group.cost for group in sdp.groups], float)[order],
        origin=(solved @ is_constant)[order],
        null_space=null_space,
        link_matrix=gather @ link_ends,
        link_target=-(gather @ (ends @ is_constant)),
        free_limits=joined([group.moment_limits for group in sdp.groups], float)[free],
        place_of_moment=place_of_moment,
        place_of_link_row=place_of_link_row,
    )


def _solved_equalities(presolved: Presolved, starts: Ints) -> tuple[sparse.csr_array, Bools]:
    """The matrix that gives all moments from the free and constant ones; and which are free."""
    rows, columns, values = [], [], []
    is_free = np.ones(starts[-1], bool)
    for first, space in zip(starts.tolist(), presolved.null_spaces, strict=False):
        if len(space.pivots):
            row, column = np.nonzero(space.matrix)
            rows.append(first + space.pivots[row])
            columns.append(first + column)
            values.append(space.matrix[row, column])
            is_free[first + space.pivots] = False
    kept = np.flatnonzero(is_free)
    is_free[starts[:-1]] = False
    places = (joined([kept, *rows], np.int32), joined([kept, *columns], np.int32))
    entries = joined([np.ones(len(kept)), *values], float)
    return sparse.csr_array((entries, places), (starts[-1], starts[-1])), is_free


def _link_ends(
    presolved: Presolved, starts: Ints, place_of_link_row: Ints
) -> tuple[sparse.csr_array, Ints, Ints]:
    """Both halves of each link row, sorted by group and then by row; and their groups and rows."""
    halves = [(k.groups[side], k.rows[side], side) for side in (0, 1) for k in presolved.links]
    lengths = joined([rows.starts[1:] - rows.starts[:-1] for _, rows, _ in halves], np.int64)
    columns = joined([rows.columns + starts[group] for group, rows, _ in halves], np.int32)
    values = joined([-rows.values if side else rows.values for _, rows, side in halves], float)
    ends = sparse.csr_array((values, columns, offsets(lengths)), (len(lengths), starts[-1]))
    groups = np.array([group for group, _, _ in halves], np.int64)
    groups = groups.repeat([rows.height for _, rows, _ in halves] or 0)
    links = np.tile(place_of_link_row, 2)
    order = np.lexsort((links, groups))
    return ends[order], groups[order], links[order]


def _pack_cones(groups: list[SdpGroup], moment_starts: Ints, place_of_moment: Ints) -> Cones:
    size = joined([group.blocks.size for group in groups], np.int64)
    hermitian = joined([group.blocks.hermitian for group in groups], bool)
    starts = offsets(joined([np.diff(group.blocks.starts) for group in groups], np.int64))
    position, moment = np.empty((2, starts[-1]), np.uint32)
    value, at = np.empty(starts[-1]), 0
    for first, group in zip(moment_starts.tolist(), groups, strict=False):
        blocks = group.blocks
        block, row, column = owners(blocks.starts), blocks.row, blocks.column
        moments = place_of_moment[first:][blocks.moment]
        order = np.argsort((block << 32) + moments, kind="stable")
        place = np.maximum(row, column) * blocks.size[block] + np.minimum(row, column)
        place = np.where(blocks.hermitian[block], 2 * place + (row < column), place)
        span, at = slice(at, at + len(order)), at + len(order)
        position[span], moment[span] = place[order], moments[order]
        value[span] = np.where(row == column, blocks.value / 2, blocks.value)[order]
    offset = offsets(size * size * (1 + hermitian))
    return Cones(size, hermitian, offset, starts, position, moment, value)


def _as_rows(matrix: sparse.csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
