"""From a user's problem through the search to its status, in the user's own terms."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from popsparse.certificate.defined_bounds import DefinedBounds
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.proof import Proof, TermByTerm, limited
from popsparse.certificate.steps import Step
from popsparse.certificate.verification import Certifier
from popsparse.certificate.widening import Widening
from popsparse.model.problem import Problem
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.allowance import amount_of
from popsparse.presolve.scaling import size_on_box
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.relaxation.placement import least_order
from popsparse.relaxation.symmetry.given import given_permutations
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.clock import OutOfTimeError
from popsparse.runtime.errors import TooLargeError
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.denominators import with_defined_bounds
from popsparse.search.log import gap_percent
from popsparse.search.loop import INTERRUPTED, TIME_LIMIT, Search
from popsparse.search.options import Options
from popsparse.search.result import Result, Status
from popsparse.search.scheduler import Scheduler
from popsparse.search.tree.checkpoint import stored_root

_ABSOLUTE_GAP = 1e-6
_ROUGH_GAP, _ROUGH_SHARE = 50.0, 0.01
"""Of an auxiliary problem: its gap in percent, and its share of the usual absolute gap."""
_INFEASIBLE = "No point satisfies all the constraints."


def solve(
    user: UserProblem, options: Options, search: Search, first: tuple[Step, ...] = ()
) -> Result:
    """`first` may hold a widening, and then the boxes of the added variables."""
    if not isinstance(options.symmetry, bool):
        given = tuple(given_permutations(user, options.symmetry))
        options = replace(options, symmetry=True, permutations=given)
    own, amount = user, 0.0
    for step in first:
        if isinstance(step, Widening):
            own, amount = widened(own, step), amount_of(step, own)
        else:
            own = replace(own, problem=step.apply(own.problem) or own.problem)
    if user.problem._definitions and not any(isinstance(step, DefinedBounds) for step in first):
        step, boxed = with_defined_bounds(own, search, partial(_solve_auxiliary, options))
        own, first = replace(own, problem=boxed), (*first, step)
    result = _solve(own, options, search, (user, first))
    result = replace(result, widening=0.0 if result.status == "infeasible" else amount)
    if not (first and result.certificate and (proof := result.certificate._proof)):
        return result
    whole = Proof((*first, *proof.steps), proof.conclusion)
    return replace(result, certificate=Certifier(user)(whole, result.certificate.bound))


def widened(user: UserProblem, step: Widening) -> UserProblem:
    own = user.given
    given = replace(own, lower=np.fmin(own.lower, step.lower), upper=np.fmax(own.upper, step.upper))
    return replace(user, problem=step.apply(user.problem), given=given)


def _solve_auxiliary(
    options: Options, problem: Problem, order: int | None, seconds: float
) -> Result | None:
    """Only the sign and the size of the bound matter. None if it is too large."""
    rough = Options(order=order, gap=_ROUGH_GAP, is_auxiliary=True, methods=options.methods)
    rough = replace(rough, time_limit=seconds, solver=options.solver, threads=options.threads)
    user = UserProblem(problem, tuple(range(len(problem.variables))), False, problem.variables)
    search = rough.new_search()
    try:
        result = _solve(user, rough, search)
    except TooLargeError:
        return None
    if search.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _solve(
    user: UserProblem,
    options: Options,
    search: Search,
    stated: tuple[UserProblem, tuple[Step, ...]] | None = None,
) -> Result:
    result = partial(Result, lower_bound=None, upper_bound=None, gap_percent=None, minimizers=[])
    result = partial(result, _user=user, _attempt=None, certificate=None, seconds=0.0)
    infeasible = partial(result, status="infeasible", reason=user.known_cause or _INFEASIBLE)
    try:
        stored = stored_root(options, user.problem, *stated) if stated else None
        root = stored or _presolved(user, options, search)
    except EmptyError as empty:
        proof = Proof(empty.steps, TermByTerm())
        return infeasible(certificate=Certifier(user)(proof, limited(math.inf, empty.steps)))

    context = Context(user, root, options, search, solve, partial(_solve_auxiliary, options))
    context.stated = stated or context.stated
    if options.wants_any_point:
        search.absolute_gap = 1e300
    elif options.absolute_gap is None:
        size = context.primal.size_on_box
        if any(isinstance(step, Widening) for step in context.stated[1]):
            # The box of a single point is then as wide as the widening, which is no scale.
            size = max(size, size_on_box(user.problem, np.ones(len(user.keys))))
        search.absolute_gap = _ABSOLUTE_GAP * min(1.0, size)
        search.absolute_gap *= _ROUGH_SHARE if options.is_auxiliary else 1
    scheduler = Scheduler(context, options.methods.plugins)
    with closing(context.crew):
        search.run(scheduler)
        has_another_way = any(plugin.is_exhaustive for plugin in scheduler.plugins())
        if scheduler.refusal and not (has_another_way or search.best_bound().certificate):
            raise scheduler.refusal
        scheduler.hand_in()

    best, cost = search.best_bound(), search.best_cost()
    known: dict[str, Any] = {"_attempt": _bounding(context), "history": context.history.ended()}
    shown = known["_attempt"]
    is_replaced = shown and any(isinstance(step, Elimination) for step in shown.steps)
    if is_replaced or (not shown and isinstance(best.source, str)):
        quiet = replace(options, on_progress=None, checkpoint=None, scheduler=None)
        known["_stated"] = partial(_stated_attempt, user, quiet, shown)
    if best.value == math.inf and best.certificate and cost == math.inf:
        return infeasible(certificate=best.certificate, **known)
    if context.ray is not None:
        return result(status="no_bound", reason=_unbounded(user, context.ray), **known)
    bound, value = (own if math.isfinite(own) else None for own in (best.value, cost))
    lower, upper = (_negated(value), _negated(bound)) if user.maximize else (bound, value)
    status, reason = _status(context)
    points = tuple(point.values for point in context.primal.best_points())
    return result(
        status=status,
        reason=reason,
        lower_bound=lower,
        upper_bound=upper,
        gap_percent=gap_percent(best.value, cost, search.absolute_gap),
        minimizers=[_named(user, point) for point in points],
        _points=points,
        certificate=None if bound is None else best.certificate,
        **known,
    )


def _presolved(user: UserProblem, options: Options, search: Search) -> Transformed:
    """Raises `EmptyError`. The time limit leaves the problem as far as it has come."""
    root = Transformed(user.problem)
    with suppress(OutOfTimeError), search._deadline():
        for presolver in options.methods.presolvers:
            root = presolver(root, options)
    return root


def _stated_attempt(user: UserProblem, options: Options, like: Attempt | None) -> Attempt | None:
    """The root's relaxation, with every variable and constraint that the user stated."""
    order = max(like.relaxation.order if like else 1, least_order(user.problem))
    options = replace(options, order=order, cuts=None, time_limit=None, branching=False)
    return _solve(user, options, options.new_search())._attempt


def _bounding(context: Context) -> Attempt | None:
    """The relaxation that gave the bound, or else the tightest one of the whole box."""
    source = context.search.best_bound().source
    if isinstance(source, Attempt):
        return source
    return max(reversed(context.attempts), key=lambda own: own.bound, default=None)


def _status(context: Context) -> tuple[Status, str | None]:
    search = context.search
    bound, cost = search.best_bound(), search.best_cost()
    if search.is_closed():
        return "optimal", None
    stopped = f"{search.stopped}.{_hints(context)}"
    if bound.certificate and cost < bound.value:
        assert context.primal.best
        if context.primal.best.is_exact:
            return "bound", "A feasible point beats the proved bound. Rely on neither: it is a bug."
        return "bound", "The best point beats the proved bound, so it is feasible only to rounding."
    if bound.value == math.inf:
        return "no_bound", "The problem appears to be infeasible, but that could not be proved."
    if bound.value == -math.inf:
        return "no_bound", _no_bound(context, stopped)
    if cost == math.inf:
        return "bound", f"No feasible point was found, and {stopped}"
    return "bound", f"The gap is still open, and {stopped}"


def _no_bound(context: Context, stopped: str) -> str:
    search, cost = context.search, context.search.best_cost()
    if context.distrust:
        cause = f"A far point may beat the numerical bound, as {context.distrust}. It was withdrawn"
    elif any(bound.value > cost for bound in search.bounds):
        cause = "A feasible point beat the numerical bound, which was therefore withdrawn"
    elif search.stopped == TIME_LIMIT or not context.attempts or _failures(context):
        return f"No relaxation gave a bound, and {stopped}"
    else:
        possible = "unbounded" if cost < math.inf else "infeasible or unbounded"
        cause = f"The problem may be {possible}: no relaxation gave a bound that can be trusted"
    advice = " With bounds on all variables there is an answer." * (not context.features.is_boxed)
    return f"{cause}, and {stopped}{advice}"


def _failures(context: Context) -> list[str]:
    solutions = (attempt.solution for attempt in context.attempts if attempt.solution)
    return [solution.failure for solution in solutions if solution.failure]


def _hints(context: Context) -> str:
    hints = [f" The solver failed: {failure}" for failure in _failures(context)[:1]]
    if not all(attempt.is_own for attempt in context.attempts):
        hints.append(" The checker could not confirm how the strategy rewrote the problem.")
    is_users = context.options.sparsity not in ("chordal", "dense", "minimal")
    if is_users and context.attempts and not context.attempts[0].relaxation.running_intersection:
        hints.append(
            " The groups lack the running intersection property, so no order may close the gap;"
            " chordal_cliques extends them to groups that have it."
        )
    return "".join(hints)


def _unbounded(user: UserProblem, ray: Complexes) -> str:
    moving = np.flatnonzero(ray[: user.stated_count]).tolist()
    steps = [f"{user.keys[i]}: {ray[i] if ray[i].imag else ray[i].real:g}" for i in moving[:6]]
    return (
        f"The problem is unbounded: its objective {'rises' if user.maximize else 'falls'} "
        f"without limit in the direction ({', '.join(steps + ['...'] * (len(moving) > 6))})."
    )


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def _named(user: UserProblem, values: Complexes) -> dict[Any, Any]:
    keys = user.keys[: user.stated_count]
    entries = zip(keys, values.tolist(), user.given.is_complex, strict=False)
    return {key: value if is_complex else value.real for key, value, is_complex in entries}
