"""The numbers of a sum-of-squares identity, as flat arrays. Nothing in them is trusted."""

from dataclasses import dataclass

from popsparse.algebra.polynomials import Polynomials
from popsparse.runtime.arrays import Floats, Ints

ONE = -1
"""In place of a family: the constraint 1 ≥ 0."""


@dataclass(frozen=True, eq=False)
class Identity:
    """Group by group: objective = bound + Σ σ·constraint + Σ τ·equality ± Σ φ + residual.

    A slot is one variable of one group. It also carries the group's coordinate whose number is the
    slot's place in the group. "Local" polynomials are in those coordinates. Families are numbered
    0 for the boxes, 1 for one-sided bounds, 2 for the ranges, then the problem's constraints.
    """

    lower: Floats
    upper: Floats
    range_limits: Floats
    """The bounds that were used. The checker takes the wider of these and the problem's."""

    slot_counts: Ints
    """For each group."""
    slot_variable: Ints
    slot_range: Ints
    """For a complex variable's slot, its coordinate: range k over its limit, or for −1 − i,
    variable i over its limit. A real variable's coordinate is that variable scaled to [−1, 1]."""
    slot_image: Polynomials
    """For a complex variable's slot, about that variable as a local linear form."""

    objective_group: Ints
    """For each term of the objective."""

    use_group: Ints
    use_family: Ints
    use_entry: Ints
    use_size: Ints
    """A use is a constraint in a group, as a matrix of this size. A modulus has size 1 as
    1 − |s|², and size 2 as [[1, s], [s̄, 1]]."""

    basis: Polynomials
    """Local."""
    block_use: Ints
    block_counts: Ints
    block_members: Ints
    """`block_counts[b]` places in `basis` for each block."""
    block_is_complex: Ints
    factors: Floats
    """The lower triangle, by rows, of each block's F. Its Gram matrix is F·Fᴴ."""

    equality_use: Ints
    equality_multiplier: Polynomials
    """Local."""

    link_first: Ints
    link_second: Ints
    link_counts: Ints
    link_forms: Polynomials
    """`link_counts[k]` polynomials for each link, in complex variables and scaled real ones."""
    link_polynomial: Polynomials
    """φ, with variable j for the link's form j. The first group gives it to the second."""
