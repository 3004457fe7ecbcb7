"""Threads that run kernels on ranges of groups, with BLAS held to one thread each."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from popsparse.runtime.arrays import Floats
from popsparse.runtime.machine import blas_threads

Result = TypeVar("Result")
Span = tuple[int, int]
_TAPER = 1.5
"""A range is a thread's share of what is left, over this."""


def split_tapering(costs: Floats, threads: int, smallest: float) -> list[Span]:
    """Consecutive ranges of falling cost, down to about `smallest`, so that all end together."""
    total = left = float(costs.sum())
    reached = []
    while threads > 1 and left > 2 * smallest:
        left -= max(left / (_TAPER * threads), smallest)
        reached.append(total - left)
    cuts = np.searchsorted(np.cumsum(costs) - costs / 2, reached)
    return [(a, b) for a, b in pairwise([0, *cuts.tolist(), len(costs)]) if a < b]


class Workers:
    def __init__(self, pool: ThreadPoolExecutor, count: int, scratch_size: int) -> None:
        self._pool = pool
        self.count = count
        self.scratch = [np.empty(scratch_size) for _ in range(count)]

    def run(self, kernel: Callable[..., Result], spans: Sequence[Span], *args: Any) -> list[Result]:
        """Call kernel(first, last, scratch, *args) for each span. Results come in any order."""
        waiting = iter(spans)

        def drain(scratch: Floats) -> list[Result]:
            return [kernel(first, last, scratch, *args) for first, last in waiting]

        others = [self._pool.submit(drain, scratch) for scratch in self.scratch[1 : len(spans)]]
        try:
            results = drain(self.scratch[0])
        finally:
            # After Ctrl-C too, no thread may go on writing.
            deque(waiting, maxlen=0)
            wait(others)
        return results + [result for other in others for result in other.result()]


@contextmanager
def start_workers(count: int, scratch_size: int) -> Iterator[Workers]:
    with blas_threads(1), ThreadPoolExecutor(max(1, count - 1)) as pool:
        yield Workers(pool, count, scratch_size)
