"""The reciprocals as variables, and the cuts that tie them to their neighbours.

A variable u_b has the phase of v_b and the inverse of its modulus. So the pair tells a change of
modulus from one of angle, which the moments of v alone cannot.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acopf.formulation.limits import MARGIN, RESOLUTION
from acopf.formulation.power_flow import PowerFlowModel, turn
from acopf.formulation.reciprocals.choice import Choice
from acopf.network.network import Floats, Ints
from popsparse import Polynomials, Problem

NOISE = 1e-10
"""The least room of a cut, as a share of its largest terms."""

constants = Polynomials.constants


def square(forms: Polynomials) -> Polynomials:
    return (forms * forms.conj()).real


class Pairs(NamedTuple):
    """Neighbours that both have reciprocals, each by the branch that limits their drop most."""

    branch: Ints
    first: Ints
    second: Ints
    drop: Floats

    def only(self, kept: Ints) -> "Pairs":
        return Pairs(self.branch[kept], self.first[kept], self.second[kept], self.drop[kept])


def pairs_of(model: PowerFlowModel, buses: Ints) -> Pairs:
    lines, drop = model.network.branches, model.limits.drop
    ends = np.sort([lines.from_bus, lines.to_bus], axis=0)
    own = np.flatnonzero(np.isin(ends, buses).all(0) & (ends[0] != ends[1]))
    own = own[np.argsort(drop[own], kind="stable")]
    own = own[np.unique(ends[:, own], axis=1, return_index=True)[1]]
    return Pairs(own, lines.from_bus[own], lines.to_bus[own], drop[own])


@dataclass(frozen=True, eq=False)
class Reciprocals:
    model: PowerFlowModel
    choice: Choice
    variables: Polynomials

    def at(self, buses: Ints) -> Polynomials:
        return self.variables[self.choice.buses.searchsorted(buses)]

    def scaled(self, buses: Ints, phase: Polynomials) -> tuple[Polynomials, Polynomials]:
        """v over a centre of this phase, and the reciprocal of that."""
        modulus, back = self.choice.modulus[buses], phase.conj()
        return self.model.voltage[buses] * back / modulus, self.at(buses) * back * modulus

    def limits(self, *ends: Ints) -> tuple[Polynomials, Polynomials]:
        """Of the product of these buses' scaled moduli."""
        table, low, high = self.model.network.buses, constants(1), constants(1)
        for own in ends:
            low = low * table.v_min[own] / self.choice.modulus[own]
            high = high * table.v_max[own] / self.choice.modulus[own]
        return low, high


def add_reciprocals(problem: Problem, model: PowerFlowModel, choice: Choice) -> Reciprocals:
    table, buses = model.network.buses, choice.buses
    low, high, voltage = table.v_min[buses], table.v_max[buses], model.voltage[buses]
    names = [f"u{number}" for number in table.number[buses]]
    own = problem.add_complex(names, (1 + MARGIN) / low)
    problem.require_zero(voltage * own.conj() - 1, "reciprocal")
    limit = np.maximum((1 + MARGIN) / low - 1 / high, RESOLUTION)
    problem.declare_ranges(own - voltage / low / high, limit)
    return Reciprocals(model, choice, own)


def tie_neighbours(problem: Problem, own: Reciprocals, pairs: Pairs) -> None:
    """|1/a − 1/b| = |a − b|/|a·b|, for the two voltages over their centres."""
    (v_i, u_i), (v_j, u_j) = (own.scaled(k, own.choice.phase[k]) for k in pairs[1:3])
    least, _ = own.limits(pairs.first, pairs.second)
    room = (own.choice.room * pairs.drop) ** 2 + NOISE
    problem.require_nonnegative(
        square(v_i - v_j) - square((u_i - u_j) * least) + room, "neighbours"
    )


class AngleLimits(NamedTuple):
    branch: Ints
    angle: Floats
    sign: Floats
    """sign·sin(difference − angle) is at least 0."""
    slope: Floats
    """Within the range, 1 − cos of that is at most this times its sine."""


def angle_limits_of(model: PowerFlowModel, choice: Choice) -> AngleLimits:
    lines = model.network.branches
    side, branch = np.divmod(choice.angle_limits, max(len(lines), 1))
    low, high = lines.angle_min[branch], lines.angle_max[branch]
    slope = np.tan((high - low) / 2) * (1 + MARGIN)
    return AngleLimits(branch, np.where(side, high, low), 1.0 - 2 * side, slope)


def strengthen_angle_limits(problem: Problem, own: Reciprocals) -> None:
    limits, network = angle_limits_of(own.model, own.choice), own.model.network
    first, second = network.branches.from_bus[limits.branch], network.branches.to_bus[limits.branch]
    v_i, u_i = own.scaled(first, turn(limits.angle))
    v_j, u_j = own.scaled(second, constants(1))

    # The limit times a voltage limit at each end: v − low²·u and high²·u − v have v's phase.
    (low_i, high_i), (low_j, high_j) = own.limits(first), own.limits(second)
    for a in (v_i - u_i * low_i**2, u_i * high_i**2 - v_i):
        for b in (v_j - u_j * low_j**2, u_j * high_j**2 - v_j):
            problem.require_nonnegative((a * b.conj()).imag * limits.sign + 1e-8, "angle product")

    # At the limit only the moduli differ, so the two differences are real multiples of each other.
    (low, high), a, b = own.limits(first, second), v_i - v_j, u_j - u_i
    sine = (v_i * u_j.conj() + u_i * v_j.conj()).imag * limits.sign
    aligned = (low + high) * (sine * 2 * limits.slope + (a * b.conj()).real)
    problem.require_nonnegative(aligned - square(a) - low * high * square(b) + 1e-7, "at an angle")
