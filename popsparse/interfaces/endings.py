"""How a search ended, in the terms that modelling languages tell apart."""

from enum import Enum

from popsparse.runtime.printing import outward
from popsparse.search.loop import INTERRUPTED
from popsparse.search.result import Result


class Ending(Enum):
    OPTIMAL = "optimal solution"
    INFEASIBLE = "infeasible problem"
    UNBOUNDED = "unbounded problem"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"
    OPEN = "gap not closed"


_SIGNS = {
    "The problem is unbounded": Ending.UNBOUNDED,
    INTERRUPTED: Ending.INTERRUPTED,
    "the time limit": Ending.TIME_LIMIT,
}
"""What a result's reason says."""


def ending_of(result: Result) -> Ending:
    if result.status in ("optimal", "infeasible"):
        return Ending[result.status.upper()]
    return next((own for sign, own in _SIGNS.items() if sign in (result.reason or "")), Ending.OPEN)


def bound_and_value(result: Result) -> tuple[float | None, float | None]:
    """The relaxation's bound, and the objective at the best point."""
    bounds = result.lower_bound, result.upper_bound
    return bounds[::-1] if result._user.maximize else bounds


def summary(result: Result) -> list[str]:
    """The lines of a solver's message. JuMP looks for "time limit, feasible solution" in it."""
    ending, (bound, value) = ending_of(result), bound_and_value(result)
    lines = [ending.value]
    if ending in (Ending.TIME_LIMIT, Ending.INTERRUPTED, Ending.OPEN):
        lines[0] += ", feasible solution" if result.minimizers else ", no solution"
    if value is not None:
        lines[0] += f"; objective {value:.12g}"
    if bound is not None:
        side, name = (1, "upper") if result._user.maximize else (-1, "lower")
        proof = "certified" if result.certified else "numerical"
        lines.append(f"{name} bound {outward(bound, side, 12)} ({proof})")
    return lines + ([result.reason] if result.reason else [])
