"""Array types, and helpers for ragged arrays held as one flat array and its start offsets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
SmallInts = NDArray[np.int32]
Indices = NDArray[np.uint32]
"""Unsigned, so that kernels skip the test for a negative index."""
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Numbers = NDArray[Any]
"""Real or complex."""


def offsets(lengths: ArrayLike) -> Ints:
    """Where each run of these lengths starts, and last their total."""
    counts = np.asarray(lengths, np.int64)
    starts = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=starts[1:])
    return starts


def owners(starts: Ints) -> Ints:
    """The run that each item belongs to."""
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def ranges(first: Ints, lengths: Ints) -> Ints:
    """The ranges first[k] .. first[k] + lengths[k], one after the other."""
    starts = offsets(lengths)
    shifts: Ints = first - starts[:-1]
    return np.arange(starts[-1], dtype=np.int64) + shifts.repeat(lengths)


def joined(parts: Sequence[ArrayLike], dtype: type) -> Numbers:
    """Concatenate flat arrays, of which there may be none."""
    return np.concatenate([np.empty(0, dtype), *parts], dtype=dtype, casting="unsafe")
