"""All that linear programs can show with no branching: a box, cuts and a bound."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from popsparse.certificate.linear.model import COST, NONE
from popsparse.certificate.linear.narrowing import EMPTY
from popsparse.relaxation.linear.cuts import add_cuts
from popsparse.relaxation.linear.enclosing import enclose
from popsparse.relaxation.linear.pool import pressures
from popsparse.relaxation.linear.program import Status
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats, Ints

_WORK = 1.5e6
"""For each of enclosing, tightening and cutting."""
_BRISK = 0.05
"""Past that work, rounds go on only while a few of them close this share of the gap."""
_ROUNDS, _WINDOW = 50, 5


def bound_whole(prover: Prover) -> Iterator[None]:
    """Rounds of violated rows, until they stall. Like all that follows, it pauses on the way."""
    whole, program = prover.whole, prover.program
    limit, values = program.work + _WORK, list[float]()
    while not _has_stalled(prover, values, 1e-3 if program.work < limit else _BRISK):
        prover.bound(whole, 1, 0.0)
        for _ in range(_ROUNDS):
            if not (whole.is_solved or whole.is_empty):
                yield
                prover.bound(whole, 0, 0.0)
        was_open, prover.is_open = prover.is_open, bool(np.isinf(whole.box[:, COST + 1 :]).any())
        if was_open and not values and prover.outer is not None:
            prover.outer.renew()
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
    factors = np.union1d(factors, prover.functions.to_split)
    return np.asarray(factors[~model.two_valued[factors] & (model.left[factors] < 0)])


def nonconvex_factors(prover: Prover) -> Ints:
    """Two rows, with a pair for each product that neither tangents nor a two-valued factor pin."""
    model, source = prover.root.model, prover.lifting.source
    assert prover.outer is not None
    counts = (source != NONE) & ~np.isin(source, source[prover.outer.cones.rows])
    is_pair = model.two_valued | (model.integer & (np.ptp(prover.root.box, axis=0) <= 1))
    down, up = pressures(model, counts)
    is_curved = (model.left != NONE) & ~is_pair[model.left] & ~is_pair[model.right]
    is_curved &= up | (down & (model.left != model.right))
    return np.hstack(
        [np.array([model.left[is_curved], model.right[is_curved]]), [prover.functions.to_split] * 2]
    )


def shrinkage(before: Floats, after: Floats) -> float:
    """The mean share by which the widths fell."""
    old, new = before[1] - before[0], after[1] - after[0]
    own = (old > 1e-9) & (new < np.inf)
    return float((1 - new[own] / old[own]).sum() / max(own.sum(), 1))


def tighten_whole(prover: Prover) -> Iterator[None]:
    whole, program, columns = prover.whole, prover.program, nonlinear_columns(prover)
    assert prover.outer is not None
    factors = np.unique(prover.outer.cones.factors)
    if len(factors := factors[whole.box[0, factors] < 0]) and not whole.is_empty:
        yield from prover.tighten(whole, factors, _WORK)  # A cone is convex once they have signs.
        yield from bound_whole(prover)
    limit = program.work + _WORK * (1 if prover.cutoff < math.inf else 0.2)
    while not whole.is_empty and len(columns) and program.work < limit:
        before = whole.box[:, columns]
        yield from prover.tighten(whole, columns, limit - program.work)
        yield from bound_whole(prover)
        if shrinkage(before, whole.box[:, columns]) < 0.03:
            return


def _is_solved(prover: Prover) -> Generator[None, None, bool]:
    while (status := prover.solve()) == Status.PAUSED:
        yield
    return status == Status.OPTIMAL


def touch_whole(prover: Prover, at: Floats) -> Iterator[None]:
    """Tangents at a local minimum close a convex problem, as its multipliers are then optimal."""
    whole = prover.whole
    assert prover.outer is not None
    if prover.deduce(whole) == EMPTY:
        return
    prover.load(whole)
    if len(rows := prover.outer.tangents(None, at)):
        prover.program.add(prover.root.model, prover.pool.recipes, rows)
        whole.start = prover.program.start()
        yield from bound_whole(prover)


def cut_whole(prover: Prover) -> Iterator[None]:
    """Rounds of cuts for integers, until they stall. Those that end tight stay in the pool."""
    whole, program, pool = prover.whole, prover.program, prover.pool
    if whole.point is None or not prover.root.model.integer[prover.variables].any():
        return
    limit, values, made = program.work + _WORK, [], []
    prover.load(whole)
    while (yield from _is_solved(prover)):
        values.append(program.value)
        if _has_stalled(prover, values, 0.01 if program.work < limit else _BRISK):
            break
        if program.value > whole.box[1, COST]:
            break
        if not len(cuts := add_cuts(prover)):
            break
        prover.purge(everything=True)
        program.add(prover.root.model, pool.recipes, cuts)
        prover.add_violated(whole)
        made.append(cuts)
        yield
    if made:
        if (yield from _is_solved(prover)):
            prover.purge(everything=True)
        whole.start = program.start()
        pool.standing = np.union1d(
            pool.standing, np.intersect1d(program.rows, np.concatenate(made))
        )
        yield from bound_whole(prover)
