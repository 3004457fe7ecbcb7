"""What a back end says about its solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from popsparse.runtime.errors import InputError
from popsparse.sdp.conic import ConicProgram
from popsparse.sdp.program import Outcome
from popsparse.sdp.reduction import PrimalDual
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size

_LIBRARY_BYTES = 100e6
"""Of CVXPY's modules and the solvers' libraries."""


def base_bytes(size: Size, for_a_coefficient: float) -> float:
    """The relaxation, the libraries, and the copies of the coefficients on the way to a solver."""
    # Fitted to grids: small blocks are nearly dense, and in large ones a moment has a few hundred.
    coefficients = min(size.block_entries_squared / 5, 270 * size.moments)
    return size.bytes + _LIBRARY_BYTES + for_a_coefficient * coefficients


class Answer(NamedTuple):
    point: PrimalDual | None
    """The last iterate, whatever the outcome, if the solver gives that out."""
    outcome: Outcome
    """The solver's claim about the conic program, where "diverged" stands for unbounded."""
    iterations: int = 0
    seconds: float = 0.0
    """In the solver itself."""
    failure: str | None = None
    """What the solver raised, or how its process ended."""


@dataclass(frozen=True, kw_only=True)
class Adapter(ABC):
    name: str
    memory: Callable[[Size], float]
    needs_a_process: bool = False
    """Whether it may hold the GIL for a whole solve, or has no time limit of its own."""

    @abstractmethod
    def solve(self, program: ConicProgram, settings: Settings) -> Answer: ...

    def answer(self, program: ConicProgram, settings: Settings) -> Answer:
        """As `solve`, with the solver's exception as a failure."""
        try:
            return self.solve(program, settings)
        except (KeyboardInterrupt, SystemExit, InputError):
            raise
        except BaseException as error:  # A panic in a Rust solver is no `Exception`.
            text = ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())]))
            return Answer(None, "stalled", failure=f"{self.name} raised {text}")
