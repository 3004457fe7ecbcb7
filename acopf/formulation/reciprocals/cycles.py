"""Cuts by which the angles around each cycle sum to 0, which order 1 does not imply.

On a line, let the ratio of the two voltages, each over its centre, be e^(δ + jφ). Each bus gets a
variable T whose differences are these φ. The moments hold cosh δ·sin φ, which misses φ only at
third order.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice, has_narrow_angle_range
from acopf.formulation.reciprocals.voltages import Pairs, Reciprocals, square
from acopf.network.network import Bools, Floats, Ints
from popsparse import Problem

WHOLE_TURN = 6.28
"""Under 2π. The φ around a cycle sum to a multiple of 2π, and so to 0 if they cannot reach this."""
CUBIC = 0.167
"""Over 1/6, the largest third Taylor coefficient of a sine or a cosine."""
_GRID = 2.0**18


class Arcs(NamedTuple):
    """Lines, with the most that |e^(jφ) − 1| and |φ| can be."""

    pairs: Pairs
    chord: Floats
    arc: Floats
    by_angles: Bools
    """Whether those come from the angle limits, and not from the drop."""

    def only(self, kept: Ints) -> "Arcs":
        return Arcs(self.pairs.only(kept), self.chord[kept], self.arc[kept], self.by_angles[kept])

    def weights(self) -> tuple[Floats, Floats, Floats]:
        """g, a and b with 1 − cos φ ≥ g·φ², |φ − sin φ| ≤ a·(1 − cos φ), and
        |sin φ| ≤ a + b + b·cos φ."""
        g = 0.5 - CUBIC * self.arc**2
        a = CUBIC * self.arc / g
        return g, a, (self.arc - a) / (2 - self.chord**2 / 2)


class Potential(NamedTuple):
    """How T is known to exist. It is under π at each root, and adds up φ along a tree."""

    roots: Ints
    tree: Ints
    """Lines, from the roots outward."""
    closings: list[tuple[Ints, Ints]]
    """Further lines, in batches. Each batch has a tree of earlier lines, as each bus's predecessor,
    in which each of its lines closes a cycle of less than a whole turn."""
    largest: float
    """Of |T|."""

    @property
    def lines(self) -> Ints:
        return np.concatenate([self.tree, *(own for own, _ in self.closings)])


def arcs_of(model: PowerFlowModel, choice: Choice, pairs: Pairs) -> Arcs:
    """Of the lines whose chord is at most 1."""
    network, phase = model.network, choice.centre / choice.modulus
    usual, low = phase[pairs.first] * phase[pairs.second].conj(), network.buses.v_min
    by_drop = pairs.drop / np.sqrt(low[pairs.first] * low[pairs.second]) + np.abs(usual - 1)
    is_narrow = has_narrow_angle_range(network)[pairs.branch]
    limits = network.branches.angle_min, network.branches.angle_max
    least, most = (np.where(is_narrow, own[pairs.branch], 0) for own in limits)
    by_angles = 2 * np.sin((most - least) / 4) + np.abs(usual - np.exp(0.5j * (least + most)))
    by_angles[~is_narrow] = np.inf
    # On a grid of values, so that no machine's last digit changes which lines are kept.
    chord = np.ceil(np.minimum(by_drop, by_angles) * _GRID + 1) / _GRID
    arc = chord * (1 + chord * chord / 20) + 1 / _GRID  # Over 2·arcsin(chord/2).
    return Arcs(pairs, chord, arc, by_angles < by_drop).only(np.flatnonzero(chord <= 1))


def potential_of(arcs: Arcs, count: int) -> Potential:
    first, second = arcs.pairs.first, arcs.pairs.second

    def graph(lines: Bools) -> sparse.csr_array:
        places = first[lines].astype(np.int32), second[lines].astype(np.int32)
        return sparse.csr_array((arcs.arc[lines], places), (count, count))

    whole = graph(arcs.arc > 0)
    roots = np.unique(csgraph.connected_components(whole, directed=False)[1], return_index=True)[1]
    depth, parent, _ = csgraph.dijkstra(whole, False, roots, True, min_only=True)
    order = np.argsort(np.maximum(depth[first], depth[second]), kind="stable")
    is_known = (parent[first] == second) | (parent[second] == first)
    tree, closings = order[is_known[order]], []
    for line in order.tolist():
        if not is_known[line]:
            distance, before = csgraph.dijkstra(
                graph(is_known), False, first[line], True, limit=WHOLE_TURN
            )
            is_short = distance[first] + distance[second] + arcs.arc < WHOLE_TURN
            if len(new := np.flatnonzero(is_short & ~is_known)):
                closings.append((new, before.astype(np.int64)))
                is_known[new] = True
    return Potential(
        np.intersect1d(roots, [first, second]),
        tree,
        closings,
        float(np.ceil(depth.max(initial=0)) + 4),
    )


def close_cycles(problem: Problem, own: Reciprocals, pairs: Pairs) -> None:
    arcs, numbers = arcs_of(own.model, own.choice, pairs), own.model.network.buses.number
    potential = potential_of(arcs, len(numbers))
    lines = arcs.only(np.sort(potential.lines))
    buses = np.union1d(*(ends := (lines.pairs.first, lines.pairs.second)))
    names = [f"turned{number}" for number in numbers[buses]]
    turned = problem.add_real(names, -potential.largest, potential.largest)
    (v_i, u_i), (v_j, u_j) = (own.scaled(k, own.choice.phase[k]) for k in ends)
    t_i, t_j = (turned[buses.searchsorted(k)] for k in ends)
    miss = t_i - t_j - (v_i * u_j.conj() + u_i * v_j.conj()).imag / 2

    # With C = cosh δ, the first sum is at least 4·(C − cos φ), and the second is 2·(C·cos φ − 1).
    (_, a, b), drop, rise = lines.weights(), v_i - v_j, u_j - u_i
    most = (square(drop) + square(rise)) * ((a + b) / 4) + (drop * rise.conj()).real * (b / 2)
    most = most + (a * (own.choice.room * lines.pairs.drop) ** 2 / 2 + 1e-6)
    for row in (most + miss, most - miss):
        problem.require_nonnegative(row, "cycle")
