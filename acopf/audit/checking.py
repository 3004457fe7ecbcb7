"""A given dispatch in; its violations, and its proved distance from the optimum out."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from acopf.audit.changes import changes_between
from acopf.audit.findings import Check
from acopf.audit.margins import Margin, bus_element, violations
from acopf.audit.newton import PowerFlow, run_power_flow
from acopf.formulation.objectives import as_cost
from acopf.formulation.options import Modelling, ModellingOptions
from acopf.formulation.power_flow import limited_as
from acopf.io.dispatch_sources import read_set_points
from acopf.io.reader import Case, as_pandapower, read
from acopf.io.set_points import SetPoints
from acopf.network.controls import chosen_by, released, set_to
from acopf.network.dispatch import Dispatch
from acopf.network.editing import with_objective
from acopf.network.network import Network
from acopf.network.rules import LinearRules
from acopf.search.result import Progress, Result
from acopf.search.solving import as_released, solve
from popsparse import InputError

_OUT_OF_BALANCE = 0.01
"""Of the power that is traded, beyond the losses, which a market's dispatch leaves out."""


def check(
    case: Network | Case,
    dispatch: Dispatch | Case | None = None,
    *,
    tolerance: float = 1e-4,
    objective: Literal["cost", "losses"] | None = None,
    dc_lines: bool = False,
    explain: bool = True,
    solver: str = "native",
    gap: float = 0.01,
    feasibility_tolerance: float = 1e-6,
    time_limit: float = 600.0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **modelling: Unpack[ModellingOptions],
) -> Check:
    """Complete a dispatch by a power flow, list its violations, and prove how far from best it is.

    Parameters
    ----------
    case : Network, or whatever `read` takes
    dispatch : str, path-like, mapping or Dispatch, optional
        A CSV table of set-points, a solved case, or a pandapower network. By default the case's
        own set-points, or a pandapower network's results if it has them.
    tolerance : float
        How far a limit may be passed, in per unit or radians.
    objective : {"cost", "losses"}, optional
        By default the one that the network was read with.
    dc_lines : bool
        As in `read`, for a case that is not yet a `Network`. For its other options, give one.
    explain, solver, gap, feasibility_tolerance, time_limit, threads, on_progress, **modelling
        As in `solve`, which finds the optimum.

    Returns
    -------
    Check
        A power flow that does not converge is a finding. Bad input raises `InputError`.

    Examples
    --------
    >>> import acopf
    >>> checked = acopf.check("case14_ieee")
    >>> checked.status, checked.violations[0].element, round(checked.lower_bound)
    ('violates_limits', 'generator 1 at bus 1', 2178)
    """
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise InputError(f"The tolerance must be a number of at least 0, not {tolerance!r}.")
    if isinstance(case, Network):
        network = with_objective(case, objective)
    else:
        network = read(case, dc_lines=dc_lines, objective=objective or "cost")
        dispatch = as_pandapower(case) if dispatch is None else dispatch
    if network.objective == "loadability":
        raise InputError("A dispatch is checked for its cost or its losses, not for loadability.")

    warnings: list[str] = []
    points, source = read_set_points(network, dispatch, warnings)
    chosen = chosen_by(network, points.settings)
    if is_released := any(control in network.held_controls for control, _ in chosen):
        network = released(network)
    limited = as_cost(limited_as(network, Modelling(**modelling)))
    flow = run_power_flow(set_to(limited, chosen), points, warnings)
    given = flow.dispatch and replace(
        flow.dispatch, objective=network.objective, settings=points.settings
    )
    given = given and _with_reserves(limited, given)
    if given and dispatch is not None and as_pandapower(dispatch) is None:
        warnings += _unbalanced(network, points, given)
    passed = (
        [*_imbalances(network, flow, tolerance), *violations(limited, given, tolerance)]
        if given
        else []
    )
    options: dict[str, Any] = {"solver": solver, "gap": gap, "time_limit": time_limit, **modelling}
    options["feasibility_tolerance"] = feasibility_tolerance
    start = None if passed else given
    optimum = solve(
        network, start=start, explain=explain, threads=threads, on_progress=on_progress, **options
    )
    if is_released:
        optimum = as_released(
            optimum, "The dispatch moves the case's automatic controls, so they are free."
        )
    if start:
        warnings += _contradictions(start, optimum)
    best = optimum.dispatch
    can_improve = given and best and (passed or best.cost < given.cost)
    return Check(
        source=source,
        reason=None if given else _no_convergence(network, flow),
        tolerance=float(tolerance),
        violations=tuple(passed),
        changes=tuple(
            changes_between(limited, given, best) if given and best and can_improve else ()
        ),
        warnings=(*warnings, *optimum.warnings),
        dispatch=given,
        optimum=optimum,
        network=network,
    )


def _with_reserves(network: Network, given: Dispatch) -> Dispatch:
    """With the cheapest values of the rules' own variables, of those that miss the rules least."""
    for rule in (own for own in network.rules if isinstance(own, LinearRules) and own.names):
        count, known = len(rule.names), rule.values(network, given, np.zeros(len(rule.names)))
        sides = sparse.vstack([rule.matrix[:, -count:], -rule.matrix[:, -count:]]).tocsr()
        room = np.append(rule.upper - known, known - rule.lower)
        sides, room = sides[np.isfinite(room)], room[np.isfinite(room)]
        penalty = np.full(len(room), 1e3 * max(1, np.abs(rule.cost).max()))
        bounds = [*zip(rule.least, rule.most, strict=True), *[(0, np.inf)] * len(room)]
        rows: Any = sparse.hstack([sides, -sparse.eye_array(len(room))])
        values = np.asarray(linprog(np.append(rule.cost, penalty), rows, room, bounds=bounds).x)[
            :count
        ]
        variables = dict(zip(rule.names, values.tolist(), strict=True))
        given = replace(given, cost=given.cost + float(rule.cost @ values), variables=variables)
    return given


def _imbalances(network: Network, flow: PowerFlow, tolerance: float) -> list[Margin]:
    """Of islands in which no generator runs."""
    excess, element = flow.mismatch_mva / network.base_mva, bus_element(network)
    return [
        Margin("balance", *element(k), "supply", float(flow.mismatch_mva[k]), 0.0, "MVA", excess[k])
        for k in np.flatnonzero(excess > max(tolerance, 1e-6)).tolist()
    ]


def _unbalanced(network: Network, points: SetPoints, given: Dispatch) -> list[str]:
    """Set-points for other loads would be judged as a dispatch that their author never chose."""
    load, moved = network.base_mva * network.buses.load.real, abs(given.p_mw - points.p_mw)
    losses = abs(given.p_mw.sum() - load.sum())
    if moved.sum() <= losses + _OUT_OF_BALANCE * (abs(load).sum() + abs(given.p_mw).sum()) / 2:
        return []
    k = int(moved.argmax())
    return [
        f"The set-points do not balance the case's load: generator {given.generator_row[k] + 1} "
        f"runs at {given.p_mw[k]:.6g} MW, and not at its {points.p_mw[k]:.6g} MW."
    ]


def _no_convergence(network: Network, flow: PowerFlow) -> str:
    worst = int(flow.mismatch_mva.argmax())
    return (
        f"the power flow did not converge: it stalled with {flow.mismatch_mva[worst]:.4g} MVA out "
        f"of balance at bus {network.buses.number[worst]}, so these set-points may have no solution"
    )


def _contradictions(given: Dispatch, optimum: Result) -> list[str]:
    """A dispatch that passes limits within the tolerance can beat a true proof."""
    cause = "it meets the limits only within the tolerance"
    if optimum.status == "infeasible":
        return [f"The case is proved infeasible although the dispatch passes: {cause}."]
    if optimum.lower_bound is not None and given.cost < optimum.lower_bound:
        return [f"The dispatch is below the lower bound, so its gap is negative: {cause}."]
    return []
