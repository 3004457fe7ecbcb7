"""Splitting the rows that would join all their variables in one group.

The terms are added up in partial sums, which follow the elimination tree of the rest of the
problem. So each group gains only a few variables for each row.

A **hub** is a variable that many terms of a row hold, as a bus's voltage is in its power balance.
It is factored out, and what it multiplies is summed instead. Rows that share such a sum share its
variable, as the active and the reactive balance share a current.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.algebra.numbers import Ball, Number
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.definitions import NO_SOURCE, Definitions, Restated, flat
from popsparse.model.problem import Kind, Problem
from popsparse.presolve.propagation import propagated
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import offsets
from popsparse.runtime.clock import in_time
from popsparse.sparsity.chordal import later_neighbours

_LONG = 16
"""Variables in a row."""
_MOST_ROWS = 6
_ADDENDS = 3
"""The variables in a plain partial sum. With more, order 2 is dear. With fewer, it is weak."""
_TURNS: tuple[Number, ...] = (1, -1, Ball(0, 1), Ball(0, -1))

Members = tuple[int, ...]
_Sum = dict[Monomial, Exact]
"""What each product of hubs multiplies."""


class Splitting(NamedTuple):
    source: Transformed
    groups: list[Members]
    """One for each partial sum, and for what is left of each row. They hold the row's hubs."""


def with_partial_sums(start: Transformed) -> Transformed | None:
    """For groups on cliques. None if that would not make the largest much smaller."""
    problem, count = start.problem, len(start.problem.variables)
    supports = [own for family in problem.constraints for own in family.variables()]
    long = [row for row in scalar_rows(problem) if len(supports[row]) > _LONG]
    if not long or np.bincount([v for row in long for v in supports[row]]).max() > _MOST_ROWS:
        return None
    rows, is_long = flat(problem), set(long)
    joined = {_members(term) for row in long for term in rows[row][1][0]}
    joined |= {own for row, own in enumerate(supports) if row not in is_long}
    joined |= set(problem.objective.terms().variables())
    crowding = np.bincount([v for row in long for v in supports[row]]).max()
    longest = max(len(supports[row]) for row in long)
    if len(joined) > count * longest / 4:
        return None
    later = later_neighbours(count, joined)
    if 2 * (max(map(len, later.values())) + 2 * crowding + _ADDENDS) > longest:
        return None
    split = split_rows(start, long, later, _ADDENDS + 1)
    return split and split.source


def scalar_rows(problem: Problem) -> list[int]:
    """The `flat` numbers of the inequalities and equalities."""
    kinds = (family.kind for family in problem.constraints for _ in range(len(family)))
    return [row for row, kind in enumerate(kinds) if kind in (Kind.NONNEGATIVE, Kind.ZERO)]


def split_rows(
    start: Transformed, numbers: Iterable[int], later: Mapping[int, set[int]], largest: int
) -> Splitting | None:
    """Into groups of at most so many variables, unless a single term has too many.

    `later` is from `later_neighbours`. None if an uncertain coefficient leaves it unproved.
    """
    problem, rows = start.problem, flat(start.problem)
    splitter = _Splitter(len(problem.variables), later, largest)
    tops = {row: splitter.split(rows[row][1][0]) for row in in_time(numbers)}
    spans = pairwise(offsets([*map(len, problem.constraints)]).tolist())
    families = [
        (family.kind, [Restated(row, tops.get(row)) for row in range(*span)])
        for family, span in zip(problem.constraints, spans, strict=True)
    ]
    families.append((Kind.ZERO, [Restated(NO_SOURCE, row) for row in splitter.equalities]))
    step = Definitions.of(splitter.images, splitter.is_complex, families)
    try:
        return Splitting(propagated(start.then(step)), list(dict.fromkeys(splitter.groups)))
    except MismatchError:
        return None


class _Splitter:
    def __init__(self, count: int, later: Mapping[int, set[int]], largest: int) -> None:
        self._count, self._largest = count, largest
        self._turn = {variable: place for place, variable in enumerate(later)}
        self._above = [
            min(map(self._turn.__getitem__, own), default=count) for own in later.values()
        ]
        self.images: list[Exact] = []
        self.is_complex: list[bool] = []
        self.equalities: list[Exact] = []
        self.groups: list[Members] = []
        self._known: dict[frozenset[tuple[Monomial, Number]], Exact] = {}

    def split(self, row: Exact) -> Exact:
        """What is left of the row."""
        hubs = self._hubs(row)
        by_members: dict[Members, _Sum] = defaultdict(lambda: defaultdict(dict))
        for term, value in row.items():
            rest = tuple(letter for letter in term if letter >> 2 not in hubs)
            factor = tuple(letter for letter in term if letter >> 2 in hubs)
            by_members[_members(rest)][factor][rest] = value
        top = by_members.pop((), {})
        of_hubs = {key: own for key, own in by_members.items() if any(own)}
        plain = {key: own for key, own in by_members.items() if not any(own)}
        parts = [self._summed(of_hubs, hubs), self._summed(plain, set())]
        for k, own in ((1, set()), (0, hubs)):
            if len(hubs | _variables(*parts)) > self._largest:
                parts[k] = self._closed(parts[k], own)
        self.groups.append(tuple(sorted(hubs | _variables(*parts))))
        pairs = (pair for part in (top, *parts) for pair in part.items())
        return exact.add(exact.multiply({factor: 1}, own) for factor, own in pairs)

    def _hubs(self, row: Exact) -> set[int]:
        """None unless a group has room for them, for two sums and for the sum of those."""
        supports = set(map(_members, row))
        terms = Counter(variable for own in supports if len(own) > 1 for variable in own)
        count = len({variable for own in supports for variable in own})
        hubs = {variable for variable, own in terms.items() if own > max(2, count / 4)}
        spokes = (term for term in row if not hubs.issuperset(_members(term)))
        factors = {tuple(letter >> 2 for letter in term if letter >> 2 in hubs) for term in spokes}
        return hubs if len(hubs) + 3 * len(factors - {()}) <= self._largest else set()

    def _summed(self, items: dict[Members, _Sum], hubs: set[int]) -> _Sum:
        """The items climb the elimination tree, and are closed whenever enough of them meet."""
        outputs = len({_members(factor) for own in items.values() for factor in own})
        room = min(max(_ADDENDS, 3 * outputs), self._largest - len(hubs) - outputs)
        waiting: dict[int, list[_Sum]] = defaultdict(list)
        for members in sorted(items):
            waiting[min(map(self._turn.__getitem__, members))].append(items[members])
        places, held = sorted(waiting), _Sum()
        while places:
            place, held = heapq.heappop(places), {}
            for item in waiting.pop(place):
                if len(_variables(held, item)) > room:
                    held = self._closed(held, hubs)
                if held and len(_variables(held, item)) > room:
                    item = self._closed(item, hubs)
                held = {h: exact.add([held.get(h, {}), item.get(h, {})]) for h in {**held, **item}}
            if places:
                if len(_variables(held)) >= room:
                    held = self._closed(held, hubs)
                if (above := self._above[place]) not in waiting:
                    heapq.heappush(places, above)
                waiting[above].insert(0, held)
        return held

    def _closed(self, held: _Sum, hubs: set[int]) -> _Sum:
        """With a variable in place of each of its sums."""
        closed = {factor: self._variable_for(own) for factor, own in held.items()}
        if closed != held:
            self.groups.append(tuple(sorted(hubs | _variables(held, closed))))
        return closed

    def _variable_for(self, image: Exact) -> Exact:
        if sum(map(len, image)) <= 1:
            return image
        if known := self._known.get(frozenset(image.items())):
            return known
        is_plain = exact.is_real(image)
        is_complex = not is_plain and image != exact.conjugate(image)
        own: Exact = {
            (4 * (self._count + len(self.images)) + (COMPLEX if is_complex else REAL),): 1
        }
        self.images.append(image)
        self.is_complex.append(is_complex)
        excess, pairs = exact.subtract(image, own), [(image, own)]
        if is_complex:
            self.equalities += [exact.real_part(excess), exact.imaginary_part(excess)]
            pairs.append((exact.conjugate(image), exact.conjugate(own)))
        else:
            self.equalities.append(excess)
        for turn in _TURNS[: 4 if is_complex else 2]:
            for polynomial, variable in pairs:
                key = frozenset(exact.scale(polynomial, turn).items())
                self._known.setdefault(key, exact.scale(variable, turn))
        return own


def _members(term: Monomial) -> Members:
    return tuple(sorted({letter >> 2 for letter in term}))


def _variables(*sums: _Sum) -> set[int]:
    return {
        letter >> 2 for own in sums for part in own.values() for term in part for letter in term
    }
