"""What each limit is worth at a local optimum, in MATPOWER's units. None is negative."""

from typing import TYPE_CHECKING, Any

import numpy as np

from acopf.network.network import Floats
from acopf.network.topology import branch_ends

if TYPE_CHECKING:
    from acopf.local.model import PolarModel

_SLACK = 1e-4
"""A limit that is further away than this has only the barrier's noise for a multiplier."""


def limit_multipliers(model: "PolarModel", x: Floats, multipliers: Floats) -> dict[str, Any]:
    """By the names of `Dispatch`'s fields."""
    network, base = model.network, model.network.base_mva
    branches, couplings, n = network.branches, network.couplings, len(network.buses)
    of_rows = _where_binding(multipliers, model.constraints(x), *model.constraint_bounds)

    rating = branches.end_limits
    rated, of_ratings = np.isfinite(rating), np.zeros(len(rating))
    first_pair = 2 * n + np.count_nonzero(rated)
    of_ratings[rated] = 2 * of_rows[2 * n : first_pair] / rating[rated] / base
    of_ratings *= np.where(
        np.isfinite(branches.current_limits), x[n + branch_ends(network)[0]] ** 2, 1
    )

    lower = np.append(branches.angle_min, couplings.lower)
    limited = np.isfinite(lower) | np.isfinite(np.append(branches.angle_max, couplings.upper))
    of_pairs = np.zeros(len(lower))
    of_pairs[limited] = of_rows[first_pair:][: np.count_nonzero(limited)]
    of_angles, of_couplings = np.radians(of_pairs[: len(branches)]), of_pairs[len(branches) :]

    # The variables' bounds take up what is left of the Lagrangian's gradient.
    rows, columns = model.jacobian_pattern
    pull = model.gradient(x) + np.bincount(columns, model.jacobian(x) * multipliers[rows], len(x))
    of_bounds = _where_binding(-pull, x, *model.bounds)
    of_outputs = of_bounds[model.outputs]
    # As in MATPOWER, an edge of a capability curve counts towards the limits on P and Q.
    of_edges = of_couplings * (couplings.lower < couplings.upper)
    np.add.at(of_outputs, couplings.outputs, couplings.weights * of_edges[:, None])
    of_p, of_q = np.split(of_outputs / base, 2)

    found = dict(zip(("mu_rating_from", "mu_rating_to"), np.split(of_ratings, 2), strict=True))
    for name, signed in {
        "v": of_bounds[n : 2 * n],
        "p": of_p,
        "q": of_q,
        "angle": of_angles,
    }.items():
        found[f"mu_{name}_min"] = np.where(signed < 0, -signed, 0.0)
        found[f"mu_{name}_max"] = np.where(signed > 0, signed, 0.0)
    return found


def _where_binding(signed: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """A positive multiplier belongs to the upper limit."""
    slack = np.where(signed > 0, upper - values, values - lower)
    return np.where(slack <= _SLACK, signed, 0.0)
