"""From a pandapower network to the fields of a case, through pandapower's own converter."""

import copy
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings

import numpy as np

from acopf.io.columns import Branch, Bus, Gen
from acopf.io.conversion import BRANCH_SHUNTS, without_power_factors
from acopf.io.pandapower_checks import check_elements, hold_within_limits, left_out
from acopf.io.pandapower_costs import Element, differences, stated_costs
from acopf.io.pandapower_equipment import (
    add_compensators,
    branch_rows,
    dc_line_notes,
    dc_lines,
    limit_voltages,
    shunt_devices,
    tap_changers,
)
from acopf.network.equipment import CURRENT, UNRATED, Doubt, Equipment, Study
from acopf.network.network import Floats
from popsparse import InputError, require_extra

_NO_LIMIT = 1e9
"""What pandapower puts for a power limit that is not given, in MW or MVAr."""
_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_COSTS = ("poly_cost", "pwl_cost")


def is_pandapower_net(case: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def fields_from_pandapower(original: Any, study: Study, warnings: list[str]) -> dict[str, Any]:
    """The problem of pandapower's runopp, but with the costs and limits that the net states."""
    require_extra("pandapower", "pandapower", "reading it")
    with _quietly() as logged:
        try:
            return _fields(original, study, warnings)
        except InputError:
            raise
        except Exception as error:  # It reports bad data with many types, UserWarning among them.
            causes = " ".join([str(error).strip("'"), *logged[-1:]]).replace("See error log.", "")
            reason = ascii(" ".join(causes.split()))[1:-1].rstrip(".")[:300]
            raise InputError(f"pandapower cannot convert it: {reason}.") from error


def _fields(original: Any, study: Study, warnings: list[str]) -> dict[str, Any]:
    check_elements(original)
    net = copy.deepcopy(original)
    net.dcline = net.dcline.iloc[:0]
    add_compensators(net)
    if missing := [name for name in _LIMITS if name not in net.gen]:
        net.gen[missing] = np.nan
        warnings += [f"The gen table has no {' or '.join(missing)}, so no such limit."] * bool(
            len(net.gen)
        )
    held = hold_within_limits(net)
    case, runopp_costs = _converted(net)
    bus = case["bus"][:, : Bus.VMIN + 1].real.copy()
    branch = case["branch"][:, : Branch.ANGMAX + 1].real.copy()
    branch[np.isnan(branch[:, Branch.RATE_A]), Branch.RATE_A] = 0
    behind = _move_branch_shunts(case, branch, bus, warnings)
    gen = _generators(case["gen"][:, : Gen.PMIN + 1].real.copy())
    doubts = limit_voltages(net, bus)
    _use_bus_indices(net, bus, gen, branch)
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        doubts.append(
            Doubt("Voltage-dependent loads are taken as constant, as by pandapower's runopp.")
        )
    warnings += held + left_out(net, len(bus))
    fields = {"version": "2", "baseMVA": case["baseMVA"], "bus": bus, "gen": gen, "branch": branch}
    fields["dcline"], links = dc_lines(net, original.dcline, bus[:, Bus.BUS_I])
    warnings += dc_line_notes(original.dcline.loc[[index for _, index in links]])
    fields["equipment"] = _equipment(net, case, bus, branch, behind, study, doubts)
    if any(len(original[costs]) for costs in _COSTS):
        generators = _generator_elements(net, case)
        fields["gencost"] = stated_costs(original, generators, warnings)
        fields["dclinecost"] = stated_costs(original, links, [])[: len(links)]
        if runopp_costs is None:
            warnings.append("The costs are as stated, though pandapower's runopp refuses them.")
        else:
            warnings += differences(fields["gencost"], runopp_costs, gen, generators)
    return fields


def _equipment(
    net: Any, case: Any, bus: Floats, branch: Floats, behind: Any, study: Study, doubts: list[Doubt]
) -> Equipment:
    """A branch whose tap is to move at its to end is reversed, as MATPOWER's is at the from end."""
    measures, devices = np.full((len(branch) + 1, 2), CURRENT), []
    windings = branch_rows(net, case, "trafo3w")
    measures[windings[0], 1] = measures[windings[1:], 0] = UNRATED
    for device, is_at_to_end in tap_changers(net, case, branch):
        devices.append(device)
        if is_at_to_end and "tap" in study.kinds and not device.obstacle:
            k, tap = device.element, branch[device.element, Branch.TAP] or 1.0
            measures[k], behind[k] = measures[k, ::-1], behind[k, ::-1] / tap**2
            branch[k, : Branch.BR_R] = branch[k, Branch.T_BUS :: -1]
            branch[k, Branch.BR_R : Branch.RATE_A] *= [tap**2, tap**2, tap**-2]
            branch[k, [Branch.TAP, Branch.SHIFT]] = 1 / tap, -branch[k, Branch.SHIFT]
    rows = np.append(branch_rows(net, case, "trafo"), windings).tolist()
    return Equipment(
        measures=dict(enumerate(map(tuple, measures[:-1].tolist()))),
        transformers={row: complex(behind[row, 0]) for row in rows if row >= 0},
        devices=(*devices, *shunt_devices(net, bus[:, Bus.BUS_I])),
        has_dc_links=True,
        doubts=tuple(doubts),
    )


def _converted(net: Any) -> tuple[Any, Floats | None]:
    """The case, and its costs unless the converter cannot do with the network's."""
    from pandapower.converter.pypower import to_ppc

    for costs in _COSTS:
        net[costs] = net[costs][net[costs]["et"] != "dcline"]
    try:
        case = to_ppc(net, init="flat", mode="opf")
    except Exception:  # If the costs are not the cause, it comes again.
        for costs in _COSTS:
            net[costs] = net[costs].iloc[:0]
        return to_ppc(net, init="flat", mode="opf"), None
    return case, case["gencost"]


@contextmanager
def _quietly() -> Iterator[list[str]]:
    """pandapower's log speaks of its own solver. Only its errors, which name causes, are kept."""
    errors: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            errors.append(record.getMessage())

    logger, keeper = logging.getLogger("pandapower"), Keeper(logging.ERROR)
    logger.addHandler(keeper)
    try:
        with catch_warnings(action="ignore"):
            yield errors
    finally:
        logger.removeHandler(keeper)


def _generator_elements(net: Any, case: Any) -> list[Element]:
    """What each row of the converted gen table stands for."""
    elements = []
    for group in net._gen_order:
        table = group.removesuffix("_controllable")
        elements += [(table, int(index)) for index in net[table].index[net._is_elements[group]]]
    return [e for e, is_kept in zip(elements, case["internal"]["gen_is"], strict=True) if is_kept]


def _generators(gen: Floats) -> Floats:
    for column, side in ((Gen.PMIN, -1), (Gen.PMAX, 1), (Gen.QMIN, -1), (Gen.QMAX, 1)):
        gen[~(side * gen[:, column] < _NO_LIMIT), column] = side * np.inf
    return without_power_factors(gen)


def _move_branch_shunts(case: Any, branch: Floats, bus: Floats, warnings: list[str]) -> Any:
    """MATPOWER's branches have no iron losses, so these go to the buses at their ends.

    Gives each branch's two admittances, that of the from end as it is behind the tap.
    """

    def column(name: str) -> Any:
        return case.get(f"branch_{name}", np.zeros(len(branch))).real

    if column("r_asym").any() or column("x_asym").any():
        raise InputError("an impedance differs between its two directions, which is not modelled.")
    tap = np.where(branch[:, Branch.TAP] == 0, 1.0, branch[:, Branch.TAP])
    at_from, at_to = column("g") / tap**2, column("g") + column("g_asym") + 1j * column("b_asym")
    for end, admittance in ((Branch.F_BUS, at_from), (Branch.T_BUS, at_to)):
        position = branch[:, end].astype(np.int64)
        np.add.at(bus[:, Bus.GS], position, admittance.real * case["baseMVA"] / 2)
        np.add.at(bus[:, Bus.BS], position, admittance.imag * case["baseMVA"] / 2)
    if at_from.any() or at_to.any():
        warnings.append(BRANCH_SHUNTS)
    return np.column_stack([column("g"), at_to]) / 2


def _use_bus_indices(net: Any, bus: Floats, gen: Floats, branch: Floats) -> None:
    """Buses joined by a switch take their lowest index; auxiliary buses follow the highest."""
    indices = net.bus.index.to_numpy()
    position = net._pd2ppc_lookups["bus"][indices]
    kept = (position >= 0) & (position < len(bus))
    number = np.full(len(bus), np.inf)
    np.minimum.at(number, position[kept], indices[kept])
    auxiliary = np.isinf(number)
    number[auxiliary] = indices.max() + 1 + np.arange(auxiliary.sum())
    ends = ((bus, Bus.BUS_I), (gen, Gen.GEN_BUS), (branch, Branch.F_BUS), (branch, Branch.T_BUS))
    for table, column in ends:
        table[:, column] = number[table[:, column].astype(np.int64)]
