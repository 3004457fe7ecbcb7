"""Minimal sparsity: a group for each constraint and term, and order 1 on the cliques."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from popsparse.algebra.polynomials import Polynomials
from popsparse.model.problem import Problem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.errors import InputError
from popsparse.sparsity.chordal import chordal_cliques, later_neighbours
from popsparse.sparsity.long_rows import Members, Splitting, scalar_rows, split_rows
from popsparse.sparsity.patterns import Group, Pattern

LARGEST_GROUP = 12


@dataclass(frozen=True, eq=False)
class MinimalPattern(Pattern):
    """Its groups are not those of a chordal extension, and have orders of their own."""

    _least_order = 2
    restated: Transformed | None = None
    """The strategy's input, after the steps that split its rows."""


@dataclass(frozen=True)
class Minimal:
    """Minimal sparsity, after Le Franc, Magron, Lasserre, Ruiz and Panciatici (2023).

    The variables of each constraint and term form a group, with no chordal extension. These groups
    have order 2, unless another is given. Blocks of order 1 on cliques carry the cycles.

    Parameters
    ----------
    max_group_size : int
        A constraint in more variables is split by new ones, which stand for partial sums.

    Examples
    --------
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c", "d"], -1, 1)
    >>> problem.set_objective(x * x[[1, 2, 3, 0]])
    >>> relaxation = popsparse.Relaxation(problem, popsparse.Minimal())
    >>> [(len(group.variables), group.order) for group in relaxation.groups]
    [(2, 2), (2, 2), (2, 2), (2, 2), (3, 1), (3, 1)]
    """

    max_group_size: int = LARGEST_GROUP

    def __post_init__(self) -> None:
        if not isinstance(size := self.max_group_size, Integral) or size < 3:
            raise InputError(f"max_group_size must be a whole number of at least 3, not {size!r}.")

    def apply(self, problem: Problem) -> Pattern:
        """Split the long constraints, and make the groups.

        Parameters
        ----------
        problem : Problem
            It is left as it is.

        Returns
        -------
        Pattern
            Its problem has the partial sums as its last variables.
        """
        largest, supports = self.max_group_size, Supports(problem)
        split = supports.split(Transformed(problem), supports.long_rows(largest), largest)
        if split.groups:
            supports = Supports(split.source.problem)
        own = supports.least_orders()
        short = merged([*split.groups, *(s for s in own if len(s) <= largest)], largest)
        groups = [Group(members) for members in short]
        groups += [
            Group(members, order) for members, order in own.items() if len(members) > largest
        ]
        groups += supports.cliques(split.groups)
        return MinimalPattern(split.source.problem, groups, restated=split.source)


@dataclass(frozen=True)
class Regional:
    """These groups, as the search has chosen them."""

    groups: Sequence[Group]

    def apply(self, problem: Problem) -> Pattern:
        return MinimalPattern(problem, self.groups)


class Supports:
    """The variables of each constraint, in `flat` order, and then of each term of the objective."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._count = problem, len(problem.variables)
        terms, families = problem.objective.terms(), problem.constraints
        self.members: list[Members] = [own for family in families for own in family.variables()]
        self.members += terms.variables()
        degrees = [f.polynomials.degrees().reshape(-1, f.size**2).max(1) for f in families]
        self.orders: list[int] = ((np.concatenate([*degrees, terms.degrees()]) + 1) // 2).tolist()
        """The least that each needs."""
        rows = Polynomials.concatenate([family.polynomials for family in families])
        self.products = {*terms.variables(), *rows.terms().variables()}
        """The variables of each term of either."""

    def least_orders(self) -> dict[Members, int]:
        found: dict[Members, int] = {}
        for members, order in zip(self.members, self.orders, strict=True):
            if members:
                found[members] = max(found.get(members, 1), order)
        return found

    def long_rows(self, largest: int) -> list[int]:
        return [row for row in scalar_rows(self._problem) if len(self.members[row]) > largest]

    def split(self, source: Transformed, rows: list[int], largest: int) -> Splitting:
        """It stays as it is if there are no such rows, or they cannot be split."""
        later = later_neighbours(self._count, self.products) if rows else {}
        return (split_rows(source, rows, later, largest) if rows else None) or Splitting(source, [])

    def cliques(self, further: Iterable[Members] = ()) -> list[Group]:
        """Of the graph of the terms. With these blocks, order 1 is as tight as on one group."""
        cliques = chordal_cliques(self._count, {*self.products, *further})
        return [Group(clique, 1) for clique in cliques]

    def least_groups(self, further: Iterable[Members] = ()) -> list[Group]:
        """Each support at the least order that it needs, and the cliques."""
        by_order = defaultdict(list)
        for members, order in self.least_orders().items():
            by_order[order].append(members)
        groups = [Group(members, 1) for members in by_order.pop(1, ())]
        for order, own in by_order.items():
            groups += [Group(members, order) for members in merged(own, LARGEST_GROUP)]
        return groups + self.cliques(further)


def merged(supports: Iterable[Members], largest: int) -> list[Members]:
    """Two become one where that has no more moments at order 2, and so is tighter for nothing."""
    groups: list[set[int]] = []
    holders: dict[int, set[int]] = defaultdict(set)
    for members in sorted(dict.fromkeys(supports), key=len, reverse=True):
        own, best, home = set(members), -1, len(groups)
        # Such a group lacks at most one of the variables.
        rarest = sorted((holders[variable] for variable in members), key=len)[:2]
        for number in sorted(set().union(*rarest)):
            size, union = len(groups[number]), len(groups[number] | own)
            saved = _moments(size) + _moments(len(own)) - _moments(union)
            if saved > best and union <= max(size, largest):
                best, home = saved, number
            if union == size:
                break
        groups += [set()] * (home == len(groups))
        groups[home] |= own
        for variable in members:
            holders[variable].add(home)
    return [tuple(sorted(group)) for group in groups]


def _moments(count: int) -> int:
    return math.comb(count + 4, 4)
