"""Which groups and which method a relaxation gets, by predicted cost."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from popsparse.model.problem import Problem, joined_variables
from popsparse.relaxation.placement import least_order
from popsparse.relaxation.reductions import TermSparsity
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.arrays import joined
from popsparse.runtime.errors import TooLargeError
from popsparse.runtime.machine import memory_bytes
from popsparse.sdp.size import Method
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
_LARGEST_SPLIT_BLOCK = 2000
"""Past this, term sparsity itself takes long to find."""


class Relax(Protocol):
    """Makes relaxations of one problem."""

    def __call__(
        self, sparsity: Sparsity, order: int | None, term_sparsity: TermSparsity = None
    ) -> Relaxation: ...


def best_method(relaxation: Relaxation, solver: str = "native") -> tuple[Method, float]:
    """And its predicted seconds, which are inf if it does not fit the memory."""
    costs = relaxation.size.costs
    if solver.lower() != "native" or costs["moments"].seconds < _QUICK_SECONDS:
        return "moments", costs["moments"].seconds if fits(relaxation, solver) else math.inf
    memory = memory_bytes()
    seconds = {m: cost.seconds if cost.bytes <= memory else math.inf for m, cost in costs.items()}
    first_order = seconds.pop("admm", math.inf)
    method = min(seconds, key=seconds.__getitem__)
    if seconds[method] > max(_PATIENCE_SECONDS, _ADMM_HANDICAP * first_order):
        return "admm", first_order
    return method, seconds[method]


def fits(relaxation: Relaxation, solver: str) -> bool:
    try:
        relaxation.check(solver)
    except TooLargeError:
        return False
    return True


def cheapest(
    relax: Relax, problem: Problem, order: int | None, solver: str, *, may_tighten: bool
) -> Relaxation:
    """On the chordal cliques, on merged ones, or on one group.

    At order 1 all have the same bound, as a PSD matrix on the cliques of a chordal graph can be
    completed. At a higher order, larger groups are tighter.
    """
    order, count = order or least_order(problem), len(problem.variables)
    if order > 1 and not may_tighten:
        return relax("chordal", order)

    def seconds(relaxation: Relaxation) -> float:
        method, own = best_method(relaxation, solver)
        return own * (_ADMM_HANDICAP if method == "admm" else 1)

    if order == 1 and _WIDE_GROUP < count <= _LARGEST_DENSE and _width(problem) > _WIDE_GROUP:
        dense = relax("dense", 1)
        if seconds(dense) < math.inf:
            return dense
    chordal = relax("chordal", order)
    largest = max(len(group.variables) for group in chordal.groups)
    if len(chordal.groups) == 1 or largest < _SMALL_GROUP or seconds(chordal) < _QUICK_SECONDS:
        return chordal
    candidates = [chordal, relax(merged_cliques(order), order)]
    if _block_size(order)(count) <= (_LARGEST_DENSE if order == 1 else _LARGEST_SPLIT_BLOCK):
        candidates.append(relax("dense", order))
    return min(candidates, key=seconds)


def merged_cliques(order: int) -> Chordal:
    """Cliques merge while that lowers the cost of an eigendecomposition of each block."""
    size = _block_size(order)
    return Chordal(merge=lambda count: (size(count) + 8) ** 3)


def split_by_terms(relax: Relax, sparsity: Sparsity, whole: Relaxation) -> Relaxation | None:
    """The same groups with term sparsity, where that can be had."""
    if len(whole.problem.ranges) or whole.size.largest_block > _LARGEST_SPLIT_BLOCK:
        return None
    return relax(sparsity, whole.order, "chordal")


def advice(relax: Relax, sparsity: Sparsity, refused: Relaxation, solver: str) -> str:
    """An option with which a relaxation that is too large would fit."""
    if solver.lower() != "native" and fits(refused, "native"):
        return "it would fit with solver='native'"
    if sparsity != "chordal" and fits(relax("chordal", refused.order), solver):
        return "it would fit with sparsity='chordal'"
    for order in range(min(refused.order - 1, 10), least_order(refused.problem) - 1, -1):
        if fits(relax(sparsity, order), solver):
            return f"it would fit with order={order}"
    split = split_by_terms(relax, sparsity, refused)
    if split and fits(split, solver):
        return "it would fit with term_sparsity='chordal'"
    return "use a lower order or smaller groups"


def _block_size(order: int) -> Callable[[int], float]:
    return lambda count: float(min(math.comb(count + order, order), 10**50))


def _width(problem: Problem) -> int:
    """About the size of the largest clique: the longest column of a sparse Cholesky factor."""
    count, hyperedges = len(problem.variables), list(joined_variables(problem))
    lengths = [*map(len, hyperedges)]
    if max(lengths, default=0) > _WIDE_GROUP:
        return max(lengths)
    places = (np.arange(len(lengths)).repeat(lengths), joined(hyperedges, np.int64))
    incidence = sparse.csr_array((np.ones(sum(lengths)), places), (len(lengths), count))
    graph = sparse.csc_array(incidence.T @ incidence + sparse.eye_array(count))
    factor = splu(graph, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return int(np.diff(factor.L.indptr).max())
