"""An operating point of a network, in the units of a case file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from acopf.network.network import Floats, Ints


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
    """In the case's unit of cost, usually $/h."""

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

    def to_dict(self) -> dict[str, Any]:
        """The dispatch as JSON values.

        Returns
        -------
        dict
            The "cost", and a record for each of the "buses", "generators" and "branches".

        Examples
        --------
        >>> import acopf
        >>> network = acopf.read("case5_pjm")
        >>> result = acopf.solve(network, order=1)
        >>> list(result.dispatch.to_dict())
        ['cost', 'buses', 'generators', 'branches']
        """
        return {
            "cost": float(self.cost),
            "buses": _records(
                number=self.bus_number,
                voltage_pu=self.voltage_pu,
                angle_deg=self.angle_deg,
                price_p=self.price_p,
                price_q=self.price_q,
            ),
            "generators": _records(
                row=self.generator_row, bus=self.generator_bus, p_mw=self.p_mw, q_mvar=self.q_mvar
            ),
            "branches": _records(
                row=self.branch_row,
                from_bus=self.from_bus,
                to_bus=self.to_bus,
                p_from_mw=self.p_from_mw,
                q_from_mvar=self.q_from_mvar,
                p_to_mw=self.p_to_mw,
                q_to_mvar=self.q_to_mvar,
            ),
        }


def _records(**columns: Ints | Floats) -> list[dict[str, float]]:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
