"""A power network as the optimization sees it: in service only, in per unit and radians."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from acopf.network.objective import Objective
from popsparse import InputError

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Buses:
    """One entry for each bus. Everything else refers to a bus by its position here."""

    number: Ints
    """The bus number in the case file."""
    load: Complexes
    shunt: Complexes
    """Shunt admittance G + jB."""
    v_min: Floats
    v_max: Floats
    """Finite."""
    reference_angle: Floats
    """The fixed angle of a reference bus, NaN elsewhere. Each island has at least one."""

    def __len__(self) -> int:
        return len(self.number)


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines and transformers in MATPOWER's Π model, with the tap at the from end."""

    row: Ints
    """Position in the case file's branch table, from 0."""
    from_bus: Ints
    to_bus: Ints
    impedance: Complexes
    """Series impedance r + jx, never 0."""
    charging: Floats
    """Total charging susceptance b."""
    tap: Floats
    """Never 0."""
    shift: Floats
    rating: Floats
    """Limit on the apparent power at each end; inf for none."""
    angle_min: Floats
    """Limit on the from angle minus the to angle; -inf for none."""
    angle_max: Floats
    """As `angle_min`; inf for none."""

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True, eq=False)
class Generators:
    """Generators, dispatchable loads and the ends of modelled DC lines. Limits may be infinite."""

    row: Ints
    """Position in the case file's generator table, from 0; -1 for the end of a DC line.

    The ends come last: all from ends, then all to ends.
    """
    bus: Ints
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost of the outputs x = (p of each generator, then q of each generator).

    It is Σ polynomial[k, d]·x[k]^d, plus, for each output that has segments, the largest of its
    slope·x + intercept.
    """

    polynomial: Floats
    segment_output: Ints
    segment_slope: Floats
    segment_intercept: Floats


def piecewise_costs(costs: Costs, outputs: Floats) -> Floats:
    """Of each output that has segments, in rising order of the outputs."""
    piecewise, owner = np.unique(costs.segment_output, return_inverse=True)
    lines = costs.segment_slope * outputs[costs.segment_output] + costs.segment_intercept
    highest = np.full(len(piecewise), -np.inf)
    np.maximum.at(highest, owner, lines)
    return highest


@dataclass(frozen=True, eq=False)
class Couplings:
    """Limits lower ≤ Σ weights[k, j]·x[outputs[k, j]] ≤ upper on pairs (j = 0, 1) of outputs.

    They hold capability curves, constant power factors and the losses of DC lines.
    """

    outputs: Ints
    weights: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True, eq=False)
class Tables:
    """A case in MATPOWER's version 2 columns and units, with what is out of service."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    dcline: Floats
    dclinecost: Floats
    labels: Mapping[str, tuple[str, ...]]
    """Lists of text, such as `bus_name`, by field."""


@dataclass(frozen=True, eq=False)
class Network:
    """An AC optimal power flow problem, in per unit and radians. Get one from `acopf.read`.

    Each table has one array for each quantity, with an entry for each element in service.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> round(float(network.base_mva * network.buses.load.real.sum()))  # MW
    1000
    """

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    costs: Costs
    couplings: Couplings
    warnings: tuple[str, ...] = ()
    """What the reader ignored or assumed, one sentence each."""
    tables: Tables | None = field(default=None, repr=False)
    """What the network was read from, kept so that a solved case can be written."""
    objective: Objective = "cost"
    """What `solve` optimizes unless it is told otherwise."""
    has_costs: bool = True
    """False if the case has no cost table, so that `costs` is all 0."""


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network from acopf.read, not {type(network).__name__}.")
