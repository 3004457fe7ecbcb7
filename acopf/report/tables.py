"""The long tables of a page, as columns of text."""

from collections.abc import Iterable

from acopf.audit.changes import output_costs
from acopf.io.set_points import bus_rows
from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Network
from acopf.report.text import fixed, setting_of

Table = dict[str, list[str]]
"""The cells under each heading."""


def generator_table(
    network: Network, dispatch: Dispatch | None, best: Dispatch | None = None
) -> Table:
    """With `best`, each figure of `dispatch` has that one's beside it."""
    units, base = network.generators, network.base_mva
    shown = [(own, prefix) for own, prefix in ((dispatch, ""), (best, "Best ")) if own]
    table = {
        "Generator": [str(row + 1) if row >= 0 else "DC line" for row in units.row.tolist()],
        "Bus": [str(number) for number in network.buses.number[units.bus].tolist()],
        **{f"{prefix}MW": _cells(own.p_mw) for own, prefix in shown},
        "MW range": _ranges(base * units.p_min, base * units.p_max),
        **{f"{prefix}MVAr": _cells(own.q_mvar) for own, prefix in shown},
        "MVAr range": _ranges(base * units.q_min, base * units.q_max),
        **{f"{prefix}V pu": _cells(own.voltage_pu[units.bus], 4) for own, prefix in shown},
    }
    for own, prefix in shown:
        if own.objective == "cost":
            costs = output_costs(network, own).reshape(2, -1).sum(0)
            table[f"{prefix}cost".capitalize()] = _cells(costs)
    return table


def setting_table(dispatch: Dispatch | None, best: Dispatch | None = None) -> Table:
    """With `best`, each setting of `dispatch` has that one's beside it."""
    columns = {
        heading: dict(map(setting_of, own.settings))
        for heading, own in (("Setting", dispatch), ("Best setting", best))
        if own and own.settings
    }
    places = list({place: None for own in columns.values() for place in own})
    cells = {heading: [own.get(place, "") for place in places] for heading, own in columns.items()}
    return cells and {"Control": places} | cells


def bus_table(network: Network, dispatch: Dispatch) -> Table:
    load = network.base_mva * dispatch.load_factor * network.buses.load
    decimals = 4 if dispatch.objective == "cost" else 6
    return {
        "Bus": [str(number) for number in network.buses.number.tolist()],
        **_names(network),
        "Load MW": _cells(load.real),
        "Load MVAr": _cells(load.imag),
        "V pu": _cells(dispatch.voltage_pu, 4),
        "Angle °": _cells(dispatch.angle_deg),
        "Price of a MW": _cells(dispatch.price_p, decimals),
        "Price of a MVAr": _cells(dispatch.price_q, decimals),
    }


def _names(network: Network) -> Table:
    tables = network.tables
    if tables is None or len(names := tables.labels.get("bus_name", ())) != len(tables.bus):
        return {}
    return {"Name": [names[row] for row in bus_rows(network).tolist()]}


def _cells(values: Iterable[float], decimals: int = 2) -> list[str]:
    return [fixed(value, decimals) for value in values]


def _ranges(lower: Floats, upper: Floats) -> list[str]:
    return [
        f"{fixed(a, 1) or '−∞'} to {fixed(b, 1) or '∞'}" for a, b in zip(lower, upper, strict=True)
    ]
