"""The clock for time limits."""

import time

from popsparse.runtime.kernels import compiling_seconds


def now() -> float:
    """Seconds on a monotonic clock that stands still while kernels are compiled or loaded."""
    return time.monotonic() - compiling_seconds()
