"""A problem together with the steps that led to it from the user's."""

from dataclasses import dataclass, replace

from popsparse.certificate.steps import Step, apply_all, to_original
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Complexes


class EmptyError(Exception):
    """These steps leave no point, which is itself a proof."""

    def __init__(self, steps: tuple[Step, ...]) -> None:
        self.steps = steps


@dataclass(frozen=True, eq=False)
class Transformed:
    problem: Problem
    steps: tuple[Step, ...] = ()
    reduced: Problem | None = None
    """The result of the first step, if that is presolve's elimination."""

    def then(self, *steps: Step) -> "Transformed":
        """Raises `EmptyError`."""
        return self._with(steps, apply_all(steps, self.problem))

    def after(self, step: Step, problem: Problem | None) -> "Transformed":
        """As `then`, where the checker's own code has just worked out the result."""
        return self._with((step,), problem)

    def _with(self, steps: tuple[Step, ...], problem: Problem | None) -> "Transformed":
        if problem is None:
            raise EmptyError((*self.steps, *steps))
        return replace(self, problem=problem, steps=(*self.steps, *steps))

    def to_user(self, points: Complexes) -> Complexes:
        return to_original(self.steps, points)

    def from_user(self, point: Complexes) -> Complexes:
        for step in self.steps:
            point = step.to_new(point)
        return point
