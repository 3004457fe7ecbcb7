"""With an empty cache, a worker compiles this solver while the caller compiles what comes before.

They meet only in the cache. The caller never waits: it compiles what it does not find there.
"""

import threading
from contextlib import suppress
from functools import cache

import numpy as np

from popsparse.runtime.kernels import awaits_keeping
from popsparse.runtime.machine import available_cores
from popsparse.runtime.workers import LostError, local_worker
from popsparse.sdp.presolve import NullSpace, Presolved
from popsparse.sdp.program import Blocks, Rows, Sdp, SdpGroup
from popsparse.sdp.solvers.native.layout import pack
from popsparse.sdp.solvers.native.operators import Operators, scratch_size
from popsparse.sdp.solvers.native.scaling import rescale
from popsparse.sdp.solvers.native.workers import start_workers


def compile_beside(threads: int | None) -> None:
    """Returns at once, and does nothing on one thread or if the solver has been compiled."""
    if min(threads or 2, available_cores()) > 1:
        _start()


@cache
def _start() -> None:
    if awaits_keeping(rescale):
        with suppress(RuntimeError):  # The process may have no more threads.
            threading.Thread(target=_serve, name="popsparse-compiler", daemon=True).start()


def _serve() -> None:
    with suppress(LostError):
        worker = local_worker()
        worker.prepare(use_each_kernel)
        worker.end()


def use_each_kernel(_: None) -> None:
    """The longest to compile first, and then from the last that a solve needs to the first."""
    none, one, corner = np.zeros(0, np.int64), np.ones(1), np.zeros(1, np.int32)
    block = Blocks(np.array([1]), one < 0, np.array([0, 1]), corner, corner, corner + 1, one)
    group = SdpGroup(np.ones(2), block, Rows.of(np.zeros((0, 2))), np.ones(2))
    space = NullSpace(none, none, np.zeros((0, 2)), None)
    layout = pack(Presolved(Sdp([group], []), [space], [], [], []), 1)
    with start_workers(1, scratch_size(layout)) as workers:
        operators = Operators(layout, workers)
        operators.factor(one)
        operators.rescale(one, one, (0 * one, 0 * one), (1.0, 1.0))
        operators.centring_target(one, (one, one), (1.0, 1.0), 1.0)
        operators.corrector_target(one, one, one, 1.0, 1.0)
        operators.longest_step(one, one, 1.0)
        operators.combine(1.0, one, 1.0, one)
        operators.solve(one, np.zeros(0))
        operators.to_scaled(one, np.ones(2), 1.0, one)
        operators.from_scaled(one, one)
