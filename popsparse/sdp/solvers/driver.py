"""The loop of all our solvers: judge the iterate, report it, keep to the limits, and step."""

from typing import Protocol

import numpy as np

from popsparse.runtime.clock import now
from popsparse.sdp.program import Outcome
from popsparse.sdp.settings import Progress, Settings


class Iteration(Protocol):
    reserve: float
    """The time that must be left for another step, as a multiple of the last one's."""

    def judge(self) -> Outcome | None:
        """Take in the latest iterate. Returns the method's own reason to stop, if it has one."""

    def progress(self) -> Progress: ...

    def advance(self) -> None:
        """Raises `LinAlgError` if the method breaks down."""


def drive(method: Iteration, settings: Settings, deadline: float) -> Outcome:
    """However it ends, the method keeps its best bound."""
    began, reported = now(), -1
    try:
        while True:
            outcome, progress = method.judge(), method.progress()
            if settings.on_progress and progress.iteration > reported:
                reported = progress.iteration
                settings.on_progress(progress)
            if outcome or progress.bound >= settings.target:
                return outcome or "converged"
            if progress.iteration >= settings.max_iterations:
                return "iteration_limit"
            duration, began = now() - began, now()
            if began + method.reserve * duration >= deadline:
                return "time_limit"
            method.advance()
    except np.linalg.LinAlgError:
        return "stalled"
    except KeyboardInterrupt:
        return "interrupted"
