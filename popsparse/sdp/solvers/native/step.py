"""One predictor-corrector step of the primal-dual method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popsparse.runtime.arrays import Floats
from popsparse.sdp.bound import rounding_of
from popsparse.sdp.solvers.native.layout import Layout
from popsparse.sdp.solvers.native.operators import Operators

_FIRST_GRAM = 0.03
"""Of the largest cost coefficient. Most Gram matrices end far smaller than that."""
_FIRST_UNBOUNDED = 10.0
_NEAR_POINT = 0.9991
"""The longest way to a point's moments that is tried. They themselves lie on the boundary."""
_WARM_SHARE = 0.999
"""Of the way that is found to be open."""
_TO_BOUNDARY = 0.9
_REFINEMENTS = 3
_REFINED = 0.9
"""A refinement that leaves more than this share of the links' error is the last."""
_OVERWEIGHT = 0.6
"""Mehrotra's second-order term counts so much more, times what the predictor's step lacks of 1."""
_CENTRINGS = 2
_FURTHER = 0.3
"""A centring corrector aims at steps that are longer by this."""
_FLOOR = 0.5
"""Of the mean eigenvalue of X∘S after those steps. It lifts the smaller ones to this."""
_GAIN = 1.03
"""A corrector that lengthens the steps by less is the last."""
_LONG_ENOUGH = 0.8
"""A step that needs no further corrector."""


@dataclass(frozen=True, eq=False)
class Iterate:
    free: Floats
    """The free moments z."""
    multipliers: Floats
    """Of the links."""
    scaling: Floats
    point: Floats
    """Λ of each block, as a full matrix."""


class Residuals(NamedTuple):
    moments: Floats
    slack: Floats
    """Rᴴ·A(y)·R − Λ."""
    link: Floats
    """The links' target less B·z."""
    cost: Floats
    """c − Aᵀ(X) − Bᵀλ on the free moments."""
    constant: float
    """The same at the constant moments, less its rounding: the SOS side's objective."""
    complementarity: float
    """⟨X, S⟩."""


class Direction(NamedTuple):
    free: Floats
    multipliers: Floats
    slack: Floats
    gram: Floats
    primal_step: float
    dual_step: float


def starting_point(layout: Layout) -> Iterate:
    """X and S are multiples of the identity."""
    identity = np.zeros(layout.cones.offset[-1])
    identity[layout.diagonal()] = 1
    free, multipliers = np.zeros(len(layout.free_limits)), np.zeros(len(layout.link_target))
    if not np.isfinite(layout.free_limits).all():
        # With no limits on the moments, a Gram matrix that starts too small lets them run off.
        return Iterate(free, multipliers, identity, _FIRST_UNBOUNDED * identity)
    return Iterate(free, multipliers, identity * _FIRST_GRAM**0.25, identity * _FIRST_GRAM**0.5)


def start_beside(operators: Operators, cold: Iterate, free: Floats) -> Iterate:
    """S is mostly that of these moments, and X·S a multiple of the identity.

    Moments that are too far from feasible count for less.
    """
    layout, scaling, point = operators.layout, cold.scaling, cold.point
    move = operators.to_scaled(scaling, layout.origin + layout.null_space @ free, -1.0, point)
    share = _WARM_SHARE * operators.longest_step(point, move, _NEAR_POINT)
    still = operators.combine(0.0, point, 0.0, point)
    scaling, point = operators.rescale(scaling, point, (still, move), (0.0, share))
    level = (_FIRST_GRAM * (1 - share)) ** 0.5
    scaling = scaling * np.sqrt(level / point[layout.diagonal()])[layout.column_of_float()]
    return Iterate(share * free, cold.multipliers, scaling, cold.point * (level / _FIRST_GRAM**0.5))


def residuals(operators: Operators, cost: Floats, iterate: Iterate) -> Residuals:
    layout = operators.layout
    moments = layout.origin + layout.null_space @ iterate.free
    left = cost - operators.from_scaled(iterate.scaling, iterate.point)
    slack = operators.to_scaled(iterate.scaling, moments, -1.0, iterate.point)
    traces = iterate.scaling @ iterate.scaling * iterate.point.max(initial=0)
    rounding = rounding_of(traces + np.abs(iterate.multipliers).sum())
    return Residuals(
        moments=moments,
        slack=slack,
        link=layout.link_target - layout.link_matrix @ iterate.free,
        cost=operators.restrict(left) - operators.link_matrix_t @ iterate.multipliers,
        constant=float(left @ layout.origin + layout.link_target @ iterate.multipliers - rounding),
        complementarity=float(iterate.point @ iterate.point),
    )


def advance(operators: Operators, iterate: Iterate, now: Residuals) -> Iterate:
    operators.factor(iterate.scaling)
    predictor = _direction(operators, iterate, now, -iterate.point, share=1.0)
    move = _correct(operators, iterate, now, predictor)
    moves, steps = (move.gram, move.slack), (move.dual_step, move.primal_step)
    return Iterate(
        iterate.free + move.primal_step * move.free,
        iterate.multipliers + move.dual_step * move.multipliers,
        *operators.rescale(iterate.scaling, iterate.point, moves, steps),
    )


def _correct(
    operators: Operators, iterate: Iterate, now: Residuals, predictor: Direction
) -> Direction:
    """Mehrotra's corrector, and then Gondzio's for the few blocks that keep the steps short."""
    point, primal, dual = iterate.point, predictor.primal_step, predictor.dual_step
    gram, slack = predictor.gram, predictor.slack
    reached = now.complementarity + float(
        primal * (point @ slack) + dual * (point @ gram) + primal * dual * (slack @ gram)
    )
    ratio = min(1.0, max(0.0, reached / now.complementarity))
    centring = ratio**3
    mean = now.complementarity / operators.layout.cones.size.sum()
    # These programs have almost no interior. If the moments become feasible faster than μ falls,
    # the multipliers grow without limit and the method stalls.
    slowed = now._replace(slack=(1 - centring) * now.slack, link=(1 - centring) * now.link)

    weight = 1 + _OVERWEIGHT * (1 - min(primal, dual))
    target = operators.corrector_target(point, gram, slack, centring * mean, weight)
    best = _direction(operators, iterate, slowed, target, _TO_BOUNDARY)
    for _ in range(_CENTRINGS):
        if min(best.primal_step, best.dual_step) > _LONG_ENOUGH:
            break
        primal, dual = (min(1.0, step / _TO_BOUNDARY + _FURTHER) for step in best[4:])
        floor = _FLOOR * mean * (1 - (1 - centring) * (primal + dual) / 2)
        target = operators.centring_target(point, (best.gram, best.slack), (dual, primal), floor)
        move = _direction(operators, iterate, slowed, target, _TO_BOUNDARY)
        # A corrector may overshoot, and then half of it is better.
        last, best = best, max(best, move, _between(operators, point, best, move), key=_length)
        if _length(best) < _GAIN * _length(last):
            break
    return _refined(operators, iterate, slowed, best)


def _length(move: Direction) -> float:
    return move.primal_step * move.dual_step


def _between(operators: Operators, point: Floats, old: Direction, new: Direction) -> Direction:
    """Both cancel the same residuals, and so does this."""
    slack = operators.combine(0.5, old.slack, 0.5, new.slack)
    gram = operators.combine(0.5, old.gram, 0.5, new.gram)
    return Direction(
        (old.free + new.free) / 2,
        (old.multipliers + new.multipliers) / 2,
        slack,
        gram,
        *(_step(operators, point, side, _TO_BOUNDARY) for side in (slack, gram)),
    )


def _step(operators: Operators, point: Floats, move: Floats, share: float) -> float:
    return share * operators.longest_step(point, move, 1 / share)


def _direction(
    operators: Operators, iterate: Iterate, now: Residuals, target: Floats, share: float
) -> Direction:
    """The move with gram + slack = target that cancels the residuals.

    Its steps go at most this share of the way to the boundary.
    """
    scaling = iterate.scaling
    right = operators.restrict(operators.from_scaled(scaling, target, now.slack)) - now.cost
    free, multipliers = operators.solve(right, now.link)
    slack = operators.to_scaled(scaling, operators.layout.null_space @ free, 1.0, now.slack)
    gram = operators.combine(1.0, target, -1.0, slack)
    steps = (_step(operators, iterate.point, side, share) for side in (slack, gram))
    return Direction(free, multipliers, slack, gram, *steps)


def _refined(operators: Operators, iterate: Iterate, now: Residuals, move: Direction) -> Direction:
    """Solve again for what the unfactored operator leaves of the Newton system."""
    layout, scaling = operators.layout, iterate.scaling
    free, multipliers, slack, gram = move[:4]
    cost_allowance = max(0.02 * np.abs(now.cost).sum(), 1e-3 * now.complementarity)
    link_allowance = max(0.05 * np.abs(now.link).max(initial=0), 1e-11)
    link_error = np.inf
    for _ in range(_REFINEMENTS):
        right = operators.restrict(operators.from_scaled(scaling, gram)) - now.cost
        right += operators.link_matrix_t @ multipliers
        link_right = now.link - layout.link_matrix @ free
        is_small = np.abs(right).sum() < cost_allowance
        before, link_error = link_error, np.abs(link_right).max(initial=0)
        # Links that repeat each other around a cycle leave an error that no solve removes.
        if is_small and not link_allowance <= link_error < _REFINED * before:
            break
        more_free, more_multipliers = operators.solve(right, link_right)
        free, multipliers = free + more_free, multipliers + more_multipliers
        more = operators.to_scaled(scaling, layout.null_space @ more_free, 0.0, slack)
        slack = operators.combine(1.0, slack, 1.0, more)
        gram = operators.combine(1.0, gram, -1.0, more)
    if gram is move.gram:
        return move
    steps = (_step(operators, iterate.point, side, _TO_BOUNDARY) for side in (slack, gram))
    return Direction(free, multipliers, slack, gram, *steps)
