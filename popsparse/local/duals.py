"""How the cost at a local optimum moves as each constraint's right side rises.

They are the multipliers of the problem linearized there, for steps so short that only the active
constraints are felt. Discrete variables keep their values.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.algebra import exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.polynomials import Polynomials, from_monomials
from popsparse.local.linked import program_of
from popsparse.model.problem import Kind, Problem
from popsparse.model.selection import OF_DOMAINS
from popsparse.model.statement import Statement, lifted
from popsparse.model.user_problem import UserProblem
from popsparse.runtime.arrays import Complexes, Floats, Ints, joined
from popsparse.runtime.highs import Linear, solve_linear

_STEP = 1e-5
"""Of each variable's size: far above the point's error, and far below a slack constraint's room."""
_SECONDS = 60.0


class _Rows(NamedTuple):
    polynomials: Polynomials
    is_equality: bool
    constraint: Ints
    """The position of each row's own. −1 for a row that the user did not write."""
    slope: Floats
    """How each row moves as that constraint's right side rises."""


def duals_at(user: UserProblem, point: Complexes) -> list[float] | None:
    """None if the linear program fails."""
    source, own = user.source, user.given
    if isinstance(source, Statement):
        parts, count = _of_statement(lifted(source), point)
        lower, upper = np.full((2, len(own)), [[-np.inf], [np.inf]])  # They are among its rows.
        is_added = np.arange(len(own)) >= user.stated_count
        lower[is_added] = own.lower[is_added]
    else:
        assert source
        (parts, count), lower, upper = _of_problem(source, point), own.lower, own.upper
    imaginary = np.flatnonzero(own.is_complex)
    x = np.append(point.real, point.imag[imaginary])
    letters = from_monomials(4 * np.arange(len(x))[:, None] + REAL)
    images = letters[: len(own)] + (letters[len(own) :] * 1j).sum_by(imaginary, len(own))
    rows = Polynomials.concatenate([part.polynomials for part in parts]).substitute(images).real
    objective, links = user.problem.objective.substitute(images).real, user.problem._links
    program = program_of(objective, rows, len(x), links, np.ones(len(x)))
    parts.insert(0, _Rows(rows[:0], True, np.full(len(links), -1), np.zeros(len(links))))

    step = _STEP * np.maximum(np.abs(x), min(1.0, np.abs(x).max(initial=0)) or 1.0)
    box = np.full((2, len(x)), [[-1.0], [1.0]])
    box[:, : len(own)] = np.clip((np.array([lower, upper]) - point.real) / step[: len(own)], -1, 1)
    box[:, np.flatnonzero(own.discrete | own.integer)] = 0
    box[:, imaginary] = [[-1], [1]]
    row, column = program.jacobian_pattern
    slopes = sparse.csr_array(
        (program.jacobian(x) * step[column], (row, column)), (len(links) + len(rows), len(x))
    )
    sizes = abs(slopes) @ np.ones(len(x))
    sizes = np.where(sizes > 0, sizes, 1)
    cost = program.gradient(x) * step
    unit = np.abs(cost).max(initial=0) or 1.0
    is_equality = joined([np.full(len(part.slope), part.is_equality) for part in parts], bool)
    room = np.where(is_equality, 0, program.constraints(x).clip(min=0) / sizes)
    sides = -room.clip(max=2), np.where(is_equality, 0, np.inf)
    matrix = sparse.csr_array(sparse.diags_array(1 / sizes) @ slopes)
    found = solve_linear(
        Linear(cost / unit, matrix, sides, (box[0].clip(max=0), box[1].clip(min=0))), _SECONDS
    )
    if found is None:
        return None
    multipliers = found[1] * unit / sizes
    slope = np.where(multipliers == 0, 0, joined([part.slope for part in parts], np.float64))
    place = joined([part.constraint for part in parts], np.int64) + 1
    total = np.bincount(place, multipliers * slope, count + 1)[1:]
    return [float(value) + 0.0 for value in (total if user.maximize else -total)]


def _of_statement(statement: Statement, point: Complexes) -> tuple[list[_Rows], int]:
    ends = np.array(statement.sides.ends, np.int64).reshape(-1, 3)

    def constraint(kind: int, count: int) -> Ints:
        own = np.searchsorted(ends[:, kind], np.arange(count), "right")
        return np.where(own < len(ends), own, -1)

    parts = []
    for kind, rows in enumerate((statement.nonnegative, statement.zero)):
        slopes = np.array([statement.sides.slopes.get((kind, k), -1.0) for k in range(len(rows))])
        polynomials, own = exact.to_polynomials(rows), constraint(kind, len(rows))
        parts.append(_Rows(polynomials, bool(kind), own, slopes))
        if kind and any(statement.is_complex):
            parts.append(_Rows(polynomials.imag, True, own, 0 * slopes))
    for matrix, k in zip(
        statement.semidefinite, constraint(2, len(statement.semidefinite)), strict=True
    ):
        entries = exact.to_polynomials([entry for row in matrix for entry in row])
        parts += _of_matrix(entries, len(matrix), int(k), point)
    return parts, len(ends)


def _of_problem(problem: Problem, point: Complexes) -> tuple[list[_Rows], int]:
    discs = problem.variables.is_complex & (problem.variables.upper < np.inf)
    z, none = problem.identity()[discs], np.full(discs.sum(), -1)
    parts, count = (
        [_Rows(problem.variables.upper[discs] ** 2 - z * z.conj(), False, none, none * 0.0)],
        0,
    )
    for family in problem.constraints:
        is_written, rows = family.name not in OF_DOMAINS, family.polynomials
        own = count + np.arange(len(family)) if is_written else np.full(len(family), -1)
        if family.kind == Kind.SEMIDEFINITE:
            parts += _of_matrix(rows, family.size, count, point)
        elif family.kind == Kind.MODULUS:
            parts.append(
                _Rows(family.limits**2 - rows * rows.conj(), False, own, 2 * family.limits)
            )
        else:
            slopes = np.full(len(family), float(family.slope))
            parts.append(_Rows(rows, family.kind == Kind.ZERO, own, slopes))
        count += len(family) * is_written
    return parts, count


def _of_matrix(entries: Polynomials, size: int, constraint: int, point: Complexes) -> list[_Rows]:
    """It must stay semidefinite on its null space. Its right side rises as a multiple of I."""
    values, vectors = np.linalg.eigh(entries.evaluate(point).reshape(size, size))
    null = vectors[:, values < _STEP**1.5 * max(np.abs(values).max(), 1)].T
    parts = []
    for i, j in zip(*np.triu_indices(len(null)), strict=True):
        entry, own = (
            (entries * np.outer(null[i].conj(), null[j]).ravel()).sum(),
            np.array([constraint]),
        )
        parts.append(_Rows(entry, bool(i != j), own, np.array([-1.0 * (i == j)])))
        parts += [_Rows(entry.imag, True, own, np.zeros(1))] * bool(i != j)
    return parts
