"""What a case holds and a proof does not use."""

import numpy as np

from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import has_convex_angle_range
from acopf.network.network import Bools, Network


def left_out(network: Network, modelling: Modelling) -> tuple[str, ...]:
    """One sentence for each thing that the reader or the model dropped."""
    # Fixing an island's reference angle is the reader's only warning that drops nothing.
    sentences = [text for text in network.warnings if not text.startswith("An island")]
    branches = network.branches
    has_angle_limit = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    if not modelling.line_limits:
        limited = has_angle_limit | np.isfinite(branches.rating)
        if limited.any():
            sentences.append(
                f"The ratings and angle limits of {_named(network, limited)} are ignored, "
                "as --no-line-limits asks."
            )
    elif (wide := has_angle_limit & ~has_convex_angle_range(network)).any():
        sentences.append(
            f"The angle limits of {_named(network, wide)} are not imposed, as they are one-sided "
            "or span more than 180°."
        )
    return tuple(sentences)


def _named(network: Network, chosen: Bools) -> str:
    first, *others = network.branches.row[chosen] + 1
    return f"branch {first}" + (f" and {len(others):,} more" if others else "")
