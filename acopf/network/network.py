"""A power network as the optimization sees it: in service only, in per unit and radians."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from acopf.network.equipment import CURRENT, POWER, Control, Doubt, Equipment, Study
from acopf.network.objective import Objective
from popsparse import InputError, Polynomials, Problem

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


_NOT_GIVEN: Any = None


class _Table:
    """A column with a usual value has that throughout if it is not given."""

    def __post_init__(self: Any) -> None:
        for column in (own for own in fields(self) if own.metadata):
            given, usual = getattr(self, column.name), column.metadata["usual"]
            # A program that changes the number of rows need not know of such a column.
            if given is None or (len(given) != len(self) and np.all(given == usual)):
                filled = np.full((len(self), *np.shape(usual)), usual)
                object.__setattr__(self, column.name, filled)


@dataclass(frozen=True, eq=False)
class Buses(_Table):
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
    is_internal: Bools = field(default=_NOT_GIVEN, metadata={"usual": False})
    """Such as a transformer's star point. Its voltage limits follow from those of the others."""

    def __len__(self) -> int:
        return len(self.number)


@dataclass(frozen=True, eq=False)
class Branches(_Table):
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
    """Limit on the apparent power or the current at each end; inf for none."""
    angle_min: Floats
    """Limit on the from angle minus the to angle; -inf for none."""
    angle_max: Floats
    """As `angle_min`; inf for none."""
    measure: Ints = field(default=_NOT_GIVEN, metadata={"usual": (POWER, POWER)})
    """What the rating limits at the from and at the to end: 0 power, 1 current, 2 nothing."""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def power_limits(self) -> Floats:
        """At all from ends, then at all to ends."""
        return np.where(self.measure.T == POWER, self.rating, np.inf).ravel()

    @property
    def current_limits(self) -> Floats:
        return np.where(self.measure.T == CURRENT, self.rating, np.inf).ravel()

    @property
    def end_limits(self) -> Floats:
        return np.minimum(self.power_limits, self.current_limits)


@dataclass(frozen=True, eq=False)
class Generators(_Table):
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
    i_min: Floats = field(default=_NOT_GIVEN, metadata={"usual": 0.0})
    i_max: Floats = field(default=_NOT_GIVEN, metadata={"usual": np.inf})
    """Limits on a converter's current, which is |p + jq| over its bus's voltage."""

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
    equipment: Equipment = field(default_factory=Equipment)
    study: Study = field(default_factory=Study)


class Quantities(NamedTuple):
    """Those of a network, as polynomials in some problem's variables."""

    network: "Network"
    voltage: Polynomials
    p: Polynomials
    q: Polynomials
    flows: Callable[[Ints], Polynomials]
    """The power into these branches: at their from ends, then at their to ends."""


class Rule(Protocol):
    """Further variables, constraints and costs."""

    def add_to(self, problem: Problem, quantities: Quantities) -> None: ...

    def without_cost(self) -> Self: ...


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
    controls: tuple[Control, ...] = field(default=(), repr=False)
    """The settings that a dispatch chooses, in place of those in the tables."""
    held_controls: tuple[Control, ...] = field(default=(), repr=False)
    """The case's automatic ones. They are used only if it is infeasible without them."""
    rules: tuple[Rule, ...] = field(default=(), repr=False)
    doubts: tuple[Doubt, ...] = ()
    side_rows: Callable[[Problem, Polynomials, Polynomials], None] | None = field(
        default=None, repr=False
    )
    """Of a network that stands for one with controls or rules. It takes voltages and outputs."""


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network from acopf.read, not {type(network).__name__}.")
