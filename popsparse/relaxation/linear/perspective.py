"""Perspective cuts (Frangioni and Gentile), for a square whose variable a binary switches off.

If 0 ≤ x ≤ u·b, then x² ≥ 2t·x − t²·b for each t: at b = 1 it is the tangent, and at b = 0 it
reads 0 ≥ 0.
"""

import numpy as np

from popsparse.certificate.linear.model import GIVEN, NONE, ONE, TANGENT
from popsparse.certificate.linear.root import SplitCuts
from popsparse.certificate.linear.sparse import Vectors
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats, Ints, SmallInts

_VIOLATED = 1e-4
"""Of the square's scale."""


def add_perspective_cuts(prover: Prover) -> SmallInts:
    """Cut the solution of the loaded program off the whole box. Returns the new recipes."""
    program, pool, model = prover.program, prover.pool, prover.root.model
    row, x, b, square, slope, limit = _switches(prover)
    point = program.point
    t = np.minimum(point[x] / point[b].clip(min=1e-9), limit)
    missed = (2 * t * point[x] - t * t * point[b] - point[square]) / program.scale[square]
    own = (missed > _VIOLATED) & (t > 0)
    row, x, b, square, slope, limit, t = (a[own] for a in (row, x, b, square, slope, limit, t))
    count, first = len(t), len(model.is_equality)
    if count:
        ones, tangents = np.ones(count), pool.add(TANGENT, square, 0, t)
        cuts = _vectors(np.column_stack([square, x, b]), np.column_stack([ones, -2 * t, t * t]))
        sums = np.column_stack([row, tangents]), np.column_stack([2 * t / slope, ones])
        both = _vectors(*(own.reshape(-1, 1) for own in sums))
        pulls = np.column_stack([2 * t * limit - t * t, t * t]).ravel()
        prover.record(SplitCuts(cuts, _vectors(b[:, None], ones[:, None]), both, pulls))
    return pool.add(GIVEN, first + np.arange(count))


def _switches(prover: Prover) -> tuple[Ints, Ints, Ints, Ints, Floats, Floats]:
    """Each row slope·(limit·b − x) ≥ 0, with its x, b, x², slope and limit."""
    model, (lower, upper) = prover.root.model, prover.root.box
    rows = np.flatnonzero(np.diff(model.starts[: model.propagated + 1]) == 3)
    entries = model.starts[rows, None] + np.arange(3)
    columns, values = model.columns[entries], (model.low[entries] + model.high[entries]) / 2
    usable = (columns[:, 0] == ONE) & (np.abs(values[:, 0]) < 1e-12)
    flipped = values[:, 1:2] > 0
    (x, b), (pull, push) = (np.where(flipped, a[:, :0:-1], a[:, 1:]).T for a in (columns, values))
    squares = np.flatnonzero((model.left == model.right) & (model.left != NONE))
    square = np.full(len(lower), NONE)
    square[model.left[squares]] = squares
    usable &= (pull < 0) & (push > 0) & (square[x] != NONE) & ~model.integer[x]
    usable &= model.integer[b] & (lower[b] == 0) & (upper[b] == 1) & (lower[x] == 0)
    usable &= upper[square[x]] < 1e20
    x, b, pull, push = x[usable], b[usable], pull[usable], push[usable]
    return rows[usable], x, b, square[x], -pull, push / -pull


def _vectors(indices: Ints, values: Floats) -> Vectors:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return Vectors(starts, indices.ravel().astype(np.int32), values.ravel())
