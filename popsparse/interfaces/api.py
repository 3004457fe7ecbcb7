"""The public functions of the optimizer. sympy is imported only for those who use it."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.io import pip_writer
from popsparse.io.poema import write_statement
from popsparse.io.reading import read_statement
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement
from popsparse.model.user_problem import UserProblem, user_problem
from popsparse.relaxation.reductions import TermSparsity
from popsparse.runtime.errors import InputError
from popsparse.runtime.machine import blas_threads
from popsparse.search.options import Keywords, Options
from popsparse.search.result import Result
from popsparse.search.solving import solve
from popsparse.sparsity.strategies import Strategy

Path = str | os.PathLike[str]


class Domains(TypedDict, total=False):
    bounds: Any
    binary: Any
    spin: Any
    integer: Any


def minimize(
    objective: Any,
    constraints: Any = (),
    *,
    bounds: Any = None,
    binary: Any = (),
    spin: Any = (),
    integer: Any = (),
    order: int | None = None,
    cuts: bool | None = None,
    sparsity: str | Strategy | Sequence[Any] = "chordal",
    term_sparsity: TermSparsity = None,
    term_steps: int = 1,
    gap: float = 1e-3,
    absolute_gap: float | None = None,
    solver: str = "native",
    time_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[str], None] | None = None,
) -> Result:
    """Bound the global minimum of a polynomial, and find the points that reach it.

    Parameters
    ----------
    objective : sympy expression or Problem
        A `Problem` holds its own constraints and bounds.
    constraints : list
        Relations with <=, >= or `sympy.Eq`, and symmetric matrices that must be semidefinite.
    bounds : dict, pair or list of pairs, optional
        ``{symbol: (lower, upper)}``, one pair for all real variables, a pair of vectors, or a
        pair for each. Vectors and lists follow the order of the names. None is no bound.
    binary, spin : list of symbols
        Those that are 0 or 1, and those that are −1 or 1.
    integer : list of symbols
        Those that take whole values, as does a symbol made with ``integer=True``.
    order : int, optional
        That of the one relaxation to solve. By default the search goes on until the gap closes.
    cuts : bool, optional
        Whether to add products of linear constraints and triangle inequalities, where the moments
        violate them. By default they are added unless `order` is given.
    sparsity : "chordal", "dense", list of lists of symbols, or Strategy
        The groups of variables.
    term_sparsity : "block" or "chordal", optional
        Splits the groups' matrices into smaller blocks.
    term_steps : int
        More steps of term sparsity give larger blocks and a tighter bound.
    gap : float
        The gap that counts as optimal, in percent of the best value.
    absolute_gap : float, optional
        A gap this small is optimal too. By default it is 1e-6, times the objective's variation
        over the box if that is under 1.
    solver : str
        The name of the semidefinite solver.
    time_limit : float, optional
        Seconds. With none, the first relaxation takes what it needs and the others end by 60 s.
    threads : int, optional
        By default every core.
    on_progress : callable, optional
        Called with a line of text after each round.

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
    order: int | None = None,
    cuts: bool | None = None,
    sparsity: str | Strategy | Sequence[Any] = "chordal",
    term_sparsity: TermSparsity = None,
    term_steps: int = 1,
    gap: float = 1e-3,
    absolute_gap: float | None = None,
    solver: str = "native",
    time_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[str], None] | None = None,
) -> Result:
    """Bound the global maximum of a polynomial, and find the points that reach it.

    Parameters
    ----------
    objective, constraints, bounds, binary, spin, integer
        The problem, as in `minimize`.
    order, sparsity, term_sparsity, term_steps
        The relaxation, as in `minimize`.
    gap, absolute_gap, solver, time_limit, threads, on_progress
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
        The keywords of `minimize`, from `order` on.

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


def write_poema(
    path: Path,
    objective: Any,
    constraints: Any = (),
    *,
    maximize: bool = False,
    **domains: Unpack[Domains],
) -> None:
    """Write a problem in the POEMA JSON format, with its fractions rounded to doubles.

    Parameters
    ----------
    path : str or path-like
        The file to write.
    objective, constraints, **domains
        As in `minimize`, but with no matrices and no complex variables.
    maximize : bool
        Whether the objective is to be maximized.

    Examples
    --------
    >>> import tempfile
    >>> x = sp.Symbol("x")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     popsparse.write_poema(f"{folder}/p.json", x, [x**2 <= 4], maximize=True)
    ...     round(popsparse.solve_file(f"{folder}/p.json").upper_bound, 6)
    2.0
    """
    from popsparse.model.relations import from_sympy

    write_statement(path, from_sympy(objective, constraints, maximize, **domains))


def write_pip(
    path: Path,
    objective: Any,
    constraints: Any = (),
    *,
    maximize: bool = False,
    **domains: Unpack[Domains],
) -> None:
    """Write a problem in the PIP format, which SCIP reads.

    Parameters
    ----------
    path : str or path
        The file to write. It is gzipped if its name ends in ``.gz``.
    objective : sympy expression, str or path
        What to optimize, or any file that `solve_file` reads, which is then converted.
    constraints, **domains
        As in `minimize`, but with no matrices and no complex variables.
    maximize : bool
        Whether the objective is to be maximized.

    Returns
    -------
    None
        A name that PIP cannot hold is changed, and a comment in the file says to what.
        A fraction that no short decimal holds is rounded to a double.

    Examples
    --------
    >>> import pathlib, tempfile, sympy, popsparse
    >>> x, y = sympy.symbols("x y")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cubic.pip")
    ...     popsparse.write_pip(path, x**2 * y, [x * y >= 1], bounds=(0, 2))
    ...     print(path.read_text(), end="")
    Minimize
     obj: +1 x^2 y
    Subject To
     c1: +1 x y >= 1
    Bounds
     0 <= x <= 2
     0 <= y <= 2
    End
    """
    if isinstance(objective, str | os.PathLike):
        if maximize or domains or not isinstance(constraints, list | tuple) or constraints:
            raise InputError("A file holds its own sense, constraints and bounds; give no others.")
        statement = read_statement(objective)
    else:
        from popsparse.model.relations import from_sympy

        statement = from_sympy(objective, constraints, maximize, **domains)
    pip_writer.write_statement(path, statement)


def verify(
    certificate: Certificate | Path, problem: Any, constraints: Any = (), **domains: Unpack[Domains]
) -> Verdict:
    """Check a certificate, or the file of one, without running any solver.

    Parameters
    ----------
    certificate : Certificate, str or path-like
    problem : sympy expression, Problem, str or path-like
        The objective, a whole problem, or a file that `solve_file` reads.
    constraints, **domains
        As they were given to `minimize` or `maximize`.

    Returns
    -------
    Verdict
        That on a maximum has an `upper_bound`.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> certificate = popsparse.minimize(x**2, bounds=(1, 2)).certificate
    >>> popsparse.verify(certificate, x**2, bounds=(1, 2)).valid
    True
    >>> popsparse.verify(certificate, x**2, bounds=(0, 2)).reason
    'the certificate is for another problem'
    """
    if not isinstance(certificate, Certificate | str | os.PathLike):
        raise InputError(f"certificate must be a Certificate or a path, not {certificate!r}.")
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    is_maximum = certificate.details.get("maximize") is True
    if isinstance(problem, str | os.PathLike):
        return verification.check(read_statement(problem), is_maximum, certificate)
    source = _source(problem, constraints, is_maximum, dict(domains))
    return verification.check(source, is_maximum, certificate)


def _optimize(keywords: dict[str, Any], *, maximize: bool) -> Result:
    objective, constraints = keywords.pop("objective"), keywords.pop("constraints")
    domains = {name: keywords.pop(name) for name in Domains.__annotations__}
    return _solve(
        lambda: user_problem(_source(objective, constraints, maximize, domains), maximize),
        Options(**keywords),
    )


def _source(
    objective: Any, constraints: Any, maximize: bool, domains: dict[str, Any]
) -> Statement | Problem:
    if isinstance(objective, Problem):
        given = [own for own in (constraints, *domains.values()) if own is not None]
        if not all(isinstance(own, list | tuple) and not own for own in given):
            raise InputError("A Problem holds its own constraints and bounds; give no others.")
        return objective
    from popsparse.model.relations import from_sympy

    return from_sympy(objective, constraints, maximize, **domains)


def _solve(read: Callable[[], UserProblem], options: Options) -> Result:
    """The clocks start before the input is read."""
    began, search = time.monotonic(), options.new_search()
    with blas_threads(1):
        return solve(read(), options, search, began)
