"""All that linear programs can show with no branching: a box, cuts and a bound."""

import math
from collections.abc import Iterator

import numpy as np

from popsparse.certificate.linear.model import COST, NONE
from popsparse.certificate.linear.narrowing import EMPTY
from popsparse.relaxation.linear.cuts import add_cuts
from popsparse.relaxation.linear.enclosing import enclose
from popsparse.relaxation.linear.perspective import add_perspective_cuts
from popsparse.relaxation.linear.pool import pressures
from popsparse.relaxation.linear.program import Status
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats, Ints

_WORK = 1.5e6
"""For each of enclosing, tightening and cutting."""
_MANY_CUTS = 20
_ROUNDS, _WINDOW = 50, 5


def bound_whole(prover: Prover) -> Iterator[None]:
    """Rounds of violated rows, until they stall. Like all that follows, it pauses on the way."""
    whole, program = prover.whole, prover.program
    limit, values = program.work + _WORK, list[float]()
    while program.work < limit and not _has_stalled(prover, values, 1e-3):
        prover.bound(whole, 1, 0.0)
        for _ in range(_ROUNDS):
            if not (whole.is_solved or whole.is_empty):
                yield
                prover.bound(whole, 0, 0.0)
        prover.is_open = bool(np.isinf(whole.box[:, COST + 1 :]).any())
        prover.root_scale = float(program.scale[COST])
        yield
        if whole.is_empty or whole.point is None or not prover.add_violated(whole):
            return
        whole.start = program.start()
        values.append(whole.value)


def _has_stalled(prover: Prover, values: list[float], share: float) -> bool:
    """Whether the last rounds closed less than this share of the gap."""
    if len(values) < _WINDOW:
        return False
    gap = min(prover.cutoff - values[-1], abs(values[-1]) + prover.program.scale[COST])
    return len(values) > _ROUNDS or bool(values[-1] - values[-_WINDOW] < share * gap)


def open_variables(prover: Prover) -> Ints:
    own = prover.variables
    return np.flatnonzero(np.isinf(prover.whole.box[:, own]).any(0)) + int(own.start)


def find_box(prover: Prover) -> Iterator[None]:
    """Until no more sides close."""
    whole, sides = prover.whole, math.inf
    while not whole.is_empty and len(own := open_variables(prover)):
        if sides == (sides := np.isinf(whole.box).sum()):
            return
        yield from prover.tighten(whole, own, _WORK)
        for with_products in (False, True):
            if prover.deduce(whole) != EMPTY and len(open_variables(prover)):
                yield from enclose(prover, _WORK, with_products=with_products)
        yield from bound_whole(prover)


def nonlinear_columns(prover: Prover) -> Ints:
    """The factors whose bounds shape the relaxation. Tangents alone serve a convex square."""
    model = prover.root.model
    matters = (model.left != model.right) | pressures(model, prover.lifting.source != NONE)[1]
    factors = np.setdiff1d([model.left[matters], model.right[matters]], NONE)
    return np.asarray(factors[~model.two_valued[factors] & (model.left[factors] < 0)])


def shrinkage(before: Floats, after: Floats) -> float:
    """The mean share by which the widths fell."""
    old, new = before[1] - before[0], after[1] - after[0]
    own = (old > 1e-9) & (new < np.inf)
    return float((1 - new[own] / old[own]).sum() / max(own.sum(), 1))


def tighten_whole(prover: Prover) -> Iterator[None]:
    whole, program, columns = prover.whole, prover.program, nonlinear_columns(prover)
    limit = program.work + _WORK * (1 if prover.cutoff < math.inf else 0.2)
    while not whole.is_empty and len(columns) and program.work < limit:
        before = whole.box[:, columns]
        yield from prover.tighten(whole, columns, limit - program.work)
        yield from bound_whole(prover)
        if shrinkage(before, whole.box[:, columns]) < 0.03:
            return


def cut_whole(prover: Prover) -> Iterator[None]:
    """Rounds of cuts for integers, until they stall. Those that end tight stay in the pool."""
    whole, program, pool = prover.whole, prover.program, prover.pool
    if whole.point is None or not prover.root.model.integer[prover.variables].any():
        return
    limit, values, made = program.work + _WORK, [], []
    prover.load(whole)
    while program.work < limit and prover.solve() == Status.OPTIMAL:
        values.append(program.value)
        if _has_stalled(prover, values, 0.01):
            break
        if program.value > whole.box[1, COST]:
            break
        cuts = add_perspective_cuts(prover)
        if len(cuts) < _MANY_CUTS and not len(cuts := np.append(cuts, add_cuts(prover))):
            break
        prover.purge(everything=True)
        program.add(prover.root.model, pool.recipes, cuts)
        prover.add_violated(whole)
        made.append(cuts)
        yield
    if made:
        if prover.solve() == Status.OPTIMAL:
            prover.purge(everything=True)
        whole.start = program.start()
        pool.standing = np.union1d(
            pool.standing, np.intersect1d(program.rows, np.concatenate(made))
        )
        yield from bound_whole(prover)
