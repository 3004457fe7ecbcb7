"""Reading a case from wherever it is."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from acopf.io.case_file import pandapower_file, read_file
from acopf.io.cost_table import with_costs
from acopf.io.meaning import build_network
from acopf.io.pandapower_net import fields_from_pandapower, is_pandapower_net
from acopf.io.pglib import find_pglib_case
from acopf.io.powermodels import fields_from_powermodels, is_powermodels
from acopf.io.pypsa_network import fields_from_pypsa, is_pypsa_network
from acopf.io.tables import tables_from_fields
from acopf.network.equipment import Study
from acopf.network.network import Network
from acopf.network.objective import NO_COSTS, Objective, require_objective
from popsparse import InputError

Case = str | os.PathLike[str] | Mapping[str, Any]


def read(
    case: Case,
    *,
    dc_lines: bool = False,
    objective: Objective = "cost",
    controls: str | Sequence[str] | None = None,
    tap_range: tuple[float, float] | None = None,
    flow_limit: Literal["power", "current"] | None = None,
    costs: str | os.PathLike[str] | Sequence[Sequence[float]] | None = None,
    hold_mw: bool = False,
) -> Network:
    """Read a grid, with the meaning that MATPOWER's runopf gives it.

    Parameters
    ----------
    case : str, path-like or mapping
        The path of a MATPOWER .m or .mat file, a PSS/E RAW file, a JSON file of PowerModels or
        pandapower, or PyPSA's .nc file; a PGLib name such as "case57_ieee"; a dictionary of
        PYPOWER or PowerModels; or a network of pandapower or PyPSA.
    dc_lines : bool
        Model the DC lines of MATPOWER or PowerModels. By default they are ignored, with a warning.
    objective : {"cost", "losses", "loadability"}
        What `solve` is to optimize. Only the first needs a cost table.
    controls : str or list, optional
        Those of "taps", "shifters" and "shunts" that a dispatch may set, within the file's ranges.
        By default they move only if they are automatic and the case needs it; with "none", never.
    tap_range : pair of float, optional
        The least and the largest ratio of each transformer for which the file has no range.
    flow_limit : {"power", "current"}, optional
        What the ratings limit. By default what the file means.
    costs : str, path-like or array_like, optional
        In place of the case's: a CSV table, or each generator's c2, c1 and c0.
    hold_mw : bool
        Fix the active outputs at the file's values, but for those at a reference bus.

    Returns
    -------
    Network
        What is in service, in per unit and radians.

    Raises
    ------
    popsparse.InputError
        If the case cannot be used. The message has the place and the cause.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> len(network.buses), len(network.branches)
    (5, 6)
    """
    label = label_of(case)
    require_objective(objective)
    study = Study(controls, tap_range, flow_limit, hold_mw)  # type: ignore[arg-type]
    warnings: list[str] = []
    try:
        name, source = _name_and_source(case, warnings)
        fields, cost_table = _fields(source, study, warnings)
        tables = replace(tables_from_fields(fields, warnings), study=study)
        tables = tables if costs is None else with_costs(tables, costs, warnings)
        network = build_network(name, tables, dc_lines, warnings)
        if objective == "cost" and not network.has_costs:
            raise InputError(NO_COSTS.format(cost_table))
        return replace(network, objective=objective)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__


def label_of(case: Case) -> str:
    """What messages call it."""
    if isinstance(case, str | os.PathLike):
        return os.fspath(case) or '""'
    if isinstance(case, Mapping):
        return "pandapower network" if is_pandapower_net(case) else "case dictionary"
    if is_pypsa_network(case):
        return "PyPSA network"
    raise InputError(
        "A case is a path, a PGLib name, a dictionary, or a network of pandapower or PyPSA, "
        f"not {type(case).__name__}."
    )


def as_pandapower(case: object) -> Any | None:
    """The pandapower network that it is, or that its file holds."""
    if isinstance(case, str | os.PathLike):
        with suppress(InputError):
            return pandapower_file(locate(os.fspath(case)))
    return case if is_pandapower_net(case) else None


def _name_and_source(case: Any, warnings: list[str]) -> tuple[str, Mapping[str, Any]]:
    if isinstance(case, str | os.PathLike):
        path = locate(os.fspath(case))
        return path.stem, read_file(path, warnings)
    if not isinstance(case, Mapping):
        return str(case.name), case
    return str(case.get("name") or "net") if is_pandapower_net(case) else "case", case


def _fields(
    source: Mapping[str, Any], study: Study, warnings: list[str]
) -> tuple[Mapping[str, Any], str]:
    """With what the source would call its costs."""
    if is_pandapower_net(source):
        return fields_from_pandapower(source, study, warnings), "poly_cost or pwl_cost"
    if is_pypsa_network(source):
        return fields_from_pypsa(source, warnings), "generator"
    if is_powermodels(source):
        return fields_from_powermodels(source, warnings), "generator with a cost"
    return source, "gencost table"


def locate(name: str) -> Path:
    """A file wins over a PGLib name, and may lack its ending, as in MATPOWER."""
    path = os.path.expanduser(name)
    for candidate in (path, f"{path}.mat", f"{path}.m"):
        if name and os.path.exists(candidate) and not os.path.isdir(candidate):
            return Path(candidate)
    if os.path.dirname(name) and not os.path.isdir(path):
        raise InputError("no such file.")
    try:
        return find_pglib_case(name)
    except InputError:
        if os.path.isdir(path):
            raise InputError("it is a folder, not a case file.") from None
        raise
