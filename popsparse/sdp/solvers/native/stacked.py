"""A real program as a few sparse matrices over the moments of all groups.

The methods for large blocks read it in this form. It needs no presolve, whose dense eliminations
would cost more than they do.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Floats, Ints, joined, offsets, owners
from popsparse.sdp.program import Outcome, Restart, Rows, Sdp, SdpSolution


class Triangle(NamedTuple):
    """Packs symmetric matrices as lower triangles by rows, keeping their inner products."""

    size: int
    places: Ints
    weights: Floats
    entry: Ints
    """Of each place of the full matrix."""

    def pack(self, matrices: Floats) -> Floats:
        flat = matrices.reshape(-1, self.size**2)
        return np.asarray((flat.take(self.places, axis=1) * self.weights).ravel(), float)

    def unpack(self, packed: Floats) -> Floats:
        plain = packed.reshape(-1, len(self.places)) / self.weights
        return np.asarray(plain.take(self.entry, axis=1).reshape(-1, self.size, self.size), float)


def triangle(size: int) -> Triangle:
    return _triangle(size) if size <= 200 else _triangle.__wrapped__(size)


@lru_cache(maxsize=64)
def _triangle(size: int) -> Triangle:
    row, column = np.tril_indices(size)
    entry = np.empty((size, size), np.int64)
    entry[row, column] = entry[column, row] = np.arange(len(row))
    weights = np.where(row == column, 1, math.sqrt(2))
    return Triangle(size, row * size + column, weights, entry.ravel())


class Multipliers(NamedTuple):
    """In units of the scaled cost."""

    grams: Floats
    """Packed like the rows of `Stacked.entries`."""
    equalities: Floats


class Stacked:
    """Minimize cost·y, where the blocks entries·y are PSD and equalities·y = 0.

    Blocks are sorted by size, so the first `scalars` entries are plain inequalities.
    """

    def __init__(self, sdp: Sdp) -> None:
        self.sdp, groups = sdp, sdp.groups
        self.moment_starts = starts = offsets([len(group.cost) for group in groups])
        self.constants = starts[:-1]
        self.limits = joined([group.moment_limits for group in groups], float)
        self.limits[self.constants] = 0
        cost = joined([group.cost for group in groups], float)
        self.unit = float(np.abs(cost[self.limits > 0]).max(initial=0)) or 1.0
        self.cost = cost / self.unit

        self._own_size = joined([group.blocks.size for group in groups], np.int64)
        self._order = np.argsort(self._own_size, kind="stable")
        self.size = self._own_size[self._order]
        self.entry_starts = offsets(self.size * (self.size + 1) // 2)
        self.scalars = int((self.size == 1).sum())
        self.triangles = [triangle(n) for n in np.unique(self.size).tolist()]
        self.entries = self._entries()

        halves = [[(g, group.equalities, 1)] for g, group in enumerate(groups)]
        halves += [list(zip(k.groups, k.rows, (1, -1), strict=True)) for k in sdp.links]
        self._equality_starts = offsets([own[0][1].height for own in halves])
        self.equalities = self._equalities(halves)

    def _entries(self) -> sparse.csr_array:
        blocks = [group.blocks for group in self.sdp.groups]
        first = np.empty_like(self.size)
        first[self._order] = self.entry_starts[:-1]
        first = first.repeat(joined([np.diff(own.starts) for own in blocks], np.int64))
        row = joined([own.row for own in blocks], np.int64)
        column = joined([own.column for own in blocks], np.int64)
        moments = [own.moment + at for own, at in zip(blocks, self.constants, strict=True)]
        values = joined([own.value for own in blocks], float)
        values[row != column] *= math.sqrt(2)
        places = (first + row * (row + 1) // 2 + column, joined(moments, np.int64))
        return sparse.csr_array((values, places), (self.entry_starts[-1], len(self.cost)))

    def _equalities(self, halves: list[list[tuple[int, Rows, int]]]) -> sparse.csr_array:
        rows, columns, values = [], [], []
        for first, own in zip(self._equality_starts.tolist(), halves, strict=False):
            for group, half, sign in own:
                rows.append(first + owners(half.starts))
                columns.append(self.constants[group] + half.columns)
                values.append(sign * half.values)
        places = (joined(rows, np.int64), joined(columns, np.int64))
        shape = (self._equality_starts[-1], len(self.cost))
        return sparse.csr_array((joined(values, float), places), shape)

    def stacks(self) -> Iterator[tuple[Triangle, slice, slice]]:
        """For each size of block: its blocks, and their entries."""
        for shape in self.triangles:
            first, last = self.size.searchsorted([shape.size, shape.size + 1])
            yield shape, slice(first, last), slice(*self.entry_starts[[first, last]])

    def bounds(self, multipliers: Multipliers) -> tuple[float, float]:
        """What they prove for the cost, and for the cost 0. A positive second is infeasibility."""
        taken = multipliers.grams @ self.entries + multipliers.equalities @ self.equalities
        return self._least(self.cost - taken), self._least(-taken) - 1e-6 * np.abs(taken).sum()

    def _least(self, residual: Floats) -> float:
        return float(residual[self.constants].sum() - np.abs(residual) @ self.limits)

    def solution(
        self,
        outcome: Outcome,
        iterations: int,
        moments: Floats,
        multipliers: Multipliers,
        restart: Restart | None = None,
    ) -> SdpSolution:
        """The bound is that of the factors, so it holds whatever the multipliers are."""
        starts = offsets(self._own_size**2)
        factors, grams = np.empty(starts[-1]), np.empty(self.entry_starts[-1])
        for shape, blocks, entries in self.stacks():
            roots = _square_roots(shape.unpack(multipliers.grams[entries]))
            grams[entries] = shape.pack(roots @ roots.mT)
            places = starts[self._order[blocks], None] + np.arange(shape.size**2)
            factors[places] = math.sqrt(self.unit) * roots.reshape(places.shape)
        bound = self.bounds(multipliers._replace(grams=grams))[outcome == "infeasible"]
        groups = self.sdp.groups
        block_starts = offsets([len(group.blocks.size) for group in groups])
        of_rows = np.split(self.unit * multipliers.equalities, self._equality_starts[1:-1])
        return SdpSolution(
            outcome,
            self.unit * bound,
            self.unit * float(self.cost @ moments),
            iterations,
            np.split(moments, self.moment_starts[1:-1]),
            np.split(factors, starts[block_starts[1:-1]]),
            of_rows[: len(groups)],
            of_rows[len(groups) :],
            restart=restart,
        )


def _square_roots(matrices: Floats) -> Floats:
    """F for each, where F·Fᵀ is the nearest PSD matrix."""
    try:
        return np.asarray(np.linalg.cholesky(matrices), float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrices)
        return np.asarray(vectors * np.sqrt(values.clip(0))[:, None, :], float)
