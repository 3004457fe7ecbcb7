"""A solve as AMPL, JuMP and Pyomo ask for it: from STUB.nl to STUB.sol."""

import os
from importlib.metadata import version
from typing import Unpack

from popsparse.interfaces.api import solve_file
from popsparse.interfaces.endings import Ending, bound_and_value, ending_of, summary
from popsparse.io.sol import read_header, write_solution
from popsparse.runtime.errors import InputError
from popsparse.search.options import Keywords, Options
from popsparse.search.result import Result

_CODES = {
    Ending.OPTIMAL: 0,
    Ending.INFEASIBLE: 200,
    Ending.UNBOUNDED: 300,
    Ending.OPEN: 400,
    Ending.INTERRUPTED: 401,
    Ending.TIME_LIMIT: 402,
}
"""AMPL's solve_result_num. Those from 100 to 199 are not used: Pyomo and JuMP call them solved."""
_WITHOUT_A_POINT = {300: 350, 400: 470, 401: 471, 402: 472}
_FAILURE = 500


def problem_path(stub: str) -> str:
    """AMPL gives the stub, and JuMP and Pyomo the whole name."""
    return stub if stub.endswith(".nl") and not os.path.isfile(f"{stub}.nl") else f"{stub}.nl"


def solution_path(stub: str) -> str:
    return problem_path(stub).removesuffix(".nl") + ".sol"


def solve_stub(stub: str, **options: Unpack[Keywords]) -> tuple[Result | None, list[str]]:
    """The result and the message. A model that is refused has no result, but a .sol file too."""
    Options(**options)
    path, name = problem_path(stub), f"popsparse {version('popsparse')}"
    header, target = read_header(path), solution_path(stub)
    try:
        result = solve_file(path, **options)
    except InputError as error:
        message = [f"{name}: failure", str(error)]
        write_solution(target, header, message, _FAILURE)
        return None, message
    (first, *others), code = summary(result), _CODES[ending_of(result)]
    values = list(result.minimizers[0].values()) if result.minimizers else []
    if not result.minimizers:
        code = _WITHOUT_A_POINT.get(code, code)
    message = [f"{name}: {first}", *others]
    write_solution(
        target, header, message, code, values, bound_and_value(result)[0], result.duals or ()
    )
    return result, message
