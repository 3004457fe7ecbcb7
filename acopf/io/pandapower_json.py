"""The network in a file from pandapower's to_json.

pandapower's decoder imports the modules that a file names, and opens the files that it names. So
this one takes the tables as plain data, and leaves every other object unbuilt.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from acopf.io.files import parse_json
from acopf.io.matlab.limits import MAX_NESTING
from popsparse import InputError, require_extra

_TEXT_SETTINGS = ("name", "version", "format_version")
_NUMBER_SETTINGS = ("f_hz", "sn_mva")
_FLAGS = ("converged", "OPF_converged")
_UNUSED = ("controller", "group", "output_writer", "measurement", "protection")
_OF_OBJECTS = ("characteristic", "q_capability_characteristic", "q_capability_curve_characteristic")
_NEEDS_OBJECTS = {
    "gen": "reactive_capability_curve",
    "sgen": "reactive_capability_curve",
    "trafo": "tap_dependent_impedance",
    "trafo3w": "tap_dependent_impedance",
}
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_DTYPES = (*_INTEGERS, "bool", "float32", "float64", "Int32", "Int64", "Float64", "boolean")
_PLAIN_CLASSES = (*_DTYPES, "bool_", "array", "ndarray", "tuple", "set", "frozenset")


def is_pandapower_json(data: Mapping[str, Any]) -> bool:
    bus = data.get("bus")
    return data.get("_class") == "pandapowerNet" or (
        _is_table(bus) and {"_class", "vn_kv"} & set(bus or ()) != set()
    )


def net_from_json(data: Mapping[str, Any]) -> Any:
    require_extra("pandapower", "pandapower", "reading it")
    import pandapower

    content = data.get("_object", data)
    content = parse_json(content) if isinstance(content, str) else content
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError("it has no bus table.")
    net = pandapower.create_empty_network()
    # Before version 2 the settings were a table. Its cost tables are left out, as the sign of
    # their terms differs from release to release.
    settings = content.get("parameters")
    settings = settings.get("parameter") if isinstance(settings, dict) else None
    content = content | (settings if isinstance(settings, dict) else {})
    if "sn_kva" in content:
        content["sn_mva"] = _setting("sn_kva", _plain(content["sn_kva"])) / 1000
    for name, value in content.items():
        if name in (*_TEXT_SETTINGS, *_NUMBER_SETTINGS, *_FLAGS):
            net[name] = _setting(name, _plain(value))
        elif name in (*_UNUSED, *_OF_OBJECTS) or not _is_needed(name, net):
            continue
        elif _is_table(value):
            net[name] = _table(name, value)
        else:
            raise InputError(f"its {name} is not a table.")
    if "format_version" not in content:
        net["format_version"] = net["version"]
    _refuse_objects(net)
    _update_format(net)
    return net


def _is_table(value: object) -> bool:
    """The oldest files have bare columns, each with its values by index."""
    if not isinstance(value, dict) or "_class" in value:
        return isinstance(value, dict) and value["_class"] == "DataFrame"
    return all(isinstance(column, dict) for column in value.values())


def _is_needed(name: str, net: Any) -> bool:
    is_own = hasattr(net.get(name), "columns") or name.endswith("_characteristic_table")
    return is_own and name.isidentifier() and not name.startswith("_")


def _setting(name: str, value: Any) -> Any:
    if name in _FLAGS:
        return value is True
    if name in _TEXT_SETTINGS:
        return "" if value is None else str(value)
    if not isinstance(value, int | float) or not 0 < value < 1e300:
        raise InputError(f"{name} must be a positive number.")
    return value


def _plain(value: Any, depth: int = 0) -> Any:
    """NumPy's numbers and arrays as Python's. Any other object becomes None."""
    if depth > MAX_NESTING:
        raise InputError(f"its nesting is deeper than the limit of {MAX_NESTING}.")
    if isinstance(value, list):
        return [_plain(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    kind, inner = value.get("_class"), value.get("_object")
    if kind in ("bool", "bool_"):
        return inner in (True, "true")
    return _plain(inner, depth + 1) if kind in _PLAIN_CLASSES else None


def _table(name: str, stored: Mapping[str, Any]) -> Any:
    import pandas as pd

    try:
        parts = parse_json(stored["_object"]) if "_class" in stored else stored
        if not isinstance(parts.get("columns"), list):
            keys = sorted({key for column in parts.values() for key in column}, key=int)
            data = [[column.get(key) for column in parts.values()] for key in keys]
            parts = {"columns": list(parts), "index": list(map(int, keys)), "data": data}
        rows = _plain(parts["data"])
        if any(len(row) != len(parts["columns"]) for row in rows):
            raise ValueError("a row does not fit the columns")
        if not all(type(index) is int for index in parts["index"]):
            raise ValueError("an index is no whole number")
        index = pd.Index(parts["index"], dtype=np.int64)
        table = pd.DataFrame(rows, index, parts["columns"], dtype=object)
        if not table.columns.is_unique:
            raise ValueError("a column is there twice")
        dtypes = stored.get("dtype", {}) if "_class" in stored else {}
        for column in table.columns:
            table[column] = _typed(name, table[column], dtypes.get(column))
    except _BadValue as error:
        raise InputError(str(error)) from None
    except (InputError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(f"its {name} table is damaged.") from None
    return table.assign(geo=None) if "geo" in table else table


class _BadValue(Exception):
    pass


def _typed(table: str, column: Any, dtype: object) -> Any:
    """pandas would make True of any text, and cut 1.5 to 1."""
    if dtype not in _DTYPES:
        return column if dtype else column.infer_objects()
    is_flag, is_whole = str(dtype).startswith("bool"), "int" in str(dtype).lower()
    for index, value in column.items():
        if value is None:
            fits = dtype not in (*_INTEGERS, "bool")
        elif is_flag:
            fits = value in (True, False)
        else:
            fits = isinstance(value, int | float) and not (is_whole and value % 1)
        if not fits:
            kind = "true or false" if is_flag else "a whole number" if is_whole else "a number"
            shown = f"{ascii(column.name)[:40]} must be {kind}, not {ascii(value)[:30]}"
            raise _BadValue(f"{table} {index}: {shown}.")
    return column.astype(dtype)


def _refuse_objects(net: Any) -> None:
    for name, column in _NEEDS_OBJECTS.items():
        table = net[name]
        if column in table and "in_service" in table:
            for index in table.index[table[column].eq(True).fillna(False) & table["in_service"]]:
                raise InputError(
                    f"{name} {index} has a {column}, which the file holds as Python objects; if "
                    "you trust it, load it with pandapower.from_json and read that network."
                )


def _update_format(net: Any) -> None:
    from pandapower.convert_format import convert_format

    try:
        with warnings.catch_warnings(action="ignore"):
            convert_format(net)
    except Exception as error:  # It reports bad data with many types.
        reason = " ".join(str(error).split()).strip("'.")[:300]
        raise InputError(f"pandapower cannot update its format: {reason}.") from error
