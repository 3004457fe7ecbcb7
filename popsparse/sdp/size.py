"""How large a semidefinite program is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """Upper estimates: ranges and equalities may remove coordinates and rows."""

    moments: int
    link_rows: int
    largest_block: int
    block_entries_squared: float
    """Σ (real entries of a moment block)², which is what a general solver stores."""
    bytes: float
    """The peak memory of a solve by the native solver."""
    operations: float = 0.0
    """Roughly those of one of its iterations."""
