"""From the fields of a case, whatever held them, to version 2 tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acopf.io.columns import Branch, Bus, Cost, DcLine, Gen
from acopf.network.equipment import Equipment
from acopf.network.network import Floats, Tables
from popsparse import InputError

_LEAST_COLUMNS = {
    "bus": Bus.VMIN + 1,
    "gen": Gen.PMIN + 1,
    "branch": Branch.BR_STATUS + 1,
    "gencost": Cost.NCOST + 1,
    "dcline": DcLine.LOSS1 + 1,
    "dclinecost": Cost.NCOST + 1,
}
_LABELS = ("bus_name", "gentype", "genfuel")

# MATPOWER's runopf obeys these, so a bound that left them out would be for another problem.
_NOT_MODELLED = {
    "N": "user-defined costs",
    "user_constraints": "user-defined nonlinear constraints",
    "userfcn": "callbacks that change the problem",
    "bus3p": "three-phase buses",
}
RULE_FIELDS = (
    *("A", "l", "u", "zl", "zu", "if.map", "if.lims"),
    *("reserves.zones", "reserves.req", "reserves.cost", "reserves.qty"),
)
_HARMLESS = ("areas", "x")


def tables_from_fields(fields: Mapping[str, Any], warnings: list[str]) -> Tables:
    """Check the shapes of a case's fields, and add what is ignored to `warnings`."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"it has no {name} field, so it is not a MATPOWER case.")
    for name, meaning in _NOT_MODELLED.items():
        if _is_filled(fields.get(name)):
            raise InputError(f"its field {name} holds {meaning}, which acopf does not model.")
    if _is_filled(fields.get("softlims")):
        warnings.append("The soft limits (field softlims) are ignored, as by MATPOWER's runopf.")
    equipment = fields.get("equipment")
    equipment = equipment if isinstance(equipment, Equipment) else Equipment(rules=_rules(fields))

    if others := _other_tables(fields):
        warnings.append(f"These tables are ignored, as by MATPOWER's runopf: {', '.join(others)}.")

    table = {name: _table(name, fields.get(name)) for name in _LEAST_COLUMNS}
    gen, branch = table["gen"], table["branch"]
    if _version(fields, gen) == 1:
        gen, branch = _upgrade(gen, branch, "version" in fields, warnings)
    return Tables(
        base_mva=_base_mva(fields["baseMVA"]),
        bus=table["bus"],
        gen=widen(gen, Gen.APF + 1),
        branch=widen(branch, Branch.ANGMAX + 1),
        gencost=table["gencost"],
        dcline=table["dcline"],
        dclinecost=table["dclinecost"],
        labels={name: texts for name in _LABELS if (texts := _texts(fields.get(name)))},
        equipment=equipment,
    )


def _rules(fields: Mapping[str, Any]) -> dict[str, Floats]:
    found = {}
    for name in RULE_FIELDS:
        outer, _, inner = name.partition(".")
        value: Any = fields.get(outer)
        if inner and _is_filled(value):
            if not isinstance(value, Mapping):
                raise InputError(f"its field {outer} must be a struct.")
            value = value.get(inner)
        if _is_filled(value):
            table = _numbers(value.toarray() if hasattr(value, "toarray") else value)
            if table is None or table.ndim > 2:
                raise InputError(f"its field {name} is not a full table of real numbers.")
            found[name] = np.atleast_2d(table)
    return found


def as_version_2(fields: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The case as MATPOWER's loadcase returns it."""
    gen, branch = (_table(name, fields.get(name)) for name in ("gen", "branch"))
    if _version(fields, gen) == 2:
        return {**fields, "version": "2"}
    gen, branch = _upgrade(gen, branch, "version" in fields, warnings)
    return {**fields, "version": "2", "gen": widen(gen, Gen.APF + 1), "branch": branch}


def widen(table: Floats, columns: int) -> Floats:
    """A copy of the table with zero columns added to make at least so many."""
    return np.pad(table, ((0, 0), (0, max(0, columns - table.shape[1]))))


def _other_tables(fields: Mapping[str, Any]) -> list[str]:
    return [
        ascii(name).strip("'")[:60]
        for name, value in fields.items()
        if name not in (*_LEAST_COLUMNS, *_LABELS, *_HARMLESS, *RULE_FIELDS)
        and isinstance(value, np.ndarray)
        and value.size > 1
    ]


def _is_filled(value: Any) -> bool:
    if hasattr(value, "shape"):
        return 0 not in value.shape
    return bool(value)


def _numbers(value: Any) -> Floats | None:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        return array.astype(np.float64) if array.dtype.kind in "biuf" else None
    except (TypeError, ValueError):
        return None


def _base_mva(value: Any) -> float:
    base = _numbers(value)
    if base is None or base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError("baseMVA must be one positive number.")
    return base.item()


def _table(name: str, value: Any) -> Floats:
    least = _LEAST_COLUMNS[name]
    table = _numbers([] if value is None else value)
    if table is None or table.ndim > 2:
        raise InputError(f"the {name} table is not a rectangular table of real numbers.")
    if table.size == 0:
        return np.zeros((0, least))
    table = np.atleast_2d(table)
    if table.shape[1] < least:
        raise InputError(
            f"the {name} table needs at least {least} columns, and has {table.shape[1]}."
        )
    return table


def _version(fields: Mapping[str, Any], gen: Floats) -> int:
    if "version" not in fields:
        return 1 if gen.shape[1] <= Gen.APF else 2
    version = fields["version"]
    if isinstance(version, str):
        if version.strip() in ("1", "2"):
            return int(version)
    elif (number := _numbers(version)) is not None and number.ravel().tolist() in ([1], [2]):
        return int(number.item())
    raise InputError("its version field must be '1' or '2'.")


def _upgrade(
    gen: Floats, branch: Floats, declared: bool, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Version 1 keeps results where version 2 has capability curves and angle limits."""
    if gen.shape[1] > Gen.APF + 1:
        raise InputError(f"it says version 1, but its gen table has {gen.shape[1]} columns.")
    if gen.shape[1] == Gen.APF + 1:
        warnings.append(
            "The case says version 1, but has version 2's gen columns. As in MATPOWER, it has no "
            "capability curves or angle limits; set version to '2' if it should."
        )
    if not declared and branch.shape[1] == Branch.ANGMAX + 1:
        warnings.append(
            "With no version field and a short gen table MATPOWER takes the case for version 1, "
            "so branch columns 12 and 13 are not angle limits; set version to '2' if they are."
        )
    no_angle_limits = np.tile([-360.0, 360.0], (len(branch), 1))
    return gen[:, : Gen.PMIN + 1], np.hstack([branch[:, : Branch.ANGMIN], no_angle_limits])


def _texts(value: Any) -> tuple[str, ...]:
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return tuple(value)
    return ()
