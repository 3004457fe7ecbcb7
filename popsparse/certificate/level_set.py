"""A box for unbounded variables whose highest powers outgrow the rest of the objective."""

import math
from dataclasses import dataclass, replace

import numpy as np

from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.coordinates import require
from popsparse.certificate.steps import Step
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Floats

_OUTWARD = 1 + 1e-6
"""Far more than the rounding of the logarithms, and of sums of up to 10⁸ terms."""


@dataclass(frozen=True, eq=False)
class LevelSet(Step):
    """With u = |x|/scale, and d the highest pure power of each unbounded variable,

        Π u^a ≤ Σ (a/d)·u^d + 1 − Σ a/d     if Σ a/d ≤ 1

    by the inequality of the means. So the objective is at least Σ A·u^d − C, and where A > 0 a
    cost of at most `cutoff` bounds u. A step that finds no such A changes nothing.
    """

    cutoff: float
    scale: Floats

    def valid_up_to(self) -> float:
        return self.cutoff

    def apply(self, problem: Problem) -> Problem | None:
        variables, scale = problem.variables, self.scale
        fits = scale.shape == (len(variables),) and np.all((scale > 0) & (scale < np.inf))
        require(fits and math.isfinite(self.cutoff), "its level set has no usable scale")
        return within_reach(problem, self.reach(problem))

    @np.errstate(all="ignore")
    def reach(self, problem: Problem) -> Floats:
        variables, nothing = problem.variables, np.full(len(problem.variables), np.inf)
        _, monomials, coefficients, radii = terms_of(problem.objective)
        largest = np.maximum(np.abs(variables.lower), np.abs(variables.upper))
        is_open, variable = np.append(largest == np.inf, False), monomials >> 2
        used, least = monomials != NONE, coefficients.real - radii

        is_pure = is_open[variable[:, 0]] & np.all(~used | (monomials == monomials[:, :1]), axis=1)
        degree = np.zeros(len(is_open), np.int64)
        np.maximum.at(degree, variable[is_pure, 0], used[is_pure].sum(1))
        is_top = is_pure & (used.sum(1) == degree[variable[:, 0]])
        padded = np.pad(monomials, ((0, 0), (0, monomials.shape[1] % 2)), constant_values=NONE)
        is_square = np.all((padded[:, ::2] == padded[:, 1::2]) & (padded[:, ::2] & REAL > 0), 1)
        is_square &= least >= 0
        owes = ~is_square & used[:, 0]
        shares = np.where(is_open[variable], 1 / degree[variable], 0)[owes]
        # Degrees are at most 256, so the test is exact where its margin could matter.
        common = math.lcm(*set(degree[degree > 0].tolist()))
        if not is_square[is_top].all() or common > 1e8 or np.any(shares.sum(1) > 1 + 1e-9):
            return nothing

        digits = np.append(np.log2(np.where(is_open[:-1], self.scale, largest)), 0)[variable].sum(1)
        sizes = np.exp2(np.log2(np.abs(coefficients) + radii) + digits)[owes] * _OUTWARD + 1e-300
        debts = np.zeros(len(is_open))
        np.add.at(debts, variable[owes], shares * sizes[:, None])
        tops = np.zeros(len(is_open))
        tops[variable[is_top, 0]] = np.exp2(np.log2(least) + digits)[is_top] / _OUTWARD
        left, is_bounded = (tops - debts * _OUTWARD)[:-1], degree[:-1] > 0
        spare = np.where(shares.sum(1) < 1 - 1e-9, 1 - shares.sum(1), 0) @ sizes
        room = abs(self.cutoff) + spare + (np.abs(coefficients) + radii)[~used[:, 0]].sum()
        if not np.all((left[is_bounded] > 1e-200) & (left[is_bounded] < np.inf)):
            return nothing
        reach = self.scale * ((room * _OUTWARD + 1e-100) / left + 1e-200) ** (1 / degree[:-1])
        return np.where(
            is_bounded & (reach < 1e100), 2 ** np.ceil(np.log2(reach * _OUTWARD)), np.inf
        )


def within_reach(problem: Problem, reach: Floats) -> Problem | None:
    """With each variable no further than this from 0. None if that leaves no point."""
    variables = problem.variables
    lower, upper = np.fmax(variables.lower, -reach), np.fmin(variables.upper, reach)
    if np.any(lower > upper):
        return None
    result = problem.copy()
    result.variables = replace(variables, lower=lower, upper=upper)
    return result
