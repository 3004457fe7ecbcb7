"""Finite limits on currents, flows and outputs that every feasible dispatch obeys.

Each is a sum or product of a few non-negative terms, and is widened by far more than its rounding
error, so it holds for the exact network too.
"""

from dataclasses import dataclass

import numpy as np

from acopf.network.network import Complexes, Floats, Ints, Network
from acopf.network.topology import branch_ends

MARGIN = 1e-9
"""Relative. Rounding is under 1e-12 of the sizes that it is applied to."""
RESOLUTION = 1e-7
"""No current's limit is taken under that of this voltage drop. The proof would lose its digits."""
_UNDERFLOW = 1e-200
"""More than a square of admittances and voltages can lose by being too small for a double."""
_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Limits:
    current: Floats
    """At each branch end."""
    flow: Floats
    """The apparent power at each branch end, whatever its rating."""
    drop: Floats
    """|v_from − v_to| of each branch."""
    output_min: Floats
    output_max: Floats
    """Of each p, then of each q. Infinite only where outputs at one bus can trade without end."""


def admittances(network: Network) -> tuple[Complexes, Complexes]:
    """The current into each branch end is own·v_near + other·v_far."""
    branches = network.branches
    series, ratio = 1 / branches.impedance, branches.tap * np.exp(1j * branches.shift)
    shunted = series + 0.5j * branches.charging
    own = np.append(shunted / branches.tap**2, shunted).astype(np.complex128)
    return own, np.append(-series / ratio.conj(), -series / ratio)


def derive_limits(network: Network) -> Limits:
    generators = network.generators
    lower = np.append(generators.p_min, generators.q_min)
    upper = np.append(generators.p_max, generators.q_max)
    limits = _derived(network, lower, upper)
    if np.isfinite(limits.output_max - limits.output_min).all():
        return limits
    return _derived(network, *through_couplings(network, lower, upper))


def through_couplings(network: Network, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """In place of infinite limits, those that follow from a coupled output's, as at a DC line."""
    pairs, low, high = network.couplings, lower.copy(), upper.copy()
    for own, other in ((0, 1), (1, 0)):
        at, partner = pairs.outputs[:, own], pairs.outputs[:, other]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.array([lower[partner], upper[partner]]) * pairs.weights[:, other]
            rest = np.array([[pairs.lower, -ends.max(0)], [pairs.upper, -ends.min(0)]])
            sides = rest.sum(1) + MARGIN * np.abs(rest).sum(1) * np.array([[-1], [1]])
            sides /= pairs.weights[:, own]
        known = ~np.isnan(sides).any(0) & (pairs.weights[:, own] != 0)
        np.maximum.at(low, at[known], sides.min(0)[known])
        np.minimum.at(high, at[known], sides.max(0)[known])
    low, high = np.minimum(low, upper), np.maximum(high, lower)
    return np.where(np.isinf(lower), low, lower), np.where(np.isinf(upper), high, upper)


def _derived(network: Network, lower: Floats, upper: Floats) -> Limits:
    buses, branches = network.buses, network.branches
    near, _ = branch_ends(network)
    own, other = admittances(network)
    with np.errstate(divide="ignore", invalid="ignore"):
        rated = branches.power_limits / buses.v_min[near]
        rated = np.minimum(rated, branches.current_limits) * (1 + MARGIN)
        centre, radius = injection_disc(network, lower, upper)
        injected = np.nan_to_num((np.abs(centre) + radius) / buses.v_min, nan=np.inf, posinf=np.inf)
    current = np.minimum(rated, _largest_modulus(network, own, other))
    current = _apply_kirchhoff(network, current, injected + np.abs(buses.shunt) * buses.v_max)

    # other·(v_far − v_near) = current − (own + other)·v_near
    charging = (np.abs(own + other) + MARGIN * np.abs(own)) * buses.v_max[near]
    drop = (current + charging) / np.abs(other) * (1 + MARGIN)
    drop = np.minimum(drop, _largest_modulus(network, own * 0 + 1, own * 0 - 1))
    flow = current * buses.v_max[near] * (1 + MARGIN)
    through = np.bincount(near, np.minimum(flow, branches.power_limits), len(buses))
    reach = through + np.abs(buses.shunt) * buses.v_max**2
    return Limits(
        current, flow, drop.reshape(2, -1).min(0), *_bound_outputs(network, lower, upper, reach)
    )


def injection_box(network: Network, lower: Floats, upper: Floats) -> tuple[Complexes, Floats]:
    """The middle of each bus's generation less its load, and half its range in p and in q.

    The subtraction of the load is rounded, by less than `MARGIN` of that.
    """
    bus, n = network.generators.bus, len(network.buses)
    finite = np.isfinite(lower) & np.isfinite(upper)
    low, high = np.where(finite, lower, 0), np.where(finite, upper, 0)
    half = np.where(finite, (high - low) / 2 + MARGIN * (np.abs(low) + np.abs(high)), np.inf)
    p, q = (np.bincount(bus, part, n) for part in ((low + high) / 2).reshape(2, -1))
    halves = np.array([np.bincount(bus, part, n) for part in half.reshape(2, -1)], float)
    return p + 1j * q - network.buses.load, halves


def injection_disc(network: Network, lower: Floats, upper: Floats) -> tuple[Complexes, Floats]:
    """A disc that holds each bus's generation less its load; of radius 0 with no generator."""
    centre, halves = injection_box(network, lower, upper)
    return centre, np.hypot(*halves) + MARGIN * np.abs(network.buses.load)


def _largest_modulus(network: Network, own: Complexes, other: Complexes) -> Floats:
    """The most that |own·v_near + other·v_far| can be, by the voltage and angle limits."""
    buses, branches = network.buses, network.branches
    near, far = branch_ends(network)
    phase = np.angle(own * other.conj())
    low = np.append(branches.angle_min, -branches.angle_max).clip(-100, 100) + phase
    high = np.append(branches.angle_max, -branches.angle_min).clip(-100, 100) + phase
    passes_zero = np.floor(high / (2 * np.pi) + MARGIN) >= np.ceil(low / (2 * np.pi) - MARGIN)
    passes_zero |= np.maximum(np.abs(low), np.abs(high)) > 90
    cosine = np.where(passes_zero, 1, np.maximum(np.cos(low), np.cos(high))) + MARGIN
    # The square is convex in the two magnitudes, so it is largest at a corner.
    squares = [
        a**2 + b**2 + 2 * a * b * cosine
        for a in np.abs(own) * [buses.v_min[near], buses.v_max[near]]
        for b in np.abs(other) * [buses.v_min[far], buses.v_max[far]]
    ]
    return np.asarray(np.sqrt(np.max(squares, 0) + _UNDERFLOW) * (1 + MARGIN), float)


def _apply_kirchhoff(network: Network, current: Floats, outside: Floats) -> Floats:
    """A current is at most the sum of the others at its bus, and about that at its other end."""
    branches, v_max = network.branches, network.buses.v_max
    near, tap = branch_ends(network)[0], np.abs(branches.tap)
    # conj(ratio)·I_from + I_to = (j·b/2)·(v_from/ratio + v_to)
    lost = np.abs(branches.charging) / 2 * (v_max[branches.from_bus] / tap + v_max[branches.to_bus])
    floor = RESOLUTION / np.abs(np.tile(branches.impedance, 2))
    for _ in range(_SWEEPS):
        total = (np.bincount(near, current, len(v_max)) + outside)[near]
        tighter = np.minimum(current, total * (1 + MARGIN) - current)
        at_from, at_to = tighter.reshape(2, -1)
        across = np.append((at_to + lost) / tap, at_from * tap + lost) * (1 + MARGIN)
        tighter = np.maximum(np.minimum(tighter, across), np.minimum(current, floor))
        if np.all(tighter >= 0.99 * current):
            break
        current = tighter
    return current


def _bound_outputs(
    network: Network, lower: Floats, upper: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """The outputs of a bus sum to its load, give or take `reach`."""
    load, bus = network.buses.load, network.generators.bus
    site = np.append(bus, bus + len(load))
    demand, reach = np.append(load.real, load.imag)[site], np.tile(reach, 2)[site]
    sizes = sum(np.abs(np.where(np.isfinite(limit), limit, 0)) for limit in (lower, upper))
    scale = np.abs(demand) + reach + np.bincount(site, sizes)[site]
    reach = reach + MARGIN * scale
    low = np.maximum(lower, demand - reach - _sum_of_others(site, upper, np.inf))
    high = np.minimum(upper, demand + reach - _sum_of_others(site, lower, -np.inf))
    # An empty range shows infeasibility. The relaxation must prove that, so keep a wider one.
    width = np.maximum(scale, 1)
    low, high = np.where(
        low > high, [np.maximum(lower, high - width), np.minimum(upper, low + width)], [low, high]
    )

    # Free outputs that cost nothing can trade until none is larger than all finite terms together.
    costs = network.costs
    matters = np.asarray(costs.polynomial[:, 1:].any(1))
    matters[costs.segment_output] = matters[network.couplings.outputs] = True
    matters |= network.side_rows is not None
    unlimited = ~np.isfinite(lower) | ~np.isfinite(upper)
    may_trade = np.bincount(site, matters & unlimited)[site] == 0
    room = np.where(may_trade, 2 * scale + 1e-6, np.inf)
    return np.maximum(low, -room), np.minimum(high, room)


def _sum_of_others(site: Ints, limits: Floats, infinity: float) -> Floats:
    infinite = ~np.isfinite(limits)
    finite = np.where(infinite, 0, limits)
    others_infinite = np.bincount(site, infinite)[site] > infinite
    return np.where(others_infinite, infinity, np.bincount(site, finite)[site] - finite)
