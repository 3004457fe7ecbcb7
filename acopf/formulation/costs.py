"""The objective (1a), with MATPOWER's higher degrees and piecewise-linear costs."""

import numpy as np

from acopf.formulation.limits import MARGIN, Limits
from acopf.network.network import Network
from popsparse import Polynomials, Problem


def add_costs(
    problem: Problem, network: Network, limits: Limits, output: Polynomials, weight: int
) -> None:
    coefficients = network.costs.polynomial
    parts = [
        output[column != 0] ** power * column[column != 0]
        for power, column in enumerate(coefficients.T)
    ]
    parts.append(_add_epigraphs(problem, network, limits, output, weight))
    problem.set_objective(Polynomials.concatenate(parts))


def _add_epigraphs(
    problem: Problem, network: Network, limits: Limits, output: Polynomials, weight: int
) -> Polynomials:
    """One variable above all the segments of each piecewise-linear cost."""
    costs = network.costs
    owners, owner = np.unique(costs.segment_output, return_inverse=True)
    ends = np.array([limits.output_min, limits.output_max])[:, costs.segment_output]
    rise = costs.segment_slope * np.where(costs.segment_slope == 0, 0, ends)
    error = MARGIN * (
        np.abs(np.where(np.isfinite(rise), rise, 0)) + np.abs(costs.segment_intercept)
    )
    # The largest segment is at least the largest of their minima, and at most that of their maxima.
    lower, upper = np.full((2, len(owners)), -np.inf)
    np.maximum.at(lower, owner, (rise - error).min(0) + costs.segment_intercept)
    np.maximum.at(upper, owner, (rise + error).max(0) + costs.segment_intercept)
    cost = problem.add_real([f"cost{k + 1}" for k in owners], lower, upper, weight=weight)
    segments = output[costs.segment_output] * costs.segment_slope + costs.segment_intercept
    problem.require_nonnegative(cost[owner] - segments, "cost segment")
    return cost
