"""From a solution of an integer program to a feasible point, and what later programs learn."""

import numpy as np
from scipy import sparse

from popsparse.certificate.linear.model import ONE
from popsparse.plugins.heuristics.diving import generic_start
from popsparse.plugins.heuristics.fixing import Fixing
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.search.context import Context
from popsparse.search.tree.inspection import Inspector

_EXCLUDED = 100
"""The latest assignments, which the programs must avoid."""


class Completion:
    """Its points have a value for each column."""

    def __init__(
        self, context: Context, prover: Prover, fixing: Fixing, random: np.random.Generator
    ) -> None:
        self._context, self._prover, self._fixing, self._random = context, prover, fixing, random
        self.inspector = Inspector(prover)
        self.tangents = np.zeros(0, np.int32)
        """The recipes of those that have cut off its solutions."""
        self.failed: Floats | None = None
        """Where the last descent ended, while there is no point."""
        self._tried: dict[bytes, Floats] = {}
        self._outcomes = np.array([[3.0, 1.0], [1.0, 2.0]])
        """Descents that ended feasible, and others: from the program's reals, and from afar."""

    def columns(self, values: Complexes) -> Floats:
        """Of a point in the user's variables."""
        return self.inspector.columns_at(self._context.root.from_user(values).real)

    def complete(self, point: Floats, *, is_exact: bool) -> None:
        primal, outer, own = self._context.primal, self._prover.outer, self._fixing.integers
        assert outer is not None
        best, assignment = primal.best, np.round(point[own], 3) + 0.0
        if is_exact or not len(own):
            self._descend(point[self._prover.variables], may_be_feasible=is_exact)
        elif assignment.tobytes() not in self._tried:
            self._tried[assignment.tobytes()] = assignment
            is_afar, found = int(self._random.beta(*self._outcomes).argmax()), primal.found_count()
            start = self._from_afar() if is_afar else point[self._prover.variables].copy()
            start[own - self._prover.variables.start] = point[own]
            self._descend(start, may_be_feasible=False)
            self._outcomes[int(primal.found_count() == found), is_afar] += 1
        if primal.ends:
            end = self.columns(primal.ends[-1])
            self.failed = None if primal.best else end
            if primal.best is not best or self._fixing.is_convex:
                self.tangents = np.union1d(self.tangents, outer.tangents(point, end))
        self.tangents = np.union1d(self.tangents, outer.tangents(point, point))

    def exclusions(self) -> sparse.csr_array:
        """Rows that each assignment so far fails, and no other. They need all integers binary."""
        root, own = self._prover.root, self._fixing.integers
        low, high = root.box[:, own]
        if not (self._tried and np.all(root.model.two_valued[own] | (high - low <= 1))):
            return sparse.csr_array((0, root.width))
        tried = np.array([*self._tried.values()][-_EXCLUDED:])
        tried = tried[np.all((low <= tried) & (tried <= high), 1)]
        slopes = np.where(tried > low, -1, 1) * (low < high) / (high - low).clip(min=1e-300)
        rows = np.zeros((len(tried), root.width))
        rows[:, own], rows[:, ONE] = slopes, -1 - (slopes * tried).sum(1)
        return sparse.csr_array(rows)

    def _from_afar(self) -> Floats:
        """Where a relaxation is loose, its vertices are poor starts."""
        if best := self._context.primal.best:
            return self._context.root.from_user(best.values).real.copy()
        return generic_start(self._context, self._random, 0.1)

    def _descend(self, values: Floats, *, may_be_feasible: bool) -> None:
        primal, start = self._context.primal, self._context.root.to_user(values.astype(complex))
        if may_be_feasible:
            primal.offer(start)
        primal.descend(start, warm=True, is_one_of_many=True)
