"""Which groups and which method a relaxation gets, by predicted cost."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.semidefinite import symmetric_lu
from popsparse.model.problem import Problem, joined_variables
from popsparse.plugins.moments.cutting import predicted_seconds
from popsparse.relaxation.placement import least_order
from popsparse.relaxation.reductions import TermSparsity
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.arrays import joined
from popsparse.runtime.errors import TooLargeError
from popsparse.runtime.machine import memory_bytes
from popsparse.sdp.size import Method
from popsparse.search.options import Options
from popsparse.sparsity.long_rows import Members
from popsparse.sparsity.minimal import MinimalPattern, Regional, Supports
from popsparse.sparsity.patterns import Group
from popsparse.sparsity.strategies import Chordal, Sparsity

_QUICK_SECONDS = 0.2
_SMALL_GROUP = 8
"""Under either of these, other groups are not worth planning."""
_WIDE_GROUP = 100
"""Past this, finding the cliques takes longer than solving one dense block of order 1."""
_LARGEST_DENSE = 6000
_ADMM_HANDICAP = 2
"""It is less accurate, so it must be this many times faster."""
_PATIENCE_SECONDS = 3.0
"""An interior-point method that ends by then is worth its accuracy."""
_LEAST_ADMM_ITERATIONS = 5
_WIDE_BLOCK = 250
_WORTH_A_HIGHER_ORDER = 3
"""Times the seconds of a relaxation that has it only in places."""
_HOPELESS_SECONDS = 300.0
_LARGEST_SPLIT_BLOCK = 2000
"""Past this, term sparsity itself takes long to find."""


def best_method(
    relaxation: Relaxation, solver: str, left: float = math.inf
) -> tuple[Method, float]:
    """And its predicted seconds, which are inf if it does not fit the memory.

    ADMM also wins where the seconds that are left allow it alone a useful bound.
    """
    costs = relaxation.size.costs
    # On many small blocks ADMM crawls.
    is_plain = is_regional(relaxation) and relaxation.size.largest_block <= _WIDE_GROUP
    is_plain = is_plain or costs["moments"].seconds < _QUICK_SECONDS
    if solver.lower() != "native" or is_plain:
        return "moments", costs["moments"].seconds if fits(relaxation, solver) else math.inf
    memory = memory_bytes()
    seconds = {m: cost.seconds if cost.bytes <= memory else math.inf for m, cost in costs.items()}
    first_order = seconds.pop("admm", math.inf)
    method = min(seconds, key=seconds.__getitem__)
    is_late = first_order < math.inf and least_seconds(relaxation, "admm") < left < seconds[method]
    if is_late or seconds[method] > max(_PATIENCE_SECONDS, _ADMM_HANDICAP * first_order):
        return "admm", first_order
    return method, seconds[method]


def least_seconds(relaxation: Relaxation, method: Method) -> float:
    """In less, its bound would hardly beat that of a lower order."""
    cost = relaxation.size.costs[method]
    if method != "admm":
        return cost.seconds
    return cost.build + _LEAST_ADMM_ITERATIONS * cost.iteration + cost.proof


def fits(relaxation: Relaxation, solver: str) -> bool:
    try:
        relaxation.check(solver)
    except TooLargeError:
        return False
    return True


class Planner:
    """Makes the relaxations of one problem. Only the default groups are ever exchanged."""

    def __init__(self, problem: Problem, sparsity: Sparsity, options: Options) -> None:
        self._problem, self._sparsity, self._options = problem, sparsity, options
        self._is_free = sparsity == "chordal" and not options.term_sparsity

    @cached_property
    def width(self) -> int:
        return width(len(self._problem.variables), joined_variables(self._problem))

    def relax(
        self, sparsity: Sparsity, order: int | None, terms: TermSparsity = None
    ) -> Relaxation:
        relaxation = Relaxation(
            self._problem.copy(),
            sparsity,
            order,
            sign_symmetry=True,
            newton_polytope=True,
            permutation_symmetry=self._options.symmetry is not False
            and self._options.cuts is not True,
            term_sparsity=terms or self._options.term_sparsity,
            term_steps=self._options.term_steps,
        )
        count = len(self._problem.variables)
        if relaxation._permutations is not None and len(relaxation.problem.variables) == count:
            relaxation._permutations = [p for p in self._options.permutations if len(p) == count]
        return relaxation

    def cheapest(self, order: int | None) -> Relaxation:
        """On the chordal cliques, on merged ones, or on one group.

        At order 1 all have the same bound, as a PSD matrix on the cliques of a chordal graph can
        be completed. At a higher order larger groups are tighter, so a given order bars them.
        """
        if not self._is_free or self._options.order not in (None, 1):
            return self.relax(self._sparsity, order)
        order, count = order or least_order(self._problem), len(self._problem.variables)
        if order == 1 and _WIDE_GROUP < count <= _LARGEST_DENSE and self.width > _WIDE_GROUP:
            dense = self.relax("dense", 1)
            if self._weighted_seconds(dense) < math.inf:
                return dense
        chordal = self.relax("chordal", order)
        sizes = [len(group.variables) for group in chordal.groups]
        if (
            len(sizes) == 1
            or max(sizes) < _SMALL_GROUP
            or self._weighted_seconds(chordal) < _QUICK_SECONDS
        ):
            return chordal
        return min([chordal, *self._larger_groups(order)], key=self._weighted_seconds)

    def first(self) -> Relaxation:
        """Where it is much cheaper, only what needs more than order 1 gets more."""
        if not self._is_free or self._options.order is not None or not self._problem.variables:
            return self.cheapest(self._options.order)
        order = least_order(self._problem)
        whole = self.cheapest(None) if order == 1 or self.is_in_reach(order) else None
        if whole and self._weighted_seconds(whole) < _QUICK_SECONDS:
            return whole
        supports = Supports(self._problem)
        of_terms = width(len(self._problem.variables), supports.products)
        is_sparse = max(of_terms, 2 * max(map(len, supports.members), default=0)) <= _WIDE_GROUP
        needs = (len(own) for own, least in supports.least_orders().items() if least > 1)
        if not (is_sparse and max(needs, default=of_terms) < self.width):
            return whole or self.cheapest(None)
        least = self.regional(supports.least_groups())
        gain = _WORTH_A_HIGHER_ORDER if order > 1 else 1
        is_dear = not whole or self._weighted_seconds(whole) > gain * self._weighted_seconds(least)
        return least if is_dear or not whole else whole

    def seconds_for_cliques(self) -> float:
        """To find them, where one block of all variables is no way out."""
        count = len(self._problem.variables)
        return 2e-9 * count * self.width**2 if self._is_free and count > _LARGEST_DENSE else 0.0

    def is_in_reach(self, order: int) -> bool:
        """Whether this order on the cliques is worth planning, beside smaller groups."""
        return _block_size(order)(self.width) <= _WIDE_BLOCK

    def regional(self, groups: Sequence[Group]) -> Relaxation:
        return self.relax(Regional(groups), max(group.order or 1 for group in groups))

    def like(self, other: Relaxation) -> Relaxation | None:
        """For the same problem in other coordinates. None if the groups do not fit that."""
        if not is_regional(other) or not isinstance(self._sparsity, str):
            return self.cheapest(other.order)
        is_alike = len(other.problem.variables) == len(self._problem.variables)
        # Long rows may have been split into other partial sums.
        is_alike = is_alike and all(
            other._cover.homes(own) for own in Supports(self._problem).members if own
        )
        return self.regional(other.groups) if is_alike else None

    def for_cuts(self, last: Relaxation) -> list[Relaxation]:
        """The relaxations to cut, in turn. Cuts lie within groups, so the last is tightest."""
        if not self._is_free or is_regional(last) or any(group.order != 1 for group in last.groups):
            return [last._unsplit()]
        candidates = [own._unsplit() for own in self._larger_groups(1)]
        seconds = [predicted_seconds(own, self._options.solver) for own in candidates]
        if seconds[-1] < max(_PATIENCE_SECONDS, 2 * seconds[0]):
            return candidates[-1:]
        return candidates if seconds[-1] < _HOPELESS_SECONDS else candidates[:1]

    def split_by_terms(self, whole: Relaxation) -> Relaxation | None:
        """The same groups with term sparsity, where that can be had."""
        is_barred = len(whole.problem.ranges) or self._options.term_sparsity or is_regional(whole)
        is_barred = is_barred or whole.order == 1
        if is_barred or whole.size.largest_block > _LARGEST_SPLIT_BLOCK:
            return None
        # Each term joins members of a block, and the cliques of a large, full graph take long.
        terms = len(terms_of(whole._structure.local.polynomials).radii) / len(whole.groups)
        if whole.size.largest_block > _WIDE_BLOCK and terms > 2 * whole.size.largest_block:
            return None
        return self.relax(self._sparsity, whole.order, "chordal")

    def advice(self, refused: Relaxation) -> str:
        """An option with which a relaxation that is too large would fit."""
        solver, least = self._options.solver, least_order(self._problem)
        if solver.lower() != "native" and fits(refused, "native"):
            return "it would fit with solver='native'"
        if self._sparsity != "chordal" and fits(self.relax("chordal", refused.order), solver):
            return "it would fit with sparsity='chordal'"
        for order in range(min(refused.order - 1, least + 3), least - 1, -1):
            if fits(self.relax(self._sparsity, order), solver):
                return f"it would fit with order={order}"
        split = self.split_by_terms(refused)
        if split and fits(split, solver):
            return "it would fit with term_sparsity='chordal'"
        return "use a lower order or smaller groups"

    def _larger_groups(self, order: int) -> list[Relaxation]:
        """Cliques merge while that lowers the cost of an eigendecomposition of each block."""
        size = _block_size(order)
        found = [self.relax(Chordal(merge=lambda count: (size(count) + 8) ** 3), order)]
        largest = _LARGEST_DENSE if order == 1 else _LARGEST_SPLIT_BLOCK
        if size(len(self._problem.variables)) <= largest and len(found[0].groups) > 1:
            found.append(self.relax("dense", order))
        return found

    def _weighted_seconds(self, relaxation: Relaxation) -> float:
        method, seconds = best_method(relaxation, self._options.solver)
        return seconds * (_ADMM_HANDICAP if method == "admm" else 1)


def is_regional(relaxation: Relaxation) -> bool:
    return isinstance(relaxation.pattern, MinimalPattern)


def _block_size(order: int) -> Callable[[int], float]:
    return lambda count: float(min(math.comb(count + order, order), 10**50))


def width(count: int, supports: Collection[Members]) -> int:
    """About the size of the largest clique: the longest column of a sparse Cholesky factor."""
    hyperedges = list(supports)
    lengths = [*map(len, hyperedges)]
    if max(lengths, default=0) > _WIDE_GROUP:
        return max(lengths)
    places = (np.arange(len(lengths)).repeat(lengths), joined(hyperedges, np.int64))
    incidence = sparse.csr_array((np.ones(sum(lengths)), places), (len(lengths), count))
    graph = sparse.csc_array(incidence.T @ incidence + sparse.eye_array(count))
    factor = symmetric_lu(graph)
    return int(np.diff(factor.L.indptr).max())
