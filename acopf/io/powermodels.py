"""From PowerModels' network data to the fields of a case, with the meaning of its solve_opf."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from acopf.io.columns import ISOLATED, PIECEWISE_LINEAR, POLYNOMIAL, REFERENCE, Bus
from acopf.io.conversion import BRANCH_SHUNTS, cost_table, listed, without_power_factors
from acopf.network.equipment import Doubt, Equipment
from acopf.network.network import Floats
from popsparse import InputError

_NOT_MODELLED = ("storage", "switch")
_READ = ("bus", "load", "shunt", "gen", "branch", "dcline")
_HARMLESS = ("areas", "area", "zone", "owner")
_NO_ANGLE = 361
_IN_DEGREES = (
    "Some angmin or angmax is over a full turn, and so is no limit. It may be in degrees, "
    "but per_unit data has radians."
)


@dataclass(frozen=True)
class _Component:
    label: str
    values: Mapping[str, Any]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.label}: {cause}.")

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self.values and default is None:
            raise self.error(f"{key} is missing")
        return self._checked(key, self.values.get(key, default))

    def limit(self, key: str, unlimited: float) -> float:
        """Julia writes an infinite number as null."""
        return unlimited if self.values.get(key, 0) is None else self.number(key)

    def limits(self, low: str, high: str) -> Floats:
        return np.array([self.limit(low, -math.inf), self.limit(high, math.inf)])

    def numbers(self, key: str) -> Floats:
        if not isinstance(self.values.get(key), list):
            raise self.error(f"{key} must be a list of numbers")
        return np.array([self._checked(key, value) for value in self.values[key]], dtype=np.float64)

    def is_on(self, key: str) -> bool:
        return self.number(key, 1) != 0

    def _checked(self, key: str, value: Any) -> float:
        with suppress(TypeError, ValueError, OverflowError):
            if not isinstance(value, str) and not math.isnan(value):
                return float(value)
        raise self.error(f"{key} must be a number, not {ascii(value)[:30]}")


def is_powermodels(data: Mapping[str, Any]) -> bool:
    return isinstance(data.get("bus"), Mapping) or "multinetwork" in data


def fields_from_powermodels(data: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    """Rows are in the order of the components' numbers."""
    _check_kind(data, warnings)
    with np.errstate(all="ignore"):
        return _Converter(data, warnings).fields()


def _check_kind(data: Mapping[str, Any], warnings: list[str]) -> None:
    if data.get("multinetwork"):
        raise InputError("it is a PowerModels multinetwork; save each network by itself.")
    if "conductors" in data or "conductor_ids" in data:
        raise InputError("it has multi-conductor data, which is not modelled.")
    for key in ("baseMVA", "per_unit", "bus", "load", "gen", "branch"):
        if key not in data:
            raise InputError(f"it has no {key}, so it is not PowerModels' network data.")
    if not isinstance(data["per_unit"], bool):
        raise InputError("per_unit must be true or false.")
    for kind in _NOT_MODELLED:
        for component in _components(data, kind):
            if component.is_on("status") and component.is_on("state"):
                raise component.error(f"it is in service, and a {kind} is not modelled")
    others = [
        ascii(kind).strip("'")[:60]
        for kind, table in data.items()
        if kind not in (*_READ, *_NOT_MODELLED, *_HARMLESS)
        and isinstance(table, Mapping)
        and any(isinstance(entry, Mapping) for entry in table.values())
    ]
    if others:
        warnings.append(f"These are ignored, as by PowerModels' solve_opf: {', '.join(others)}.")


def _components(data: Mapping[str, Any], kind: str) -> list[_Component]:
    table = data.get(kind) or {}
    if not isinstance(table, Mapping) or not all(
        str(key).isdecimal() and len(str(key)) < 16 and isinstance(values, Mapping)
        for key, values in table.items()
    ):
        raise InputError(f'{kind} must hold its components by number, as in {{"1": {{…}}}}.')
    return [
        _Component(f"{kind} {key}", {"index": int(key), **table[key]})
        for key in sorted(table, key=int)
    ]


class _Converter:
    def __init__(self, data: Mapping[str, Any], warnings: list[str]) -> None:
        self._data, self._warnings = data, warnings
        self._base_mva = _Component("the network", data).number("baseMVA")
        if not 0 < self._base_mva < math.inf:
            raise InputError("baseMVA must be one positive number.")
        self._mw = self._base_mva if data["per_unit"] else 1.0
        self._degree = 180 / math.pi if data["per_unit"] else 1.0
        self._bus = np.array([self._bus_row(bus) for bus in _components(data, "bus")])
        self._row_of = {row[Bus.BUS_I]: row for row in self._bus}

    def fields(self) -> dict[str, Any]:
        self._add_to_buses("load", ("pd", "qd"), [Bus.PD, Bus.QD])
        self._add_to_buses("shunt", ("gs", "bs"), [Bus.GS, Bus.BS])
        references = [row for row in self._bus if row[Bus.BUS_TYPE] == REFERENCE]
        # PowerModels fixes each at 0, which matters only if there are several.
        for row in references if len(references) > 1 else ():
            row[Bus.VA] = 0
        gens, branches, dclines = (_components(self._data, k) for k in ("gen", "branch", "dcline"))
        ignored = Doubt("Current ratings are ignored, as by PowerModels' solve_opf.", ("optimal",))
        doubts = (ignored,) * any("c_rating_a" in branch.values for branch in branches)
        fields = {
            "version": "2",
            "baseMVA": self._base_mva,
            "bus": self._bus,
            "gen": without_power_factors(np.array([self._gen_row(gen) for gen in gens])),
            "branch": np.array([self._branch_row(branch) for branch in branches]),
            "dcline": np.array([self._dcline_row(dcline) for dcline in dclines]),
            "equipment": Equipment(transformers=self._transformers(branches), doubts=doubts),
        }
        for name, priced in (("gencost", gens), ("dclinecost", dclines)):
            if any("cost" in component.values for component in priced):
                fields[name] = cost_table([self._cost_row(component) for component in priced])
                if free := [
                    component.label for component in priced if "cost" not in component.values
                ]:
                    self._warnings.append(f"These have no cost, and are free: {listed(free)}.")
        return fields

    def _at(self, component: _Component, key: str) -> Floats:
        if (number := component.number(key)) not in self._row_of:
            raise component.error(f"{key} is {number:g}, and there is no such bus")
        return self._row_of[number]  # type: ignore[no-any-return]

    def _bus_row(self, bus: _Component) -> list[float]:
        row = [bus.number("index"), bus.number("bus_type"), 0, 0, 0, 0, bus.number("area", 1)]
        row += [bus.number("vm", 1), bus.number("va", 0) * self._degree, bus.number("base_kv", 0)]
        return [*row, bus.number("zone", 1), bus.number("vmax"), bus.number("vmin")]

    def _add_to_buses(self, kind: str, keys: tuple[str, str], columns: list[Bus]) -> None:
        for component in _components(self._data, kind):
            bus = self._at(component, f"{kind}_bus")
            if component.is_on("status"):
                bus[columns] += [component.number(key) * self._mw for key in keys]

    def _gen_row(self, gen: _Component) -> list[float]:
        p_min, p_max = gen.limits("pmin", "pmax") * self._mw
        q_min, q_max = gen.limits("qmin", "qmax") * self._mw
        row = [self._at(gen, "gen_bus")[Bus.BUS_I]]
        row += [gen.number("pg", 0) * self._mw, gen.number("qg", 0) * self._mw, q_max, q_min]
        return [*row, gen.number("vg", 1), self._base_mva, gen.is_on("gen_status"), p_max, p_min]

    def _branch_row(self, branch: _Component) -> list[float]:
        ends = [self._at(branch, key) for key in ("f_bus", "t_bus")]
        shunts = [complex(branch.number(f"g_{e}"), branch.number(f"b_{e}")) for e in ("fr", "to")]
        tap, is_on = branch.number("tap"), branch.is_on("br_status")
        if not 1e-6 < tap < 1e6:
            raise branch.error(f"tap must be a ratio, which is 1 for a line, not {tap:g}")
        # MATPOWER's branch has the same susceptance at both ends, and no conductance.
        common = min(shunts[0].imag, shunts[1].imag, key=abs)
        if is_on and all(end[Bus.BUS_TYPE] != ISOLATED for end in ends):
            for end, shunt, ratio in zip(ends, shunts, (tap, 1), strict=True):
                rest = (shunt - 1j * common) / ratio**2 * self._base_mva
                end[[Bus.GS, Bus.BS]] += rest.real, rest.imag
                if rest and BRANCH_SHUNTS not in self._warnings:
                    self._warnings.append(BRANCH_SHUNTS)
        row = [end[Bus.BUS_I] for end in ends]
        row += [branch.number("br_r"), branch.number("br_x"), 2 * common]
        for key in ("rate_a", "rate_b", "rate_c"):
            row.append(branch.limit(key, 0) * self._mw if key in branch.values else 0)
        return [*row, tap, branch.number("shift") * self._degree, is_on, *self._angles(branch)]

    def _transformers(self, branches: list[_Component]) -> dict[int, complex]:
        found = {}
        for row, own in enumerate(branches):
            if own.values.get("transformer", own.number("tap") != 1):
                common = min(own.number("b_fr"), own.number("b_to"), key=abs)
                found[row] = complex(own.number("g_fr"), own.number("b_fr") - common)
        return found

    def _angles(self, branch: _Component) -> Floats:
        angles = branch.limits("angmin", "angmax")
        is_suspect = (np.abs(angles * self._degree) > _NO_ANGLE) & (np.abs(angles) <= 180)
        if is_suspect.any() and _IN_DEGREES not in self._warnings:
            self._warnings.append(_IN_DEGREES)
        return np.asarray(np.clip(angles * self._degree, -_NO_ANGLE, _NO_ANGLE), float)

    def _dcline_row(self, line: _Component) -> list[float]:
        """PowerModels counts all four flows into the line, and limits the power at both ends."""
        loss0, kept = line.number("loss0") * self._mw, 1 - line.number("loss1")
        if kept <= 0:
            raise line.error("loss1 must be less than 1")
        low, high = line.limits("pminf", "pmaxf") * self._mw
        implied_high, implied_low = (loss0 - line.limits("pmint", "pmaxt") * self._mw) / kept
        # MATPOWER's limit holds at the to end if it is negative.
        limits = [
            sent if sent >= 0 else kept * sent - loss0
            for sent in (max(low, implied_low), min(high, implied_high))
        ]
        row = [self._at(line, key)[Bus.BUS_I] for key in ("f_bus", "t_bus")]
        row += [line.is_on("br_status"), line.number("pf", 0) * self._mw]
        row += [-line.number(key, 0) * self._mw for key in ("pt", "qf", "qt")]
        row += [line.number("vf", 1), line.number("vt", 1), *limits]
        for end in "ft":
            row += list(-line.limits(f"qmin{end}", f"qmax{end}")[::-1] * self._mw)
        return [*row, loss0, 1 - kept]

    def _cost_row(self, component: _Component) -> list[float]:
        if "cost" not in component.values:
            return [POLYNOMIAL, 0, 0, 0]
        cost = component.numbers("cost")
        model = component.number("model")
        if model == POLYNOMIAL:
            cost /= self._mw ** np.arange(len(cost))[::-1]
        elif model == PIECEWISE_LINEAR and len(cost) % 2 == 0:
            cost[::2] *= self._mw
        else:
            raise component.error("model must be 2, or 1 with pairs of a power and a cost")
        return [model, 0, 0, len(cost) // (1 + (model == PIECEWISE_LINEAR)), *cost]
