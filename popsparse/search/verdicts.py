"""From a finished search to its status, in the user's own terms."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from popsparse.model.statement import UserProblem
from popsparse.runtime.arrays import Complexes
from popsparse.search.hierarchy import Search
from popsparse.search.result import Result, Status


def conclude(search: Search, began: float) -> Result:
    model, primal = search.model, search.primal
    best = search.best() if search.attempts else None
    result = partial(Result, seconds=time.monotonic() - began, _model=model, _attempt=best)
    empty = partial(result, lower_bound=None, upper_bound=None, gap_percent=None, minimizers=[])
    if search.infeasible or best is None:
        cause = "No point satisfies all the constraints."
        return empty(status="infeasible", reason=cause, certificate=search.infeasible)
    if search.ray is not None:
        return empty(status="no_bound", reason=_unbounded(model, search.ray), certificate=None)

    bound = best.bound if math.isfinite(best.bound) else None
    cost = primal.best.cost if primal.best else None
    status, reason = _status(search)
    lower, upper = (_negated(cost), _negated(bound)) if model.maximize else (bound, cost)
    return result(
        status=status,
        reason=reason,
        lower_bound=lower,
        upper_bound=upper,
        gap_percent=None if bound is None or cost is None else primal.gap_percent(bound),
        minimizers=[_named(model, model.offset + point.values) for point in primal.best_points()],
        certificate=None if bound is None else best.certificate,
    )


def _status(search: Search) -> tuple[Status, str | None]:
    bound, point = search.best().bound, search.primal.best
    if search.is_closed():
        return "optimal", None
    if bound == math.inf:
        return "no_bound", "The problem appears to be infeasible, but that could not be proved."
    if bound == -math.inf:
        cause = "No relaxation gave a finite bound that can be trusted"
        if any(map(search.is_refuted, search.attempts)):
            cause = "A feasible point beat the numerical bound, which was therefore withdrawn"
        possible = "unbounded" if point else "infeasible or unbounded"
        advice = f"The problem may be {possible}; with bounds on all variables there is an answer."
        return "no_bound", f"{cause}, and {search.stopped}. {advice}"
    if point is None:
        return "bound", f"No feasible point was found, and {search.stopped}."
    if point.cost < bound:
        return "bound", "The best point beats the proved bound, so it is feasible only to rounding."
    return "bound", f"The gap is still open, and {search.stopped}."


def _unbounded(model: UserProblem, ray: Complexes) -> str:
    moving = np.flatnonzero(ray).tolist()
    steps = [f"{model.keys[i]}: {ray[i] if ray[i].imag else ray[i].real:g}" for i in moving[:6]]
    return (
        f"The problem is unbounded: its objective {'rises' if model.maximize else 'falls'} "
        f"without limit in the direction ({', '.join(steps + ['...'] * (len(moving) > 6))})."
    )


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def _named(model: UserProblem, values: Complexes) -> dict[Any, Any]:
    entries = zip(model.keys, values.tolist(), model.problem.variables.is_complex, strict=True)
    return {key: value if is_complex else value.real for key, value, is_complex in entries}
