"""The semidefinite program that a sparse relaxation is, and its solution.

minimize    Σ_g cost_g · y_g
subject to  y_g[0] = 1,  equalities_g · y_g = 0,  every block of group g is PSD at y_g,
            rows[0] · y_a = rows[1] · y_b  for each link of groups (a, b).
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import (
    Bools,
    Floats,
    Ints,
    Numbers,
    SmallInts,
    offsets,
    owners,
    ranges,
)


class Rows(NamedTuple):
    """A sparse matrix by rows. SciPy's is too slow to make by the ten thousand."""

    starts: Ints
    columns: SmallInts
    values: Floats

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @staticmethod
    def of(matrix: Floats) -> "Rows":
        row, column = np.nonzero(matrix)
        starts = np.searchsorted(row, np.arange(len(matrix) + 1))
        return Rows(starts, column.astype(np.int32), matrix[row, column].astype(float))

    def take(self, chosen: Ints, scale: Floats | None = None) -> "Rows":
        first = self.starts[chosen]
        lengths = self.starts[1:][chosen] - first
        entries = ranges(first, lengths)
        values = self.values[entries] * (1.0 if scale is None else scale.repeat(lengths))
        return Rows(offsets(lengths), self.columns[entries], values)

    def dense(self, width: int) -> Floats:
        matrix = np.zeros((self.height, width))
        matrix[owners(self.starts), self.columns] = self.values
        return matrix

    def times(self, vector: Floats) -> Floats:
        products = self.values * vector[self.columns]
        return np.bincount(owners(self.starts), products, self.height).astype(float, copy=False)

    def combine(self, weights: Floats, width: int) -> Floats:
        """The weighted sum of the rows."""
        repeated = weights.repeat(self.starts[1:] - self.starts[:-1])
        return np.bincount(self.columns, self.values * repeated, width).astype(float, copy=False)

    def matrix(self, width: int) -> sparse.csr_array:
        return sparse.csr_array((self.values, self.columns, self.starts), (self.height, width))


class Blocks(NamedTuple):
    """Matrices that are linear in a group's moments.

    Block b has the entries starts[b] .. starts[b + 1]. With row ≥ column, an entry adds
    value·y[moment] to the real part of (row, column). With row < column, which only a Hermitian
    block has, it adds to the imaginary part of (column, row). Symmetry gives the upper triangle.
    """

    size: Ints
    hermitian: Bools
    starts: Ints
    row: SmallInts
    column: SmallInts
    moment: SmallInts
    value: Floats


@dataclass(frozen=True, eq=False)
class SdpGroup:
    cost: Floats
    blocks: Blocks
    equalities: Rows
    moment_limits: Floats
    """Bounds on |y| at the points that the program relaxes; inf where none is known."""
    equality_error: float = 0.0
    """How far the equalities' coefficients may be off, relative to the largest of each row."""

    def matrices(self, moments: Floats) -> list[Numbers]:
        """Each block at these moments."""
        blocks, result = self.blocks, []
        for b, size in enumerate(blocks.size):
            span = slice(blocks.starts[b], blocks.starts[b + 1])
            packed = np.zeros((size, size))
            values = blocks.value[span] * moments[blocks.moment[span]]
            np.add.at(packed, (blocks.row[span], blocks.column[span]), values)
            below = np.tril(packed, -1)
            if blocks.hermitian[b]:
                below = below + 1j * np.tril(packed.T, -1)
            result.append(below + below.conj().T + np.diag(np.diag(packed)))
        return result

    def split(self, flat: Floats) -> list[Numbers]:
        """View floats as one matrix for each block, by rows, a complex entry as two floats."""
        size, hermitian = self.blocks.size, self.blocks.hermitian
        pieces = np.split(flat, np.cumsum(size * size * (1 + hermitian)))
        return [
            (piece.view(complex) if is_complex else piece).reshape(n, n)
            for piece, n, is_complex in zip(pieces, size, hermitian, strict=False)
        ]

    def adjoint(self, grams: list[Numbers]) -> Floats:
        """The coefficient of each moment in Σ_b ⟨gram_b, block_b⟩."""
        blocks, result = self.blocks, np.zeros(len(self.cost))
        for b, gram in enumerate(grams):
            span = slice(blocks.starts[b], blocks.starts[b + 1])
            row, column = blocks.row[span], blocks.column[span]
            entry = np.where(row < column, gram.imag[column, row], gram.real[row, column])
            weights = blocks.value[span] * entry * np.where(row == column, 1, 2)
            result += np.bincount(blocks.moment[span], weights, len(result))
        return result


class Link(NamedTuple):
    groups: tuple[int, int]
    rows: tuple[Rows, Rows]


@dataclass(frozen=True, eq=False)
class Sdp:
    groups: list[SdpGroup]
    links: list[Link]


Outcome = Literal[
    "converged", "stalled", "iteration_limit", "time_limit", "interrupted", "infeasible", "diverged"
]


class Restart(NamedTuple):
    """Where the first-order method stopped. It fits any program that differs only in scalar
    blocks, once `inequalities` has an entry for each of those, in their order."""

    moments: Floats
    point: Floats
    inequalities: Floats
    sums: Floats
    equalities: Floats
    penalty: float


@dataclass(frozen=True, eq=False)
class SdpSolution:
    """Moments, and the multipliers that give the bound.

    In each group, cost − Σ ⟨gram, block⟩ − equality multipliers ∓ link multipliers (− in a
    link's first group, + in its second) leaves the group's share of the bound at moment 0, and
    residuals at the others.
    """

    outcome: Outcome
    bound: float
    """The multipliers' constant term, less each residual times its moment's limit."""
    value: float
    """The cost at `moments`. It is no bound."""
    iterations: int
    moments: list[Floats]
    factors: list[Floats]
    """For each group, the F of each Gram matrix F·Fᴴ. `SdpGroup.split` gives the matrices."""
    equality_multipliers: list[Floats]
    link_multipliers: list[Floats]
    failure: str | None = None
    """What an outside solver raised, or how its process ended."""
    restart: Restart | None = None
