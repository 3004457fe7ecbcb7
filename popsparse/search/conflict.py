"""Which constraints cannot hold together."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from popsparse.model.problem import Problem
from popsparse.model.selection import labels_of, with_only
from popsparse.model.statement import Statement
from popsparse.model.user_problem import user_problem
from popsparse.runtime.clock import now
from popsparse.runtime.errors import InputError
from popsparse.runtime.machine import blas_threads
from popsparse.search.loop import INTERRUPTED, Search
from popsparse.search.options import Options
from popsparse.search.result import Conflict, Result
from popsparse.search.tolerance import solve_to_tolerance

Item = TypeVar("Item")
_LEAST_SECONDS, _MULTIPLE = 10.0, 5.0
"""The search for the conflict may take so long, or so many times as long as the first proof."""
_FEW = 8
_OF_THE_TIME = 0.1
"""For one trial, since a point of a feasible subset can be as hard to find as any."""


def shrink_conflict(
    items: Sequence[Item],
    is_conflict: Callable[[list[Item]], bool],
    seconds_left: Callable[[], float],
) -> list[Item]:
    """Drop each item that a conflict can do without, for as long as there is time.

    Parameters
    ----------
    items : sequence
        Constraints of any type that cannot hold together. The least likely should come first,
        as runs of needless ones are dropped at once.
    is_conflict : callable
        Whether it can be proved that a list of them cannot hold together.
    seconds_left : callable
        Asked before each trial.

    Returns
    -------
    list
        The last list that was a conflict.

    Examples
    --------
    >>> popsparse.shrink_conflict(range(100), lambda own: {7, 60} <= {*own}, lambda: 1.0)
    [7, 60]
    """
    kept, needed, step = list(items), 0, max(1, len(items) // 8)
    while needed < len(kept) and seconds_left() > 0:
        if is_conflict(rest := kept[:needed] + kept[needed + step :]):
            kept, step = rest, min(2 * step, max(1, len(rest) - needed))
        else:
            needed, step = needed + (step == 1), max(1, step // 4)
    return kept


def conflict_finder(result: Result, options: Options, search: Search) -> Callable[[], Conflict]:
    """It has the time that the search has left now, whenever it is called."""
    assert result._user.source is not None
    seconds = min(search.seconds_left(), max(_LEAST_SECONDS, _MULTIPLE * search.seconds()))
    seconds *= search.stopped != INTERRUPTED
    for_a_trial = max(_OF_THE_TIME * seconds, search.seconds())
    own = Options(feasibility_tolerance=options.feasibility_tolerance, solver=options.solver)
    own = replace(own, time_limit=for_a_trial, threads=1, wants_any_point=True)
    own = replace(own, methods=options.methods)
    return partial(_find_conflict, result._user.source, own, seconds)


def _find_conflict(source: Statement | Problem, options: Options, seconds: float) -> Conflict:
    """Ctrl-C and the time limit leave the smallest that has been proved."""
    conflict, is_minimal, ends_at = labels_of(source), True, now() + seconds

    def seconds_left() -> float:
        return ends_at - now()

    def is_conflict(labels: list[str | int], most_seconds: float) -> bool:
        nonlocal conflict, is_minimal
        own = replace(options, time_limit=max(0.0, min(most_seconds, seconds_left())))
        trial, found = own.new_search(), None
        with suppress(InputError), blas_threads(1):  # It is too large, or a denominator is 0.
            found = solve_to_tolerance(user_problem(with_only(source, labels)), own, trial)
        if trial.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        if found and found.status == "infeasible":
            conflict = labels
        elif most_seconds and not (found and found.minimizers):
            is_minimal = False
        return conflict is labels

    try:
        # Where presolve alone sees the conflict, most rows can go with no search at all.
        if len(conflict) > _FEW and seconds_left() > 0 and is_conflict(list(conflict), 0):
            shrink_conflict(conflict, partial(is_conflict, most_seconds=0), seconds_left)
        searched = partial(is_conflict, most_seconds=options.time_limit or 0)
        shrink_conflict(conflict, searched, seconds_left)
    except (KeyboardInterrupt, MemoryError):
        is_minimal = False
    return Conflict(conflict, is_minimal and seconds_left() > 0)
