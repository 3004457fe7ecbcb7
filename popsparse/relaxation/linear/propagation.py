"""Propagation by a queue: a cause runs only after a bound that it reads has moved.

It is not trusted. It chooses among the checker's own rules, and tells which of them narrowed.
"""

import math
from typing import NamedTuple

import numpy as np

from popsparse.certificate.linear.model import COST, NONE, ONE, Model, as_index
from popsparse.certificate.linear.narrowing import (
    BY_NEGATED_ROW,
    BY_PRODUCT,
    BY_ROW,
    EMPTY,
    KINDS_OF_CAUSE,
    NARROWED,
    UNCHANGED,
    by_cause,
    by_cutoff,
)
from popsparse.runtime.arrays import Floats, Ints, SmallInts, joined, offsets, owners
from popsparse.runtime.kernels import strict_kernel

_KEPT, _PASSED_ON = 1e-3, 1e-2
"""The least moves of a bound, as shares, that keep its cause, and that wake others."""
_MOST_RUNS = 20
"""Of one cause in one propagation, since a cycle of rows can creep on for ever."""
_LONG = 40
"""A row of more entries waits until no shorter one does."""
_IDLE = -2


class _Queue(NamedTuple):
    """Slot 2·column is that column's lower bound, and the next its upper one."""

    causes: SmallInts
    sizes: SmallInts
    reader_starts: Ints
    readers: SmallInts
    """For each slot, the places in `causes` of those that read it."""
    following: SmallInts
    """For each cause, the next in its line, or NONE for the last, or _IDLE."""
    ends: Ints
    """The first and the last of the line of short causes, and of that of long ones."""
    runs: Ints
    """For each cause, a count that starts higher in each propagation, and so needs no reset."""
    kept: SmallInts


class Propagator:
    def __init__(self, model: Model) -> None:
        trail = np.zeros((len(model.left) + 8, model.trail.shape[1]))
        self._model, self._first_run = model._replace(trail=trail), 0
        # Causes first run in the order of their codes here: products before the rows they are in.
        kinds = _read_by_products(model), *(_read_by_rows(model, sign) for sign in (1, -1))
        codes, slots = (joined(own, np.int64) for own in zip(*kinds, strict=True))
        is_row = codes % KINDS_OF_CAUSE <= BY_NEGATED_ROW
        keys, readers = np.unique(codes + (is_row << 32), return_inverse=True)
        count = len(keys)
        self._queue = _Queue(
            keys.astype(np.int32),
            np.bincount(readers, minlength=count).astype(np.int32),
            offsets(np.bincount(slots, minlength=2 * len(model.left))),
            readers[np.argsort(slots, kind="stable")].astype(np.int32),
            np.full(count, _IDLE, np.int32),
            np.full((2, 2), NONE),
            np.zeros(count, np.int64),
            np.zeros(5 * count + 1000, np.int32),
        )

    def run(self, box: Floats, cutoff: float, moved: Ints | None) -> tuple[int, SmallInts, float]:
        """Narrow the box in place, starting from these columns or, with None, from all causes.

        Returns the outcome, the causes with which `narrow` does the same, and the work.
        """
        self._first_run += _MOST_RUNS
        start = np.full(1, NONE) if moved is None else moved
        outcome, count, entries = _run(
            self._model, self._queue, box, cutoff, start, self._first_run
        )
        return outcome, self._queue.kept[:count].copy(), 5 + entries / 50


def _read_by_products(model: Model) -> tuple[Ints, Ints]:
    """Pairs of a cause and a slot that it reads."""
    own = np.flatnonzero(model.left >= 0)
    columns = np.concatenate([own, model.left[own], model.right[own]])
    return np.tile(KINDS_OF_CAUSE * own + BY_PRODUCT, 6), np.append(2 * columns, 2 * columns + 1)


def _read_by_rows(model: Model, sign: int) -> tuple[Ints, Ints]:
    """A row reads only the bounds at which it is highest, and its constant."""
    row = owners(model.starts[: model.propagated + 1])
    columns, low, high = model.columns[: len(row)], model.low[: len(row)], model.high[: len(row)]
    holds = model.is_equality[row] | (sign > 0)
    rising, falling = holds & ((high > 0) | (columns == ONE)), holds & (low < 0)
    causes = KINDS_OF_CAUSE * row + (BY_ROW if sign > 0 else BY_NEGATED_ROW)
    slots = np.append(2 * columns[rising] + (sign > 0), 2 * columns[falling] + (sign < 0))
    return np.append(causes[rising], causes[falling]), slots


@strict_kernel
def _run(
    model: Model, queue: _Queue, box: Floats, cutoff: float, moved: Ints, first_run: int
) -> tuple[int, int, int]:
    trail, outcome, count, entries = model.trail, UNCHANGED, 0, 0
    for column in moved:
        if column == NONE:
            for place in range(len(queue.causes)):
                _push(queue, place)
        else:
            _wake(queue, 2 * column)
            _wake(queue, 2 * column + 1)
    if cutoff < box[1, COST]:
        _wake(queue, as_index(2 * COST + 1))
    if by_cutoff(model, box, cutoff) == EMPTY:
        outcome = EMPTY
    while queue.ends[0, 0] != NONE or queue.ends[1, 0] != NONE:
        place = _pop(queue)
        runs = queue.runs[place] = max(queue.runs[place], first_run) + 1
        if outcome == EMPTY or count == len(queue.kept) or runs > first_run + _MOST_RUNS:
            queue.runs[place] -= 1
            continue
        cause = as_index(queue.causes[place])
        entries += queue.sizes[place]
        if _is_slack(model, box, cause):
            continue
        trail[0, 1] = 0
        if by_cause(model, box, cause) == EMPTY:
            outcome = EMPTY
        elif _is_kept(model, queue, box):
            outcome = NARROWED
        else:
            continue
        queue.kept[count] = cause
        count += 1
    return outcome, count, entries


@strict_kernel
def _is_kept(model: Model, queue: _Queue, box: Floats) -> bool:
    """Pass on what the trail holds or, if all of it is slight, take it back."""
    trail, most = model.trail, 0.0
    for k in range(1, int(trail[0, 1]) + 1):
        column, width = int(trail[k, 1]), trail[k, 7] - trail[k, 6]
        for side in range(2):
            old, new = trail[k, 6 + side], trail[k, 4 + side]
            if old != new:
                is_exact = model.integer[column] or column == COST
                share = 1.0 if is_exact else _share(old, new, width)
                most = max(most, share)
                if share > _PASSED_ON:
                    _wake(queue, 2 * column + side)
    if most > _KEPT:
        return True
    for k in range(int(trail[0, 1]), 0, -1):
        box[0, int(trail[k, 1])], box[1, int(trail[k, 1])] = trail[k, 6], trail[k, 7]
    return False


@strict_kernel
def _share(old: float, new: float, width: float) -> float:
    """How far a bound has moved, against the width or, in a wide box, against its own size."""
    if abs(old) == math.inf or (old != 0 and old * new <= 0):
        return 1.0
    return (abs(new - old) - 1e-10 * abs(new)) / min(width, max(abs(old), 1e-3))


@strict_kernel
def _is_slack(model: Model, box: Floats, cause: int) -> bool:
    """A rough pass finds the many rows that can say nothing."""
    row, kind = cause // KINDS_OF_CAUSE, cause % KINDS_OF_CAUSE
    if kind > BY_NEGATED_ROW:
        return False
    sign, most, widest = 1.0 if kind == BY_ROW else -1.0, 0.0, 0.0
    for entry in range(model.starts[row], model.starts[row + 1]):
        column, value = model.columns[entry], sign * model.low[entry]
        a, b = value * box[0, column], value * box[1, column]
        most, widest = most + max(a, b), max(widest, abs(a - b))
    return widest <= most < math.inf


@strict_kernel
def _wake(queue: _Queue, slot: int) -> None:
    for k in range(queue.reader_starts[slot], queue.reader_starts[slot + 1]):
        _push(queue, as_index(queue.readers[k]))


@strict_kernel
def _push(queue: _Queue, place: int) -> None:
    if queue.following[place] == _IDLE:
        line = int(queue.sizes[place] > _LONG)
        if queue.ends[line, 0] == NONE:
            queue.ends[line, 0] = place
        else:
            queue.following[queue.ends[line, 1]] = place
        queue.ends[line, 1], queue.following[place] = place, NONE


@strict_kernel
def _pop(queue: _Queue) -> int:
    line = int(queue.ends[0, 0] == NONE)
    place: int = queue.ends[line, 0]
    queue.ends[line, 0], queue.following[place] = queue.following[place], _IDLE
    return place
