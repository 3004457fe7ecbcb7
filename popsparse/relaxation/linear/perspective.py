"""Cuts for a column x that a binary b switches off: 0 ≤ x ≤ u·b.

Then b·x = x. And x² ≥ 2t·x − t²·b for each t (Frangioni and Gentile's perspective cut): at b = 1
that is the tangent, and at b = 0 it reads 0 ≥ 0.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import CORNER, NONE, ONE, TANGENT
from popsparse.certificate.linear.root import Root, SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.relaxation.linear.pool import Pool
from popsparse.relaxation.linear.program import are_equalities, matrix_of
from popsparse.runtime.arrays import Floats, Ints, SmallInts

_LONGEST_CHAIN, _MOST_SWITCHES = 4, 8
Chain = tuple[int, float, dict[int, float]]
"""b, u, and the weights of recipes that add up to u·b − x, or less."""


class Switches:
    """Those of the squared columns, and of the columns that a binary multiplies."""

    def __init__(self, root: Root, pool: Pool) -> None:
        self._root, self._pool = root, pool
        model, (lower, upper) = root.model, root.box
        self._is_binary = model.integer & (lower == 0) & (upper == 1)
        is_switched = np.append((lower == 0) & (upper < 1e20) & ~model.integer, False)
        squares = np.flatnonzero((model.left == model.right) & is_switched[model.left])
        pairs = np.array([model.left, model.right])
        side, products = np.nonzero(is_switched[pairs] & self._is_binary[pairs[::-1]])
        is_wanted = self._is_binary.any() and len(squares) + len(products)
        self._limits = self._limiting_rows() if is_wanted else {}
        squared = zip(squares.tolist(), model.left[squares].tolist(), strict=True)
        found = [(k, x, *own) for k, x in squared for own in self._chains(x)]
        self._squares = _Switched(found, pool.count)
        factors = np.transpose([products, pairs[side, products], pairs[1 - side, products]])
        found = [
            (k, x, *own) for k, x, b in factors.tolist() for own in self._chains(x) if own[0] == b
        ]
        self._products = _Switched(found, pool.count)

    def __len__(self) -> int:
        return len(self._squares.column) + len(self._products.column)

    def perspectives(self, scale: Floats, point: Floats, violated: float) -> SplitCuts:
        own, upper = self._squares, self._root.box[1]
        x, b = point[own.base], point[own.binary]
        t = np.minimum(x / b.clip(min=1e-9), np.minimum(own.limit, upper[own.base]))
        size = np.minimum(scale[own.column], t * t + 1e-4 * scale[own.column])
        missed = (2 * t * x - t * t * b - point[own.column]) / size
        order = np.lexsort((-missed, own.column))
        chosen = order[np.unique(own.column[order], return_index=True)[1]]
        chosen = chosen[(missed[chosen] > violated) & (t[chosen] > 0) & (b[chosen] < 0.999)]
        t, ones = t[chosen], np.ones(len(chosen))
        tangents = self._pool.add(TANGENT, own.column[chosen], 0, t)
        pulls = 2 * t * own.limit[chosen] - t * t, t * t
        return own.cuts(chosen, (ones, -2 * t, t * t), 2 * t, tangents, pulls)

    def identities(self, scale: Floats, point: Floats, violated: float) -> SplitCuts:
        own = self._products
        chosen = np.flatnonzero(point[own.base] - point[own.column] > violated * scale[own.base])
        ones, corners = np.ones(len(chosen)), self._pool.add(CORNER, own.column[chosen], 3)
        pulls = own.limit[chosen], self._root.box[1, own.base[chosen]]
        return own.cuts(chosen, (ones, -ones), ones, corners, pulls)

    def _limiting_rows(self) -> dict[int, list[tuple[int, float, int, float]]]:
        """For x, each y with a row c·y − a·x − (what is not negative): y, c/a, its recipe, 1/a."""
        root, recipes, rows = self._root, self._pool.recipes, self._pool.standing
        matrix = matrix_of(root.model, recipes, rows, root.box)
        both = np.flatnonzero(are_equalities(root.model, recipes, rows))
        entries = sparse.coo_array(sparse.vstack([matrix, -matrix[both]]))
        signs, rows = np.repeat([1, -1], [len(rows), len(both)]), np.append(rows, rows[both])
        row, column, value = entries.row, entries.col, entries.data
        is_kept = (column != ONE) | (value > 1e-12)
        row, column, value = row[is_kept], column[is_kept], value[is_kept]
        is_unfit = (root.box[0, column] < 0) | (root.box[1, column] > 1e20)
        is_limit = np.bincount(row, (value > 0) + 2 * is_unfit, len(rows)) == 1
        above, below = (np.flatnonzero(is_limit[row] & own) for own in (value > 0, value < 0))
        limit = np.zeros(len(rows), int)
        limit[row[above]] = above
        limit, found = limit[row[below]], defaultdict[int, list[Any]](list)
        parts = column[limit], value[limit] / -value[below], rows[row[below]]
        weights = signs[row[below]] / -value[below]
        for x, *own in zip(*(a.tolist() for a in (column[below], *parts, weights)), strict=True):
            found[x] += [tuple(own)] * (own[0] != ONE)
        return found

    def _chains(self, x: int) -> Iterator[Chain]:
        """Shortest first."""
        seen, ends = {x, NONE}, list[Chain]([(x, 1.0, {})])
        for _ in range(_LONGEST_CHAIN):
            reached, ends = ends[:_MOST_SWITCHES], []
            for y, limit, weights in reached:
                for z, ratio, recipe, weight in self._limits.get(y, [])[:_MOST_SWITCHES]:
                    if z not in seen and recipe not in weights:
                        seen.add(z)
                        ends.append((z, limit * ratio, weights | {recipe: limit * weight}))
            yield from (end for end in ends if self._is_binary[end[0]])
            ends = [end for end in ends if not self._is_binary[end[0]]]


class _Switched:
    """Products or squares, each with its switched factor and a chain."""

    def __init__(
        self, found: list[tuple[int, int, int, float, dict[int, float]]], count: int
    ) -> None:
        self.column, self.base, self.binary = (
            np.array([own[:3] for own in found], int).reshape(-1, 3).T
        )
        self.limit = np.array([own[3] for own in found])
        terms = (
            np.array([(k, *term) for k, own in enumerate(found) for term in own[4].items()])
            .reshape(-1, 3)
            .T
        )
        self._chains = sparse.csr_array((terms[2], terms[:2].astype(int)), (len(found), count))

    def cuts(
        self,
        chosen: Ints,
        values: tuple[Floats, ...],
        of_chains: Floats,
        when_on: SmallInts,
        pulls: tuple[Floats, Floats],
    ) -> SplitCuts:
        """`values` are those of the column, the factor and the binary."""
        count, chains = len(chosen), self._chains[chosen]
        columns = np.column_stack([self.column, self.base, self.binary])[chosen, : len(values)]
        rows = _vectors(columns, np.column_stack(values))
        splits = _vectors(self.binary[chosen, None], np.ones((count, 1)))
        ends = chains.indptr[1:] + np.arange(count)
        starts = np.append(0, np.column_stack([ends, ends + 1]))
        weights = chains.data * np.repeat(of_chains, np.diff(chains.indptr))
        recipes = np.insert(chains.indices, chains.indptr[1:], when_on).astype(np.int32)
        sums = Vectors(starts, recipes, np.insert(weights, chains.indptr[1:], 1.0))
        return SplitCuts(rows, splits, sums, np.column_stack(pulls).ravel())


def _vectors(indices: Ints, values: Floats) -> Vectors:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return Vectors(starts, indices.ravel().astype(np.int32), values.ravel())
