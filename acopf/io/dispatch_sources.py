"""Set-points from wherever a user has them."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acopf.io.columns import Branch, Bus, DcLine, Gen
from acopf.io.dispatch_table import read_dispatch_table
from acopf.io.reader import Case, as_pandapower, read
from acopf.io.set_points import SetPoints, stated_set_points
from acopf.io.solved import models_dc_lines, with_settings
from acopf.network.dispatch import Dispatch
from acopf.network.feasibility import require_same_elements
from acopf.network.network import Floats, Network, Tables
from popsparse import InputError

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
_RESULTS = {
    "gen": ("p_mw", "vm_pu"),
    "sgen": ("p_mw", "q_mvar"),
    "load": ("p_mw", "q_mvar"),
    "storage": ("p_mw", "q_mvar"),
}
_SETTINGS = {
    "bus": (Bus.PD, Bus.QD, Bus.GS, Bus.BS),
    "branch": (Branch.TAP, Branch.SHIFT, Branch.BR_STATUS),
}


def read_set_points(
    network: Network, source: Dispatch | Case | None, warnings: list[str]
) -> tuple[SetPoints, str]:
    """With where they are from, in words. None stands for those that the network was read with."""
    is_file = isinstance(source, str | os.PathLike)
    label = os.fspath(source) if isinstance(source, str | os.PathLike) else network.name
    if not (source is None or is_file or isinstance(source, Dispatch | Mapping)):
        raise InputError(
            "A dispatch is a CSV file, a solved case, a Dispatch or a pandapower network, "
            f"not {type(source).__name__}."
        )
    try:
        points, origin = _set_points(network, source, warnings)
        _check_numbers(network, points)
    except InputError as error:
        raise InputError(f"{label}: {str(error).removeprefix(f'{label}: ')}") from None
    return points, origin


def _set_points(
    network: Network, source: Dispatch | Case | None, warnings: list[str]
) -> tuple[SetPoints, str]:
    if isinstance(source, Dispatch):
        return _of_dispatch(network, source), "the given dispatch"
    if (tables := network.tables) is None:
        raise InputError("it was not read from a case, so the dispatch must be a Dispatch.")
    if source is None:
        return stated_set_points(network, tables), "the case's own set-points"
    if (net := as_pandapower(source)) is not None:
        return _of_pandapower(network, tables, net, warnings)
    if isinstance(source, Mapping):
        return _of_case(network, tables, source, warnings), "the given case"
    path = Path(source).expanduser()
    if path.suffix.lower() in _TABLE_ENDINGS:
        stated = stated_set_points(network, tables)
        return read_dispatch_table(path, network, tables, stated, warnings), path.name
    return _of_case(network, tables, source, warnings), path.name


def _of_dispatch(network: Network, dispatch: Dispatch) -> SetPoints:
    require_same_elements(network, dispatch)
    every = np.ones(len(network.generators), bool)
    holds = stated_set_points(network, network.tables).holds_voltage if network.tables else every
    return SetPoints(
        p_mw=dispatch.p_mw,
        q_mvar=dispatch.q_mvar,
        voltage_pu=dispatch.voltage_pu[network.generators.bus],
        holds_voltage=holds,
        is_on=every,
        bus_voltage_pu=dispatch.voltage_pu,
        bus_angle_deg=dispatch.angle_deg,
        settings=dispatch.settings,
    )


def _of_case(network: Network, own: Tables, case: Case, warnings: list[str]) -> SetPoints:
    # Only DC lines that the case itself ignores are not read. Losses need no costs.
    is_ignored = own.dcline[:, DcLine.BR_STATUS].any() and not models_dc_lines(network)
    controls = sorted(own.study.controls or ["taps"] * bool(own.study.tap_range)) or None
    given = read(case, dc_lines=not is_ignored, objective="losses", controls=controls).tables
    assert given is not None
    # A case with a bus 0 is written with every number one higher.
    raised = 0 if own.bus[:, Bus.BUS_I].all() else given.bus[:, Bus.BUS_I].min()
    for name, column in (("bus", Bus.BUS_I), ("gen", Gen.GEN_BUS)):
        if not np.array_equal(
            getattr(given, name)[:, column] - raised, getattr(own, name)[:, column]
        ):
            raise InputError(f"its {name} table does not have the rows of {network.name}.")
    if models_dc_lines(network) and len(given.dcline) != len(own.dcline):
        raise InputError(f"its dcline table does not have the rows of {network.name}.")
    is_running = (given.gen[:, Gen.GEN_STATUS] > 0) & (given.gen[:, Gen.PG] != 0)
    for row in np.flatnonzero(is_running & (own.gen[:, Gen.GEN_STATUS] <= 0))[:1]:
        raise InputError(f"it runs generator {row + 1}, which {network.name} has out of service.")
    if (network.controls or network.held_controls) and len(given.branch) != len(own.branch):
        raise InputError(f"its branch table does not have the rows of {network.name}.")
    points = stated_set_points(network, given)
    expected = with_settings(network, own, points.settings)
    if any(
        _differ(getattr(expected, name), getattr(given, name), k) for name, k in _SETTINGS.items()
    ):
        warnings.append(
            "The dispatch's loads, shunts, taps or branches in service are not the case's; "
            "the case's are used."
        )
    if given.dcline[:, DcLine.BR_STATUS].any() and not own.dcline[:, DcLine.BR_STATUS].any():
        warnings.append("The dispatch has DC lines in service, and the case has none.")
    return points


def _differ(own: Floats, given: Floats, columns: tuple[int, ...]) -> bool:
    return len(own) != len(given) or not np.allclose(own[:, columns], given[:, columns], atol=1e-6)


def _of_pandapower(
    network: Network, own: Tables, original: Any, warnings: list[str]
) -> tuple[SetPoints, str]:
    """The results become the set-points of a copy, so that one converter orders the generators."""
    net = copy.deepcopy(original)
    has_results = bool(net.get("converged") or net.get("OPF_converged")) and all(
        net[f"res_{name}"].index.equals(net[name].index) for name in (*_RESULTS, "bus")
    )
    if has_results:
        if changed := _changed_since_run(net):
            warnings.append(
                f"The {changed} table's p_mw is not that of the network's results, which give "
                "the set-points. Run pandapower again after a change."
            )
        for name, columns in _RESULTS.items():
            _take_results(net[name], net[f"res_{name}"], columns, is_every=name == "gen")
        voltage = net.res_bus["vm_pu"].reindex(net.ext_grid["bus"]).to_numpy()
        net.ext_grid["vm_pu"] = np.where(voltage > 0, voltage, net.ext_grid["vm_pu"])
        inner = net.res_xward["vm_internal_pu"].reindex(net.xward.index).to_numpy(float)
        net.xward["vm_pu"] = np.where(inner > 0, inner, net.xward["vm_pu"])
        if len(net.dcline) and net.res_dcline.index.equals(net.dcline.index):
            found = net.res_dcline
            net.dcline["p_mw"] = found["p_from_mw"].where(
                net.dcline["p_mw"] >= 0, -found["p_to_mw"]
            )
            net.dcline[["vm_from_pu", "vm_to_pu"]] = found[["vm_from_pu", "vm_to_pu"]].fillna(1)
    elif len(net.res_bus):
        warnings.append("The network's results are not of a converged run of it, and are ignored.")
    # The converter would move a generator's output inside its limits, and hide the violation.
    for limit, widest in (("min_p_mw", np.minimum), ("max_p_mw", np.maximum)):
        if limit in net.gen:
            net.gen[limit] = widest(net.gen[limit].astype(float), net.gen["p_mw"])
    points = _of_case(network, own, net, warnings)
    # Only external grids and generators hold a voltage, and they come first at their bus.
    at = network.generators.bus
    _, first, which = np.unique(at, return_index=True, return_inverse=True)
    points = replace(points, voltage_pu=points.voltage_pu[first[which]])
    return points, f"the pandapower network's {'results' if has_results else 'set-points'}"


def _changed_since_run(net: Any) -> str | None:
    """A table with MW that the last run must have kept, and that its results do not have."""
    for name in _RESULTS:
        table, found = net[name], net[f"res_{name}"]["p_mw"].astype(float)
        is_kept = table["in_service"] & (net.res_bus["vm_pu"].reindex(table["bus"]) > 0).to_numpy()
        if net.get("OPF_converged"):
            # runopp moves what is controllable, and holds any other sgen within its limits.
            is_kept &= name in ("load", "storage")
            is_kept &= ~table["controllable"].eq(True) if "controllable" in table else True
        for column in table.filter(regex="^(slack|const_.*percent)$"):
            is_kept &= table[column].fillna(0).eq(0)
        if (abs(table["p_mw"] * table["scaling"] - found)[is_kept] > 1e-6).any():
            return name
    return None


def _take_results(table: Any, results: Any, columns: tuple[str, ...], *, is_every: bool) -> None:
    chosen = table["in_service"] & results[list(columns)].notna().all(axis=1)
    if not is_every:
        chosen &= table["controllable"].eq(True) if "controllable" in table else False
    for column in columns:
        table[column] = table[column].astype(float).mask(chosen, results[column])
    table["scaling"] = table["scaling"].mask(chosen, 1.0)


def _check_numbers(network: Network, points: SetPoints) -> None:
    is_voltage = np.isfinite(points.voltage_pu) & (points.voltage_pu > 0)
    is_reference = ~np.isnan(network.buses.reference_angle[network.generators.bus])
    for is_bad, cause in (
        (~(abs(np.hypot(points.p_mw, points.q_mvar)) < 1e20), "an output that is not finite"),
        (
            (points.holds_voltage | is_reference & points.is_on) & ~is_voltage,
            "no voltage set-point",
        ),
    ):
        for k in np.flatnonzero(is_bad)[:1]:
            row = network.generators.row[k]
            raise InputError(f"{f'generator {row + 1}' if row >= 0 else 'a DC line'} has {cause}.")
