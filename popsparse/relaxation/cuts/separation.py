"""The cuts that a relaxation's moments violate most."""

from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.cuts import LARGEST_CLIQUE, linear_factors
from popsparse.relaxation.build import Assembly
from popsparse.relaxation.cuts.cliques import odd_cliques, triangles
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.runtime.arrays import Floats, Ints, SmallInts, joined, owners

_MOST_FACTORS = 3000
"""Of a group. The bounds come first."""
_TRIANGLES_FIRST = 0.05
"""While a triangle is violated by more, longer cliques are not worth their search."""
_STARTS_FOR_A_VARIABLE = 20


class _GroupView(NamedTuple):
    """A group's moment matrix of order 1, and its linear factors in the same basis."""

    moment: Ints
    """The number of each entry's moment, or −1 where a symmetry makes it 0."""
    factors: Ints
    coefficients: Floats
    boxed: Ints
    """The constant's row, and those of the variables that have a box."""
    units: Ints
    """Their numbers among the unit factors, and then those of their negatives."""


class Separator:
    def __init__(self, assembly: Assembly) -> None:
        self._random = np.random.default_rng(0)
        factors = linear_factors(assembly.problem)
        held: list[list[int]] = [[] for _ in assembly.frames]
        for factor, variables in enumerate(factors.variables()):
            for group in assembly.cover.homes(variables) if variables else ():
                held[group].append(factor)
        held = [own[:_MOST_FACTORS] for own in held]
        groups = np.arange(len(held)).repeat([*map(len, held)])
        local, at = assembly.localizer(factors[joined(held, np.int64)], groups), 0
        starts, monomials, coefficients, _ = terms_of(local)
        row, column = owners(starts), 1 + (monomials[:, 0] >> 2)
        self._views = []
        for frame, built, own in zip(assembly.frames, assembly.groups, held, strict=True):
            size, terms = 1 + len(frame.real_variables), slice(starts[at], starts[at + len(own)])
            matrix = np.zeros((len(own), size))
            matrix[row[terms] - at, column[terms]] = coefficients[terms].real
            matrix /= np.linalg.norm(matrix, axis=1, keepdims=True).clip(1e-300) / np.sqrt(2)
            at += len(own)
            boxed = np.flatnonzero(np.append(True, frame.limits < np.inf))
            units = np.append(0, 1 + frame.real_variables)[boxed]
            units = np.append(units, units + 1 + len(assembly.problem.variables))
            moment = _moment_numbers(built.moments.monomials, frame.shape.is_sign)
            self._views.append(_GroupView(moment, np.array(own, np.int64), matrix, boxed, units))

    def violated(
        self, moments: list[Floats], known: CutPool, most: int, least_violation: float
    ) -> CutPool:
        """At most so many new cuts, the worst first."""
        found = [
            (members[violations > least_violation], violations[violations > least_violation])
            for view, y in zip(self._views, moments, strict=True)
            for members, violations in self._candidates(view, np.append(y, 0)[view.moment])
        ]
        pool = CutPool.of(*(members for members, _ in found))
        violations, keys = joined([own for _, own in found], float), pool.keys()
        distinct = np.unique(keys, return_index=True)[1]
        new = distinct[~np.isin(keys[distinct], known.keys())]
        worst_first = new[np.argsort(-violations[new], kind="stable")[:most]]
        return pool.take(worst_first)

    def _candidates(self, view: _GroupView, matrix: Floats) -> list[tuple[Ints, Floats]]:
        products = np.tril(view.coefficients @ matrix @ view.coefficients.T, -1)
        pairs = np.argwhere(products < 0)
        found = [(view.factors[pairs], -products[*pairs.T])]
        matrix, n = matrix[np.ix_(view.boxed, view.boxed)], len(view.boxed)
        cliques = [triangles(matrix)]
        if cliques[0][1].max(initial=0) < _TRIANGLES_FIRST:
            for size in range(5, min(n, LARGEST_CLIQUE) + 1, 2):
                members, violations = odd_cliques(matrix, self._starts(n, size))
                # Per unit of the row's norm, as for a triangle.
                cliques.append((members, violations / np.sqrt(size * (size - 1) / 6)))
        for members, violations in cliques:
            members = np.take_along_axis(members, np.argsort(members % n, axis=1), axis=1)
            members = np.where(members[:, :1] < n, members, (members + n) % (2 * n))
            found.append((view.units[members], violations))
        return found

    def _starts(self, n: int, size: int) -> Ints:
        count = _STARTS_FOR_A_VARIABLE * n
        rows = np.sort(self._random.integers(n - size + 1, size=(count, size))) + np.arange(size)
        return np.asarray(rows + n * self._random.integers(2, size=rows.shape), np.int64)


def _moment_numbers(monomials: SmallInts, is_sign: tuple[bool, ...]) -> Ints:
    numbers = np.full((1 + len(is_sign),) * 2, -1)
    quadratic = np.flatnonzero((monomials[:, 2:] == NONE).all(1))
    row, column = 1 + (monomials[quadratic, :2].T >> 2)
    numbers[row, column] = numbers[column, row] = quadratic
    signs = 1 + np.flatnonzero(is_sign)
    numbers[signs, signs] = 0
    return numbers
