"""Exact evidence that a polynomial is no sum of squares."""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from scipy import optimize

from popsparse.algebra.exact import Monomial
from popsparse.algebra.rational import Polynomial, times
from popsparse.relaxation.gram.bases import monomials
from popsparse.runtime import clock
from popsparse.runtime.arrays import Floats
from popsparse.runtime.errors import TooLargeError
from popsparse.sdp.gram.rationals import Rationals, as_flint, rationals
from popsparse.sdp.gram.squares import is_definite

_SAMPLES = 40
"""At each scale."""
_SCALES = (1.0, 0.1, 10.0, 1e-3, 1e3, 1e6)
_MOST_SAMPLED_FACTORS = 3e7
_UNDERFLOW = 1e-290
"""Terms this small have lost the digits that tell the sign of their sum."""
_DESCENTS = 12
_MOST_FULL_MEMBERS = 130
_MOST_BITS = 4000


class Landscape:
    """Looks for a rational point at which the polynomial is negative."""

    def __init__(self, polynomial: Polynomial) -> None:
        self._polynomial, self.letters = polynomial, sorted({x for m in polynomial for x in m})
        number, degree = {x: k for k, x in enumerate(self.letters)}, max(map(len, polynomial))
        rows = [[number[x] for x in m] + [-1] * (degree - len(m)) for m in polynomial]
        self._factors = np.array(rows, np.int64).reshape(len(rows), degree)
        values = rationals(polynomial.values()).astype(float)
        self._values = values / np.abs(values).max()
        normal = np.random.default_rng(0).normal(size=(len(_SCALES), _SAMPLES, len(number)))
        self._samples = np.concatenate([np.zeros((1, len(number))), *(normal.T * _SCALES).T])
        self._samples = self._samples[: 2 + int(_MOST_SAMPLED_FACTORS / (self._factors.size + 1))]

    def _terms(self, point: Floats) -> Floats:
        return np.asarray(self._values * np.append(point, 1)[self._factors].prod(1))

    def _share(self, point: Floats) -> float:
        """The value, as a share of the terms' sizes."""
        terms = self._terms(point)
        size = np.abs(terms).sum()
        return float(terms.sum() / size) if _UNDERFLOW < size < math.inf else 1.0

    def _with_slope(self, point: Floats) -> tuple[float, Floats]:
        factors, slope = np.append(point, 1)[self._factors], np.zeros(len(point) + 1)
        for k in range(factors.shape[1]):
            np.add.at(slope, self._factors[:, k], self._values * np.delete(factors, k, 1).prod(1))
        return float(self._terms(point).sum()), slope[:-1]

    def by_sampling(self) -> dict[int, Any] | None:
        with np.errstate(all="ignore"):
            return self._confirmed(next((x for x in self._samples if self._share(x) < -1e-9), None))

    def by_descent(self, deadline: float) -> dict[int, Any] | None:
        with np.errstate(all="ignore"):
            starts = sorted(self._samples, key=self._share)[: _DESCENTS // 2]
            for start in [*starts, *self._samples[1 : 1 + _DESCENTS]]:
                if clock.now() > deadline:
                    break
                if point := self._confirmed(self._descend(start)):
                    return point
        return None

    def _descend(self, start: Floats) -> Floats:
        def stop(intermediate_result: Any) -> None:
            if self._share(intermediate_result.x) < -1e-3:
                raise StopIteration

        options: Any = {"maxiter": 400, "ftol": 0, "gtol": 0}
        found = optimize.minimize(
            self._with_slope, start, jac=True, method="L-BFGS-B", callback=stop, options=options
        )
        return np.asarray(found.x)

    def _confirmed(self, point: Floats | None) -> dict[int, Any] | None:
        """With the smallest denominators that will do."""
        if point is None or not np.isfinite(point).all() or self._share(point) > 1e-12:
            return None
        for digits in (0, 1, 2, 3, 5, 8, 12, 20):
            near = (Fraction(x).limit_denominator(10**digits) for x in point.tolist())
            own = {k: fmpq(*x.as_integer_ratio()) for k, x in zip(self.letters, near, strict=True)}
            if sum(c * math.prod(own[x] for x in m) for m, c in self._polynomial.items()) < 0:
                return own
        return None


def separating_functional(
    polynomial: Polynomial, basis: list[Monomial], found: Polynomial
) -> tuple[list[Monomial], Polynomial] | None:
    """A basis and L with L(polynomial) < 0 and a definite moment matrix, both checked exactly.

    `found` is at least semidefinite on `basis`, which holds every monomial that a square can use.
    If there are few enough, the result has all monomials of up to half the degree.
    """
    normal = {m: _normal_moment(m) for m in {times(a, b) for a in basis for b in basis}}
    value, rise = (_applied(own, polynomial) for own in (found, normal))
    if value >= 0:
        return None
    functional = found
    if not is_definite(_moment_matrix(found, basis)) or not _is_regular(found, basis):
        weight = 2 * (rise / -value).ceil() if rise > 0 else 1
        functional = {m: weight * found.get(m, 0) + normal.get(m, 0) for m in found | normal}
    if _applied(functional, polynomial) >= 0 or not is_definite(_moment_matrix(functional, basis)):
        return None
    return _extended(polynomial, basis, functional) or (basis, functional)


def _applied(functional: Polynomial, polynomial: Polynomial) -> Any:
    return sum((c * functional.get(m, 0) for m, c in polynomial.items()), fmpq(0))


def _normal_moment(monomial: Monomial) -> Any:
    powers = Counter(monomial).values()
    return fmpq(math.prod(0 if k % 2 else math.prod(range(1, k, 2)) for k in powers))


def _moment_matrix(functional: Polynomial, basis: list[Monomial]) -> Rationals:
    entries = rationals(functional.get(times(a, b), fmpq(0)) for a in basis for b in basis)
    return entries.reshape(len(basis), len(basis))


def _is_regular(functional: Polynomial, basis: list[Monomial]) -> bool:
    return bool(as_flint(_moment_matrix(functional, basis)).det())


def _extended(
    polynomial: Polynomial, basis: list[Monomial], functional: Polynomial
) -> tuple[list[Monomial], Polynomial] | None:
    """Each monomial that was pruned comes back, with a moment of its square that is large enough.

    That moment is in no other entry so far, so the matrix stays definite.
    """
    letters, half = {x for m in polynomial for x in m}, max(map(len, polynomial)) // 2
    try:
        full = monomials(letters, 0, half, _MOST_FULL_MEMBERS)
    except TooLargeError:
        return None
    members, functional = basis.copy(), dict(functional)
    for monomial in reversed(list(_pruned(full, basis, polynomial))):
        matrix = as_flint(_moment_matrix(functional, [*members, monomial])[:-1, :-1])
        column = as_flint(
            rationals(functional.get(times(monomial, m), 0) for m in members)[:, None]
        )
        least = (column.transpose() * matrix.solve(column))[0, 0] if members else fmpq(0)
        if least.ceil().bit_length() > _MOST_BITS:
            return None
        functional[times(monomial, monomial)] = fmpq(2) ** (1 + least.ceil().bit_length())
        members.append(monomial)
    is_proof = _applied(functional, polynomial) < 0 and is_definite(
        _moment_matrix(functional, full)
    )
    return (full, functional) if is_proof else None


def _pruned(full: list[Monomial], basis: list[Monomial], terms: Polynomial) -> Iterator[Monomial]:
    """In an order in which each one's square is no product of two that are left."""
    left = full.copy()
    while True:
        products = {times(a, b) for k, a in enumerate(left) for b in left[:k]} | terms.keys()
        going = [m for m in left if times(m, m) not in products and m not in basis]
        if not going:
            return
        yield from going
        left = [m for m in left if m not in going]
