"""The adapter for solvers whose input CVXPY writes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from threadpoolctl import threadpool_limits

from popsparse.runtime.clock import now
from popsparse.sdp.conic import ConicProgram
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.external.adapter import Adapter, Answer
from popsparse.sdp.solvers.external.silence import silenced

if TYPE_CHECKING:
    from popsparse.sdp.forms import Form

_OF_THE_DUAL: dict[Outcome, Outcome] = {"infeasible": "diverged", "diverged": "infeasible"}


class Compiled(NamedTuple):
    """A problem that CVXPY has put in a solver's format."""

    problem: Any
    data: dict[str, Any]
    chain: Any
    inverse_data: Any

    def solve(self, **options: Any) -> Any:
        """The solver's own result."""
        return self.chain.solve_via_data(self.problem, self.data, solver_opts=options)

    def invert(self, result: Any) -> Any:
        """CVXPY's solution, from the solver's result."""
        return self.chain.invert(result, self.inverse_data)


class Reply(NamedTuple):
    solution: Any
    """CVXPY's. It holds the last iterate, whatever the outcome, if the solver gives that out."""
    outcome: Outcome
    """The solver's claim about the CVXPY problem, where "diverged" stands for unbounded."""
    iterations: int
    seconds: float
    """In the solver itself."""


@dataclass(frozen=True, kw_only=True)
class CvxpyAdapter(Adapter):
    """Its `name` is CVXPY's name for the solver."""

    form: "Form"
    batched: bool = False
    """Whether CVXPY can pass it several matrices in one constraint."""
    run: Callable[[Compiled, Settings], Reply]

    def solve(self, program: ConicProgram, settings: Settings) -> Answer:
        from popsparse.sdp.forms import FORMS

        deadline = now() + settings.time_limit
        with silenced():
            model = FORMS[self.form](program, self.batched)
            formatted = model.problem.get_problem_data(
                self.name, canon_backend="SCIPY", solver_opts={}
            )
            settings = replace(settings, time_limit=max(deadline - now(), 1e-3))
            with threadpool_limits(settings.threads):
                reply = self.run(Compiled(model.problem, *formatted), settings)
        point = None
        if reply.solution.primal_vars and reply.solution.dual_vars:
            model.problem.unpack(reply.solution)
            point = model.point()
        swap = _OF_THE_DUAL if self.form == "sos" else {}
        outcome = swap.get(reply.outcome, reply.outcome)
        return Answer(point, outcome, reply.iterations, reply.seconds)
