"""Variables that two-valued ones switch off, as in x·b = 0. A descent leaves them just off 0."""

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Floats

_SLIGHT = 1e-8


class Switches:
    def __init__(self, problem: Problem) -> None:
        discrete = set(problem.variables.letters()[problem.variables.discrete].tolist())
        families = [own for own in problem.constraints if own.kind == Kind.ZERO and discrete]
        variables, factors = list[int](), list[Exact]()
        for row in (row for own in families for row in exact.from_polynomials(own.polynomials)):
            if () not in row and max(map(len, row), default=0) == 2:
                others = {tuple(x for x in monomial if x not in discrete) for monomial in row}
                if len(others) == 1 and len(own := others.pop()) == 1:
                    variables.append(own[0] >> 2)
                    factors.append(exact.derivatives(row)[own[0]])
        self._variables, self._factors = np.array(variables, int), exact.to_polynomials(factors)

    def applied(self, point: Floats) -> Floats:
        """Its two-valued variables must have their values."""
        if not len(self._variables):
            return point
        is_off = np.abs(self._factors.evaluate(point)) > 0.5
        result = point.copy()
        result[self._variables[is_off & (np.abs(point[self._variables]) < _SLIGHT)]] = 0
        return result
