"""A problem from the arguments of a call. sympy is imported only for those who use it."""

import os
from typing import Any, TypedDict

from popsparse.model.problem import Problem
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError

Path = str | os.PathLike[str]


class Domains(TypedDict, total=False):
    bounds: Any
    binary: Any
    spin: Any
    integer: Any


def source_of(
    objective: Any, constraints: Any, maximize: bool, domains: dict[str, Any]
) -> Statement | Problem:
    if isinstance(objective, Problem):
        given = [own for own in (constraints, *domains.values()) if own is not None]
        if not all(isinstance(own, list | tuple) and not own for own in given):
            raise InputError("A Problem holds its own constraints and bounds; give no others.")
        return objective
    from popsparse.model.relations import from_sympy

    return from_sympy(objective, constraints, maximize, **domains)
