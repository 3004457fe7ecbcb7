"""The paper's problem (1) as polynomials, in complex or in real variables."""

from dataclasses import dataclass, replace

import numpy as np

from acopf.formulation.costs import add_costs
from acopf.formulation.limits import Limits, derive_limits
from acopf.formulation.options import Modelling
from acopf.network.network import Bools, Branches, Floats, Network
from acopf.network.rules import require_between
from acopf.network.topology import anchors, branch_ends, generator_counts
from popsparse import InputError, Polynomials, Problem

BALANCE = "power balance"
RATING = "rating"


@dataclass(frozen=True, eq=False)
class PowerFlowModel:
    """A network's problem, and the quantities in it."""

    network: Network
    problem: Problem
    limits: Limits
    power_weight: int
    """The weight of a variable that stands for a power."""
    voltage: Polynomials
    output: Polynomials
    """p of each generator, then q of each generator."""
    current: Polynomials
    """Into each branch end."""
    flow: Polynomials
    demand: Polynomials
    """The load and the shunt's power at each bus."""
    further: Polynomials
    """The variables of the network's side rows."""


def limited_as(network: Network, modelling: Modelling) -> Network:
    """The network with the limits that `modelling` keeps."""
    if modelling.line_limits:
        return network
    none = np.full(len(network.branches), np.inf)
    branches = replace(network.branches, rating=none, angle_min=-none, angle_max=none)
    return replace(network, branches=branches)


def build_model(network: Network, modelling: Modelling) -> PowerFlowModel:
    network = limited_as(network, modelling)
    problem, limits = Problem(), derive_limits(network)
    is_real = modelling.formulation == "real"
    power_weight = 1 if is_real else 2
    near, _ = branch_ends(network)

    voltage = (_add_real_voltages if is_real else _add_complex_voltages)(problem, network)
    square = voltage * voltage.conj()
    problem.require_nonnegative(square - Polynomials.constants(network.buses.v_min) ** 2, "v_min")
    current = currents(network.branches, voltage)
    flow = voltage[near] * current.conj()  # (1f), (1g)
    demand = square * network.buses.shunt.conj() + network.buses.load
    needed = demand + flow.sum_by(near, len(network.buses))
    if modelling.voltage_only:
        output = _eliminate_outputs(problem, network, needed)
    else:
        output = _add_outputs(problem, network, limits, power_weight)
        generated = complex_outputs(output).sum_by(network.generators.bus, len(network.buses))
        problem.require_zero(needed - generated, BALANCE)  # (1e)
    _limit_flows(problem, network, limits, flow)
    _limit_angles(problem, network, voltage)
    _couple_outputs(problem, network, output)
    add_costs(problem, network, limits, output, power_weight)
    if (is_rated := np.isfinite(rated := network.branches.current_limits)).any():
        problem.require_modulus(current[is_rated], rated[is_rated], "current rating")
    first = len(problem.variables)
    if network.side_rows:
        network.side_rows(problem, voltage, output)
    further = problem.identity()[first:]
    return PowerFlowModel(
        network, problem, limits, power_weight, voltage, output, current, flow, demand, further
    )


def complex_outputs(output: Polynomials) -> Polynomials:
    return output[: len(output) // 2] + 1j * output[len(output) // 2 :]


def turn(angles: Floats) -> Polynomials:
    """e^{j·angle}. The error allows 8 ulps for the sine and the cosine."""
    return Polynomials.constants(np.exp(1j * angles), np.where(angles == 0, 0, 2.0**-49))


def _add_complex_voltages(problem: Problem, network: Network) -> Polynomials:
    """No angle is fixed. Several reference buses of one island only keep their differences."""
    buses, anchor = network.buses, anchors(network)
    voltage = problem.add_complex([f"v{number}" for number in buses.number], buses.v_max)
    _tie_references(problem, network, voltage * voltage[anchor].conj())
    return voltage


def _add_real_voltages(problem: Problem, network: Network) -> Polynomials:
    """(2c) and (1b), with each island turned so that its first reference bus has angle 0."""
    buses = network.buses
    is_anchor = anchors(network) == np.arange(len(buses))
    reach = np.where(is_anchor, 0, buses.v_max)
    real = problem.add_real([f"Re v{number}" for number in buses.number], -buses.v_max, buses.v_max)
    problem.require_nonnegative(real[is_anchor], "reference sign")
    imaginary = problem.add_real([f"Im v{number}" for number in buses.number], -reach, reach)
    voltage = real + 1j * imaginary
    problem.require_modulus(voltage, buses.v_max, "v_max")
    _tie_references(problem, network, voltage)
    return voltage


def _tie_references(problem: Problem, network: Network, relative: Polynomials) -> None:
    """`relative` has each bus's angle less that of its anchor."""
    angle, anchor = network.buses.reference_angle, anchors(network)
    others = ~np.isnan(angle) & (anchor != np.arange(len(angle)))
    aligned = relative[others] * turn(-angle[others]) * turn(angle[anchor[others]])
    problem.require_zero(aligned.imag, "reference angle")
    problem.require_nonnegative(aligned.real, "reference direction")


def currents(branches: Branches, voltage: Polynomials) -> Polynomials:
    series = Polynomials.constants(1) / branches.impedance
    shunted = series + Polynomials.constants(branches.charging) * 0.5j
    shift = turn(branches.shift)
    inner, at_to = voltage[branches.from_bus] / branches.tap, voltage[branches.to_bus]
    into_from = (shunted * inner - series * shift * at_to) / branches.tap
    return Polynomials.concatenate([into_from, shunted * at_to - series * shift.conj() * inner])


def _add_outputs(problem: Problem, network: Network, limits: Limits, weight: int) -> Polynomials:
    """(1c)."""
    names = [f"{part}{k + 1}" for part in "pq" for k in range(len(network.generators))]
    return problem.add_real(names, limits.output_min, limits.output_max, weight=weight)


def _eliminate_outputs(problem: Problem, network: Network, needed: Polynomials) -> Polynomials:
    """Section IV-A: a bus's only generator makes what the bus needs."""
    generators = network.generators
    count = generator_counts(network)
    if count.max() > 1:
        raise InputError(
            "The voltage-only formulation needs at most one generator at a bus, and bus "
            f"{network.buses.number[count.argmax()]} of {network.name} has {count.max()}."
        )
    problem.require_zero(needed[count == 0], BALANCE)
    output = Polynomials.concatenate([needed[generators.bus].real, needed[generators.bus].imag])
    lower = np.append(generators.p_min, generators.q_min)
    require_between(problem, output, lower, np.append(generators.p_max, generators.q_max), "output")
    return output


def _limit_flows(problem: Problem, network: Network, limits: Limits, flow: Polynomials) -> None:
    """(1h), where the rating can bind."""
    rating = network.branches.power_limits
    problem.require_modulus(flow[rating < limits.flow], rating[rating < limits.flow], RATING)


def has_convex_angle_range(network: Network) -> Bools:
    return network.branches.angle_max - network.branches.angle_min <= np.pi


def _limit_angles(problem: Problem, network: Network, voltage: Polynomials) -> None:
    """(1i), as two half-planes. A range wider than 180° is not convex, and is left out."""
    branches = network.branches
    rows = np.c_[branches.from_bus, branches.to_bus, branches.angle_min, branches.angle_max]
    rows = np.unique(rows[has_convex_angle_range(network)], axis=0)
    product = voltage[rows[:, 0].astype(int)] * voltage[rows[:, 1].astype(int)].conj()
    problem.require_nonnegative((product * turn(-rows[:, 2])).imag, "angle_min")
    problem.require_nonnegative(-(product * turn(-rows[:, 3])).imag, "angle_max")


def _couple_outputs(problem: Problem, network: Network, output: Polynomials) -> None:
    outputs, weights = network.couplings.outputs, network.couplings.weights
    sums = output[outputs[:, 0]] * weights[:, 0] + output[outputs[:, 1]] * weights[:, 1]
    require_between(problem, sums, network.couplings.lower, network.couplings.upper, "coupling")
