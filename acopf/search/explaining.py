"""Why a case is infeasible: the limits that conflict, and the least load to shed."""

from dataclasses import replace
from typing import Any

import numpy as np

from acopf.formulation.conflicts import Selection, all_limits, describe
from acopf.formulation.objectives import with_shedding
from acopf.formulation.omissions import angle_notes
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import limited_as
from acopf.formulation.verification import tied_to
from acopf.network.dispatch import Dispatch
from acopf.network.network import Network
from acopf.search.conflict import ConflictSearch
from acopf.search.result import Result, ShedLoad
from acopf.search.solvers import Solvers
from acopf.search.stepping import minimize_by_steps
from popsparse import Certificate, TooLargeError

_LEAST_SECONDS, _MULTIPLE = 60.0, 3.0
"""Shrinking the conflict and bounding the shortfall may each take so long, or so many times as
long as all before them."""
_REFUTING_SHARE = 0.3
_NOISE = 1e-6
"""In per unit: less than this is no shedding."""


class Explanation:
    def __init__(self, solvers: Solvers, network: Network) -> None:
        # The user's other choices need not suit a network with more generators.
        order, line_limits = solvers.modelling.order, solvers.modelling.line_limits
        modelling = Modelling(order=1 if order == 1 else None, line_limits=line_limits)
        self._first, self._network = solvers, network
        self._solvers = replace(solvers, modelling=modelling, refute=None)
        self._search = ConflictSearch(self._solvers, limited_as(network, modelling))

    def refute(self) -> bool:
        """Look for a conflict before it is known that there is one.

        Its relaxation is often small, so it may succeed where that of the whole network does not.
        """
        self._solvers.announce("no dispatch yet: looking for limits that conflict")
        self._search.find(_REFUTING_SHARE * self._solvers.seconds_left(), is_infeasible=False)
        if self._solvers.is_interrupted:
            raise KeyboardInterrupt
        return self._search.certificate is not None

    def settled(self, result: Result) -> Result:
        """As infeasible, if `refute` has proved that."""
        if not (proof := self._proof()) or result.dispatch or result.status == "infeasible":
            return result
        unknown: dict[str, Any] = dict.fromkeys(("reason", "lower_bound", "gap_percent"))
        warnings = self._network.warnings + angle_notes(self._search.network)
        result = replace(result, **unknown, loose_buses=(), loose_lines=(), warnings=warnings)
        return replace(result, status="infeasible", certificate=proof)

    def added_to(self, result: Result) -> Result:
        """Ctrl-C and the time limit leave what has been proved so far."""
        solvers, network, search, is_shrunk = self._solvers, self._network, self._search, False
        search.needs_higher_order = any(own.infeasible and own.order > 1 for own in result.rounds)
        solvers.is_interrupted |= self._first.is_interrupted
        is_late = False
        try:
            solvers.announce("infeasible: finding the limits that conflict")
            if not search.selection:
                search.find(solvers.seconds_left() / 2, is_infeasible=True)
                is_late = search.is_out_of_time
            patience = max(_LEAST_SECONDS, _MULTIPLE * solvers.clock.seconds())
            if search.selection:
                is_shrunk = search.shrink(min(patience, solvers.seconds_left() / 2))
            if solvers.seconds_left():
                solvers.announce("infeasible: finding the least load to shed")
                result = _with_shortfall(solvers, network, result, patience)
            else:
                result = _warned(result, "No time was left to find the least load to shed.")
        except KeyboardInterrupt:
            solvers.is_interrupted = True
        except (TooLargeError, MemoryError):
            result = _warned(result, "The search for the cause does not fit in memory.")

        if not search.selection:
            when = " in the time allowed" * is_late
            result = _warned(
                result, f"No smaller conflict was proved{when}, so it lists every limit."
            )
        elif not is_shrunk:
            result = _warned(result, "The conflict may hold needless limits, as time ran out.")
        whole = Selection(all_limits(search.network), range(len(network.buses)))
        limits, balanced = search.selection or whole
        return replace(
            result,
            conflict=describe(network, limits),
            conflict_buses=tuple(network.buses.number[list(balanced)].tolist()),
            conflict_certificate=self._proof(),
        )

    def _proof(self) -> Certificate | None:
        selection, proof = self._search.selection, self._search.certificate
        if not selection or not proof:
            return None
        return tied_to(self._network, proof, objective="cost", conflict=selection.to_details())


def _with_shortfall(solvers: Solvers, network: Network, result: Result, seconds: float) -> Result:
    shedding, ends_at = with_shedding(network), solvers.clock.seconds() + seconds
    found = minimize_by_steps(solvers, shedding, seconds)
    proof = found.certificate and tied_to(network, found.certificate, objective="shortfall")
    result = replace(result, shortfall_certificate=proof)
    if found.status == "infeasible":
        return _warned(
            result, "It is proved that no shedding of active load makes the case feasible."
        )
    if found.dispatch is None:
        is_late = solvers.clock.seconds() >= ends_at or not solvers.seconds_left()
        when = ", in the time allowed" * is_late
        result = _warned(
            result, f"No shedding of load was found that makes the case feasible{when}."
        )
    return replace(
        result,
        shortfall_mw=found.upper_bound,
        shortfall_lower_bound_mw=max(0.0, proof.bound) if proof else None,
        shortfall_buses=_shed_loads(network, found.dispatch) if found.dispatch else (),
    )


def _shed_loads(network: Network, dispatch: Dispatch) -> tuple[ShedLoad, ...]:
    first = len(network.generators)
    order = first + np.argsort(-dispatch.p_mw[first:], kind="stable")
    return tuple(
        ShedLoad(int(dispatch.generator_bus[k]), float(dispatch.p_mw[k]), float(dispatch.q_mvar[k]))
        for k in order
        if dispatch.p_mw[k] > _NOISE * network.base_mva
    )


def _warned(result: Result, warning: str) -> Result:
    return replace(result, warnings=(*result.warnings, warning))
