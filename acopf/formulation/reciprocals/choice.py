"""Which cuts a round has, and the dispatch that they are centred on. Any choice is sound."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from acopf.network.network import Bools, Complexes, Floats, Ints, Network
from acopf.network.topology import branch_ends
from popsparse import InputError, Polynomials


@dataclass(frozen=True, eq=False)
class Choice:
    modulus: Floats
    tangent: Floats
    """Of each bus's centre, and of half its angle. So the centre's phase is rational."""
    buses: Ints
    """Those that get a reciprocal, in rising order."""
    ratings: Ints
    """Branch ends."""
    angle_limits: Ints
    """Branch k's lower limit is k, and its upper limit comes after all the lower ones."""
    room: float
    """A cut is tight at the centre but for this share of its range, which the solver needs."""

    @cached_property
    def phase(self) -> Polynomials:
        return Polynomials.constants(1 + 1j * self.tangent) / (1 - 1j * self.tangent)

    @cached_property
    def centre(self) -> Complexes:
        return np.asarray(self.modulus * np.exp(2j * np.arctan(self.tangent)), complex)

    def to_dict(self) -> dict[str, Any]:
        return {own.name: np.asarray(getattr(self, own.name)).tolist() for own in fields(self)}


def has_narrow_angle_range(network: Network) -> Bools:
    width = network.branches.angle_max - network.branches.angle_min
    return (width > 1e-3) & (width <= 2)


def allowed_entries(network: Network, buses: Ints) -> tuple[Ints, Ints]:
    """The ratings and the angle limits that can have cuts, if these buses have reciprocals."""
    near, far = branch_ends(network)
    has_near, has_far, lines = np.isin(near, buses), np.isin(far, buses), network.branches
    is_narrow = has_narrow_angle_range(network) & (lines.from_bus != lines.to_bus)
    return (
        np.flatnonzero(has_near & np.isfinite(lines.power_limits)),
        np.flatnonzero(has_near & has_far & np.tile(is_narrow, 2)),
    )


def choice_from(network: Network, stored: Mapping[str, Any]) -> Choice:
    """It comes from a file, so it is checked."""
    centres = np.array([stored["modulus"], stored["tangent"]], float)
    is_sane = np.all(np.abs(centres) < 1e9) and np.all(centres[0] > 1e-9)
    if centres.shape != (2, len(network.buses)) or not is_sane:
        raise InputError("The centres are not voltages of the network.")
    if not 0 <= (room := float(stored["room"])) <= 1:
        raise InputError("The room of its cuts is no share.")

    def among(name: str, allowed: Ints) -> Ints:
        own = stored[name]
        if not all(type(entry) is int for entry in own) or not set(own) <= set(allowed.tolist()):
            raise InputError(f"The {name} of its cuts are not the network's.")
        return np.unique(np.array(own, np.int64))

    buses = among("buses", np.flatnonzero(network.buses.v_min > 0))
    ratings, limits = allowed_entries(network, buses)
    chosen = among("ratings", ratings), among("angle_limits", limits)
    return Choice(centres[0], centres[1], buses, *chosen, room)
