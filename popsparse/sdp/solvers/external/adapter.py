"""What a back end says about its solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size

if TYPE_CHECKING:
    from popsparse.sdp.forms import Form

_CVXPY_BYTES = 100e6
"""Of its modules and its solvers' libraries."""


def base_bytes(size: Size, for_a_coefficient: float) -> float:
    """The relaxation, CVXPY, and the copies of the blocks' coefficients on the way to a solver."""
    # Fitted to grids: small blocks are nearly dense, and in large ones a moment has a few hundred.
    coefficients = min(size.block_entries_squared / 5, 270 * size.moments)
    return size.bytes + _CVXPY_BYTES + for_a_coefficient * coefficients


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
class Adapter:
    name: str
    """CVXPY's name for the solver."""
    form: "Form"
    batched: bool = False
    """Whether CVXPY can pass it several matrices in one constraint."""
    run: Callable[[Compiled, Settings], Reply]
    memory: Callable[[Size], float]
