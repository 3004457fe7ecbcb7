"""Section III-C: split a bus's balance into partial sums, so that no group passes a size cap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acopf.formulation.bundles import Bundle, Bundled, Feeds, add_bundles
from acopf.formulation.limits import MARGIN
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import BALANCE, PowerFlowModel, complex_outputs
from acopf.network.network import Network
from acopf.network.topology import branch_ends
from popsparse import Polynomials, Problem

Unit = list[int]
"""Addends that one complex variable brings in: a generator, a partial sum, or a neighbour."""
_GENERATORS_IN_A_BALANCE = 2
_GENERATORS_IN_A_SUM = 5
"""When splitting by currents. Stored certificates rely on both."""


@dataclass
class Splits:
    """A forest of sums. The addends are the feeds, the generators, then the partial sums."""

    bus_count: int
    equation: list[int]
    """The equation that each addend is in: its bus's, or the number of buses plus its sum's."""
    voltage_of: list[int] = field(default_factory=list)
    """For each partial sum, the bus whose voltage joins its group; −1 for a sum of sums."""

    def split(self, units: list[Unit], most: int, bus: int, voltage_of: int) -> list[Unit]:
        """Replace these units of a bus's equation by sums of at most so many."""
        sums = []
        for part in np.array_split(np.arange(len(units)), -(-len(units) // most)):  # (13b)
            if voltage_of < 0 and len(part) == 1:
                sums.append(units[part[0]])
                continue
            for addend in (addend for k in part for addend in units[k]):
                self.equation[addend] = self.bus_count + len(self.voltage_of)
            sums.append([len(self.equation)])
            self.equation.append(bus)
            self.voltage_of.append(voltage_of)
        return sums


def plan_splits(network: Network, cap: int | None, *, as_paper: bool) -> Splits:
    """The paper counts each parallel line as a neighbour, and splits only once."""
    near, far = branch_ends(network)
    splits = Splits(len(network.buses), [*near.tolist(), *network.generators.bus.tolist()])
    if cap is None:
        return splits
    n = len(network.buses)
    lines: list[dict[tuple[int, int], Unit]] = [{} for _ in range(n)]
    for end in np.argsort(far, kind="stable").tolist():
        lines[near[end]].setdefault((far[end], end if as_paper else 0), []).append(end)
    generators = _generator_units(network, len(near))

    room, split = cap // 2 - 1, splits.split
    for bus in range(n):
        flows, outputs = list(lines[bus].values()), generators[bus]
        if len(flows) + len(outputs) > room and flows:
            flows = split(flows, room - 1, bus, bus)
        if len(flows) + len(outputs) > room and len(outputs) > 1 and (as_paper or room > 2):
            outputs = split(outputs, room - 1, bus, bus)
        units = flows + outputs
        while len(units) > room and not as_paper:
            units = split(units, room, bus, -1)
    return splits


def _generator_units(network: Network, first: int) -> list[list[Unit]]:
    generators: list[list[Unit]] = [[] for _ in range(len(network.buses))]
    for k, bus in enumerate(network.generators.bus.tolist()):
        generators[bus].append([first + k])
    return generators


class SplitProblem(NamedTuple):
    problem: Problem
    feeds: Feeds
    equations: Polynomials
    """What each minimal group is made of."""
    centres: list[int]
    """For each of those, the bus whose voltage joins it, or −1."""
    definitions: Polynomials
    """For each added variable, what it stands for less the variable itself."""
    splits: Splits | None = None


def split_problem(problem: Problem, model: PowerFlowModel, modelling: Modelling) -> SplitProblem:
    """A copy of the problem, split where `modelling` asks for that."""
    problem, network = problem.copy(), model.network
    whole = add_bundles(problem, model, [])
    if modelling.voltage_only or modelling.strategy != "minimal":
        flows = model.flow.sum_by(whole.feeds.bus, len(network.buses))
        buses = list(range(len(network.buses)))
        return SplitProblem(problem, whole.feeds, flows, buses, whole.definitions)
    as_paper = modelling.formulation == "real"
    splits = plan_splits(network, modelling.max_group_size, as_paper=as_paper)
    return _split_balances(problem, model, whole, splits)


def split_by_currents(
    problem: Problem, model: PowerFlowModel, bundles: Sequence[Bundle]
) -> SplitProblem:
    """A copy of the problem with these bundles, and with sums for many generators at one bus."""
    problem, network = problem.copy(), model.network
    bundled = add_bundles(problem, model, bundles)
    feeds = bundled.feeds.bus.tolist()
    splits = Splits(len(network.buses), feeds + network.generators.bus.tolist())
    for bus, units in enumerate(_generator_units(network, len(feeds))):
        while len(units) > _GENERATORS_IN_A_BALANCE:
            units = splits.split(units, _GENERATORS_IN_A_SUM, bus, -1)
    return _split_balances(problem, model, bundled, splits)


def _split_balances(
    problem: Problem, model: PowerFlowModel, bundled: Bundled, splits: Splits
) -> SplitProblem:
    """The problem with (10a) and (10b) in place of (1e)."""
    limits, feeds, flow = model.limits, bundled.feeds, bundled.feeds.flow_limit
    n, count = splits.bus_count, len(splits.voltage_of)
    # Rows: the real and the imaginary part of each addend. Generation counts as negative.
    lower = np.c_[[-flow, -flow], -limits.output_max.reshape(2, -1), np.zeros((2, count))]
    upper = np.c_[[flow, flow], -limits.output_min.reshape(2, -1), np.zeros((2, count))]
    first_sum = lower.shape[1] - count
    for addend, equation in enumerate(splits.equation):
        if equation >= n:
            low, high, own = lower[:, addend], upper[:, addend], first_sum + equation - n
            lower[:, own] += low - MARGIN * np.abs(low)
            upper[:, own] += high + MARGIN * np.abs(high)
    # A sum of fixed outputs is left a sliver of a range, which would wreck the scaling.
    sliver = np.where(upper > lower, np.maximum(0, 1e-4 - (upper - lower)), 0)

    problem = problem.copy(without=BALANCE)
    names = [f"{part} z{k + 1}" for part in ("Re", "Im") for k in range(count)]
    box = ((lower - sliver)[:, first_sum:].ravel(), (upper + sliver)[:, first_sum:].ravel())
    sums = complex_outputs(problem.add_real(names, *box, weight=model.power_weight))
    addends = Polynomials.concatenate([feeds.flow, -complex_outputs(model.output), sums])
    equations = addends.sum_by(splits.equation, n + count)
    equations += Polynomials.concatenate([model.demand, -sums])
    problem.require_zero(equations, BALANCE)
    added = Polynomials.concatenate([bundled.definitions, equations[n:].real, equations[n:].imag])
    equations = Polynomials.concatenate([equations, bundled.definitions])
    centres = [*range(n), *splits.voltage_of, *bundled.buses]
    return SplitProblem(problem, feeds, equations, centres, added, splits)
