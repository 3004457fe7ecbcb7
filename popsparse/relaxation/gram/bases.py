"""The monomials of a requirement's squares, after the same reductions as a relaxation's."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from popsparse.algebra.exact import Monomial
from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.rational import times
from popsparse.relaxation.gram.requirement import Requirement
from popsparse.relaxation.reductions import TermSparsity
from popsparse.relaxation.reductions.newton import needed_members
from popsparse.relaxation.reductions.signs import sign_labels
from popsparse.relaxation.reductions.support import Keys, letter_keys, random_keys
from popsparse.relaxation.reductions.terms import Closure
from popsparse.runtime.arrays import Ints
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import TooLargeError
from popsparse.sparsity.chordal import chordal_cliques

ONE = -1
"""In place of an inequality's number."""
_MOST_MEMBERS = 2500
_MOST_FULL_MEMBERS, _HIGH_DEGREE = 800, 8
"""A full matrix of high degree has few moments, so the memory would not stop its solve."""
_MOST_MULTIPLIER_TERMS = 50_000


class Sparsity(NamedTuple):
    by_cliques: bool = False
    by_terms: TermSparsity = None


class Block(NamedTuple):
    inequality: int
    members: list[tuple[int, Monomial]]
    """Each has a row of the inequality's matrix."""
    cluster: int


@dataclass(frozen=True, eq=False)
class Plan:
    blocks: list[Block]
    multipliers: list[list[Monomial]]
    """For each equality."""
    is_whole: bool
    """Whether it loses no sum of squares of this degree."""
    largest: int
    """About the most moments that one cluster has."""


def monomials(
    letters: Iterable[int], least: int, most: int, limit: int, powers: dict[int, int] | None = None
) -> list[Monomial]:
    """Of these degrees, by degree. Raises `TooLargeError` if there are more than `limit`."""
    rising, level = sorted(letters), list[Monomial]([()])
    found = level.copy() if least <= 0 <= most else []
    for degree in range(1, most + 1):
        previous, level = level, []
        for letter in rising:
            power = most if powers is None else powers[letter]
            level += [
                (letter, *m) for m in previous if m[:1] <= (letter,) and m.count(letter) < power
            ]
            if len(level) > 20 * limit or (degree >= least and len(found) + len(level) > limit):
                raise TooLargeError(
                    f"There are more than {limit:,} monomials of degree up to {most} in "
                    f"{len(rising)} variables; use a lower degree, or terms in fewer variables."
                )
        found += level if degree >= least else []
    return found


def plan(requirement: Requirement, sparsity: Sparsity) -> Plan:
    if requirement.is_zero or not requirement.support:
        return Plan([], [[] for _ in requirement.equalities], True, 0)
    return _Planner(requirement).plan(sparsity)


class _Planner:
    def __init__(self, requirement: Requirement) -> None:
        self._requirement, self._supports = requirement, requirement.constraint_supports
        terms = [*requirement.support, *(m for own in self._supports for m in own)]
        letters = {letter for m in terms for letter in m} | set(range(-requirement.size, 0))
        self._letters = sorted(letters)
        self._number = {letter: k for k, letter in enumerate(self._letters)}
        self._random = np.append(random_keys(len(letters)), np.uint64(0))
        self._signs = sign_labels(self._rows(terms), len(letters))
        self._terms = self._keys(requirement.support)
        self._half = (max(requirement.least_degree, requirement.degree or 0) + 1) // 2
        self._lowest, self._powers = 0, None
        if not self._supports:
            self._lowest = (min(map(len, requirement.support)) + 1) // 2 - bool(requirement.size)
            self._powers = dict.fromkeys(letters, 0)
            for letter, count in {pair for m in terms for pair in Counter(m).items()}:
                self._powers[letter] = max(self._powers[letter], count // 2)

    def _rows(self, own: list[Monomial]) -> Ints:
        width, number = max([2, *map(len, own)]), self._number
        rows = [[number[x] for x in m] + [NONE] * (width - len(m)) for m in own]
        return np.array(rows, np.int64).reshape(-1, width)

    def _keys(self, own: list[Monomial]) -> Keys:
        return np.asarray(self._random[self._rows(own)].sum(1, dtype=np.uint64))

    def _classes(self, own: list[Monomial]) -> list[int]:
        return list(np.bitwise_xor.reduce(self._signs[self._rows(own)], axis=1).tolist())

    def _cliques(self) -> list[list[int]]:
        vector = list(range(self._requirement.size))
        edges = {frozenset(map(self._number.__getitem__, m)) for m in self._requirement.support}
        for own in self._supports:
            edges.add(frozenset([*vector, *(self._number[x] for m in own for x in m)]))
        cliques = chordal_cliques(len(self._letters), sorted(map(sorted, edges)))
        return [[self._letters[k] for k in clique] for clique in cliques]

    def plan(self, sparsity: Sparsity) -> Plan:
        requirement, count = self._requirement, len(self._requirement.inequalities)
        cliques = self._cliques() if sparsity.by_cliques and self._letters else [self._letters]
        blocks, multipliers = [], [dict[Monomial, None]() for _ in requirement.equalities]
        variables = [{x for m in own for x in m} for own in self._supports]
        for c, clique in in_time(enumerate(cliques)):
            blocks += self._blocks(ONE, clique, self._half, c)
            held = set(clique)
            for k in (k for k, own in enumerate(variables) if own <= held and self._supports[k]):
                room = 2 * self._half - max(map(len, self._supports[k]))
                if k < count:
                    blocks += self._blocks(k, clique, room // 2, c)
                else:
                    multipliers[k - count] |= dict.fromkeys(self._multiplier(clique, room))
        # A quadratic form's matrix splits over the cliques with no loss (Agler et al.).
        is_quadratic = not self._supports and max(map(len, requirement.support)) <= 2
        is_whole = len(cliques) == 1 or is_quadratic
        if sparsity.by_terms and blocks:
            split = self._by_terms(blocks, sparsity.by_terms == "chordal")
            blocks, is_whole = split, is_whole and len(split) == len(blocks)
        return Plan(blocks, [list(own) for own in multipliers], is_whole, self._largest(blocks))

    def _blocks(self, inequality: int, clique: list[int], degree: int, cluster: int) -> list[Block]:
        letters = [letter for letter in clique if letter >= 0]
        basis = monomials(letters, self._lowest, degree, _MOST_MEMBERS, self._powers)
        is_full = len(self._requirement.support) > 2 * len(basis)
        if is_full and len(basis) > _MOST_FULL_MEMBERS and degree > _HIGH_DEGREE:
            raise TooLargeError(
                f"A Gram matrix would have {len(basis):,} rows, for monomials of degree {degree}; "
                "use a lower degree."
            )
        if self._requirement.size:
            basis = [(*m, z) for z in reversed(clique) if z < 0 for m in basis]
            if len(basis) > _MOST_MEMBERS:
                raise TooLargeError(f"A Gram matrix would have {len(basis):,} rows, too many.")
        if basis and not self._supports:
            is_needed = needed_members(self._keys(basis), self._terms)
            basis = [m for m, stays in zip(basis, is_needed.tolist(), strict=True) if stays]
        size = 1 if inequality == ONE else len(self._requirement.inequalities[inequality])
        by_class: dict[int, list[tuple[int, Monomial]]] = defaultdict(list)
        for monomial, label in zip(basis, self._classes(basis), strict=True):
            by_class[label] += [(row, monomial) for row in range(size)]
        return [Block(inequality, members, cluster) for members in by_class.values()]

    def _multiplier(self, clique: list[int], degree: int) -> list[Monomial]:
        terms = monomials([x for x in clique if x >= 0], 0, degree, _MOST_MULTIPLIER_TERMS)
        if self._requirement.size:
            pairs = combinations_with_replacement([z for z in clique if z < 0], 2)
            terms = [times(m, pair) for pair in pairs for m in terms]
        return [m for m, label in zip(terms, self._classes(terms), strict=True) if not label]

    def _by_terms(self, blocks: list[Block], chordal: bool) -> list[Block]:
        def keys(own: list[Monomial]) -> Keys:
            rows = self._rows(own or [()])
            return letter_keys(np.where(rows == NONE, NONE, 4 * rows + REAL).astype(np.int32))

        squares = [times(m, m) for own in blocks if own.inequality == ONE for _, m in own.members]
        known = [*self._requirement.support, *squares, *(m for own in self._supports for m in own)]
        closure, found = Closure(keys(known), chordal), list[Block]()
        # The plain squares come last, and so can match every term of the others.
        for is_plain in (False, True):
            for block in in_time(own for own in blocks if (own.inequality == ONE) == is_plain):
                terms = keys([()] if is_plain else self._supports[block.inequality])
                for part in closure.parts(keys([m for _, m in block.members]), terms):
                    cluster = block.cluster if self._supports else len(found)
                    members = [block.members[k] for k in part.tolist()]
                    found.append(Block(block.inequality, members, cluster))
            closure.extend()
        return found

    def _largest(self, blocks: list[Block]) -> int:
        products = defaultdict(list)
        for block in blocks:
            if block.inequality == ONE:
                keys = self._keys([m for _, m in block.members])
                products[block.cluster].append((keys[:, None] + keys).ravel())
        return max((len(np.unique(np.concatenate(own))) for own in products.values()), default=0)
