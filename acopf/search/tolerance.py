"""Verdicts to the feasibility tolerance. A case that is infeasible by less is solved as widened."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from acopf.formulation.circuit import as_plain
from acopf.formulation.objectives import as_cost
from acopf.formulation.power_flow import limited_as
from acopf.formulation.verification import tied_to, to_tolerance, verify
from acopf.local import solve_local
from acopf.network.editing import widened
from acopf.network.network import Network
from acopf.search.result import Result
from acopf.search.solvers import Solvers

_SHARES = (0.9, 0.25, 0.05, 0.005)
"""Of the tolerance. The last is about that to which a dispatch is checked."""
_OF_THE_TIME = 0.15


class Tolerance:
    def __init__(self, solvers: Solvers, network: Network, tolerance: float) -> None:
        self._solvers, self._network, self._tolerance = solvers, network, tolerance

    @cached_property
    def least_widening(self) -> float | None:
        """One that leaves some room around a dispatch. None if a local search finds none."""
        least, solvers = None, self._solvers
        for share in _SHARES if self._tolerance else ():
            own = as_cost(widened(self._network, share * self._tolerance))
            own = as_plain(own, solvers.modelling.line_limits)
            seconds = _OF_THE_TIME * solvers.seconds_left()
            if not solve_local(limited_as(own, solvers.modelling), time_limit=seconds):
                break
            least = float(f"{min(2 * share, (1 + share) / 2) * self._tolerance:.3g}")
        return least

    def reconsidered(self, result: Result, solve: Callable[[Network], Result]) -> Result:
        """`result` is that of the case as it is given."""
        network, amount = self._network, self._tolerance
        # A dispatch that beats the bound meets the limits only to its last digits.
        if not amount or (result.dispatch and (result.gap_percent or 0) >= 0):
            return result
        if result.status == "infeasible" and result.certificate:
            proof = to_tolerance(result.certificate, amount)
            if verify(network, proof).infeasible:
                return replace(result, certificate=proof)
        least = None
        with suppress(KeyboardInterrupt):
            least = self.least_widening
        if least is None and result.status != "infeasible":
            return result
        amount = least or amount
        self._solvers.announce(f"no exact dispatch: widening the limits by {amount:g}")
        found = solve(widened(network, amount))
        proved = found.certificate and tied_to(network, found.certificate, widening=amount)
        if found.status == "infeasible":
            return replace(found, certificate=proved)
        cause = "meets" if result.status == "infeasible" else "was found that meets"
        note = f"No dispatch {cause} the limits exactly, so they were widened by {amount:g} p.u."
        return replace(found, certificate=proved, widening=amount, warnings=(*found.warnings, note))
