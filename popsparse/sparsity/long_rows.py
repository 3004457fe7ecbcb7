"""Splitting the rows that would join all their variables in one group.

The partial sums follow the elimination tree of the rest of the problem, so each group gains only
a few variables for each row.
"""

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.certificate.elimination import OBJECTIVE, PartialSums, Rows
from popsparse.certificate.steps import ImpliedBounds
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Ints
from popsparse.sparsity.chordal import later_neighbours

_LONG = 16
"""Variables in a row."""
_MOST_ROWS = 6
_NODE = 3
"""The least number of terms and children that a partial sum takes."""


def with_partial_sums(start: Transformed) -> Transformed | None:
    """None if that would not make the largest group much smaller."""
    rows, count = Rows(start.problem), len(start.problem.variables)
    supports = {
        row: {letter >> 2 for monomial in rows.polynomials[row] for letter in monomial}
        for row in rows.numbers()
    }
    long = [
        r for r, own in supports.items() if len(own) > _LONG and exact.is_real(rows.polynomials[r])
    ]
    if not long:
        return None
    terms = (monomial for row in (OBJECTIVE, *long) for monomial in rows.polynomials[row])
    joined = {tuple(letter >> 2 for letter in monomial) for monomial in terms}
    joined |= {tuple(own) for row, own in supports.items() if row not in long}
    crowding = np.bincount([v for row in long for v in supports[row]]).max()
    longest = max(len(supports[row]) for row in long)
    if crowding > _MOST_ROWS or len(joined) > count * longest / 4:
        return None
    later = later_neighbours(count, joined)
    if 2 * (max(map(len, later.values())) + 2 * crowding + _NODE) > longest:
        return None
    turn = {variable: place for place, variable in enumerate(later)}
    above = [min((turn[v] for v in own), default=count) for own in later.values()]
    # Splitting adds rows at the end only, so the long rows keep their numbers.
    steps = [PartialSums(row, *_tree(rows.polynomials[row], turn, above)) for row in long]
    return start.then(*steps, ImpliedBounds())


def _tree(row: Exact, turn: dict[int, int], above: list[int]) -> tuple[Ints, Ints]:
    """The node of each term, and the parent of each node but the last."""
    top, nodes, parents = len(above), np.zeros(len(row), np.int64), list[int]()
    waiting: list[list[int]] = [[] for _ in range(top + 1)]
    """At each place of the elimination: terms by their number, and nodes k as −1 − k."""
    for k, monomial in enumerate(row):
        waiting[min((turn[letter >> 2] for letter in monomial), default=top)].append(k)

    def close(items: list[int]) -> int:
        for item in items:
            if item < 0:
                parents[-1 - item] = len(parents)
            else:
                nodes[item] = len(parents)
        parents.append(-1)
        return -len(parents)

    for place, items in enumerate(waiting):
        own = [item for item in items if item >= 0]
        sums = [item for item in items if item < 0]
        held: list[int] = []
        for item in (*sums, *own):
            held.append(item)
            if len(held) > _NODE:
                held = [close(held)]
        if place == top:
            close(held)
        else:
            waiting[above[place]] += held
    return nodes, np.array(parents[:-1], np.int64)
