"""From one snapshot of a PyPSA network to the fields of a case, with the circuits of its pf."""

from pathlib import Path
from typing import Any

import numpy as np

from acopf.io.columns import POLYNOMIAL, PQ, PV, REFERENCE, Bus, Gen
from acopf.io.conversion import BRANCH_SHUNTS, without_power_factors
from acopf.io.topology import islands
from acopf.network.equipment import Doubt, Equipment
from acopf.network.network import Floats, Ints
from popsparse import InputError, require_extra

NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
_BASE_MVA = 100.0
_USUAL_LIMITS = (0.9, 1.1)
_NOT_MODELLED = {
    "p_nom_extendable": "Capacities stay as they are",
    "s_nom_extendable": "Capacities stay as they are",
    "committable": "Units that are committable stay on",
}


def is_pypsa_network(case: object) -> bool:
    return any(
        own.__module__.startswith("pypsa.") and own.__name__ == "Network"
        for own in type(case).__mro__
    )


def network_from_netcdf(path: Path) -> Any:
    require_extra("pypsa", "pypsa", "reading it")
    import pypsa

    network = pypsa.Network()
    try:
        with pypsa.option_context("general.allow_network_requests", False):
            network.import_from_netcdf(path)
    except Exception as error:  # It reports bad data with many types.
        raise InputError(f"PyPSA cannot load it: {ascii(str(error))[1:-1][:200]}.") from error
    return network


def fields_from_pypsa(original: Any, warnings: list[str]) -> dict[str, Any]:
    if len(original.snapshots) != 1:
        raise InputError(
            f"it has {len(original.snapshots)} snapshots; choose one, by its copy(snapshots=[…])."
        )
    network = original.copy()
    network.calculate_dependent_values()
    return _Converter(network, warnings).fields()


class _Converter:
    """Buses are numbered from 1, and all rows keep PyPSA's order."""

    def __init__(self, network: Any, warnings: list[str]) -> None:
        self._network, self._warnings, self._doubts = network, warnings, list[Doubt]()
        buses = network.buses
        for name in buses.index[buses["carrier"] != "AC"]:
            raise InputError(f"bus {name!a} is not of the carrier AC, which alone is modelled.")
        self._bus = bus = np.zeros((len(buses), Bus.VMIN + 1))
        bus[:, Bus.BUS_I], bus[:, Bus.BUS_TYPE] = 1 + np.arange(len(bus)), PQ
        bus[:, Bus.VM], bus[:, Bus.BASE_KV] = self._column("Bus", "v_mag_pu_set"), buses["v_nom"]
        limits = buses[["v_mag_pu_min", "v_mag_pu_max"]].to_numpy(float)
        if (is_open := np.isinf(limits[:, 1])).any():
            limits = np.where(is_open[:, None] & (limits == [0, np.inf]), _USUAL_LIMITS, limits)
            text = "Buses with no v_mag_pu_max get the limits {} and {}.".format(*_USUAL_LIMITS)
            self._doubts.append(Doubt(text, ("infeasible",)))
        bus[:, [Bus.VMIN, Bus.VMAX]] = limits

    def _column(self, component: str, name: str) -> Floats:
        table = self._network.components[component].static
        if name in self._network.components[component].dynamic:
            table = self._network.get_switchable_as_dense(component, name).iloc[0].to_frame(name)
        return np.array(table[name], float)

    def _at(self, component: str, end: str = "bus") -> Ints:
        named = self._network.components[component].static[end]
        places = self._network.buses.index.get_indexer(named)
        for name in named.index[places < 0]:
            raise InputError(f"{component} {name!a} is at a bus that does not exist.")
        return np.asarray(places, np.int64)

    def fields(self) -> dict[str, Any]:
        network, bus = self._network, self._bus
        for component, columns, names in (
            *(
                (own, [Bus.PD, Bus.QD], ("p_set", "q_set"))
                for own in ("Load", "StorageUnit", "Store")
            ),
            ("ShuntImpedance", [Bus.GS, Bus.BS], ("g_pu", "b_pu")),
        ):
            sign = 1 if component == "ShuntImpedance" else -self._column(component, "sign")
            for column, name in zip(columns, names, strict=True):
                values = np.nan_to_num(self._column(component, name)) * self._column(
                    component, "active"
                )
                np.add.at(bus[:, column], self._at(component), sign * values)
        for table in (network.generators, network.lines, network.transformers, network.links):
            self._doubts += [
                Doubt(f"{text}.")
                for name, text in _NOT_MODELLED.items()
                if name in table and table[name].any()
            ]
        if len(network.storage_units) or len(network.stores):
            self._doubts.append(
                Doubt("Storage units and stores are held at their p_set and q_set.")
            )
        if len(network.global_constraints):
            self._doubts.append(Doubt("The global constraints are left out.", ("optimal",)))
        lines, (transformers, behind) = self._branches("Line")[0], self._branches("Transformer")
        return {
            "version": "2",
            "baseMVA": _BASE_MVA,
            "gen": self._generators(),
            "gencost": self._costs("Generator"),
            "branch": np.vstack([lines, transformers]),
            "dcline": self._links(),
            "dclinecost": self._costs("Link"),
            "bus": bus,
            "bus_name": list(map(str, network.buses.index)),
            "equipment": Equipment(
                transformers=dict(enumerate(behind.tolist(), len(lines))),
                has_dc_links=True,
                doubts=tuple(dict.fromkeys(self._doubts)),
            ),
        }

    def _range(self, component: str) -> Floats:
        ends = [self._column(component, name) for name in ("p_min_pu", "p_max_pu")]
        with np.errstate(invalid="ignore"):
            return np.where(np.equal(ends, 0), 0, ends * self._column(component, "p_nom"))

    def _generators(self) -> Floats:
        """PyPSA has no reactive limits. A unit with no p_nom is one of a power flow."""
        units, at = self._network.generators, self._at("Generator")
        if (units["sign"] != 1).any():
            raise InputError("a generator's sign is not 1, which is not modelled.")
        p, q = (np.nan_to_num(self._column("Generator", name)) for name in ("p_set", "q_set"))
        control, is_on = units["control"].to_numpy(), self._column("Generator", "active") > 0
        is_slack, unlimited = control == "Slack", np.array([[-np.inf], [np.inf]])
        gen = np.zeros((len(units), Gen.PMIN + 1))
        gen[:, : Gen.QMAX] = np.column_stack([at + 1, p, q])
        gen[:, [Gen.QMIN, Gen.QMAX]] = np.where(control == "PQ", q, unlimited).T
        gen[:, Gen.VG], gen[:, Gen.MBASE], gen[:, Gen.GEN_STATUS] = (
            self._bus[at, Bus.VM],
            _BASE_MVA,
            is_on,
        )
        stated = np.where(
            units["p_nom"] > 0, self._range("Generator"), np.where(is_slack, unlimited, p)
        )
        gen[:, [Gen.PMIN, Gen.PMAX]] = stated.T
        self._bus[at[is_on & (control == "PV")], Bus.BUS_TYPE] = PV
        self._bus[at[is_on & is_slack], Bus.BUS_TYPE] = REFERENCE
        # As in pf, an island with no slack takes its first generator for one.
        ends = (
            np.append(self._at("Line", end), self._at("Transformer", end))
            for end in ("bus0", "bus1")
        )
        is_live = (
            np.append(self._column("Line", "active"), self._column("Transformer", "active")) > 0
        )
        island = islands(len(self._bus), *(end[is_live] for end in ends))[at]
        others = np.flatnonzero(is_on & ~np.isin(island, island[is_on & is_slack]))
        first = others[np.unique(island[others], return_index=True)[1]]
        gen[first, Gen.QMIN], gen[first, Gen.QMAX] = -np.inf, np.inf
        unsized = first[units["p_nom"].to_numpy()[first] == 0]
        gen[unsized, Gen.PMIN], gen[unsized, Gen.PMAX] = -np.inf, np.inf
        self._bus[at[first], Bus.BUS_TYPE] = REFERENCE
        return without_power_factors(gen)

    def _costs(self, component: str) -> Floats:
        terms = [
            self._column(component, name) for name in ("marginal_cost_quadratic", "marginal_cost")
        ]
        head = np.tile([POLYNOMIAL, 0, 0, 3], (len(terms[0]), 1))
        return np.column_stack([head, *terms, 0 * terms[0]])

    def _branches(self, component: str) -> tuple[Floats, Floats]:
        """With the conductance behind each one's tap. PyPSA's own base is 1 MVA."""
        r, x, g, b = (self._column(component, f"{name}_pu") for name in "rxgb")
        tap, shift, scale = np.zeros(len(r)), np.zeros(len(r)), np.ones(len(r))
        if component == "Transformer":
            tap, shift, side = (
                self._column(component, name) for name in ("tap_ratio", "phase_shift", "tap_side")
            )
            tap[tap == 0] = 1
            tap, scale = np.where(side == 1, [1 / tap, tap**2], [tap, scale])
        ends, is_on = (
            [self._at(component, end) for end in ("bus0", "bus1")],
            self._column(component, "active"),
        )
        for at, ratio in zip(ends, (np.where(tap, tap, 1), np.ones(len(tap))), strict=True):
            np.add.at(self._bus[:, Bus.GS], at, is_on * g / scale / ratio**2 / 2)
        if g.any() and BRANCH_SHUNTS not in self._warnings:
            self._warnings.append(BRANCH_SHUNTS)
        rating = self._column(component, "s_nom") * self._column(component, "s_max_pu")
        series = np.array([r * _BASE_MVA * scale, x * _BASE_MVA * scale, b / _BASE_MVA / scale])
        angles = np.clip(
            [self._column(component, f"v_ang_{end}") for end in ("min", "max")], -361, 361
        )
        columns = [
            ends[0] + 1,
            ends[1] + 1,
            *series,
            rating,
            0 * r,
            0 * r,
            tap,
            shift,
            is_on,
            *angles,
        ]
        return np.column_stack(columns), g / scale / _BASE_MVA / 2

    def _links(self) -> Floats:
        links = self._network.links
        if links.filter(regex=r"^bus[2-9]").astype(str).ne("").any(axis=None):
            raise InputError("a link has more than two buses, which is not modelled.")
        kept, sent = (
            self._column("Link", "efficiency"),
            np.nan_to_num(self._column("Link", "p_set")),
        )
        limits, zero = self._range("Link"), np.zeros(len(links))
        # MATPOWER's limit holds at the to end if it is negative.
        limits = np.where(limits < 0, kept * limits, limits)
        ends = [self._at("Link", end) + 1 for end in ("bus0", "bus1")]
        head = [*ends, self._column("Link", "active"), sent, kept * sent]
        return np.column_stack([*head, *[zero] * 4, *limits, *[zero] * 5, 1 - kept])
