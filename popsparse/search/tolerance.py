"""Verdicts to the feasibility tolerance. A problem that is empty by less is solved as widened."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from popsparse.algebra.polynomials import Polynomials
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.proof import Proof
from popsparse.certificate.verification import Certifier
from popsparse.certificate.widening import Widening
from popsparse.local.descent import Descent
from popsparse.local.judge import Judge
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.allowance import Allowance
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.errors import InputError
from popsparse.search.loop import INTERRUPTED, Search
from popsparse.search.options import Options
from popsparse.search.result import Result
from popsparse.search.solving import solve, widened
from popsparse.search.tree.checkpoint import stored_start

_SHARES = (0.9, 0.25, 0.05, 0.005, 0.0005)
"""Of the tolerance. The last is that to which points are polished anyway."""
_SLACK = 1e-13
"""Of a row's terms: a miss that only the rounding of its value explains."""


def solve_to_tolerance(user: UserProblem, options: Options, search: Search) -> Result:
    if not (tolerance := options.feasibility_tolerance):
        return solve(user, options, search, stored_start(options, user) or ())
    allowance, first = Allowance(user, tolerance), stored_start(options, user)
    if first is None:
        first = (rounding,) if (rounding := allowance.for_rounding()) else ()
    result = solve(user, options, search, first)
    is_empty = result.status == "infeasible"
    # A problem that is only just empty may allow neither a point nor a proof.
    is_early = search.stopped not in (None, INTERRUPTED) and search.seconds() < options.budget / 2
    is_in_doubt = not result.minimizers and options.order is None and user.problem.constraints
    if not (is_empty or (is_early and is_in_doubt)):
        return result
    if is_empty and (proved := _proved_again(user, result, allowance.at(1, as_radii=True))):
        return proved

    def again(widening: Widening, own: Options) -> Result:
        left = 0.0 if search.stopped == INTERRUPTED else search.seconds_left()
        own = own if own.time_limit is None and left else replace(own, time_limit=left)
        found = solve(user, own, later := own.new_search(), (widening,))
        search.stopped = later.stopped
        return found

    if options.on_progress:
        options.on_progress(f"no exact point: looking for one within {tolerance:g}")
    rough = replace(options, wants_any_point=True, checkpoint=None, on_progress=None)
    widest = again(allowance.at(1), rough)
    if widest.status == "infeasible":
        return widest
    if not (widest.minimizers or is_empty):
        return result
    if not widest.minimizers:
        known = f"No point meets the constraints exactly, but one may to within {tolerance:g}."
        return replace(widest, reason=f"{known} {widest.reason}")
    if options.wants_any_point:
        return widest
    share, start = _least_share(user, allowance, widest._points[0], search)
    result = again(allowance.at(share), replace(options, first_point=start))
    if result.status == "infeasible":  # Its point was feasible only to the last digits.
        return again(allowance.at(1), replace(options, first_point=start))
    return result


def _proved_again(user: UserProblem, result: Result, widening: Widening) -> Result | None:
    """With the same proof for the widened problem, which spares a second search."""
    stored = result.certificate and result.certificate._proof
    assert stored
    steps = [step for step in stored.steps if not isinstance(step, Widening)]
    proof = Proof((widening, *steps), stored.conclusion)
    with suppress(MismatchError, InputError):
        if proof.proved_bound(user.problem) == math.inf:
            return replace(result, certificate=Certifier(user)(proof, math.inf))
    return None


def _least_share(
    user: UserProblem, allowance: Allowance, point: Complexes, search: Search
) -> tuple[float, Complexes]:
    """A share of the tolerance that leaves some room around a point, and that point."""
    least = 1.0
    for share in _SHARES:
        if not search.seconds_left() or search.stopped == INTERRUPTED:
            break
        own = widened(user, allowance.at(share))
        own.problem.objective = Polynomials.constants(0)
        descent, judge = Descent(own.problem, point.real), Judge(own)
        end = judge.nearest_allowed(descent(point, search.seconds_left(), warm=True))
        if not (np.isfinite(end).all() and descent.violation(end) <= _SLACK):
            break
        least, point = min(2 * share, (1 + share) / 2), end
    return least, point
