"""Starting points for the local solver, as angles, magnitudes and outputs."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from acopf.network.network import Complexes, Floats, Network
from popsparse import InputError

PolarPoint = tuple[Floats, Floats, Complexes]

_OFF_BALANCE = 2.0
"""Outputs in mid-range that miss the load by more than so many times its size are no start."""


@dataclass(frozen=True, eq=False)
class Start:
    """A guess at a dispatch, in per unit and in the network's order. It need not be feasible."""

    voltage: Complexes
    """Of each bus. Each island may be turned by any phase."""
    output: Complexes
    """p + jq of each generator."""
    further: Floats = field(default_factory=lambda: np.zeros(0))
    """The variables of the network's side rows, or none."""


def flat_point(network: Network) -> PolarPoint:
    """Voltages that drive as little current as they can, and outputs in mid-range.

    Equal voltages would drive huge currents through stiff transformers with a tap or a shift.
    """
    buses, branches, generators = network.buses, network.branches, network.generators
    is_reference = ~np.isnan(buses.reference_angle)
    stiffness = 1 / abs(branches.impedance)
    held = 1e6 * stiffness.max(initial=1.0)
    angle = _smooth(
        network, branches.shift, np.nan_to_num(buses.reference_angle), held * is_reference
    )
    middle = np.maximum((buses.v_min + buses.v_max) / 2, 1e-3)
    pull = np.where(buses.v_min == buses.v_max, held, 1.0)
    magnitude = np.exp(_smooth(network, np.log(abs(branches.tap)), np.log(middle), pull))
    q = _middle(generators.q_min, generators.q_max)
    return angle, magnitude, _active_outputs(network) + 1j * q


def _active_outputs(network: Network) -> Floats:
    """In mid-range, unless a limit such as −9999 MW puts that far from the load."""
    lower, upper = network.generators.p_min, network.generators.p_max
    middle, load = _middle(lower, upper), network.buses.load.real
    size = np.abs(load).sum()
    if abs(middle.sum() - load.sum()) <= _OFF_BALANCE * size:
        return middle
    idle: Floats = np.clip(0.0, lower, upper)
    missing = load.sum() - idle.sum()
    room = np.clip(idle + missing, lower, upper) - idle
    return idle + room * min(1.0, missing / room.sum()) if room.any() else idle


def polar_point(network: Network, start: Start) -> PolarPoint:
    """The start with each island turned to its reference, and its angles unwrapped."""
    voltage = _checked(start.voltage, len(network.buses), "voltage", "bus")
    output = _checked(start.output, len(network.generators), "output", "generator")
    return _unwrap(network, np.angle(voltage)), np.abs(voltage), output


def _checked(values: Complexes, count: int, name: str, element: str) -> Complexes:
    array = np.asarray(values, dtype=np.complex128)
    if array.shape != (count,) or not np.isfinite(array).all():
        raise InputError(f"The start's {name} must be {count} finite numbers, one per {element}.")
    return array


def _middle(lower: Floats, upper: Floats) -> Floats:
    middle: Floats = np.clip(0.0, lower, upper)
    bounded = np.isfinite(lower) & np.isfinite(upper)
    middle[bounded] = (lower[bounded] + upper[bounded]) / 2
    return middle


def _smooth(network: Network, drop: Floats, target: Floats, pull: Floats) -> Floats:
    """The u that minimizes Σ (u_from − u_to − drop)² / |z| + Σ pull·(u − target)²."""
    branches = network.branches
    count = len(branches)
    entries = np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus])
    incidence = coo_array((np.repeat([1.0, -1.0], count), entries), (count, len(network.buses)))
    weighted = incidence.T.tocsr() @ diags_array(1 / abs(branches.impedance))
    matrix = (weighted @ incidence + diags_array(pull)).tocsc()
    return np.asarray(spsolve(matrix, weighted @ drop + pull * target), dtype=np.float64)


def _unwrap(network: Network, phase: Floats) -> Floats:
    """Add up phase differences along a spanning tree, from one reference bus of each island."""
    branches, reference = network.branches, network.buses.reference_angle
    # A phase gives a difference up to whole turns. Take the one nearest to what the branch allows.
    expected = np.clip(branches.shift, branches.angle_min, branches.angle_max)
    narrow = branches.angle_max - branches.angle_min < 2 * np.pi
    expected[narrow] = (branches.angle_min[narrow] + branches.angle_max[narrow]) / 2
    surprise = phase[branches.from_bus] - phase[branches.to_bus] - expected
    difference = expected + (surprise + np.pi) % (2 * np.pi) - np.pi

    steps: list[list[tuple[int, float, bool]]] = [[] for _ in phase]
    for k, drop in enumerate(difference):
        steps[branches.from_bus[k]].append((branches.to_bus[k], -drop, narrow[k]))
        steps[branches.to_bus[k]].append((branches.from_bus[k], drop, narrow[k]))
    angle = np.full(len(phase), np.nan)
    # Where a cycle's angles wind, a branch outside the tree takes the whole turn. So the branches
    # that may take one join last.
    early: deque[tuple[int, float]] = deque()
    late: deque[tuple[int, float]] = deque()
    for root in np.flatnonzero(~np.isnan(reference)).tolist():
        early.append((root, reference[root]))
        while early or late:
            bus, value = (early or late).popleft()
            if np.isnan(angle[bus]):
                angle[bus] = value
                for neighbour, step, is_narrow in steps[bus]:
                    (early if is_narrow else late).append((neighbour, value + step))
    return angle
