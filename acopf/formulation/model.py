"""Networks as one `popsparse.Problem`, to which a user adds variables, constraints and costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from acopf.formulation.additions import Additions, Layout, fix_references
from acopf.formulation.circuit import Circuit
from acopf.formulation.costs import add_costs
from acopf.formulation.objectives import as_cost
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import (
    build_model,
    complex_outputs,
    currents,
    has_convex_angle_range,
    turn,
)
from acopf.network.editing import rows_of, side_by_side, with_injections, with_linear_costs
from acopf.network.equipment import Control, Doubt, steps
from acopf.network.network import Costs, Ints, Network, Quantities, require_network
from popsparse import InputError, Polynomials, Problem


class Places(NamedTuple):
    """The positions of one network's elements among those of all."""

    buses: Ints
    generators: Ints
    branches: Ints


@dataclass(frozen=True, eq=False)
class Model:
    """A problem, and the quantities of its networks. Get one from `model`.

    Each array is in per unit, and in the order of the network, or of the networks one by one.

    Examples
    --------
    >>> import acopf
    >>> model = acopf.model([acopf.read("case5_pjm")] * 2)
    >>> len(model.p), [len(part.p) for part in model.parts]
    (10, [5, 5])
    """

    problem: Problem
    networks: tuple[Network, ...] = field(repr=False)
    voltage: Polynomials
    """Complex, as are the two flows."""
    p: Polynomials
    q: Polynomials
    flow_from: Polynomials
    """The power into each branch at its from end."""
    flow_to: Polynomials
    cost: Polynomials
    """The network's cost or losses. The objective begins as their sum."""
    closed: Polynomials
    """1 or 0 for each line that may be switched."""
    injection: Polynomials
    """The active power of each injection."""
    parts: tuple["Model", ...] = field(repr=False)
    """One for each network. They share the problem."""
    _whole: "tuple[Layout, list[Places], list[Model]]" = field(repr=False)


def model(
    networks: Network | Sequence[Network],
    *,
    switchable: Sequence[int] = (),
    injections: Mapping[int, tuple[float, float]] | None = None,
) -> Model:
    """State one network, or several, as a problem to add to. `solve` and `verify` take it.

    Parameters
    ----------
    networks : Network or list of Network
        Such as the hours of a day, or a grid and its outages.
    switchable : list of int
        The positions, in each network, of the branches that may be opened.
    injections : dict, optional
        By bus number, the least and the most active power of a further source in each network, in
        per unit. It costs nothing, and may be negative.

    Returns
    -------
    Model

    Examples
    --------
    >>> import acopf
    >>> model = acopf.model(acopf.read("case5_pjm"))
    >>> model.problem.require(model.p[:2].sum() <= 1.5)
    >>> result = acopf.solve(model)
    >>> result.status, result[model.p[:2].sum()].round(3).tolist()
    ('optimal', [1.5])
    """
    given = tuple(networks) if isinstance(networks, Sequence) else (networks,)
    for network in given or (None,):
        require_network(network)
    posed = [_prepared(own, list(switchable), injections or {}) for own in given]
    priced = side_by_side(posed)
    whole = with_linear_costs(priced, 0.0)
    circuit = Circuit(whole)
    plain = build_model(circuit.network, Modelling())
    problem, (_, voltage, p, q, flows) = (
        plain.problem,
        circuit.quantities(plain.voltage, plain.output),
    )
    fix_references(problem, whole, voltage)

    # What a control does to a flow differs from case to case, so such a flow is a variable.
    moved = np.unique([own.element for own in whole.controls if own.kind != "shunt"]).astype(int)
    names = [f"{part} {end}{k + 1}" for part in "pq" for end in ("from", "to") for k in moved]
    size = np.tile(circuit.flow_limits[:, moved].ravel(), 2)
    stated = problem.add_real(names, -size, size, weight=2)
    problem.require_zero(complex_outputs(stated) - flows(moved), "flow")
    places = np.arange(2 * len(whole.branches)).reshape(2, -1)
    places[:, moved] = places.size + np.arange(2 * len(moved)).reshape(2, -1)
    flow = Polynomials.concatenate([flows(np.arange(len(whole.branches))), complex_outputs(stated)])
    at_from, at_to = flow[places[0]], flow[places[1]]

    first, lines = len(problem.variables), circuit.undecided
    closed = problem.add_integer([f"closed{k + 1}" for k in lines], 0, 1)
    _switch(
        problem,
        whole,
        lines,
        closed,
        voltage,
        Polynomials.concatenate([at_from[lines], at_to[lines]]),
    )
    known = Polynomials.concatenate([voltage, p, q, stated]).variables()
    layout = Layout(whole, np.array(known).ravel(), moved, lines, first, problem.constraints)

    ends = np.cumsum(
        [[0, 0, 0], *([len(n.buses), len(n.generators), len(n.branches)] for n in posed)], 0
    )
    shared: tuple[Layout, list[Places], list[Model]] = layout, [], []
    for k, (network, own) in enumerate(zip(given, posed, strict=True)):
        bus, units, branch = map(np.arange, ends[k], ends[k + 1])
        unit, added = np.split(units, [len(network.generators)])
        # The plain network has more generators, which cost nothing.
        costs = _costs_of(priced, units, len(circuit.network.generators))
        add_costs(problem, replace(circuit.network, costs=costs), plain.limits, plain.output, 2)
        ends_of = partial(_both_ends, at_from[branch], at_to[branch])
        for rule in own.rules:
            rule.add_to(problem, Quantities(own, voltage[bus], p[unit], q[unit], ends_of))
        arrays = voltage[bus], p[unit], q[unit], at_from[branch], at_to[branch], problem.objective
        switches = closed[lines.searchsorted(branch[list(switchable)])]
        shared[1].append(Places(bus, unit, branch))
        shared[2].append(Model(problem, (network,), *arrays, switches, p[added], (), shared))
    parts = tuple(shared[2])
    names = ["voltage", "p", "q", "flow_from", "flow_to", "cost", "closed", "injection"]
    joined = {
        name: Polynomials.concatenate([getattr(own, name) for own in parts]) for name in names
    }
    problem.set_objective(joined["cost"])
    return Model(problem, given, **joined, parts=parts, _whole=shared)


def as_network(given: Network | Model) -> Network:
    """A model's networks side by side, with all that was added as their rule and their cost."""
    if not isinstance(given, Model):
        require_network(given)
        return given
    return Additions(given._whole[0], given.problem.copy()).network


def _prepared(
    network: Network, switchable: list[int], injections: Mapping[int, tuple[float, float]]
) -> Network:
    if network.objective == "loadability":
        raise InputError("A model minimizes a cost or the losses, and not the loadability.")
    branches, number = network.branches, network.buses.number.tolist()
    is_internal = network.buses.is_internal
    fixed = is_internal[branches.from_bus] | is_internal[branches.to_bus]
    fixed[[own.element for own in network.controls if own.kind != "shunt"]] = True
    for k in switchable:
        if (
            not isinstance(k, int | np.integer)
            or not 0 <= k < len(branches)
            or switchable.count(k) > 1
        ):
            raise InputError(
                f"switchable holds positions from 0 to {len(branches) - 1}, each once, not {k!r}."
            )
        if fixed[k]:
            raise InputError(f"switchable has {k}, a branch with a control or at a star point.")
    for bus, ends in injections.items():
        if bus not in number or is_internal[number.index(bus)]:
            raise InputError(f"An injection is at bus {bus!r}, which {network.name} lacks.")
        if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
            raise InputError(f"The injection at bus {bus} needs its least and its most power.")
    at = np.array([number.index(bus) for bus in injections], np.int64)
    power = np.array(list(injections.values()), float).reshape(-1, 2).T
    switches = (Control("switch", int(k), steps([0, 1])) for k in switchable)
    posed = with_injections(as_cost(network), at, power, np.zeros(power.shape))
    held = Doubt("The case's automatic controls are held.", ("infeasible",))
    doubts = network.doubts + (held,) * bool(network.held_controls)
    return replace(posed, controls=(*network.controls, *switches), doubts=doubts)


def _both_ends(at_from: Polynomials, at_to: Polynomials, branches: Ints) -> Polynomials:
    return Polynomials.concatenate([at_from[branches], at_to[branches]])


def _costs_of(network: Network, units: Ints, count: int) -> Costs:
    """Of these generators alone, among so many."""
    costs, own = network.costs, len(network.generators)
    polynomial = np.zeros((2, count, costs.polynomial.shape[1]))
    polynomial[:, units] = costs.polynomial.reshape(2, own, -1)[:, units]
    part, unit = np.divmod(costs.segment_output, max(own, 1))
    kept = np.isin(unit, units)
    segments = (part * count + unit)[kept], costs.segment_slope[kept], costs.segment_intercept[kept]
    return Costs(polynomial.reshape(2 * count, -1), *segments)


def _switch(
    problem: Problem,
    network: Network,
    lines: Ints,
    closed: Polynomials,
    voltage: Polynomials,
    flow: Polynomials,
) -> None:
    """These rows make the problem whole. `solve` has no use for them, as it branches."""
    own, twice = rows_of(network.branches, lines), Polynomials.concatenate([closed, closed])
    current, near = currents(own, voltage), voltage[np.append(own.from_bus, own.to_bus)]
    problem.require_zero(flow - twice * near * current.conj(), "switched flow")
    problem.require_modulus(flow, own.power_limits, "switched rating")
    problem.require_modulus(twice * current, own.current_limits, "switched current")
    convex = has_convex_angle_range(network)[lines]
    product = (closed * voltage[own.from_bus] * voltage[own.to_bus].conj())[convex]
    for limit, sign in ((own.angle_min, 1), (own.angle_max, -1)):
        problem.require_nonnegative((product * turn(-limit[convex])).imag * sign, "switched angle")
