"""What the tolerance is relative to, and when a solve counts as converged, for every solver."""

_REDUCED_ACCURACY = 50
"""A run that ends within so many tolerances has still converged."""
_NEAR_ZERO = 1e-2
"""Of the largest cost coefficient. It stands in for a value that may be 0."""
_SHARE_OF_GAP = 0.01


def negligible_gap(known_cost: float, value: float) -> float:
    """What is not worth closing of the gap from a relaxation's value to a feasible point's cost."""
    return _SHARE_OF_GAP * (known_cost - value)


def floored_size(value: float, unit: float = 1.0) -> float:
    """The size of a value that may be 0. `unit` is the largest cost coefficient."""
    return max(abs(value), _NEAR_ZERO * unit)


def has_converged(error: float, value: float, tolerance: float, unit: float = 1.0) -> bool:
    """The verdict on a run that has ended. Rounding grows with the coefficients."""
    return error < _REDUCED_ACCURACY * tolerance * floored_size(value, unit)
