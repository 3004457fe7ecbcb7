"""What pandapower's converter would misread, or leave out without a word."""

from typing import Any

import numpy as np

from acopf.io.conversion import listed
from popsparse import InputError

_NOT_MODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_LOADS = {
    "load": "p_mw",
    "storage": "p_mw",
    "ward": "ps_mw",
    "xward": "ps_mw",
    "motor": "pn_mech_mw",
}
_UNBALANCED = ("asymmetric_load", "asymmetric_sgen")
_BUS_COLUMNS = {
    **dict.fromkeys(
        (*_LOADS, *_UNBALANCED, "ext_grid", "gen", "sgen", "shunt", "svc", "ssc"), ("bus",)
    ),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "switch": ("bus",),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_LARGEST_INDEX = 100_000_000
"""The converter makes arrays as long as the largest index."""


def check_elements(net: Any) -> None:
    for element in _NOT_MODELLED:
        if element in net and net[element]["in_service"].any():
            raise InputError(
                f"its {element} table has elements in service, which are not modelled."
            )
    for table in ("bus", *_BUS_COLUMNS):
        index = net[table].index
        if not index.is_unique or ((index < 0) | (index > _LARGEST_INDEX)).any():
            raise InputError(
                f"the indices of its {table} table must differ, and be from 0 to "
                f"{_LARGEST_INDEX:,}."
            )
    # The converter's compiled loops trust these, and would read outside their arrays.
    for table, columns in _BUS_COLUMNS.items():
        for column in columns:
            _require_known(net, table, net[table][column], "bus")
    for code, table in _SWITCHED.items():
        _require_known(net, "switch", net.switch["element"][net.switch["et"] == code], table)


def _require_known(net: Any, table: str, references: Any, target: str) -> None:
    for index, value in references[~references.isin(net[target].index)].head(1).items():
        raise InputError(f"{table} {index}: {target} {ascii(value)[:20]} does not exist.")


def hold_within_limits(net: Any) -> list[str]:
    """Clip each fixed sgen's p_mw as runopp does, which the converter does not. Gives warnings."""
    sgen = net.sgen
    is_fixed = ~sgen["controllable"].eq(True) if "controllable" in sgen else True
    low, high = (sgen[k].astype(float) if k in sgen else None for k in ("min_p_mw", "max_p_mw"))
    clipped = sgen["p_mw"].astype(float).clip(low, high)
    moved = is_fixed & sgen["in_service"].astype(bool) & ((clipped - sgen["p_mw"]).abs() > 0)
    sgen["p_mw"] = sgen["p_mw"].astype(float).mask(moved, clipped)
    if not moved.any():
        return []
    names = listed(f"sgen {index} at {power:g} MW" for index, power in clipped[moved].items())
    return [f"A fixed unit whose p_mw is past its limit is held there, as by runopp: {names}."]


def left_out(net: Any, bus_count: int) -> list[str]:
    """Warnings for a converted network, of which so many buses are supplied."""
    warnings, names, total = [], [], 0.0
    for table, column in _LOADS.items():
        live = net[table][net[table]["in_service"].astype(bool)]
        position = net._pd2ppc_lookups["bus"][live["bus"].to_numpy(np.int64)]
        for index, row in live[(position < 0) | (position >= bus_count)].iterrows():
            power = row[column] * row.get("scaling", 1.0)
            if table == "motor":
                power *= row["loading_percent"] / row["efficiency_percent"]
            names.append(f"{table} {index} at bus {row['bus']:.0f} ({power:g} MW)")
            total += power
    if names:
        warnings.append(
            f"{total:g} MW of load is unsupplied and left out, as its bus is out of service or "
            f"has no path to a slack: {listed(names)}."
        )
    if names := [f"{t} {k}" for t in _UNBALANCED for k in net[t].index[net[t]["in_service"]]]:
        warnings.append(f"Asymmetric elements are left out, as by runopp: {listed(names)}.")
    return warnings
