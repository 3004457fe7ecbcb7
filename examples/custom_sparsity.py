"""A sparsity plug-in that splits a long sum, so that no group needs all of its variables."""

import sympy as sp

import popsparse
from popsparse import Group, Pattern, Problem


class RunningTotals:
    """Restates the equality Σ x = total in the running totals t[i] = t[i − 1] + x[i]."""

    def __init__(self, total: float) -> None:
        self.total = total

    def apply(self, problem: Problem) -> Pattern:
        n, x = len(problem.variables), problem.identity()
        split = problem.copy(without="equality")
        t = split.define(x[0], "t0")
        for i in range(1, n):
            t = split.define(t + x[i], f"t{i}")
        split.require(t == self.total)
        groups = [Group([i - 1, i, n + i - 1, n + i]) for i in range(1, n)]
        return Pattern(split, groups)


x = sp.symbols("x:30")
objective = sum(x[i] ** 4 + x[i] * x[i + 1] for i in range(29)) + x[29] ** 4
constraints = [sp.Eq(sum(x), 24)]
result = popsparse.minimize(objective, constraints, bounds=(-1, 1), sparsity=RunningTotals(24))
print(result)
