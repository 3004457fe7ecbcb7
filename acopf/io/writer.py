"""Writing a solved case as a MATPOWER file."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import IntEnum
from pathlib import Path

import numpy as np

from acopf.io.columns import Branch, Bus, Cost, DcLine, Gen
from acopf.io.solved import models_dc_lines, solved_tables
from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Network, Tables
from popsparse import InputError, write_atomically

_COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "gencost": Cost,
    "dcline": DcLine,
    "dclinecost": Cost,
}
_OPTIONAL = ("gencost", "dcline", "dclinecost")
_BUS_NUMBERS = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
}
_LONGEST_MATLAB_NAME = 63


def check_output_path(path: str | os.PathLike[str]) -> None:
    """Raise the `InputError` that `write` would for this path, so as not to solve in vain."""
    target = os.path.realpath(os.path.expanduser(path))
    folder = os.path.dirname(target)
    if Path(path).suffix.lower() != ".m":
        cause = "a solved case is a MATPOWER text file, so its name must end in .m"
    elif os.path.exists(target) and not os.path.isfile(target):
        cause = "it exists and is not a plain file"
    elif not os.path.isdir(folder):
        cause = "its folder does not exist"
    elif not all(os.access(place, os.W_OK) for place in (folder, target) if os.path.exists(place)):
        cause = "there is no permission to write it"
    else:
        return
    raise InputError(f"{os.fspath(path)}: {cause}.")


def write(network: Network, dispatch: Dispatch, path: str | os.PathLike[str]) -> None:
    """Write a solved case, with the dispatch's voltages, outputs, flows, prices and multipliers.

    Parameters
    ----------
    network : Network
        From `acopf.read`.
    dispatch : Dispatch
        Of that network, such as a result's.
    path : str or path-like
        A .m file, which gets MATPOWER's version 2 format. An existing one is replaced in one step.

    Raises
    ------
    popsparse.InputError
        If the file cannot be written, or the dispatch is another network's.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> result = acopf.solve(network, order=1)
    >>> acopf.write(network, result.dispatch, "solved.m")
    >>> len(acopf.read("solved.m").buses)
    5
    """
    check_output_path(path)
    target = Path(os.path.expanduser(path))
    text = "\n".join(_lines(network, dispatch, target.stem)) + "\n"
    write_atomically(target, text.encode(errors="replace"))


def _lines(network: Network, dispatch: Dispatch, stem: str) -> Iterator[str]:
    tables = solved_tables(network, dispatch)
    yield f"function mpc = {_function_name(stem)}"
    yield f"% The case {_one_line(network.name)}, with a dispatch found by acopf."
    yield "% LAM_P and LAM_Q are the nodal prices. Each MU_ is the multiplier of a limit."
    if models_dc_lines(network):
        yield "% The dispatch uses the DC lines: switch them on with toggle_dcline or --dc-lines."
    if np.isfinite(network.branches.current_limits).any():
        yield "% Ratings limit the current: set opf.flow_lim to 'I', or give --flow-limit current."
    if dispatch.settings:
        yield "% TAP, SHIFT and BS have the settings that the dispatch chose."
    if not tables.bus[:, Bus.BUS_I].all():
        tables = _numbered_from_one(tables)
        yield "% Every bus number is one higher than in the source, as MATPOWER has no bus 0."
    yield ""
    yield "mpc.version = '2';"
    yield f"mpc.baseMVA = {_number(tables.base_mva)};"
    yield f"mpc.f = {_number(dispatch.cost)};"
    yield "mpc.success = 1;"
    yield "mpc.et = 0;  % printpf needs a time. None is recorded, so that a file can be reproduced."
    for name, columns in _COLUMNS.items():
        table = getattr(tables, name)
        if len(table) or name not in _OPTIONAL:
            yield from _table(name, columns, table)
    for name, table in tables.equipment.rules.items():
        yield from _table(name, (), table)
    for name, texts in tables.labels.items():
        yield f"\nmpc.{name} = {{"
        yield from ("\t'{}';".format(_one_line(text).replace("'", "''")) for text in texts)
        yield "};"


def _numbered_from_one(tables: Tables) -> Tables:
    raised = {name: getattr(tables, name).copy() for name in _BUS_NUMBERS}
    for name, table in raised.items():
        table[:, _BUS_NUMBERS[name]] += 1
    return replace(tables, **raised)


def _table(name: str, columns: Iterable[IntEnum], table: Floats) -> Iterator[str]:
    yield "\n%\t" + "\t".join(column.name for column in columns if column < table.shape[1])
    yield f"mpc.{name} = ["
    yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
    yield "];"


def _number(value: float) -> str:
    """The shortest text that reads back to the same number."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    """A line break in a name would end its comment or string, and make the rest code."""
    return "".join(character if character.isprintable() else " " for character in text)


def _function_name(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    return (name if name[:1].isalpha() else f"case_{name}")[:_LONGEST_MATLAB_NAME]
