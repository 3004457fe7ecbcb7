"""The derivations of what a relaxation adds to the power flow: variables, ranges and rows."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph

from acopf.exporting.limits import Derivations
from acopf.exporting.statement import number, total
from acopf.formulation.bundles import Bundle
from acopf.formulation.currents import SMALLEST_DROP
from acopf.formulation.limits import injection_disc
from acopf.formulation.phases import Phases
from acopf.formulation.splitting import Splits
from acopf.network.network import Ints
from acopf.network.topology import anchors, graph
from popsparse import InputError


def real_voltages(own: Derivations) -> None:
    flow, anchor = own.flow, anchors(own.network)
    for k, v in enumerate(flow.v):
        for part in ("re", "im"):
            name, fixed = f"{part.title()}_{v}", f"; @reference{flow.buses[k]}"
            own.lines += [
                f"define {name} = {part}({v})",
                f"combine |{name}| <= ? by @{name}{fixed * (part == 'im' and int(anchor[k]) == k)}",
            ]


def eliminated_outputs(own: Derivations) -> None:
    """A bus's only generator makes what the bus needs."""
    flow = own.flow
    for bus, units in enumerate(flow.units_at):
        for unit in units:
            needed, balance = flow.needed(bus), f"@balance{flow.buses[bus]}"
            own.lines += [
                f"combine @p{unit}.as: p{unit} = re({needed}) by -{balance}",
                f"combine @q{unit}.as: q{unit} = im({needed}) by 1j*{balance}",
            ]


def rated_currents(own: Derivations, entries: Sequence[int] | None) -> None:
    """|v|² times the row is (|v|² − low)·(high − |v|²), plus a multiple of rating² − |S|²."""
    flow, least = own.flow, SMALLEST_DROP / np.abs(np.tile(own.network.branches.impedance, 2))
    ratings = np.maximum(flow.power_limits, least)
    ends = np.flatnonzero((ratings < own.limits.flow) & (own.network.buses.v_min[flow.near] > 0))
    for k in range(len(ends)) if entries is None else entries:
        name, bus, rating = flow.ends[ends[k]], flow.near[ends[k]], number(ratings[ends[k]])
        low, high, square = (
            f"{number(own.low[bus])}^2",
            f"{number(own.high[bus])}^2",
            f"|{flow.v[bus]}|^2",
        )
        weight = f"{low}*{high}/{rating}^2"
        own.refute(
            f"{low} + {high} - {square} < {weight}*|I{name}|^2",
            f"@*({square}); ({square} - {low})*({high} - {square}); "
            f"{weight}*({rating}^2 - |S{name}|^2) with S{name}",
        )


def net_currents(own: Derivations) -> None:
    """With G = centre + B, N − v·conj(centre)/(low·high) is w·(n·conj(B) + conj(centre)·g)."""
    centres, radii = injection_disc(own.network, own.limits.output_min, own.limits.output_max)
    for bus in np.flatnonzero((own.network.buses.v_min > 0) & np.isfinite(radii)).tolist():
        b, w, centre = own.flow.buses[bus], own.phase(bus), number(centres[bus])
        own.disc(bus, centres[bus], f"B{b}")
        product, label = f"({number(own.low[bus])}*{number(own.high[bus])})", own.label()
        own.lines += [
            f"define J{b} = N{b} - v{b}*conj({centre})/{product}",
            f"define g{b} = n{b} - m{b}/{product}",
            f"combine |g{b}| <= ? by @g{b}",
            f"combine {label}: conj(J{b}) = conj({w})*(n{b}*B{b} + {centre}*g{b})"
            f" with J{b}; g{b}; B{b} from @B{b}.off with G{b} from @power{b}{own.in_moduli(bus)}",
            f"combine |conj(J{b})| <= ? by {label}",
        ]


def partial_sums(own: Derivations, bundles: Sequence[Bundle], splits: Splits | None) -> None:
    """The current i and the power T of each bundle, and then the sums of powers."""
    flow = own.flow
    currents, powers = [f"I{end}" for end in flow.ends], [f"S{end}" for end in flow.ends]
    bus, inside = flow.near.copy(), {member for members in bundles for member in members}
    for k, members in enumerate(bundles, 1):
        bus.append(bus[members[0]])
        parts, label = [powers[member] for member in members], own.label()
        own.lines += [
            f"define i{k} = {total(currents[member] for member in members)}",
            f"combine |i{k}| <= ? by @i{k}",
            f"define T{k} = {flow.v[bus[-1]]}*conj(i{k})",
            f"combine {label}: T{k} = {total(parts)} with T{k}; {'; '.join(parts)} with i{k}",
            f"combine |T{k}| <= ? by {label}",
        ]
        currents.append(f"i{k}")
        powers.append(f"T{k}")
    if splits is None:
        return
    addends = [power for k, power in enumerate(powers) if k not in inside]
    outputs, count = list(own.solved.values()), len(own.network.generators)
    addends += [f"-({p} + 1j*{q})" for p, q in zip(outputs, outputs[count:], strict=False)]
    addends += [f"Re_z{k} + 1j*Im_z{k}" for k in range(1, len(splits.voltage_of) + 1)]
    sums: list[list[str]] = [[] for _ in splits.voltage_of]
    for addend, equation in zip(addends, splits.equation, strict=True):
        if equation >= splits.bus_count:
            sums[equation - splits.bus_count].append(addend)
    for k, parts in enumerate(sums, 1):
        for part in ("re", "im"):
            name = f"{part.title()}_z{k}"
            own.lines += [
                f"define {name} = {part}({total(parts)})",
                f"combine {name} >= ? by @{name}",
                f"combine {name} <= ? by -@{name}",
            ]


def anchor_phases(own: Derivations, phases: Phases) -> None:
    """Each with the row on its direction, and with O, how far it lies from its voltage."""
    for bus in phases.values():
        if not own.low[bus]:
            raise InputError(
                "No exact proof can be made yet with an anchor whose voltage may be 0."
            )
        b, w, label = own.flow.buses[bus], own.phase(bus), own.label()
        own.lines += [
            f"combine {own.label()}: re(v{b}*conj({w})) >= {number(own.low[bus])}"
            + own.in_moduli(bus),
            f"define O{b} = {w} - v{b}",
            f"define o{b} = 1 - m{b}",
            f"combine |o{b}| <= ? by @o{b}",
            f"combine {label}: O{b} = {w}*o{b} with O{b}; o{b}{own.in_moduli(bus)}",
            f"combine |O{b}| <= ? by {label}",
        ]


def differences(own: Derivations, pairs: Ints, phases: Phases) -> None:
    """Of voltages and phases, by the triangle inequality along the shortest path."""
    flow, drops = own.flow, own.limits.drop
    shortest: dict[tuple[int, int], tuple[int, str]] = {}
    for k in np.argsort(-drops).tolist():
        shortest[flow.near[k], flow.far[k]], shortest[flow.far[k], flow.near[k]] = (k, "-"), (k, "")
    lengths, before = graph(own.network, drops), {}
    for count, pair in enumerate(pairs.tolist(), 1):
        first, last = (phases.get(variable, variable) for variable in pair)
        if first not in before:
            before[first] = csgraph.dijkstra(lengths, False, [first], True, limit=1.0)[1][0]
        path = [last]
        while path[-1] != first and path[-1] >= 0:
            path.append(int(before[first][path[-1]]))
        if path[-1] < 0:
            continue
        terms, names = [f"@E{count}"], []
        for step in pairwise(path[::-1]):
            terms.append(f"{shortest[step][1]}@{own.drop(shortest[step][0])}")
        for variable, bus, sign in zip(pair, (first, last), ("-", ""), strict=True):
            names.append(f"{'w' if variable in phases else 'v'}{flow.buses[bus]}")
            terms += [f"{sign}@O{flow.buses[bus]}"] * (variable in phases)
        own.lines += [
            f"define E{count} = {names[0]} - {names[1]}",
            f"combine |E{count}| <= ? by {'; '.join(terms)}",
        ]
