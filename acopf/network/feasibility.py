"""Checks a dispatch against the network. It shares no code with the model that found it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acopf.network.controls import chosen_by, set_to
from acopf.network.dispatch import Dispatch
from acopf.network.equipment import CURRENT, UNRATED
from acopf.network.network import Complexes, Floats, Ints, Network
from popsparse import InputError

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Violation:
    """An equation or a limit that a dispatch misses."""

    kind: str
    where: str
    """A bus by its number, or a generator or branch by its row in the case file, from 1."""
    amount: float
    """In per unit or radians; for the cost, relative."""

    def __str__(self) -> str:
        return f"{self.kind} of {self.where} is off by {self.amount:.3g}"


def find_violations(
    network: Network, dispatch: Dispatch, tolerance: float = TOLERANCE
) -> list[Violation]:
    """Everything that the dispatch misses by more than the tolerance, worst first."""
    if not tolerance >= 0:
        raise InputError(f"The tolerance must be 0 or more, not {tolerance}.")
    require_same_elements(network, dispatch)
    violations = []
    with np.errstate(invalid="ignore", over="ignore"):
        for kind, element, labels, excess in _excesses(network, dispatch):
            amounts = np.where(np.isnan(excess), np.inf, excess)
            for index in np.flatnonzero(amounts > tolerance):
                where = element.format(labels[index])
                violations.append(Violation(kind, where, float(amounts[index])))
    return sorted(violations, key=lambda violation: -violation.amount)


def require_same_elements(network: Network, dispatch: Dispatch) -> None:
    for name, given, expected in (
        ("buses", dispatch.bus_number, network.buses.number),
        ("generators", dispatch.generator_row, network.generators.row),
        ("branches", dispatch.branch_row, network.branches.row),
    ):
        if not np.array_equal(given, expected):
            raise InputError(f"The dispatch does not have the {name} of {network.name}.")


def _excesses(network: Network, dispatch: Dispatch) -> Iterator[tuple[str, str, Ints, Floats]]:
    """For each kind of condition: how to name its elements, and by how much each misses it."""
    chosen = chosen_by(network, dispatch.settings)
    off_range = np.array([abs(control.nearest(value)[1] - value) for control, value in chosen])
    yield "setting", "a control at bus {}", np.array([s.bus for s in dispatch.settings]), off_range
    network = set_to(network, chosen)
    buses, branches, generators = network.buses, network.branches, network.generators
    magnitude, angle = dispatch.voltage_pu, np.radians(dispatch.angle_deg)
    p, q = dispatch.p_mw / network.base_mva, dispatch.q_mvar / network.base_mva
    into_from, into_to = _branch_flows(network, magnitude, angle)

    surplus = -dispatch.load_factor * buses.load - buses.shunt.conj() * magnitude**2
    np.add.at(surplus, generators.bus, p + 1j * q)
    np.subtract.at(surplus, branches.from_bus, into_from)
    np.subtract.at(surplus, branches.to_bus, into_to)
    bus = "bus {}", buses.number
    yield "active power balance", *bus, abs(surplus.real)
    yield "reactive power balance", *bus, abs(surplus.imag)
    yield "voltage limit", *bus, _outside(magnitude, buses.v_min, buses.v_max)
    is_free = np.isnan(buses.reference_angle)
    yield "reference angle", *bus, np.where(is_free, 0, abs(angle - buses.reference_angle))

    branch = "branch {}", branches.row + 1
    difference = angle[branches.from_bus] - angle[branches.to_bus]
    yield "angle limit", *branch, _outside(difference, branches.angle_min, branches.angle_max)
    loading = loadings(network, magnitude, np.append(into_from, into_to))
    for end, flow, carried, stated in (
        ("from", into_from, loading[0], dispatch.p_from_mw + 1j * dispatch.q_from_mvar),
        ("to", into_to, loading[1], dispatch.p_to_mw + 1j * dispatch.q_to_mvar),
    ):
        yield f"rating at the {end} end", *branch, carried - branches.rating
        yield f"stated flow at the {end} end", *branch, np.abs(flow - stated / network.base_mva)

    is_dc, current = generators.row < 0, np.hypot(p, q) / magnitude[generators.bus].clip(1e-300)
    for kind, excess in (
        ("active power limit", _outside(p, generators.p_min, generators.p_max)),
        ("reactive power limit", _outside(q, generators.q_min, generators.q_max)),
        ("current limit", _outside(current, generators.i_min, generators.i_max)),
    ):
        yield kind, "generator {}", generators.row[~is_dc] + 1, excess[~is_dc]
        yield kind, "the DC line at bus {}", buses.number[generators.bus[is_dc]], excess[is_dc]

    outputs, couplings = np.concatenate([p, q]), network.couplings
    combined = (couplings.weights * outputs[couplings.outputs]).sum(axis=1)
    at_bus = buses.number[np.tile(generators.bus, 2)[couplings.outputs[:, 0]]]
    excess = _outside(combined, couplings.lower, couplings.upper)
    yield "coupled limit", "the outputs at bus {}", at_bus, excess

    if network.rules or network.side_rows:
        return  # Their rows and costs are polynomials, which the local search evaluates.
    terms = _cost_terms(network, outputs)
    if dispatch.objective == "losses":
        terms = network.base_mva * np.append(p, -buses.load.real)
    elif dispatch.objective == "loadability":
        terms = np.array([dispatch.load_factor])
    error = abs(terms.sum() - dispatch.cost) / max(1.0, abs(terms).sum())
    yield "stated cost", "the dispatch", np.zeros(1, dtype=np.int64), np.array([error])


def loadings(network: Network, magnitude: Floats, flows: Complexes) -> Floats:
    """What the ratings limit, in a row for the from ends and one for the to ends."""
    branches = network.branches
    measure, near = branches.measure.T, magnitude[np.array([branches.from_bus, branches.to_bus])]
    divisor = np.where(measure == CURRENT, near.clip(1e-300), 1)
    return np.where(measure == UNRATED, 0, abs(flows).reshape(2, -1) / divisor)


def _branch_flows(
    network: Network, magnitude: Floats, angle: Floats
) -> tuple[Complexes, Complexes]:
    """From the circuit itself: a lossless ideal transformer, then the Π section."""
    branches, voltage = network.branches, magnitude * np.exp(1j * angle)
    inner = voltage[branches.from_bus] / (branches.tap * np.exp(1j * branches.shift))
    far = voltage[branches.to_bus]
    current = (inner - far) / branches.impedance
    half_charging = 0.5j * branches.charging
    return (
        inner * np.conj(half_charging * inner + current),
        far * np.conj(half_charging * far - current),
    )


def _cost_terms(network: Network, outputs: Floats) -> Floats:
    costs = network.costs
    powers = outputs[:, None] ** np.arange(costs.polynomial.shape[1])
    lines = costs.segment_slope * outputs[costs.segment_output] + costs.segment_intercept
    highest = [lines[costs.segment_output == k].max() for k in np.unique(costs.segment_output)]
    return np.concatenate([(costs.polynomial * powers).ravel(), highest])


def _outside(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - values, values - upper)
