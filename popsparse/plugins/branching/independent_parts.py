"""Independent parts, each with a search of its own. One tree would multiply their sizes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from popsparse.certificate.parts import MOST_PARTS, Parts, parts_of, total_bound
from popsparse.certificate.proof import Proof, TermByTerm, limited
from popsparse.model.problem import Problem, joined_variables
from popsparse.model.user_problem import UserProblem
from popsparse.plugins.relaxations.linear_tree import is_for_a_tree
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.errors import InputError
from popsparse.search.context import Context
from popsparse.search.features import is_mixed_integer
from popsparse.search.loop import INTERRUPTED
from popsparse.search.plugin import WAIT, Plugin, Slices

_BEFORE_PARTS = 0.4
"""Seconds of the tree, after which searches of their own are worth their start."""
_PASSES = 3
_OF_THE_GAP = 0.9
_SPARE = 0.97
"""Of the time. The rest is for the point that joins those of the parts."""


class IndependentParts(Plugin):
    """With no integers a sparse relaxation has the first try, at all parts together."""

    name, follows_root = "independent parts", True

    def applies(self) -> bool:
        options = self.options
        is_free = options.may_presolve and options.branching and not options.needs_one_tree
        return is_free and is_for_a_tree(self.features)

    def slices(self) -> Slices:
        context = self.context
        while not (
            context.linear_seconds > _BEFORE_PARTS
            and context.history.bound() > -math.inf
            and (context.attempts or is_mixed_integer(self.features))
        ):
            yield WAIT
        yield 0.0
        if (part_of := independent_parts(context.root.problem)) is not None:
            context.crew.close()  # The parts' searches take over its workers.
            _Parts(context, part_of).run()
        return None


def independent_parts(problem: Problem) -> Ints | None:
    """The part of each variable, if at least two parts have more than one variable.

    Lone variables make one more part. Past the limit parts are bundled, and their own searches
    take them apart again.
    """
    count = len(problem.variables)
    pairs = [(own[0], other) for own in joined_variables(problem) for other in own[1:]]
    pairs += [link[1:] for link in problem._links]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), (first, second)), (count, count))
    component = connected_components(graph, directed=False)[1]
    sizes = np.bincount(component)
    # Parts with no cost need no branching once they have a point, so they multiply nothing.
    costly = np.unique(component[list(problem.objective.variables()[0])])
    if (sizes > 1).sum() < 2 or (sizes[costly] > 1).sum() == 1:
        return None
    part = np.where(sizes > 1, np.argsort(np.argsort(sizes, kind="stable")) % (MOST_PARTS - 1), -1)
    return np.asarray(np.unique(part[component], return_inverse=True)[1], np.int64)


@dataclass
class _Part:
    problem: Problem
    bound: float
    proof: Proof = field(default_factory=lambda: Proof((), TermByTerm()))
    cost: float = math.inf
    point: Complexes | None = None
    wanted: float = math.inf
    """No search to a gap of at least this can add anything."""
    too_few_seconds: float = 0.0
    """Those in which its last search did not end."""


class _Parts:
    def __init__(self, context: Context, part_of: Ints) -> None:
        self._context, self._part_of, self._is_interrupted = context, part_of, False
        problems = parts_of(context.root.problem, part_of, int(part_of.max()) + 1)
        self._parts = [_Part(own, TermByTerm().proved_bound(own)) for own in problems]

    def run(self) -> None:
        """Gives the search a bound and a point.

        At first each part may have its share of the gap in percent. If their costs cancel, or if
        one ran out of time, those that are too far open are searched again.
        """
        context, search, count = self._context, self._context.search, len(self._parts)
        for turn in range(_PASSES):
            cost = search.best_cost() if turn else 0.0
            share = _OF_THE_GAP * search.allowed_gap(cost if cost < math.inf else 0.0) / count
            due = [p for p in self._parts if p.wanted > share and not p.cost - p.bound <= share]
            due.sort(key=lambda part: len(part.problem.variables))
            for done, part in enumerate(due):
                seconds = _SPARE * context.seconds_left() * min(1.0, 2 / (len(due) - done + 1))
                may_gain = seconds > 1.5 * part.too_few_seconds and self._bound() < math.inf
                if may_gain and not self._is_interrupted:
                    self._search(part, 0.0 if turn else _OF_THE_GAP * search.gap, share, seconds)
            self._hand_in()
            if self._is_interrupted:
                raise KeyboardInterrupt
            if search.is_settled() or self._bound() == -math.inf:
                return

    def _bound(self) -> float:
        return total_bound(self._context.root.problem, [part.bound for part in self._parts])

    def _search(self, part: _Part, gap: float, absolute_gap: float, seconds: float) -> None:
        options = replace(self._context.options, gap=gap, absolute_gap=absolute_gap)
        options = replace(options, time_limit=seconds, on_progress=None, first_point=None)
        search, own = options.new_search(), part.problem.variables
        try:
            user = UserProblem(part.problem, tuple(range(len(own))), False, own)
            result = self._context.solve(user, options, search)
        except InputError:  # It is past some limit, which the whole may not be.
            return
        proved = result.certificate
        if proved and proved._proof and proved.bound > part.bound:
            part.proof, part.bound = proved._proof, proved.bound
        if result.minimizers and search.best_cost() < part.cost:
            part.cost, part.point = search.best_cost(), np.array([*result.minimizers[0].values()])
        if search.stopped == INTERRUPTED:
            self._is_interrupted = True
        elif not search.is_settled() and search.seconds() > seconds / 2:
            part.too_few_seconds = seconds
        elif not (gap and search.is_closed()):
            part.wanted = absolute_gap if search.is_closed() else 0.0

    def _hand_in(self) -> None:
        context, root = self._context, self._context.root
        proof = Proof(root.steps, Parts(self._part_of, tuple(p.proof for p in self._parts)))
        bound = context.proved(proof, limited(self._bound(), root.steps), "independent parts")
        context.search.bounds.append(bound)
        if all(part.point is not None for part in self._parts):
            point = np.zeros(len(self._part_of), np.complex128)
            for k, part in enumerate(self._parts):
                point[self._part_of == k] = part.point
            if not context.primal.offer(root.to_user(point)):
                context.primal.descend(root.to_user(point), warm=True)
        context.report(f"{len(self._parts)} independent parts")
