"""An order-1 relaxation as rows that are linear in W = V·Vᴴ and in some scalars."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from popsparse.runtime.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class LowRankProgram:
    """Minimize row 0 plus Σ curvature·u², over W ⪰ 0 and the scalars u.

    The rows that follow are the equalities, the inequalities (≥ 0), the real parts of the discs and
    their imaginary parts. A disc has modulus at most 1, and its two rows have the same pattern.
    """

    nodes: int
    """The rows of V."""
    first: Ints
    second: Ints
    """The entries of W that occur, with first ≥ second."""
    products: "sparse.csr_array[np.complex128]"
    linear: "sparse.csr_array[np.float64]"
    constant: Floats
    """A row is Re(products·entries) + linear·u + constant."""
    curvature: Floats
    lower: Floats
    upper: Floats
    """Of the scalars. They are the last of the inequalities too."""
    reach: Floats
    """The most that the norm of each row of V can be."""
    equality_count: int
    inequality_count: int
    disc_count: int
    metric: Floats
    """Weights of rows such as 1 − |form|², whose sum is a constant less a norm of V, squared."""
    widening: Floats
    """The part of each constant that only keeps a narrow row above rounding. No bound pays it."""

    @property
    def equalities(self) -> slice:
        return slice(1, 1 + self.equality_count)

    @property
    def inequalities(self) -> slice:
        return slice(self.equalities.stop, self.equalities.stop + self.inequality_count)

    @property
    def scalar_bounds(self) -> slice:
        return slice(self.inequalities.stop - 2 * len(self.lower), self.inequalities.stop)

    @property
    def disc_parts(self) -> slice:
        return slice(self.inequalities.stop, None)

    def narrowed(self, share: float) -> "LowRankProgram":
        """With this share of its widening."""
        constant = self.constant - (1 - share) * self.widening
        return replace(self, constant=constant, widening=share * self.widening)

    def highest_cost(self) -> float:
        """No V and scalars within their bounds cost more. A row with none counts as of norm 1."""
        reach = np.where(self.reach < np.inf, self.reach, 1)
        of_entries = abs(self.products[:1]) @ (reach[self.first] * reach[self.second])
        ends = np.array([self.lower, self.upper])
        of_scalars = (self.curvature * ends**2 + self.linear[:1].toarray() * ends).max(0)
        return float(self.constant[0] + of_entries.sum() + of_scalars.sum())

    def entries(self, factor: Complexes) -> Complexes:
        return np.asarray(np.einsum("ij,ij->i", factor[self.first], factor.conj()[self.second]))

    def quadratic_parts(self, factor: Complexes) -> Floats:
        return np.asarray(self._real_products @ self.entries(factor).view(float))

    def rows(self, factor: Complexes, scalars: Floats) -> Floats:
        return np.asarray(self.quadratic_parts(factor) + self.linear @ scalars + self.constant)

    def form(self, weights: Floats) -> Complexes:
        """The coefficient of each entry of W in the sum of the rows with these weights."""
        return np.asarray(weights @ self._real_products).view(complex).conj()

    @cached_property
    def _real_products(self) -> "sparse.csr_array[np.float64]":
        own = self.products
        columns = (2 * own.indices[:, None] + np.arange(2, dtype=own.indices.dtype)).ravel()
        parts = own.data.conj().view(float), columns, 2 * own.indptr
        real = sparse.csr_array(parts, (own.shape[0], 2 * own.shape[1]))
        real.eliminate_zeros()
        return real
