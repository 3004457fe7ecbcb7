"""The solver of Pyomo's newer factory, that of `pyomo.contrib.solver`."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoSolutionError

from popsparse.interfaces.endings import Ending, bound_and_value, ending_of
from popsparse.interfaces.pyomo.model import ModelReader
from popsparse.interfaces.pyomo.solver import PopsparseSolver, imports_duals, solved
from popsparse.search.result import Result

_CONDITIONS = {
    Ending.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Ending.INFEASIBLE: TerminationCondition.provenInfeasible,
    Ending.UNBOUNDED: TerminationCondition.unbounded,
    Ending.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Ending.INTERRUPTED: TerminationCondition.interrupted,
    Ending.OPEN: TerminationCondition.unknown,
}
# Pyomo has renamed this class, and its `get_primals`.
_Base: Any = vars(solution_loader).get("SolutionLoader") or solution_loader.SolutionLoaderBase


class NewerSolver(SolverBase):  # type: ignore[misc]
    CONFIG, name = BranchAndBoundConfig(), "popsparse"
    verify = staticmethod(PopsparseSolver().verify)

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> Any:
        return PopsparseSolver().version()

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Returns Pyomo's `Results`, whose `extra_info.popsparse` is our own `Result`."""
        config, results = self.config(value=keywords, preserve_implicit=True), Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        gap = None if config.rel_gap is None else 100 * config.rel_gap
        named = {"time_limit": config.time_limit, "threads": config.threads, "gap": gap}
        named["absolute_gap"] = config.abs_gap
        given = {name: value for name, value in named.items() if value is not None}
        reader, result, log = solved(model, config.solver_options.value() | given, config.tee)

        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log
        results.timing_info.wall_time, results.extra_info.popsparse = result.seconds, result
        results.termination_condition = _CONDITIONS[ending_of(result)]
        results.solution_loader = loader = _Loader(model, reader, result)
        bound, results.incumbent_objective = bound_and_value(result)
        unknown = math.inf if reader.statement.maximize else -math.inf
        results.objective_bound = unknown if bound is None else bound
        if result.status == "optimal":
            results.solution_status = SolutionStatus.optimal
        elif config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError
        elif result.minimizers:
            results.solution_status = SolutionStatus.feasible
        if config.load_solutions:
            loader.load_vars()
            if imports_duals(model) and result.duals:
                model.dual.update(loader.get_duals())
        return results


class _Loader(_Base):  # type: ignore[misc]
    def __init__(self, model: Any, reader: ModelReader, result: Result) -> None:
        self._pyomo_model, self._reader, self._result = model, reader, result

    def get_number_of_solutions(self) -> int:
        return min(len(self._result.minimizers), 1)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self._result.minimizers:
            raise NoSolutionError
        point = self._result.minimizers[0].values()
        values = ComponentMap(zip(self._reader.variables, point, strict=True))
        if vars_to_load is None:
            return values
        return ComponentMap((own, values.get(own, own.value)) for own in vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._result.duals is None:
            raise NoDualsError
        duals = dict(zip(self._reader.constraints, self._result.duals, strict=True))
        return duals if cons_to_load is None else {own: duals[own] for own in cons_to_load}
