"""A sparsity plug-in that splits a long sum, so that no group needs all of its variables."""

import popsparse
from popsparse import Group, Pattern, Problem


class RunningTotals:
    """Restates the equality Σ x = total in the running totals t[i] = t[i − 1] + x[i]."""

    def __init__(self, total: float) -> None:
        self.total = total

    def apply(self, problem: Problem) -> Pattern:
        n, x = len(problem.variables), problem.identity()
        split = problem.copy(without="total")
        t = split.define(x[0], "t0")
        for i in range(1, n):
            t = split.define(t + x[i], f"t{i}")
        split.require(t == self.total)
        groups = [Group([i - 1, i, n + i - 1, n + i]) for i in range(1, n)]
        return Pattern(split, groups)


chain = Problem()
x = chain.add_real("x", -1, 1, shape=30)
chain.set_objective((x**4).sum() + x[:-1] @ x[1:])
chain.require(x.sum() == 24, "total")
result = popsparse.minimize(chain, sparsity=RunningTotals(24))
print(result)
