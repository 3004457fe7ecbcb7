"""Writing problem files."""

from typing import Any, Unpack

from popsparse.interfaces.arguments import Domains, Path, is_file
from popsparse.io import pip_writer
from popsparse.io.poema import write_statement
from popsparse.io.reading import read_statement
from popsparse.runtime.errors import InputError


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
        What to optimize, in sympy or as text, or any file that `solve_file` reads, which is
        then converted.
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
    if is_file(objective, [constraints, *domains.values(), [maximize] * maximize]):
        if maximize or domains or not isinstance(constraints, list | tuple) or constraints:
            raise InputError("A file holds its own sense, constraints and bounds; give no others.")
        statement = read_statement(objective)
    else:
        from popsparse.model.relations import from_sympy

        statement = from_sympy(objective, constraints, maximize, **domains)
    pip_writer.write_statement(path, statement)
