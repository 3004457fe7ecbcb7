"""Runs Ipopt in ever more cautious ways until it converges to a dispatch that passes the check."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from acopf.local.model import PolarModel
from acopf.local.side_rows import SideRowModel
from acopf.local.start import Start, flat_point, polar_point
from acopf.network.dispatch import Dispatch
from acopf.network.feasibility import TOLERANCE, find_violations
from acopf.network.network import Network
from acopf.network.trading import Traders
from popsparse import InputError, solve_nonlinear


@dataclass(frozen=True)
class _Attempt:
    warm: bool = False
    options: Mapping[str, float | str] = field(default_factory=dict)
    leeway: float = 0.0
    """How far, in per unit, a power balance may be off."""


_WARM = _Attempt(warm=True)
_COLD = (
    _Attempt(),
    _Attempt(options={"mu_strategy": "adaptive"}),
    # Ipopt needs independent equalities, and more variables than those. Narrow bands need neither.
    _Attempt(leeway=1e-9),
)


def solve_local(
    network: Network, start: Start | None = None, *, time_limit: float | None = None
) -> Dispatch | None:
    """A checked, locally optimal dispatch, found from `start` or else from a flat start.

    If Ipopt never converges, or `time_limit` seconds run out, the answer is the cheapest point
    where it stopped that passes the check, or None. None does not prove that there is no dispatch.
    """
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"The time limit must be 0 seconds or more, not {time_limit}.")
    deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
    guess = flat_point(network) if start is None else polar_point(network, start)
    traders = Traders(network)
    pooled, checked = traders.pooled(), []
    for attempt in _COLD if start is None else (_WARM, *_COLD):
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            break
        model = (SideRowModel if network.side_rows else PolarModel)(pooled, attempt.leeway)
        point = model.point(*guess)
        if start and len(start.further):
            point[-len(start.further) :] = start.further
        solution = solve_nonlinear(
            model,
            point,
            warm=attempt.warm,
            time_limit=remaining,
            options=attempt.options,
        )
        x = solution.x.copy()
        x[model.outputs] = traders.unpooled(x[model.outputs])
        dispatch = model.dispatch(x, solution.multipliers)
        miss = model.miss(x) if isinstance(model, SideRowModel) else 0.0
        if miss <= _tolerance(network) and not find_violations(
            network, dispatch, _tolerance(network)
        ):
            checked.append(dispatch)
            if solution.converged:
                break
    return min(checked, key=lambda dispatch: dispatch.cost, default=None)


def _tolerance(network: Network) -> float:
    """Tighter than the check's own, since a point that cheats may cost less than a lower bound.

    Rounding a voltage moves a flow in proportion to the admittance, which sets a floor.
    """
    stiffest = 1 / abs(network.branches.impedance).min(initial=1.0)
    return float(np.clip(16 * np.finfo(np.float64).eps * stiffest, 1e-8, TOLERANCE))
