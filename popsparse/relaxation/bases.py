"""Monomial bases in a group's own coordinates. Groups of one shape share them."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import COMPLEX, CONJUGATE, NONE, REAL, SIGN
from popsparse.algebra.polynomials import Polynomials
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import Ints, offsets

Monomial = tuple[int, ...]
_COUNTLESS = 1e50
"""Counts stop here, so that the estimates of memory and time do not overflow."""


class Shape(NamedTuple):
    """A group's coordinates: the complex ones, then the real ones."""

    complex_count: int
    weights: tuple[int, ...]
    """Of the real coordinates."""
    is_sign: tuple[bool, ...]
    symmetric: bool
    """Whether turning all complex variables by one phase changes nothing. Then only moments of
    charge 0 exist, and each moment matrix splits into one block for each charge."""

    def letters(self) -> list[int]:
        kinds = [COMPLEX] * self.complex_count + [SIGN if s else REAL for s in self.is_sign]
        return [4 * k + kind for k, kind in enumerate(kinds)]

    def capped(self, weight: int) -> "Shape":
        """With no weight above this, so that each variable stands in its moment matrix."""
        return self._replace(weights=tuple(min(w, weight) for w in self.weights))

    def charges(self, order: int) -> range:
        """A block of negative charge is the conjugate of one of these."""
        return range(order + 1 if self.symmetric and self.complex_count else 1)


@dataclass(frozen=True, eq=False)
class Basis:
    """Polynomials by charge, then by degree. Those of charge 0 are real-valued: each is a real
    monomial, or the real or the imaginary part of a complex one."""

    polynomials: Polynomials
    charge: Ints
    degree: Ints
    _members: dict[tuple[int, int], Ints] = field(default_factory=dict)

    def members(self, charge: int, degree: int) -> Ints:
        if (charge, degree) not in self._members:
            chosen = (self.charge == charge) & (self.degree <= degree)
            self._members[charge, degree] = np.flatnonzero(chosen)
        return self._members[charge, degree]


@lru_cache(maxsize=512)
def basis(shape: Shape, degree: int, neutral_degree: int) -> Basis:
    """Up to `degree`, and for charge 0 up to `neutral_degree`."""
    elements: list[tuple[int, int, list[tuple[Monomial, complex]]]] = []
    for charge in shape.charges(degree):
        for weight, monomial, conjugate in _monomials(
            shape, degree if charge else neutral_degree, charge
        ):
            if charge or monomial == conjugate:
                elements.append((charge, weight, [(monomial, 1)]))
            elif monomial > conjugate:
                elements.append((0, weight, [(monomial, 0.5), (conjugate, 0.5)]))
                elements.append((0, weight, [(monomial, -0.5j), (conjugate, 0.5j)]))
    elements.sort(key=lambda element: element[:2])
    terms = [term for _, _, element in elements for term in element]
    width = max(1, *(len(monomial) for monomial, _ in terms))
    arrays = Terms(
        offsets([len(element) for _, _, element in elements]),
        np.array([m + (NONE,) * (width - len(m)) for m, _ in terms], np.int32),
        np.array([coefficient for _, coefficient in terms], np.complex128),
        np.zeros(len(terms)),
    )
    charges, degrees = np.array([element[:2] for element in elements]).T
    return Basis(Polynomials(arrays), charges, degrees)


def _monomials(shape: Shape, degree: int, charge: int) -> list[tuple[int, Monomial, Monomial]]:
    """Each monomial with its weighted degree and its conjugate."""
    falling = range(4 * shape.complex_count - 4, -1, -4)
    found = []
    for used, real in _real_monomials(shape, degree):
        for plain, conjugated in _complex_degrees(shape, degree - used, charge):
            for first, second in product(
                combinations_with_replacement(falling, plain),
                combinations_with_replacement(falling, conjugated),
            ):
                own = sorted([*first, *(z + CONJUGATE for z in second)], reverse=True)
                other = sorted([*second, *(z + CONJUGATE for z in first)], reverse=True)
                found.append((used + plain + conjugated, (*real, *own), (*real, *other)))
    return found


def _complex_degrees(shape: Shape, room: int, charge: int) -> list[tuple[int, int]]:
    """How many plain and conjugated letters a monomial may have."""
    room = room if shape.complex_count else 0
    pairs = [(a, b) for a in range(room + 1) for b in range(room + 1 - a)]
    return [(a, b) for a, b in pairs if a - b == charge or not shape.symmetric]


def _real_monomials(shape: Shape, degree: int) -> list[tuple[int, Monomial]]:
    found: list[tuple[int, Monomial]] = [(0, ())]
    extendable = found.copy()
    letters = shape.letters()[shape.complex_count :]
    for letter, weight, is_sign in zip(letters, shape.weights, shape.is_sign, strict=True):
        new = [
            (used + power * weight, (letter,) * power + monomial)
            for used, monomial in extendable
            for power in range(1, min(1 if is_sign else degree, (degree - used) // weight) + 1)
        ]
        found += new
        extendable += [element for element in new if element[0] < degree]
    return found


@lru_cache(maxsize=4096)
@np.errstate(over="ignore", invalid="ignore")
def count_monomials(shape: Shape, degree: int, charge: int = 0) -> float:
    """How many `basis` would list, without listing them."""
    by_degree = np.zeros(degree + 1)
    by_degree[0] = 1
    for weight, is_sign in zip(shape.weights, shape.is_sign, strict=True):
        for chain in (by_degree[first::weight] for first in range(weight)):
            chain[1:] = chain[1:] + chain[:-1] if is_sign else np.cumsum(chain)[1:]
    n = shape.complex_count
    ways = np.cumprod([1.0, *((n + k) / (k + 1) for k in range(degree))])
    up_to = np.cumsum(by_degree)
    pairs = _complex_degrees(shape, degree, charge)
    count = sum(ways[a] * ways[b] * up_to[degree - a - b] for a, b in pairs)
    return float(np.fmin(count, _COUNTLESS))
