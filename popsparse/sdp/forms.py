"""A conic program as a CVXPY problem.

`batched` states all matrices of a size in one constraint, which compiles much faster. CVXPY 1.9
interleaves a batch's entries for the solvers that take full matrices, so those cannot have it.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import cvxpy as cp
import numpy as np

from popsparse.runtime.arrays import Floats, joined
from popsparse.sdp.conic import ConicProgram, Stack, matrix_of
from popsparse.sdp.reduction import PrimalDual

Form = Literal["moment", "sos"]


class CvxpyForm(NamedTuple):
    problem: cp.Problem
    point: Callable[[], PrimalDual]
    """Reads the solved problem."""


def moment_form(program: ConicProgram, batched: bool) -> CvxpyForm:
    x = cp.Variable(len(program.cost) - 1, name="moments")

    def at_x(matrix: Any) -> Any:
        return matrix[:, 1:] @ x + matrix[:, [0]].toarray().ravel()

    stacks = program.stacks(batched)
    cones = [_in_cone(at_x(program.cones[stack.span]), stack) for stack in stacks]
    equalities = [at_x(program.equalities) == 0] if program.equalities.shape[0] else []
    cost = cp.Minimize(program.cost[1:] @ x + program.cost[0])

    def point() -> PrimalDual:
        return PrimalDual(
            _flat([1.0, x.value]),
            _flat([cone.dual_value for cone in cones]),
            -_flat([equality.dual_value for equality in equalities]),
        )

    return CvxpyForm(cp.Problem(cost, cones + equalities), point)


def sos_form(program: ConicProgram, batched: bool) -> CvxpyForm:
    """The dual: cost − Gram matrices − multipliers leaves a constant, which is maximized."""
    grams: list[Any] = []
    cones, terms = [], []
    for stack in program.stacks(batched):
        mirror = _mirror(stack)
        triangles = cp.Variable(mirror.shape[1], name=f"grams_{len(grams)}")
        grams.append(mirror @ triangles)
        cones.append(_in_cone(grams[-1], stack))
        terms.append(((program.cones[stack.span].T @ mirror).tocsr(), triangles))
    count = program.equalities.shape[0]
    multipliers = [cp.Variable(count, name="multipliers")] if count else []
    terms += [(program.equalities.T.tocsr(), variable) for variable in multipliers]
    matching = cp.Zero(sum(matrix[1:] @ variable for matrix, variable in terms) - program.cost[1:])
    spent = sum(matrix[[0]].toarray().ravel() @ variable for matrix, variable in terms)

    def point() -> PrimalDual:
        return PrimalDual(
            _flat([1.0, matching.dual_value]),
            _flat([gram.value for gram in grams]),
            _flat([variable.value for variable in multipliers]),
        )

    return CvxpyForm(cp.Problem(cp.Maximize(program.cost[0] - spent), [*cones, matching]), point)


FORMS: dict[Form, Callable[[ConicProgram, bool], CvxpyForm]] = {
    "moment": moment_form,
    "sos": sos_form,
}


def _in_cone(entries: Any, stack: Stack) -> Any:
    if stack.size == 1:
        return entries >= 0
    if stack.depth == 1:
        return cp.PSD(cp.reshape(entries, (stack.size, stack.size), order="F"))
    return cp.PSD(cp.reshape(entries, (stack.depth, stack.size, stack.size), order="C"))


def _mirror(stack: Stack) -> Any:
    """The matrix that fills a stack from its lower triangles."""
    row, column = np.indices((stack.size, stack.size))
    high, low = np.maximum(row, column).ravel(), np.minimum(row, column).ravel()
    triangle = stack.size * (stack.size + 1) // 2
    source = (triangle * np.arange(stack.depth)[:, None] + high * (high + 1) // 2 + low).ravel()
    shape = (len(source), triangle * stack.depth)
    return matrix_of(np.arange(len(source)), source, np.ones(len(source)), shape)


def _flat(parts: list[Any]) -> Floats:
    return joined([np.ravel(np.asarray(part, float)) for part in parts], np.float64)
