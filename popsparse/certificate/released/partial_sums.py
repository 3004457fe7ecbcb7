"""A long row as sums along a tree. The search now splits rows by `Definitions`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.polynomials import Polynomials
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.elimination import Rows
from popsparse.certificate.propagation import row_ranges
from popsparse.certificate.steps import Step
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Ints
from popsparse.runtime.clock import in_time


@dataclass(frozen=True, eq=False)
class PartialSums(Step):
    """Splits a row along a tree. Each node but the last gets a new variable, which equals the
    node's terms plus its children's variables. The last node's sum takes the row's place."""

    row: int
    nodes: Ints
    """For each term of the row."""
    parents: Ints
    """For each node but the last. A parent comes after its children."""

    def apply(self, problem: Problem) -> Problem:
        return self.apply_in_turn([self], problem)

    @classmethod
    def apply_in_turn(cls, steps: Sequence[Self], problem: Problem) -> Problem:
        rows, grown = Rows(problem), problem.copy()
        for step in in_time(steps):
            step.split(rows, grown)
        rows.variables = grown.variables
        return rows.problem()

    def split(self, rows: Rows, grown: Problem) -> None:
        """`grown` gains the new variables."""
        variables = grown.variables
        count, first = len(self.parents), len(variables)
        polynomial = rows.polynomials.get(self.row) if self.row >= 0 else None
        require(polynomial is not None and self.parents.ndim == 1, "it splits no row")
        assert polynomial is not None
        require(self.nodes.shape == (len(polynomial),), "it splits another row")
        require(exact.is_real(polynomial), "it splits a row in complex variables")
        require_below(self.nodes, count + 1, "a partial sum")
        require_below(self.parents - np.arange(count) - 1, count - np.arange(count), "a parent")
        sums: list[Exact] = [{} for _ in range(count + 1)]
        for (monomial, value), node in zip(polynomial.items(), self.nodes.tolist(), strict=True):
            sums[node][monomial] = value
        for node, parent in enumerate(self.parents.tolist()):
            own = (4 * (first + node) + REAL,)
            sums[parent][own] = 1
            rows.add({**sums[node], own: -1}, Kind.ZERO, "partial sum")
        rows.put(self.row, sums[count])
        weight = max(map(len, polynomial), default=1) or 1
        grown.add_real([f"sum{first + node}" for node in range(count)], weight=weight)
        lower, upper = grown.variables.lower, grown.variables.upper
        low, high = row_ranges(_own_terms(sums, first), variables)
        for node, parent in enumerate(self.parents.tolist()):
            low[parent] = math.nextafter(low[parent] + low[node], -math.inf)
            high[parent] = math.nextafter(high[parent] + high[node], math.inf)
        lower[first:], upper[first:] = low[:count], high[:count]


def _own_terms(sums: list[Exact], first: int) -> Polynomials:
    return exact.to_polynomials(
        [{m: c for m, c in own.items() if not m or m[0] >> 2 < first} for own in sums]
    )
