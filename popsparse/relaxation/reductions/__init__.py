"""Smaller blocks for the same groups.

A reduction only splits a block or takes members from it. What is left is a principal submatrix
of what was there, so no reduction can make a bound false.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from popsparse.model.problem import Problem
from popsparse.relaxation.assembly import GroupPlan
from popsparse.relaxation.frames import Frame
from popsparse.relaxation.local_problem import LocalProblem
from popsparse.relaxation.reductions.newton import prune_bases
from popsparse.relaxation.reductions.signs import split_by_signs
from popsparse.relaxation.reductions.support import Support
from popsparse.relaxation.reductions.terms import split_by_terms
from popsparse.runtime.errors import InputError

TermSparsity = Literal["block", "chordal"] | None


@dataclass(frozen=True)
class Reductions:
    sign_symmetry: bool = False
    newton_polytope: bool = False
    term_sparsity: TermSparsity = None
    term_steps: int = 1

    def __post_init__(self) -> None:
        if self.term_sparsity not in (None, "block", "chordal"):
            raise InputError(
                f"term_sparsity must be 'block', 'chordal' or None, not {self.term_sparsity!r}."
            )
        if not isinstance(self.term_steps, Integral) or self.term_steps < 1:
            raise InputError(f"term_steps must be at least 1, not {self.term_steps!r}.")

    def __bool__(self) -> bool:
        return bool(self.sign_symmetry or self.newton_polytope or self.term_sparsity)

    def apply(
        self, problem: Problem, frames: list[Frame], local: LocalProblem, plans: list[GroupPlan]
    ) -> list[GroupPlan]:
        # Ranges give each group complex coordinates of its own, whose monomials do not compare.
        if len(problem.ranges) and self.term_sparsity:
            raise InputError("Term sparsity cannot be used on a problem with declared ranges.")
        if len(problem.ranges) or not self:
            return plans
        support = Support(problem.variables, frames, local)
        if self.newton_polytope and _is_unconstrained(problem, local):
            plans = prune_bases(support, plans)
        if self.sign_symmetry:
            plans = split_by_signs(support, plans)
        if self.term_sparsity:
            plans = split_by_terms(support, plans, self.term_sparsity == "chordal", self.term_steps)
        return plans


def _is_unconstrained(problem: Problem, local: LocalProblem) -> bool:
    special = problem.variables.is_complex | problem.variables.discrete
    return not special.any() and bool((local.divisor == float("inf")).all())
