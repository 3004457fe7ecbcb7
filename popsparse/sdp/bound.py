"""From any solver's multipliers to a valid bound. A solver's objective value is never one."""

import math
from dataclasses import replace

import numpy as np

from popsparse.runtime.arrays import Floats, joined
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import Outcome, Sdp, SdpSolution

_REACH = 10.0
"""A moment with no limit is charged as if it could be this many times its size, or than 1."""
_ROUNDING = 1e-13
_ROUNDING_OF_MULTIPLIERS = 1e-15
_SMALL_RESIDUAL = 1e-7
_SMALL_CHARGE = 1e-5
"""Shares of the cost's size."""


def charge(residual: Floats, limits: Floats, moments: Floats) -> float:
    """The most that the residuals can take from the bound.

    Where a moment has no limit, a multiple of its size stands in, and the bound is only numerical.
    """
    sizes = np.where(limits < np.inf, limits, _REACH * np.abs(moments).clip(min=1))
    return float(np.abs(residual) @ sizes)


def rounding_of(size: float) -> float:
    """What a bound may be off by, if the multipliers that it sums have this size in all."""
    return _ROUNDING_OF_MULTIPLIERS * size


def charged_solution(
    presolved: Presolved,
    outcome: Outcome,
    iterations: int,
    *,
    moments: list[Floats],
    factors: list[Floats],
    gram_parts: list[Floats],
    link_multipliers: Floats,
) -> SdpSolution:
    """Find the equalities' multipliers, and charge every residual against its moment's limit.

    `gram_parts` is each group's `adjoint` of its Gram matrices, and `link_multipliers` belongs to
    the presolved links. For an infeasible program the cost counts as 0, so that a positive bound
    is the contradiction.
    """
    sdp = presolved.sdp
    weight = 0.0 if outcome == "infeasible" else 1.0
    left = [weight * group.cost - part for group, part in zip(sdp.groups, gram_parts, strict=True)]
    of_links = presolved.link_multipliers(link_multipliers)
    for link, multipliers in zip(sdp.links, of_links, strict=True):
        for end, rows, sign in zip(link.groups, link.rows, (1, -1), strict=True):
            left[end] -= sign * rows.combine(multipliers, len(left[end]))
    of_equalities, shares = [], []
    for group, space, residual, y in zip(
        sdp.groups, presolved.null_spaces, left, moments, strict=True
    ):
        of_equalities.append(space.multipliers(group, residual))
        residual -= group.equalities.combine(of_equalities[-1], len(residual))
        shares += [residual[0], -charge(residual[1:], group.moment_limits[1:], y[1:])]
    size = sum(own @ own for own in factors) + np.abs(link_multipliers).sum()
    shares.append(-rounding_of(size + sum(np.abs(own).sum() for own in of_equalities)))
    bound = math.fsum(shares) if np.isfinite(shares).all() else -math.inf
    value = float(sum(group.cost @ y for group, y in zip(sdp.groups, moments, strict=True)))
    if outcome != "infeasible" and not _is_credible(sdp, left, moments, value - bound):
        bound = -math.inf
    return SdpSolution(outcome, bound, value, iterations, moments, factors, of_equalities, of_links)


def _is_credible(sdp: Sdp, residuals: list[Floats], moments: list[Floats], gap: float) -> bool:
    """Whether the residuals at moments with no limit are small enough to give a bound at all.

    No charge covers them everywhere. They must be slight, also at the size that the moments have
    reached; and either at the level of rounding, or the two sides must have met. A relaxation
    with no finite bound fails this, because its moments grow as its residuals fall.
    """
    limits = joined([group.moment_limits[1:] for group in sdp.groups], float)
    is_open = limits == np.inf
    if not is_open.any():
        return True
    residual, y = (
        joined([own[1:] for own in part], float)[is_open] for part in (residuals, moments)
    )
    costs = [float(np.abs(group.cost[1:]).max(initial=0)) for group in sdp.groups]
    unit, size = max(costs) or 1.0, sum(costs) or 1.0
    worst, lost = np.abs(residual).max() / unit, charge(residual, limits[is_open], y)
    has_met = abs(gap) <= 10 * _SMALL_CHARGE * size
    return bool(
        lost <= _SMALL_CHARGE * size and worst <= (_SMALL_RESIDUAL if has_met else _ROUNDING)
    )


def contradiction(presolved: Presolved) -> SdpSolution | None:
    """The proof of infeasibility, if some group's equalities already say 1 = 0."""
    groups, spaces = presolved.sdp.groups, presolved.null_spaces
    for g, (group, space) in enumerate(zip(groups, spaces, strict=True)):
        if space.contradiction is None:
            continue
        zeros = [np.zeros(len(other.cost)) for other in groups]
        empty = charged_solution(
            presolved,
            "infeasible",
            0,
            moments=zeros,
            factors=[
                np.zeros(other.blocks.size**2 @ (1 + other.blocks.hermitian)) for other in groups
            ],
            gram_parts=zeros,
            link_multipliers=np.zeros(sum(map(len, presolved.link_rows))),
        )
        row = group.equalities.dense(len(group.cost))[space.contradiction]
        weights = space.multipliers(group, row)
        weights[space.contradiction] = -1
        empty.equality_multipliers[g] = -weights / group.equalities.combine(weights, len(row))[0]
        return replace(empty, bound=1.0)
    return None
