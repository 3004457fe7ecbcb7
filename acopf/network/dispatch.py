"""An operating point of a network, in the units of a case file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from acopf.network.equipment import ControlKind
from acopf.network.network import Floats, Ints, Network
from acopf.network.objective import Objective

_OF_BUSES = ("mu_v_min", "mu_v_max")
_OF_GENERATORS = ("mu_p_min", "mu_p_max", "mu_q_min", "mu_q_max")
_OF_BRANCHES = ("mu_rating_from", "mu_rating_to", "mu_angle_min", "mu_angle_max")


def _unknown() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Setting:
    """What a dispatch chose for one control."""

    kind: ControlKind
    row: int | None
    """Its branch's position in the case file's table, from 0. A shunt has none."""
    bus: int
    """The number of that branch's from bus, or of the shunt's."""
    value: float
    """A `tap`'s ratio, a `shift` in degrees, the bus's whole `shunt` in MVAr at 1 per unit, or 1
    if a `switch` is closed and 0 if it is open."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Voltages, generation, flows and prices. Each array is in the order of the `Network`.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> result = acopf.solve(network, order=1)
    >>> round(result.dispatch.cost), result.dispatch.bus_number.tolist()
    (17552, [1, 2, 3, 4, 5])
    """

    cost: float
    """The value of the objective: usually $/h, but MW of losses, or the load factor."""

    bus_number: Ints
    voltage_pu: Floats
    angle_deg: Floats
    price_p: Floats
    """The cost of one more MW of load at the bus."""
    price_q: Floats
    """The cost of one more MVAr of load at the bus."""

    generator_row: Ints
    """Position in the case file's generator table, from 0; -1 for the end of a DC line."""
    generator_bus: Ints
    """A bus number, as are `from_bus` and `to_bus`."""
    p_mw: Floats
    q_mvar: Floats

    branch_row: Ints
    """Position in the case file's branch table, from 0."""
    from_bus: Ints
    to_bus: Ints
    p_from_mw: Floats
    """Flows are positive into the branch at both ends, so their sum is its loss."""
    q_from_mvar: Floats
    p_to_mw: Floats
    q_to_mvar: Floats

    mu_v_min: Floats = field(default_factory=_unknown)
    """Each `mu_` is what the objective gains if that limit is eased by one unit, so it is at least
    0. Here the unit is 1 p.u. They are MATPOWER's MU_ columns. Any that is not given is all 0."""
    mu_v_max: Floats = field(default_factory=_unknown)
    mu_p_min: Floats = field(default_factory=_unknown)
    """For 1 MW, and for 1 MVAr of the limits on q."""
    mu_p_max: Floats = field(default_factory=_unknown)
    mu_q_min: Floats = field(default_factory=_unknown)
    mu_q_max: Floats = field(default_factory=_unknown)
    mu_rating_from: Floats = field(default_factory=_unknown)
    """For 1 MVA."""
    mu_rating_to: Floats = field(default_factory=_unknown)
    mu_angle_min: Floats = field(default_factory=_unknown)
    """For 1°."""
    mu_angle_max: Floats = field(default_factory=_unknown)

    objective: Objective = "cost"
    load_factor: float = 1.0
    """The dispatch serves the network's loads times this."""
    settings: tuple[Setting, ...] = ()
    """One for each control that was free."""
    variables: Mapping[str, Any] = field(default_factory=dict)
    """The values of further variables by name, such as reserves, in per unit."""

    def __post_init__(self) -> None:
        for names, like in (
            (_OF_BUSES, self.bus_number),
            (_OF_GENERATORS, self.generator_row),
            (_OF_BRANCHES, self.branch_row),
        ):
            for name in (name for name in names if not len(getattr(self, name))):
                object.__setattr__(self, name, np.zeros(len(like)))

    def to_dict(self) -> dict[str, Any]:
        """The dispatch as JSON values.

        Returns
        -------
        dict
            The "cost", and a record for each of the "buses", "generators" and "branches". The
            "settings" and "variables" follow if it has any.

        Examples
        --------
        >>> import acopf
        >>> network = acopf.read("case5_pjm")
        >>> result = acopf.solve(network, order=1)
        >>> list(result.dispatch.to_dict())
        ['cost', 'buses', 'generators', 'branches']
        """
        further = {"settings": list(map(asdict, self.settings)), "variables": dict(self.variables)}
        return {
            "cost": float(self.cost),
            "buses": _records(
                number=self.bus_number,
                voltage_pu=self.voltage_pu,
                angle_deg=self.angle_deg,
                price_p=self.price_p,
                price_q=self.price_q,
                **{name: getattr(self, name) for name in _OF_BUSES},
            ),
            "generators": _records(
                row=self.generator_row,
                bus=self.generator_bus,
                p_mw=self.p_mw,
                q_mvar=self.q_mvar,
                **{name: getattr(self, name) for name in _OF_GENERATORS},
            ),
            "branches": _records(
                row=self.branch_row,
                from_bus=self.from_bus,
                to_bus=self.to_bus,
                p_from_mw=self.p_from_mw,
                q_from_mvar=self.q_from_mvar,
                p_to_mw=self.p_to_mw,
                q_to_mvar=self.q_to_mvar,
                **{name: getattr(self, name) for name in _OF_BRANCHES},
            ),
        } | {name: values for name, values in further.items() if values}


def part_of(
    dispatch: Dispatch, network: Network, buses: Ints, generators: Ints, branches: Ints
) -> Dispatch:
    """The entries at these positions, as a dispatch of that network. A position of −1 gives 0."""
    places = dict.fromkeys(("voltage_pu", "angle_deg", "price_p", "price_q", *_OF_BUSES), buses)
    places |= dict.fromkeys(("p_mw", "q_mvar", *_OF_GENERATORS), generators)
    flows = (own.name for own in fields(dispatch) if own.name[1:4] in ("_fr", "_to"))
    places |= dict.fromkeys((*flows, *_OF_BRANCHES), branches)
    taken: dict[str, Any] = {
        name: np.append(getattr(dispatch, name), 0.0)[at] for name, at in places.items()
    }
    return replace(dispatch, **taken, **labels_of(network))


def labels_of(network: Network) -> dict[str, Any]:
    """The fields of a dispatch that name the elements."""
    number, branches = network.buses.number, network.branches
    return {
        "bus_number": number,
        "generator_row": network.generators.row,
        "generator_bus": number[network.generators.bus],
        "branch_row": branches.row,
        "from_bus": number[branches.from_bus],
        "to_bus": number[branches.to_bus],
    }


def _records(**columns: Ints | Floats) -> list[dict[str, float]]:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
