"""Cuts on a power S = v·conj(I) with known limits, whose current is then conj(S)·u."""

from typing import NamedTuple

import numpy as np

from acopf.formulation.limits import MARGIN, RESOLUTION, admittances, injection_box
from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.reciprocals.choice import Choice
from acopf.formulation.reciprocals.voltages import NOISE, Reciprocals, constants, square
from acopf.network.network import Bools, Complexes, Floats, Ints
from acopf.network.topology import branch_ends
from popsparse import Polynomials, Problem


class Powers(NamedTuple):
    """Each lies in a disc, and in a half-plane Re((S − middle)·conj(normal)) ≤ reach for each
    row of the normals."""

    bus: Ints
    middle: Complexes
    radius: Floats
    normals: Complexes
    reaches: Floats
    usual: Complexes
    """At the centre, less the middle."""
    stiffness: Floats
    """The size of the admittances in the current."""

    def only(self, kept: Ints | Bools) -> "Powers":
        return Powers(*(column[..., kept] for column in self))  # type: ignore[arg-type]


def _end_currents(model: PowerFlowModel, choice: Choice) -> tuple[Complexes, Floats]:
    """At the centre, and their stiffness."""
    (near, far), (own, other) = branch_ends(model.network), admittances(model.network)
    return own * choice.centre[near] + other * choice.centre[far], np.abs(other)


def injections(model: PowerFlowModel, choice: Choice) -> tuple[Powers, Powers]:
    """Those that are not near 0 throughout, and those that can vary."""
    network, limits, count = model.network, model.limits, len(model.network.buses)
    middle, half = injection_box(network, limits.output_min, limits.output_max)
    (of_ends, stiffness), near = _end_currents(model, choice), branch_ends(network)[0]
    current = network.buses.shunt * choice.centre
    np.add.at(current, near, of_ends)
    half = half + MARGIN * np.abs(network.buses.load)
    every = Powers(
        np.arange(count),
        middle,
        np.hypot(*half) * (1 + MARGIN),
        np.outer([1, 1j, -1, -1j], np.ones(count)),
        np.tile(half, (2, 1)),
        choice.centre * current.conj() - middle,
        np.bincount(near, stiffness, count).astype(float),
    ).only(choice.buses)
    every = every.only(np.isfinite(every.radius))
    return every.only(every.middle != 0), every.only(every.radius > RESOLUTION * every.stiffness)


def rated_flows(model: PowerFlowModel, choice: Choice) -> Powers:
    ends, (current, stiffness) = choice.ratings, _end_currents(model, choice)
    bus, rating = branch_ends(model.network)[0][ends], model.network.branches.power_limits[ends]
    usual, rating = choice.centre[bus] * current[ends].conj(), rating * (1 + MARGIN)
    normal = np.exp(1j * np.angle(usual))
    return Powers(bus, 0 * usual, rating, normal[None], rating[None], usual, stiffness[ends])


def limit_powers(problem: Problem, own: Reciprocals) -> None:
    model, table = own.model, own.model.network.buses
    net = model.current.sum_by(branch_ends(model.network)[0], len(table))
    net = net + model.voltage * table.shunt
    loads, generators = injections(model, own.choice)
    limit = np.maximum(loads.radius / table.v_min[loads.bus], RESOLUTION * loads.stiffness)
    problem.declare_ranges(net[loads.bus] - own.at(loads.bus) * loads.middle.conj(), limit)
    _add_cuts(problem, own, generators, net[generators.bus])
    _add_cuts(problem, own, rated_flows(model, own.choice), model.current[own.choice.ratings])


def _add_cuts(problem: Problem, own: Reciprocals, powers: Powers, current: Polynomials) -> None:
    table, u = own.model.network.buses, own.at(powers.bus)
    low, high = (constants(side[powers.bus]) ** 2 for side in (table.v_min, table.v_max))
    power = own.model.voltage[powers.bus] * current.conj() - powers.middle
    current, usual = current - u * powers.middle.conj(), constants(powers.usual)

    # |v|²·|I − conj(usual)·u|² is |S − usual|², which lies under a plane on the disc.
    plane = constants(powers.radius) ** 2 + square(usual) - 2 * (power * usual.conj()).real
    room = (0.1 * own.choice.room * powers.radius) ** 2 + 1e-3 * NOISE * powers.stiffness**2
    problem.require_nonnegative(plane - low * square(current - u * usual.conj()) + room, "power")

    # Each half-plane times each voltage limit. What it has to spare, over |v|², is quadratic too.
    room = 1e-5 * powers.radius + RESOLUTION * powers.stiffness
    for normal, reach in zip(powers.normals, powers.reaches, strict=True):
        spare = reach - (power * normal.conj()).real
        divided = square(u) * reach - (u * current.conj() * normal.conj()).real
        for row in (spare - low * divided, high * divided - spare):
            problem.require_nonnegative(row + room, "power product")
