"""A problem from the arguments of a call. sympy is imported only for those who use it."""

import os
import re
from typing import Any, TypedDict

from popsparse.model.from_arrays import with_functions_stated
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError

Path = str | os.PathLike[str]


class Domains(TypedDict, total=False):
    bounds: Any
    binary: Any
    spin: Any
    integer: Any


def is_file(given: Any, others: Any) -> bool:
    """Whether the argument names a file, and not a formula. `others` are the constraints and
    domains that came with it."""
    if not isinstance(given, str):
        return isinstance(given, os.PathLike)
    if os.path.exists(given) or re.search(r"\.[a-zA-Z]\w+$", given):
        return True
    has_others = any(not isinstance(own, list | tuple | None) or own for own in others)
    return not has_others and not re.search(r"[+*^(|²³⁴√]", given)


def source_of(
    objective: Any, constraints: Any, maximize: bool, domains: dict[str, Any]
) -> Statement | Problem:
    if isinstance(objective, Problem):
        given = [own for own in (constraints, *domains.values()) if own is not None]
        if not all(isinstance(own, list | tuple) and not own for own in given):
            raise InputError("A Problem holds its own constraints and bounds; give no others.")
        return with_functions_stated(objective, maximize)
    from popsparse.model.relations import from_sympy

    return from_sympy(objective, constraints, maximize, **domains)
