"""The public functions of the optimizer."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Unpack

from popsparse.interfaces.arguments import Domains, Path, source_of
from popsparse.io.reading import read_statement
from popsparse.model.start import start_values
from popsparse.model.user_problem import UserProblem, user_problem
from popsparse.plugins.registry import methods
from popsparse.relaxation.reductions import TermSparsity
from popsparse.runtime.clock import OutOfTimeError, deadline_at, now
from popsparse.runtime.machine import blas_threads, no_cycle_collection, survivors_set_aside
from popsparse.search.conflict import conflict_finder
from popsparse.search.options import Keywords, Options
from popsparse.search.result import Result, unread
from popsparse.search.tolerance import solve_to_tolerance
from popsparse.search.tree.checkpoint import as_stored
from popsparse.sparsity.strategies import Strategy

_READING_SECONDS = 2.0
"""Reading may always take so long, so that a limit of 0 still gives the quickest bounds."""


def minimize(
    objective: Any,
    constraints: Any = (),
    *,
    bounds: Any = None,
    binary: Any = (),
    spin: Any = (),
    integer: Any = (),
    start: Any = None,
    order: int | None = None,
    cuts: bool | None = None,
    branching: bool = True,
    sparsity: str | Strategy | Sequence[Any] = "chordal",
    term_sparsity: TermSparsity = None,
    term_steps: int = 1,
    symmetry: bool | Sequence[Any] = True,
    gap: float = 1e-3,
    absolute_gap: float | None = None,
    feasibility_tolerance: float = 1e-6,
    solver: str = "native",
    time_limit: float | None = None,
    threads: int | None = None,
    checkpoint: Path | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[str], None] | None = None,
) -> Result:
    """Bound the global minimum of a polynomial, and find the points that reach it.

    Parameters
    ----------
    objective : sympy expression, str or Problem
        It may hold ratios, powers, Abs, Max, Min, Piecewise, exp, log, sin and the like, as the
        constraints may. Text is written as in "x^2 - 2x" and "0 <= x <= 3". A `Problem`
        holds its own constraints.
    constraints : list
        Relations with <=, >= or `sympy.Eq`, logic on them such as `sympy.Or`, and symmetric
        matrices that must be semidefinite.
    bounds : dict, pair or list of pairs, optional
        ``{symbol: (lower, upper)}``, one pair for all real variables, a pair of vectors, or a
        pair for each. Vectors and lists follow the order of the names. None is no bound.
    binary, spin : list of symbols
        Those that are 0 or 1, and those that are −1 or 1.
    integer : list of symbols
        Those that take whole values, as does a symbol made with ``integer=True``.
    start : dict or list, optional
        A point from which the search for feasible ones begins: ``{symbol: value}`` for some or
        all variables, or a value for each. It need not be feasible.
    order : int, optional
        That of the one relaxation to solve. By default the search goes on until the gap closes.
    cuts : bool, optional
        Whether to add products of linear constraints and triangle inequalities, where the moments
        violate them. By default they are added unless `order` is given.
    branching : bool
        With False the box is never split, so the bound is that of one relaxation.
    sparsity : "chordal", "minimal", "dense", list of lists of symbols, or Strategy
        The groups of variables.
    term_sparsity : "block" or "chordal", optional
        Splits the groups' matrices into smaller blocks.
    term_steps : int
        More steps of term sparsity give larger blocks and a tighter bound.
    symmetry : bool or list
        By default, permutations of the variables that change nothing are looked for, and split
        the blocks. A list gives them: lists of interchangeable variables, or dictionaries.
    gap : float
        The gap that counts as optimal, in percent of the best value.
    absolute_gap : float, optional
        A gap this small is optimal too. By default it is 1e-6, times the objective's variation
        over the box if that is under 1.
    feasibility_tolerance : float
        "infeasible" means that no point meets the constraints to within this. A problem that is
        empty by less is solved as widened. With 0 the data are taken as exact.
    solver : str
        The name of the semidefinite solver.
    time_limit : float, optional
        Seconds. With none, the first relaxation takes what it needs and the others end by 60 s.
    threads : int, optional
        By default every core.
    checkpoint : str or path-like, optional
        The tree and the best point are saved here as they grow, and resumed if it exists.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take subtrees.
    on_progress : callable, optional
        Called with each line of the log.

    Returns
    -------
    Result

    Examples
    --------
    >>> x, y = sp.symbols("x y")
    >>> result = popsparse.minimize(x * y, [x**2 + y**2 <= 2])
    >>> result.status, round(result.upper_bound, 6), len(result.minimizers)
    ('optimal', -1.0, 2)
    """
    return _optimize(dict(locals()), maximize=False)


def maximize(
    objective: Any,
    constraints: Any = (),
    *,
    bounds: Any = None,
    binary: Any = (),
    spin: Any = (),
    integer: Any = (),
    start: Any = None,
    order: int | None = None,
    cuts: bool | None = None,
    branching: bool = True,
    sparsity: str | Strategy | Sequence[Any] = "chordal",
    term_sparsity: TermSparsity = None,
    term_steps: int = 1,
    symmetry: bool | Sequence[Any] = True,
    gap: float = 1e-3,
    absolute_gap: float | None = None,
    feasibility_tolerance: float = 1e-6,
    solver: str = "native",
    time_limit: float | None = None,
    threads: int | None = None,
    checkpoint: Path | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[str], None] | None = None,
) -> Result:
    """Bound the global maximum of a polynomial, and find the points that reach it.

    Parameters
    ----------
    objective, constraints, bounds, binary, spin, integer
        The problem, as in `minimize`.
    start, feasibility_tolerance
        The points, as in `minimize`.
    order, cuts, sparsity, term_sparsity, term_steps, symmetry
        The relaxation, as in `minimize`.
    branching, gap, absolute_gap, solver, time_limit, threads, checkpoint, scheduler, on_progress
        The search, as in `minimize`.

    Returns
    -------
    Result
        The relaxation gives its `upper_bound`, and the best point its `lower_bound`.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> round(popsparse.maximize(x - x**2, bounds=(0, 1)).upper_bound, 6)
    0.25
    """
    return _optimize(dict(locals()), maximize=True)


def solve_file(path: Path, **options: Unpack[Keywords]) -> Result:
    """Solve the problem in a file.

    Parameters
    ----------
    path : str or path-like
        A POEMA JSON, PIP, LP, MPS, QPLIB or .nl file, which may be gzipped.
    **options
        The keywords of `minimize`, from `start` on.

    Returns
    -------
    Result

    Examples
    --------
    >>> import tempfile
    >>> x = sp.Symbol("x")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     popsparse.write_pip(f"{folder}/cubic.pip", x**3, bounds=(-2, 1))
    ...     popsparse.solve_file(f"{folder}/cubic.pip").upper_bound
    -8.0
    """
    for name in options.keys() - Keywords.__annotations__:
        raise TypeError(f"There is no option {name!r}; help(popsparse.minimize) lists them.")
    return _solve(lambda: user_problem(read_statement(path)), Options(**options))


def _optimize(keywords: dict[str, Any], *, maximize: bool) -> Result:
    objective, constraints = keywords.pop("objective"), keywords.pop("constraints")
    domains = {name: keywords.pop(name) for name in Domains.__annotations__}
    return _solve(
        lambda: user_problem(source_of(objective, constraints, maximize, domains), maximize),
        Options(**keywords),
    )


def _solve(read: Callable[[], UserProblem], options: Options) -> Result:
    """The clocks start before the input is read."""
    began, search = time.monotonic(), options.new_search()
    options = replace(options, methods=methods())
    with blas_threads(1), ExitStack() as stack:
        seconds = max(search.time_limit, _READING_SECONDS)
        try:
            with no_cycle_collection(), deadline_at(now() + seconds):
                user = as_stored(options, read())
                stack.enter_context(survivors_set_aside())
        except OutOfTimeError:
            return unread(time.monotonic() - began)
        options = replace(options, first_point=start_values(options.start, user), start=None)
        result = replace(solve_to_tolerance(user, options, search), _user=user)
        if result.status == "infeasible":
            result = replace(result, _find_conflict=conflict_finder(result, options, search))
    return replace(result, seconds=time.monotonic() - began)
