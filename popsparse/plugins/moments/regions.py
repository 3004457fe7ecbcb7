"""A higher order, or a larger group, just where the last relaxation was loosest."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from popsparse.plugins.moments.looseness import looseness_of
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.bases import Shape, count_monomials
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Complexes
from popsparse.sparsity.long_rows import Members
from popsparse.sparsity.minimal import Supports
from popsparse.sparsity.patterns import Group

_COVERED = 0.9
"""Of the looseness."""
_NEEDED, _SPARE = 1.5, 0.4
"""Times the last relaxation's seconds: for the new groups, and for making them larger than need be.
Each round solves the whole problem again, so small steps would cost more."""
_MOST_MOMENTS = 2000


class Regions:
    def __init__(
        self, source: Transformed, last: Relaxation, solution: Solution, best: Complexes | None
    ) -> None:
        self.source, self._last = source, last
        self._supports = Supports(source.problem)
        of_rows = looseness_of(source.problem, solution, best)
        self._looseness: dict[Members, float] = defaultdict(float)
        self._holding: dict[int, list[Members]] = defaultdict(list)
        total = of_rows.sum() or 1.0
        for members, own in zip(self._supports.members, of_rows.tolist(), strict=True):
            self._looseness[members] += own / total
        for members in self._looseness:
            for variable in members:
                self._holding[variable].append(members)

    def raised(self, seconds: float, largest: int | None) -> list[Group]:
        """The groups to add. It may move `source` to one in which their rows are split.

        They have at most `largest` variables. With None, the old groups only rise in order.
        """
        chosen = self._within(_NEEDED * seconds, largest, 1)
        for extra in (3, 5, 7) if largest else ():
            wider = self._within(np.inf, largest, extra)
            if self._seconds(wider) > _SPARE * seconds:
                break
            chosen = wider
        long = [set(g.variables) for g in chosen if largest and len(g.variables) > largest]
        if not (long and largest):
            return chosen
        # Rows that differ in a variable or two, as the two balances of a bus do, go together.
        members = self._supports.members
        rows = self._supports.long_rows(largest)
        rows = [row for row in rows if any(len(own ^ set(members[row])) <= 2 for own in long)]
        self.source, split = self._supports.split(self.source, rows, largest)
        return [g for g in chosen if len(g.variables) <= largest] + [Group(g, 2) for g in split]

    def _within(self, seconds: float, largest: int | None, extra: int) -> list[Group]:
        """From the loosest down, and at least one."""
        chosen: list[Group] = []
        for group in self._candidates(largest, extra):
            if (seconds := seconds - self._seconds([group], largest)) < 0 and chosen:
                break
            chosen.append(group)
        return chosen

    def _candidates(self, largest: int | None, extra: int) -> Iterator[Group]:
        """Those of order 2 come first, as a higher order on a small group seldom helps."""
        cover, done, covered, later = self._last._cover, set[Members](), 0.0, list[Group]()
        for members in sorted(self._looseness, key=self._looseness.__getitem__, reverse=True):
            if covered >= _COVERED or not self._looseness[members] > 0:
                break
            covered += self._looseness[members]
            if members not in done and (homes := cover.homes(members)):
                home, order = cover.variables[homes[0]], cover.orders[homes[0]]
                if group := self._next(members, home, order, largest, extra, done):
                    inside = set(group.variables)
                    done |= {s for v in inside for s in self._holding[v] if inside.issuperset(s)}
                    if largest and (group.order or 0) > 2:
                        later.append(group)
                    else:
                        yield group
        yield from later

    def _next(
        self,
        members: Members,
        home: Members,
        order: int,
        largest: int | None,
        extra: int,
        done: set[Members],
    ) -> Group | None:
        """Order 2 on a support, then on more and more of its neighbours, then a higher order."""
        if largest is None:
            return Group(home, order + 1)
        if order == 1:
            return Group(self._grown(members, min(len(members) + extra, largest), done), 2)
        size = min(len(home) + 1 + extra, largest)
        groups = [Group(self._grown(own, size, done), order) for own in (home, members)]
        for group in (*groups, Group(home, order + 1), Group(members, order + 1)):
            orders = (self._last._cover.orders[g] for g in self._last._cover.homes(group.variables))
            if next(orders, 0) < (group.order or 0) and self._moments(group) <= _MOST_MOMENTS:
                return group
        return None

    def _grown(self, members: Members, size: int, done: set[Members]) -> Members:
        """By whatever completes the most looseness, and the most supports, for its variables."""
        group, each = set(members), 0.1 / len(self._looseness)
        while len(group) < size:
            gains: dict[frozenset[int], float] = defaultdict(float)
            for other in {own for variable in group for own in self._holding[variable]}:
                if 0 < len(missing := frozenset(other) - group) <= size - len(group):
                    gains[missing] += self._looseness[other] * (other not in done) + each
            if not gains:
                break
            group |= max(gains, key=lambda own: (gains[own] / len(own), sorted(own)))
        return tuple(sorted(group))

    def _moments(self, group: Group) -> float:
        own, members = self.source.problem.variables, list(group.variables)
        reals, order = [v for v in members if not own.is_complex[v]], group.order or 2
        weights, signs = own.weight[reals].clip(max=order).tolist(), own.discrete[reals].tolist()
        complexes = len(members) - len(reals)
        shape = Shape(complexes, tuple(weights), tuple(signs), self._last._symmetric)
        return count_monomials(shape, 2 * order)

    def _seconds(self, groups: list[Group], largest: int | None = None) -> float:
        """As in `with_costs`. A group that will be split counts as one of the largest."""
        kept = (Group(group.variables[:largest], group.order) for group in groups)
        last = self._last
        share = (last.size._free_moments or last.size.moments) / last._unreduced_size.moments
        return sum(1e-4 * m + 6e-10 * m**3 for m in (share * self._moments(g) for g in kept))
