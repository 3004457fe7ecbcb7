"""Equalities solved one at a time, as a simulation steps along a trajectory."""

import heapq

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.clock import in_time


class InTurn:
    """An equality with one unknown left gives it. Where none has, an unknown keeps its start.

    That is one in few equalities, as a control is. The equalities that are left over may be missed.
    """

    def __init__(self, problem: Problem) -> None:
        self._lower, self._upper = problem.variables.lower, problem.variables.upper
        families = [family for family in problem.constraints if family.kind == Kind.ZERO]
        rows = Polynomials.concatenate([family.polynomials for family in families])
        self._terms = terms_of(rows)
        self._steps = _steps(rows, (self._lower < self._upper).tolist())

    def __call__(self, start: Floats) -> Floats:
        starts, monomials, coefficients, _ = self._terms
        point = np.append(start.clip(self._lower, self._upper), 1)
        for row, variable in in_time(self._steps):
            span, before, point[variable] = slice(*starts[row : row + 2]), point[variable], 1
            factors = monomials[span] >> 2
            weights = coefficients[span].real * point[factors].prod(1)
            powers = np.bincount((factors == variable).sum(1), weights)
            point[variable] = self._root(np.asarray(powers, float), variable, before)
        return point[:-1]

    def _root(self, powers: Floats, variable: int, before: float) -> float:
        """The nearest of those that are most nearly real and within the bounds."""
        if not (np.abs(powers).max() < 1e100 and np.abs(powers[1:]).max() > 1e-100):
            return before
        roots = np.roots(np.where(np.abs(powers) > 1e-200, powers, 0)[::-1])
        inside = roots.real.clip(self._lower[variable], self._upper[variable])
        return float(inside[np.argmin(1e6 * np.abs(roots - inside) + np.abs(inside - before))])


def _steps(rows: Polynomials, is_unknown: list[bool]) -> list[tuple[int, int]]:
    """Each row that is solved, with its variable."""
    unknowns = [{v for v in own if is_unknown[v]} for own in rows.variables()]
    holders: list[list[int]] = [[] for _ in is_unknown]
    for row, own in enumerate(unknowns):
        for variable in own:
            holders[variable].append(row)
    lengths, (starts, monomials, _, _) = [*map(len, rows.variables())], terms_of(rows)
    term, place = np.nonzero((np.diff(monomials, axis=1) == 0) & (monomials[:, 1:] != NONE))
    squared = set(
        zip(owners(starts)[term].tolist(), (monomials[term, place] >> 2).tolist(), strict=True)
    )

    def rank(row: int) -> tuple[int, ...]:
        """A row that knows some of its variables goes on from them. Else the first row begins."""
        own = unknowns[row]
        if len(own) == lengths[row]:
            return len(own), 1, row
        has_two_roots = any((row, v) in squared for v in own)
        return len(own), 0, has_two_roots, min((len(holders[v]) for v in own), default=0), row

    queue, steps, chosen = sorted(map(rank, range(len(unknowns)))), [], (-1, -1)
    while queue:
        if (top := heapq.heappop(queue)) == rank(row := top[-1]) and unknowns[row]:
            variable = min(unknowns[row], key=lambda v: (len(holders[v]), -v))
            if len(unknowns[row]) > 1:
                chosen = row, variable
            else:
                # If the root lies past a bound, the variable that kept its start gives way.
                steps += [(row, variable), *[chosen] * (chosen[0] == row)]
            for other in holders[variable]:
                unknowns[other].discard(variable)
                heapq.heappush(queue, rank(other))
    return steps
