"""A program as a few large sparse matrices over real cones, which is what general solvers take."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Floats, Ints, joined, offsets, owners
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Rows, Sdp


class Stack(NamedTuple):
    """Matrices of one size. They lie one after the other, each in full and by rows."""

    size: int
    depth: int
    span: slice


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Minimize cost·x, where x[0] = 1, equalities·x = 0 and each matrix in cones·x is PSD."""

    cost: Floats
    equalities: sparse.csr_array
    cones: sparse.csr_array
    sizes: Ints
    """Of the matrices, in rising order."""

    @property
    def is_degenerate(self) -> bool:
        """Whether it lacks a variable or a cone, which solvers insist on."""
        return len(self.cost) == 1 or len(self.sizes) == 0

    def stacks(self, batched: bool) -> list[Stack]:
        """One for each size, or else one for the scalars and one for each other matrix."""
        sizes, depths = np.unique(self.sizes, return_counts=True)
        if not batched:
            copies = np.where(sizes == 1, 1, depths)
            sizes, depths = sizes.repeat(copies), (depths // copies).repeat(copies)
        cuts = offsets(depths * sizes**2).tolist()
        return list(map(Stack, sizes.tolist(), depths.tolist(), map(slice, cuts, cuts[1:])))

    def entries(self) -> tuple[Ints, Ints, Ints]:
        """The matrix, row and column that each row of `cones` stands for."""
        starts = offsets(self.sizes**2)
        matrix = owners(starts)
        row, column = np.divmod(np.arange(starts[-1]) - starts[matrix], self.sizes[matrix])
        return matrix, row, column

    def substitute(self, basis: sparse.csr_array, equalities: sparse.csr_array) -> "ConicProgram":
        """The program in z, where x = basis·z, with only these equalities on x."""
        return ConicProgram(basis.T @ self.cost, equalities @ basis, self.cones @ basis, self.sizes)

    def with_variable(self, least: float) -> "ConicProgram":
        """With a last variable t ≥ least, in a first cone of its own, added to the cost."""
        width = len(self.cost) + 1
        bound = matrix_of([0, 0], [0, width - 1], [-least, 1.0], (1, width))
        widen = sparse.eye_array(width - 1, width, format="csr")
        cones = sparse.vstack([bound, self.cones @ widen], format="csr")
        sizes = np.append(1, self.sizes)
        return ConicProgram(np.append(self.cost, 1.0), self.equalities @ widen, cones, sizes)

    def feasibility(self) -> "ConicProgram":
        """Minimize the share t by which the constants must move to the identity, or to 0.

        That always has a solution, and if t > 0 its multipliers prove this program infeasible.
        """
        wider = replace(self, cost=np.zeros(len(self.cost))).with_variable(0.0)
        width = len(wider.cost)
        _, row, column = wider.entries()
        diagonal = np.flatnonzero(row == column)[1:]
        identity = matrix_of(
            diagonal, np.full(len(diagonal), width - 1), np.ones(len(diagonal)), wider.cones.shape
        )
        shrink = sparse.eye_array(width) - matrix_of([0], [width - 1], [1.0], (width, width))
        moved = wider.substitute(sparse.csr_array(shrink), wider.equalities)
        return replace(moved, cones=moved.cones + identity)


def matrix_of(
    rows: Ints | list[int],
    columns: Ints | list[int],
    values: Floats | list[float],
    shape: tuple[int, int],
) -> sparse.csr_array:
    """Entries at the same place add up."""
    matrix = sparse.csr_array((np.asarray(values), (np.asarray(rows), np.asarray(columns))), shape)
    matrix.eliminate_zeros()
    return matrix


class ConicLayout:
    """Where an `Sdp`'s moments and blocks lie in its conic program.

    A Hermitian block R + jI becomes the real matrix [[R, −I], [I, R]].
    """

    def __init__(self, sdp: Sdp) -> None:
        cuts = offsets([len(group.cost) - 1 for group in sdp.groups]) + 1
        self.width = int(cuts[-1])
        self.columns = [np.r_[0, cuts[g] : cuts[g + 1]] for g in range(len(sdp.groups))]
        """Of each group's moments. All groups share column 0."""
        of_groups = [group.blocks.size * (1 + group.blocks.hermitian) for group in sdp.groups]
        sizes = joined(of_groups, np.int64)
        order = np.argsort(sizes, kind="stable")
        self.sizes: Ints = sizes[order]
        starts = np.empty(len(sizes), np.int64)
        starts[order] = offsets(self.sizes**2)[:-1]
        self.starts = np.split(starts, offsets([len(own) for own in of_groups])[1:-1])
        """The first row of each block of each group."""

    def stacked(self, parts: list[tuple[int, Rows]]) -> sparse.csr_array:
        """Rows over the moments of the given groups, one part under the other."""
        lengths = joined([np.diff(rows.starts) for _, rows in parts], np.int64)
        columns = joined([self.columns[g][rows.columns] for g, rows in parts], np.int64)
        values = joined([rows.values for _, rows in parts], np.float64)
        return matrix_of(owners(offsets(lengths)), columns, values, (len(lengths), self.width))


def flatten(presolved: Presolved, layout: ConicLayout) -> ConicProgram:
    """The equalities are the presolved links, and then those of each group."""
    groups = presolved.sdp.groups
    cost = np.zeros(layout.width)
    for group, columns in zip(groups, layout.columns, strict=True):
        cost[columns] += group.cost
    first, second = (
        layout.stacked([(link.groups[end], link.rows[end]) for link in presolved.links])
        for end in (0, 1)
    )
    own = layout.stacked([(g, group.equalities) for g, group in enumerate(groups)])
    equalities = sparse.vstack([first - second, own], format="csr")
    return ConicProgram(cost, equalities, _cones(presolved.sdp, layout), layout.sizes)


def _cones(sdp: Sdp, layout: ConicLayout) -> sparse.csr_array:
    places, columns, values = [], [], []
    for group, starts, own in zip(sdp.groups, layout.starts, layout.columns, strict=True):
        blocks = group.blocks
        block, imaginary = owners(blocks.starts), blocks.row < blocks.column
        n, hermitian = blocks.size[block], blocks.hermitian[block]
        i, j = np.maximum(blocks.row, blocks.column), np.minimum(blocks.row, blocks.column)
        start, stride, column = starts[block], n * (1 + hermitian), own[blocks.moment]
        for chosen, down, across, sign in (
            (~imaginary, i, j, 1),
            (~imaginary & hermitian, n + i, n + j, 1),
            (imaginary, n + i, j, 1),
            (imaginary, n + j, i, -1),
        ):
            for keep, row, other in ((chosen, down, across), (chosen & (i != j), across, down)):
                places.append((start + row * stride + other)[keep])
                columns.append(column[keep])
                values.append(sign * blocks.value[keep])
    shape = (int(layout.sizes @ layout.sizes), layout.width)
    return matrix_of(
        joined(places, np.int64), joined(columns, np.int64), joined(values, np.float64), shape
    )
