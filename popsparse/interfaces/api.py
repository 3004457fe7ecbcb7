"""The public functions of the optimizer. sympy is imported only for those who use it."""

import os
import time
from typing import Any, TypedDict, Unpack

from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.io import pip_writer
from popsparse.io.poema import write_statement
from popsparse.io.reading import read_statement
from popsparse.model.problem import Problem
from popsparse.model.statement import UserProblem, exact_model
from popsparse.runtime.errors import InputError
from popsparse.runtime.machine import blas_threads
from popsparse.search.hierarchy import Search
from popsparse.search.options import Keywords, Options
from popsparse.search.result import Result
from popsparse.search.verdicts import conclude

Path = str | os.PathLike[str]


class Domains(TypedDict, total=False):
    bounds: Any
    binary: Any
    spin: Any


class Arguments(Domains, Keywords):
    pass


def minimize(objective: Any, constraints: Any = (), **options: Unpack[Arguments]) -> Result:
    """Bound the global minimum of a polynomial, and find the points that reach it.

    objective: a sympy expression, or a whole `Problem`.
    constraints: relations (<=, >=, Eq), and symmetric matrices that must be semidefinite.
    bounds: {symbol: (lower, upper)}, or one pair for all real variables. None is no bound.
    binary, spin: the symbols that are 0 or 1, and those that are −1 or 1.
    order: that of the relaxation. By default it climbs until the gap closes, for up to a minute.
    sparsity: "chordal" (the default), "dense", lists of symbols, or a `Strategy`.
    term_sparsity, term_steps: "block" or "chordal" for smaller blocks, which more steps enlarge.
    gap: the gap in percent that counts as optimal, by default 0.001.
    solver, time_limit, threads: the SDP solver's name, seconds, and cores.
    on_progress: called with a line of text after each relaxation.
    """
    return _optimize(objective, constraints, False, dict(options))


def maximize(objective: Any, constraints: Any = (), **options: Unpack[Arguments]) -> Result:
    """As `minimize`. The relaxation then gives `upper_bound`, and the best point `lower_bound`."""
    return _optimize(objective, constraints, True, dict(options))


def solve_file(path: Path, **options: Unpack[Keywords]) -> Result:
    """Solve a POEMA JSON, PIP, LP, MPS, QPLIB or .nl file. The options are those of `minimize`."""
    began = time.monotonic()
    return _solve(_file_model(path), _options(dict(options)), began)


def write_poema(
    path: Path,
    objective: Any,
    constraints: Any = (),
    *,
    maximize: bool = False,
    **domains: Unpack[Domains],
) -> None:
    """Write a sympy problem in the POEMA JSON format, with its fractions rounded to doubles."""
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

    `problem` is a POEMA file, a `Problem`, or the objective, with the rest as in `minimize`.
    The verdict on a maximum has an `upper_bound`.
    """
    if not isinstance(certificate, Certificate | str | os.PathLike):
        raise InputError(f"certificate must be a Certificate or a path, not {certificate!r}.")
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    if isinstance(problem, str | os.PathLike):
        return verification.check(_file_model(problem), certificate)
    is_maximum = certificate.details.get("maximize") is True
    return verification.check(_model(problem, constraints, is_maximum, dict(domains)), certificate)


def _optimize(objective: Any, constraints: Any, maximize: bool, keywords: dict[str, Any]) -> Result:
    began = time.monotonic()
    domains = {name: keywords.pop(name) for name in Domains.__annotations__ if name in keywords}
    options = _options(keywords)
    return _solve(_model(objective, constraints, maximize, domains), options, began)


def _options(keywords: dict[str, Any]) -> Options:
    for name in keywords.keys() - Keywords.__annotations__:
        raise TypeError(f"There is no option {name!r}; help(popsparse.minimize) lists them.")
    return Options(**keywords)


def _model(
    objective: Any, constraints: Any, maximize: bool, domains: dict[str, Any]
) -> UserProblem:
    if isinstance(objective, Problem):
        if domains or not isinstance(constraints, list | tuple) or constraints:
            raise InputError("A Problem holds its own constraints and bounds; give no others.")
        return exact_model(objective, maximize)
    from popsparse.model.relations import from_sympy

    return exact_model(from_sympy(objective, constraints, maximize, **domains))


def _file_model(path: Path) -> UserProblem:
    return exact_model(read_statement(path))


def _solve(model: UserProblem, options: Options, began: float) -> Result:
    with blas_threads(1):
        search = Search(model, options, began)
        search.run()
        return conclude(search, began)
