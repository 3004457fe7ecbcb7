"""MATPOWER's interface limits, reserves and rows of A, as linear rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf.io.columns import Bus, Gen
from acopf.network.network import Floats, Ints, Network, Tables
from acopf.network.rules import LinearRules
from popsparse import InputError


class _Block(NamedTuple):
    """Rows on |v|, p, q and the flows, and on variables of their own."""

    known: Floats
    own: Floats
    ends: Floats
    labels: list[str]
    names: list[str]
    variables: Floats
    """A row for their least values, one for the largest, and one for the costs."""


def with_rules(network: Network, tables: Tables) -> Network:
    fields, blocks = tables.equipment.rules, []
    if "if.map" in fields or "if.lims" in fields:
        blocks.append(_interfaces(network, tables, fields))
    if any(name.startswith("reserves.") for name in fields):
        blocks.append(_reserves(network, tables, fields))
    if "A" in fields:
        network, block = _user_rows(network, tables, fields)
        blocks.append(block)
    if not any(len(block.known) for block in blocks):
        return network
    known = sparse.vstack([sparse.csr_array(block.known) for block in blocks])
    own = sparse.block_diag([sparse.csr_array(block.own) for block in blocks])
    lower, upper = np.hstack([block.ends for block in blocks])
    least, most, cost = np.hstack([block.variables for block in blocks])
    labels = tuple(label for block in blocks for label in block.labels)
    names = tuple(name for block in blocks for name in block.names)
    for texts, low, high in ((labels, lower, upper), (names, least, most)):
        for k in np.flatnonzero(~((low <= high) & (low < np.inf) & (high > -np.inf))):
            raise InputError(f"no value lies between the limits of {texts[k]}.")
    matrix = sparse.csr_array(sparse.hstack([known, own]))
    if not np.isfinite(np.append(matrix.data, cost)).all():
        raise InputError("a weight or a cost of its interfaces, reserves or A is not finite.")
    rules = LinearRules(
        matrix, lower, upper, labels, len(network.generators), names, least, most, cost
    )
    return replace(network, rules=(rules,))


def _width(network: Network) -> int:
    return len(network.buses) + 2 * len(network.generators) + len(network.branches)


def _field(
    fields: Mapping[str, Floats], name: str, *sizes: int, usual: float | None = None
) -> Floats:
    """A vector of one of these sizes."""
    if name not in fields and usual is not None:
        return np.full(sizes[0], usual)
    if name not in fields or fields[name].size not in sizes:
        raise InputError(
            f"its field {name} must hold {' or '.join(map(str, dict.fromkeys(sizes)))} numbers."
        )
    return fields[name].ravel()


def _table(fields: Mapping[str, Floats], name: str, width: int) -> Floats:
    if name not in fields or fields[name].shape[1] != width:
        raise InputError(f"its field {name} must be a table of {width} columns.")
    return fields[name]


def _interfaces(network: Network, tables: Tables, fields: Mapping[str, Floats]) -> _Block:
    number, signed = _table(fields, "if.map", 2).T
    limits, rows = _table(fields, "if.lims", 3), network.branches.row + 1
    for bad in signed[~np.isin(np.abs(signed), 1 + np.arange(len(tables.branch)))]:
        raise InputError(f"its field if.map names branch {bad:g}, which it lacks.")
    known = np.zeros((len(limits), _width(network)))
    members = (number == limits[:, :1]) * np.sign(signed)
    known[:, known.shape[1] - len(rows) :] = members @ (np.abs(signed)[:, None] == rows)
    labels = [f"interface {own:g}" for own in limits[:, 0]]
    ends = limits[:, 1:].T / network.base_mva
    return _Block(known, known[:, :0], ends, labels, [], np.zeros((3, 0)))


def _reserves(network: Network, tables: Tables, fields: Mapping[str, Floats]) -> _Block:
    """A unit's reserve fits under its PMAX, its RAMP_10 and its stated quantity."""
    count, base, rows = len(tables.gen), network.base_mva, network.generators.row
    zones = _table(fields, "reserves.zones", count)
    required, listed = _field(fields, "reserves.req", len(zones)), np.flatnonzero(zones.any(0))
    unit = np.flatnonzero(np.isin(rows, listed))

    def of_units(name: str, usual: float | None) -> Floats:
        values = _field(fields, name, count, len(listed), usual=usual)
        return values[rows[unit] if len(values) == count else listed.searchsorted(rows[unit])]

    ramp, p_max = tables.gen[rows[unit]][:, [Gen.RAMP_10, Gen.PMAX]].T
    most = np.minimum(of_units("reserves.qty", np.inf), np.where(ramp == 0, np.inf, ramp)) / base
    # Twice what the row allows, so that it never binds.
    most = np.minimum(most, 2 * (p_max / base - network.generators.p_min[unit]).clip(0) + 1e-3)
    known = np.zeros((len(unit) + len(zones), _width(network)))
    known[np.arange(len(unit)), len(network.buses) + unit] = 1
    lower = np.append(np.full(len(unit), -np.inf), required / base)
    upper = np.append(p_max / base, np.full(len(zones), np.inf))
    labels = [f"generator {row + 1} with its reserve" for row in rows[unit]]
    labels += [f"reserve zone {k + 1}" for k in range(len(zones))]
    own = np.vstack([np.eye(len(unit)), zones[:, rows[unit]]])
    variables = np.array([0 * most, most, of_units("reserves.cost", None) * base])
    names = [f"reserve{row + 1}" for row in rows[unit]]
    return _Block(known, own, np.array([lower, upper]), labels, names, variables)


def _user_rows(
    network: Network, tables: Tables, fields: Mapping[str, Floats]
) -> tuple[Network, _Block]:
    """The columns of A are the angles, the magnitudes, each p, each q, and further variables."""
    matrix, buses, units = fields["A"], len(tables.bus), len(tables.gen)
    if matrix.shape[1] < 2 * (buses + units):
        raise InputError(f"its field A needs at least {2 * (buses + units)} columns.")
    angle, size, p, q, own = np.split(matrix, np.cumsum([buses, buses, units, units]), 1)
    ends = np.array(
        [
            _field(fields, *end[:1], len(matrix), usual=end[1])
            for end in (("l", -np.inf), ("u", np.inf))
        ]
    )
    live = np.isin(tables.bus[:, Bus.BUS_I], network.buses.number)
    rows, on_angles = network.generators.row, angle[:, live].any(1)
    for k in np.flatnonzero(on_angles).tolist():
        is_alone = not matrix[k, buses:].any()
        network = _with_angle_row(network, angle[k, live] * is_alone, ends[:, k], k)
    outputs = [part[:, rows] * (rows >= 0) for part in (p, q)]
    known = np.hstack([size[:, live], *outputs, np.zeros((len(matrix), len(network.branches)))])
    kept, count = np.flatnonzero(~on_angles), own.shape[1]
    sides = (("zl", -np.inf), ("zu", np.inf))
    variables = np.array(
        [*(_field(fields, name, count, usual=end) for name, end in sides), np.zeros(count)]
    )
    labels, names = [f"row {k + 1} of A" for k in kept], [f"z{k + 1}" for k in range(count)]
    return network, _Block(known[kept], own[kept], ends[:, kept], labels, names, variables)


def _with_angle_row(network: Network, weights: Floats, ends: Floats, row: int) -> Network:
    branches = network.branches
    across = weights[branches.from_bus]
    fits: Ints = np.flatnonzero((across != 0) & (across == -weights[branches.to_bus]))
    if np.count_nonzero(weights) != 2 or not len(fits):
        raise InputError(
            f"row {row + 1} of A has an angle, which is no polynomial in the voltages; only a "
            "limit on the difference across one branch is read."
        )
    k, low, high = fits[0], branches.angle_min.copy(), branches.angle_max.copy()
    least, most = ends[:: int(np.sign(across[k]))] / across[k]
    low[k], high[k] = np.maximum(low[k], least), np.minimum(high[k], most)
    if not low[k] <= high[k]:
        raise InputError(f"row {row + 1} of A leaves branch {branches.row[k] + 1} no angle.")
    return replace(network, branches=replace(branches, angle_min=low, angle_max=high))
