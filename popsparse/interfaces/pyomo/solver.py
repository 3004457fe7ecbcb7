"""The object that `SolverFactory("popsparse")` returns."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, TextIO

from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import (
    OptSolver,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from popsparse.certificate import verification
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.interfaces.api import _solve
from popsparse.interfaces.endings import Ending, ending_of, summary
from popsparse.interfaces.pyomo.model import ModelReader
from popsparse.model.user_problem import user_problem
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import write_atomically
from popsparse.search.options import Keywords, Options
from popsparse.search.result import Result

_CONDITIONS = {
    Ending.OPTIMAL: TerminationCondition.optimal,
    Ending.INFEASIBLE: TerminationCondition.infeasible,
    Ending.UNBOUNDED: TerminationCondition.unbounded,
    Ending.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Ending.INTERRUPTED: TerminationCondition.userInterrupt,
    Ending.OPEN: TerminationCondition.feasible,
}
_WITHOUT_EFFECT = {
    *("keepfiles", "symbolic_solver_labels", "io_options", "file_determinism", "solnfile"),
    *("warmstart", "suffixes", "report_timing", "skip_trivial_constraints"),
}
"""Scripts pass these to any solver. We write no problem file, and always take the start."""


class PopsparseSolver(OptSolver):  # type: ignore[misc]
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "popsparse", **keywords})
        for kind in (
            "linear",
            "integer",
            "quadratic_objective",
            "quadratic_constraint",
            "sos1",
            "sos2",
        ):
            self._capabilities[kind] = True

    def _get_version(self) -> tuple[int, ...]:
        parts = [int(part) for part in version("popsparse").split(".") if part.isdigit()]
        return (*parts, 0, 0, 0)[:4]

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        tee: bool = False,
        logfile: str | None = None,
        load_solutions: bool = True,
        select: int = 0,
        **others: Any,
    ) -> Any:
        """Returns Pyomo's `SolverResults`, whose attribute `popsparse` is our own `Result`."""
        for name in sorted(others.keys() - _WITHOUT_EFFECT):
            raise InputError(f"solve has no keyword {name!r}; a solver's options go in options=.")
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        given |= {} if timelimit is None else {"time_limit": timelimit}
        reader, result, log = solved(model, given, [sys.stdout] if tee else [])
        if logfile is not None:
            write_atomically(logfile, log.encode())
        results = _results(model, reader, result)
        if load_solutions and result.minimizers:
            # Only a whole model has a store of solutions, and a block can be solved too.
            store = model.solutions if hasattr(model, "solutions") else ModelSolutions(model)
            store.load_from(results, select=select)
            results.solution.clear()
        return results

    def verify(self, certificate: Certificate | str | os.PathLike[str], model: Any) -> Verdict:
        """As `popsparse.verify`, against the model as it is now."""
        if isinstance(certificate, str | os.PathLike):
            certificate = Certificate.load(certificate)
        if not isinstance(certificate, Certificate):
            raise InputError(f"certificate must be a Certificate or a path, not {certificate!r}.")
        statement = ModelReader(model).statement
        return verification.check(statement, statement.maximize, certificate)


def solved(
    model: Any, options: dict[str, Any], streams: Sequence[TextIO]
) -> tuple[ModelReader, Result, str]:
    """With the log, which also goes to these streams."""
    for name in sorted(options.keys() - Keywords.__annotations__):
        known = ", ".join(Keywords.__annotations__)
        raise InputError(f"There is no option {name!r}. The options are {known}.")
    log: list[str] = []

    def note(line: str) -> None:
        log.append(f"{line}\n")
        for stream in streams:
            print(line, file=stream, flush=True)

    def report(line: str) -> None:
        note(line)
        if options.get("on_progress"):
            options["on_progress"](line)

    settings, reader = replace(Options(**options), on_progress=report), ModelReader(model)
    result = _solve(lambda: user_problem(reader.statement), settings)
    note(repr(result))
    return reader, result, "".join(log)


def imports_duals(model: Any) -> bool:
    return any(name == "dual" for name, _ in active_import_suffix_generator(model))


def _results(model: Any, reader: ModelReader, result: Result) -> Any:
    results = SolverResults()
    # A declared field would be written out with the others, and YAML and JSON cannot hold it.
    vars(results)["popsparse"] = result
    _describe_problem(results.problem, reader, result)
    results.problem.name = model.name
    solver = results.solver
    solver.name, solver.wallclock_time = "popsparse", result.seconds
    solver.message = solver.termination_message = "; ".join(summary(result))
    solver.status, solver.termination_condition = _statuses(result)
    results._smap_id, results._smap = None, SymbolMap()
    results._smap.addSymbols(zip(reader.variables, reader.statement.keys, strict=False))
    for point in result.minimizers:
        solution = results.solution.add()
        if point is result.minimizers[0] and imports_duals(model) and result.duals:
            names = [f"constraint {k}" for k in range(len(reader.constraints))]
            results._smap.addSymbols(zip(reader.constraints, names, strict=True))
            solution.constraint.update(
                zip(names, ({"Dual": own} for own in result.duals), strict=True)
            )
        is_optimal = result.status == "optimal"
        solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
        solution.gap = results.problem.upper_bound - results.problem.lower_bound
        solution.variable.update((name, {"Value": value}) for name, value in point.items())
    return results


def _describe_problem(problem: Any, reader: ModelReader, result: Result) -> None:
    variables = [own for own in reader.variables if not own.is_logical_type()]
    problem.sense = maximize if reader.statement.maximize else minimize
    problem.lower_bound = -math.inf if result.lower_bound is None else result.lower_bound
    problem.upper_bound = math.inf if result.upper_bound is None else result.upper_bound
    problem.number_of_objectives = int(reader.objective is not None)
    problem.number_of_constraints = len(reader.constraints)
    problem.number_of_variables = len(variables)
    problem.number_of_binary_variables = sum(own.is_binary() for own in variables)
    problem.number_of_integer_variables = sum(own.is_integer() for own in variables)
    problem.number_of_continuous_variables = sum(own.is_continuous() for own in variables)


def _statuses(result: Result) -> tuple[Any, Any]:
    condition = _CONDITIONS[ending_of(result)]
    if result.minimizers:
        return TerminationCondition.to_solver_status(condition), condition
    if condition == TerminationCondition.feasible:
        condition = TerminationCondition.noSolution
    # With "ok", a script would go on to read values that were never loaded.
    is_aborted = condition == TerminationCondition.userInterrupt
    return SolverStatus.aborted if is_aborted else SolverStatus.warning, condition
