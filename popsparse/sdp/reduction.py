"""From a presolved program to the conic program that a solver gets, and back to a bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Floats, Numbers, joined
from popsparse.sdp.bound import charged_solution
from popsparse.sdp.conic import ConicLayout, ConicProgram, flatten, matrix_of
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Outcome, SdpSolution


class PrimalDual(NamedTuple):
    """x with its leading 1, and the multipliers of a conic program's rows."""

    x: Floats
    of_cones: Floats
    of_equalities: Floats


class Reduction:
    """Each group's equalities are solved beforehand. Solving the links too would fill the cones."""

    def __init__(self, presolved: Presolved) -> None:
        self._presolved, self._layout = presolved, ConicLayout(presolved.sdp)
        whole, basis = flatten(presolved, self._layout), _null_space(presolved, self._layout)
        links = whole.equalities[: sum(map(len, presolved.link_rows))]
        wide = whole.substitute(basis, links)
        # Some solvers abort on a variable that no constraint holds.
        held = np.zeros(len(wide.cost), bool)
        held[joined([[0], wide.cones.indices, wide.equalities.indices], np.int64)] = True
        self.is_unbounded = bool(wide.cost[~held].any())
        """Whether such a variable has a cost."""
        kept = np.flatnonzero(held)
        self._basis = basis[:, kept]
        self.program = ConicProgram(
            wide.cost[kept], wide.equalities[:, kept], wide.cones[:, kept], wide.sizes
        )
        self.unit = float(np.abs(self.program.cost[1:]).max(initial=0)) or 1.0
        """The largest cost coefficient."""

    def scaled(self) -> ConicProgram:
        """The program with its cost in units of `unit`. `solution` takes this one's points."""
        return replace(self.program, cost=self.program.cost / self.unit)

    def origin(self) -> PrimalDual:
        """With no multipliers at all, the moments' limits alone give a bound."""
        program = self.program
        x = np.eye(1, len(program.cost))[0]
        return PrimalDual(
            x, np.zeros(program.cones.shape[0]), np.zeros(program.equalities.shape[0])
        )

    def solution(self, point: PrimalDual, outcome: Outcome, iterations: int) -> SdpSolution:
        """Round the Gram matrices to PSD ones, and charge what that and the solver left over."""
        groups, layout = self._presolved.sdp.groups, self._layout
        x, of_cones = self._basis @ point.x, self.unit * point.of_cones
        factors, gram_parts = [], []
        for group, starts in zip(groups, layout.starts, strict=True):
            blocks = zip(starts, group.blocks.size, group.blocks.hermitian, strict=True)
            own = [_factor(of_cones[start:], n, hermitian) for start, n, hermitian in blocks]
            factors.append(joined([factor.ravel().view(float) for factor in own], np.float64))
            gram_parts.append(group.adjoint([factor @ factor.conj().T for factor in own]))
        return charged_solution(
            self._presolved,
            outcome,
            iterations,
            moments=[x[columns] for columns in layout.columns],
            factors=factors,
            gram_parts=gram_parts,
            link_multipliers=self.unit * point.of_equalities,
        )


def _null_space(presolved: Presolved, layout: ConicLayout) -> sparse.csr_array:
    """The matrix that fills in each group's pivot moments from its others."""
    is_free = np.ones(layout.width, bool)
    rows, columns, values = [], [], []
    for space, own in zip(presolved.null_spaces, layout.columns, strict=True):
        is_free[own[space.pivots]] = False
        row, column = np.nonzero(space.matrix)
        rows.append(own[space.pivots[row]])
        columns.append(own[column])
        values.append(space.matrix[row, column])
    free = np.flatnonzero(is_free)
    return matrix_of(
        np.concatenate([free, *rows]),
        np.concatenate([free, *columns]),
        np.concatenate([np.ones(len(free)), *values]),
        (layout.width, layout.width),
    )


def _factor(entries: Floats, n: int, hermitian: bool) -> Numbers:
    """F, where F·Fᴴ is the PSD matrix nearest to the Gram matrix that starts these entries."""
    size = 2 * n if hermitian else n
    gram: Numbers = entries[: size * size].reshape(size, size)
    if hermitian:
        gram = gram[:n, :n] + gram[n:, n:] + 1j * (gram[n:, :n] - gram[:n, n:])
    values, vectors = np.linalg.eigh((gram + gram.conj().T) / 2)
    factor: Numbers = vectors * np.sqrt(np.maximum(values, 0))
    return factor
