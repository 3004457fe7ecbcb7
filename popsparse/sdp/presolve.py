"""Solve each group's equalities once, and drop the link rows that say nothing new."""

from dataclasses import dataclass

import numpy as np

from popsparse.runtime.arrays import Floats, Ints, offsets
from popsparse.runtime.clock import in_time
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.elimination import RANK_TOLERANCE, eliminate
from popsparse.sdp.program import Link, Rows, Sdp, SdpGroup

_LINKED_PREFERENCE = 0.05
"""Pivots avoid linked moments, which keeps the links sparse after the elimination."""
_INCONSISTENT = 1e-7
_AFFORDABLE = 1e-8
_LARGEST_TOLERANCE = 1e-3
"""A nearly dependent row gets a multiplier of 1/pivot, and the proof is charged that times the
equalities' error. Past this share the row is left out, which costs less."""


@dataclass(frozen=True, eq=False)
class NullSpace:
    """A group's equalities, solved: y[pivots] = matrix · y. Pivot columns of it are 0."""

    rows: Ints
    """The equalities that are independent."""
    pivots: Ints
    matrix: Floats
    contradiction: int | None
    """An equality that the others reduce to 1 = 0."""

    def multipliers(self, group: SdpGroup, residual: Floats) -> Floats:
        """The multipliers of the equalities that cancel a residual at the pivots."""
        result = np.zeros(group.equalities.height)
        if len(self.rows):
            square = group.equalities.dense(len(residual))[np.ix_(self.rows, self.pivots)]
            result[self.rows] = np.linalg.solve(square.T, residual[self.pivots])
        return result


@dataclass(frozen=True, eq=False)
class Presolved:
    sdp: Sdp
    null_spaces: list[NullSpace]
    links: list[Link]
    """The links with independent rows only, each scaled to a largest entry of 1."""
    link_rows: list[Ints]
    link_scales: list[Floats]

    def link_multipliers(self, reduced: Floats) -> list[Floats]:
        """Multipliers for the program's own links, from those for `links` in one vector."""
        cuts = offsets([len(rows) for rows in self.link_rows])
        result = [np.zeros(link.rows[0].height) for link in self.sdp.links]
        for k, multipliers in enumerate(result):
            multipliers[self.link_rows[k]] = reduced[cuts[k] : cuts[k + 1]] * self.link_scales[k]
        return result


def presolve(sdp: Sdp) -> Presolved:
    preferences = [np.ones(len(group.cost)) for group in sdp.groups]
    for link in sdp.links:
        for group, rows in zip(link.groups, link.rows, strict=True):
            preferences[group][rows.columns] = _LINKED_PREFERENCE
    spaces = [_null_space(*pair) for pair in in_time(zip(sdp.groups, preferences, strict=True))]
    links, kept, scales = [], [], []
    for link in in_time(sdp.links):
        scale = np.zeros(link.rows[0].height)
        _row_scales(link.rows[0], link.rows[1], scale)
        tolerance = max(_tolerance(sdp.groups[group]) for group in link.groups)
        chosen = _independent_rows(link, scale, spaces, tolerance)
        scale = scale[chosen]
        first, second = (_scaled(rows, chosen, scale) for rows in link.rows)
        links.append(Link(link.groups, (first, second)))
        kept.append(chosen)
        scales.append(scale)
    return Presolved(sdp, spaces, links, kept, scales)


def _scaled(rows: Rows, chosen: Ints, scale: Floats) -> Rows:
    if len(chosen) < rows.height:
        return rows.take(chosen, scale)
    lengths = rows.starts[1:] - rows.starts[:-1]
    return Rows(rows.starts, rows.columns, rows.values * scale.repeat(lengths))


def _tolerance(group: SdpGroup) -> float:
    return min(max(RANK_TOLERANCE, group.equality_error / _AFFORDABLE), _LARGEST_TOLERANCE)


def _null_space(group: SdpGroup, preference: Floats) -> NullSpace:
    matrix = group.equalities.dense(len(group.cost))
    if not len(matrix):
        return NullSpace(np.zeros(0, np.int64), np.zeros(0, np.int64), matrix, None)
    matrix /= np.abs(matrix).max(1, initial=1e-300)[:, None]
    preference[0] = 0
    rows, pivots = eliminate(matrix, preference, reduce=True, tolerance=_tolerance(group))
    leftover = np.abs(matrix[:, 0]) - 2 * np.abs(matrix[:, 1:]).sum(1)
    leftover[rows] = 0
    contradiction = int(leftover.argmax()) if leftover.max(initial=0) > _INCONSISTENT else None
    solved = -matrix[rows]
    solved[:, pivots] = 0
    solved[np.abs(solved) < 1e-15] = 0
    return NullSpace(rows, pivots, solved, contradiction)


def _independent_rows(link: Link, scale: Floats, spaces: list[NullSpace], tolerance: float) -> Ints:
    """One row that vanishes or repeats on the two null spaces can send a multiplier to 1e17."""
    first, second = (spaces[group] for group in link.groups)
    width = first.matrix.shape[1]
    matrix = np.zeros((len(scale), width + second.matrix.shape[1]))
    _add_reduced(link.rows[0], scale, first.pivots, first.matrix, matrix, 0)
    _add_reduced(link.rows[1], -scale, second.pivots, second.matrix, matrix, width)
    # The constants are one column, and a last resort: a row 1 = 0 stays and shows infeasibility.
    matrix[:, 0] += matrix[:, width]
    matrix[:, width] = 0
    matrix[np.abs(matrix[:, 0]) < _INCONSISTENT, 0] = 0
    used = matrix.any(0)
    preference = np.ones(matrix.shape[1])
    preference[0] = 1e-30
    matrix = np.ascontiguousarray(matrix[:, used])
    rows, _ = eliminate(matrix, preference[used], reduce=False, tolerance=tolerance)
    return np.sort(rows)


@fast_kernel
def _row_scales(first: Rows, second: Rows, scale: Floats) -> None:
    for i in range(len(scale)):
        size = 1e-300
        for e in range(first.starts[i], first.starts[i + 1]):
            size = max(size, abs(first.values[e]))
        for e in range(second.starts[i], second.starts[i + 1]):
            size = max(size, abs(second.values[e]))
        scale[i] = 1 / size


@fast_kernel
def _add_reduced(
    rows: Rows, scale: Floats, pivots: Ints, solved: Floats, out: Floats, offset: int
) -> None:
    """Write the scaled rows, with the pivot moments replaced, from this column of `out` on."""
    for i in range(len(scale)):
        target = out[i, offset:]
        for e in range(rows.starts[i], rows.starts[i + 1]):
            target[rows.columns[e]] += scale[i] * rows.values[e]
        for k in range(len(pivots)):
            factor, source = target[pivots[k]], solved[k]
            if factor != 0:
                target[pivots[k]] = 0.0
                for j in range(len(source)):
                    target[j] += factor * source[j]
