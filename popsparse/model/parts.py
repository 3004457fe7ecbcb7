"""The parts of a problem: its variables, and its families of constraints."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra.monomials import COMPLEX, CONJUGATE, NONE, REAL
from popsparse.algebra.polynomials import Polynomials, largest, terms_of
from popsparse.runtime.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    pass


class Kind(IntEnum):
    NONNEGATIVE = 0
    ZERO = 1
    MODULUS = 2
    """|p| ≤ limit, for a complex p."""
    SEMIDEFINITE = 3


@dataclass(frozen=True, eq=False)
class Constraints:
    """A named family of constraints of one kind."""

    name: str
    kind: Kind
    polynomials: Polynomials
    """One for each constraint. A matrix has its `size`² entries, row by row."""
    limits: Floats
    """One for each constraint; only a modulus uses it."""
    size: int = 1
    slope: int = -1
    """How a row moves as the right side that it was written with rises."""

    def __len__(self) -> int:
        return len(self.limits)

    def variables(self) -> list[tuple[int, ...]]:
        """The variables of each constraint."""
        of_entries = self.polynomials.variables()
        if self.kind != Kind.SEMIDEFINITE:
            return of_entries
        return [tuple(sorted({variable for entry in of_entries for variable in entry}))]


@dataclass(frozen=True, eq=False)
class Variables:
    """One entry for each variable. A complex variable has |z| ≤ upper."""

    names: tuple[str, ...]
    is_complex: Bools
    lower: Floats
    upper: Floats
    weight: Ints
    discrete: Bools
    """Whether it takes only the two values `lower` and `upper`."""
    integer: Bools
    """Whether it takes only whole values."""

    def __len__(self) -> int:
        return len(self.names)

    def keys(self) -> tuple[Hashable, ...]:
        """Those of a result's points: the names, or the numbers if two have one name."""
        return self.names if len(set(self.names)) == len(self) else tuple(range(len(self)))

    def letters(self) -> Ints:
        return 4 * np.arange(len(self)) + np.where(self.is_complex, COMPLEX, REAL)

    def are_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def box(self) -> tuple[Floats, Floats]:
        """A centre and a half-width with |x − centre| ≤ half-width exactly; inf if unbounded."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        lower, upper = np.where(bounded, self.lower, 0), np.where(bounded, self.upper, 0)
        centre = np.where(lower == upper, lower, lower / 2 + upper / 2)
        sides = Polynomials.constants(np.append(upper, centre)) - np.append(centre, lower)
        half = largest(sides, terms_of(sides).coefficients.real)
        rounded = largest(sides, terms_of(sides).radii) > 0
        half = np.where(rounded, np.nextafter(half, np.inf), half).reshape(2, -1).max(0)
        nearest_zero = np.clip(0, self.lower, self.upper)
        return np.where(bounded, centre, nearest_zero), np.where(bounded, half, np.inf)

    def describe(self, monomial: ArrayLike) -> str:
        """A row of letters, as in x^2*conj(z)."""
        letters, powers = np.unique(np.asarray(monomial), return_counts=True)
        factors = [
            (f"conj({name})" if letter & 3 == CONJUGATE else name) + f"^{power}" * (power > 1)
            for letter, power in zip(letters.tolist(), powers.tolist(), strict=True)
            if letter != NONE
            for name in [self.names[letter >> 2]]
        ]
        return "*".join(factors) or "1"
