"""The main job: a network in; a lower bound, a checked dispatch and their gap out."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

from acopf.formulation.model import Model, as_network
from acopf.formulation.options import Modelling, ModellingOptions
from acopf.local import Start
from acopf.network.controls import released
from acopf.network.dispatch import Dispatch
from acopf.network.editing import with_objective
from acopf.network.network import Network
from acopf.network.objective import Objective
from acopf.search.explaining import Explanation
from acopf.search.front_end import GridFrontEnd
from acopf.search.restating import Restatement, of_model
from acopf.search.result import OnProgress, Result
from acopf.search.result import Progress as Progress
from acopf.search.solvers import Solvers
from acopf.search.stepping import minimize_by_steps
from acopf.search.tolerance import Tolerance
from popsparse import (
    InputError,
    Search,
    Settings,
)

_RELEASED = (
    "With its controls as they are set the case is infeasible, so its automatic ones are free; "
    "--controls none holds them."
)


def solve(
    network: Network | Model,
    *,
    objective: Objective | None = None,
    start: Dispatch | None = None,
    explain: bool = True,
    solver: str = "native",
    gap: float = 0.01,
    feasibility_tolerance: float = 1e-6,
    time_limit: float = 600.0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **modelling: Unpack[ModellingOptions],
) -> Result:
    """Bound the cost of the best dispatch from both sides.

    Parameters
    ----------
    network : Network or Model
        A model is solved with all that was added to it, and with its own objective.
    objective : {"cost", "losses", "loadability"}, optional
        The least cost, the least losses in MW, or the largest common factor on the loads. By
        default the one that the network was read with.
    start : Dispatch, optional
        Where the search for a dispatch begins. It need not be feasible.
    explain : bool
        If the case is infeasible, also find the limits that conflict and the least load to shed.
    solver : str
        The name of the semidefinite solver.
    gap : float
        The target, in percent of the dispatch's cost.
    feasibility_tolerance : float
        In per unit. "infeasible" means that no dispatch meets the limits to within this. A case
        that is infeasible by less is solved as widened. With 0 the limits are taken as exact.
    time_limit : float
        Seconds. When they run out, or on Ctrl-C, the result has the best bounds so far.
    threads : int, optional
        By default every core.
    on_progress : callable, optional
        Called with a `Progress` at each stage and iteration.
    **modelling
        As in `relax`. By default the relaxation is tightened for as long as the gap is open.

    Returns
    -------
    Result
        Raises `InputError` for a bad option, and `TooLargeError` if no relaxation fits in memory.

    Examples
    --------
    >>> result = acopf.solve(acopf.read("case5_pjm"))
    >>> result.status, round(result.upper_bound)
    ('optimal', 17552)
    """
    model, network = network, as_network(network)
    is_unfit = modelling.get("voltage_only") or modelling.get("formulation") == "real"
    if isinstance(model, Model) and (objective or start or is_unfit):
        raise InputError("A model takes no objective, start, voltage_only or real formulation.")
    settings = settings_for(gap, time_limit, threads, feasibility_tolerance)

    def run(
        network: Network,
        chosen: Modelling,
        search: Search,
        start: Start | None,
        listener: OnProgress,
    ) -> Result:
        front_end = GridFrontEnd(network, chosen, solver, settings, search, listener, start)
        front_end.is_refuted = solvers.is_refuted
        front_end.is_enough = solvers.is_enough
        search.run(front_end)
        return front_end.result()

    began, clock = time.monotonic(), Search(gap=gap, absolute_gap=0.0, time_limit=time_limit)
    solvers = Solvers(run, Modelling(**modelling), solver, settings, clock, on_progress)

    def minimize(own: Network, refute: Callable[[], bool] | None = None) -> Result:
        stated, solvers.refute = Restatement(own), refute
        listener, seconds = stated.listener(on_progress), solvers.seconds_left()
        found = minimize_by_steps(solvers, stated.network, seconds, stated.start(start), listener)
        solvers.refute = None
        return stated.result(found)

    def answer(own: Network) -> Result:
        posed, explanation = with_objective(own, objective), Explanation(solvers, own)
        tolerance = Tolerance(solvers, posed, float(feasibility_tolerance))

        def is_empty() -> bool:
            return tolerance.least_widening is not None or explanation.refute()

        # A conflict at the case's own loads says nothing of other load factors.
        is_case = not isinstance(model, Model)
        result = minimize(posed, is_empty if is_case and posed.objective != "loadability" else None)
        result = tolerance.reconsidered(explanation.settled(result), minimize)
        if result.status == "infeasible" and own.held_controls:
            solvers.announce("infeasible as set: freeing the case's automatic controls")
            return as_released(answer(released(own)), _RELEASED)
        return (
            explanation.added_to(result)
            if is_case and explain and result.status == "infeasible"
            else result
        )

    result = _doubted(network, answer(network))
    result = of_model(model, result) if isinstance(model, Model) else result
    return replace(result, seconds=time.monotonic() - began)


def as_released(result: Result, note: str) -> Result:
    proofs: dict[str, Any] = {
        name: replace(own, details={**own.details, "released": True})
        for name in ("certificate", "conflict_certificate", "shortfall_certificate")
        if (own := getattr(result, name))
    }
    return replace(result, **proofs, warnings=(*result.warnings, note))


def _doubted(network: Network, result: Result) -> Result:
    """No status claims what something that is not modelled could make false."""
    causes = " ".join(own.text for own in network.doubts if result.status in own.statuses)
    if not causes:
        return result
    reason = f"it is {result.status} as modelled, but may not be so in truth. {causes[:-1]}"
    if result.status == "optimal":
        return replace(result, status="bound", reason=reason)
    return replace(result, status="no_bound", reason=reason, certificate=None)


def settings_for(
    gap: float, time_limit: float, threads: int | None, feasibility_tolerance: float
) -> Settings:
    """Raises `InputError` for a bad option."""
    if not 0 <= gap < math.inf:
        raise InputError(f"The gap must be a percentage of at least 0, not {gap}.")
    if not (isinstance(feasibility_tolerance, Real) and 0 <= feasibility_tolerance < 0.5):
        raise InputError(
            f"The feasibility tolerance must be from 0 to under 0.5, not {feasibility_tolerance!r}."
        )
    # A thirtieth of the target, and never so loose that it shows in the third decimal.
    tolerance = min(max(gap / 100 / 30, 1e-8), 5e-6)
    return Settings(tolerance=tolerance, time_limit=time_limit, threads=threads)
