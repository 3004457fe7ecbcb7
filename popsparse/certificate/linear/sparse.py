"""Untrusted sparse vectors, and the checks that make arrays safe to hand to a kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from popsparse.certificate.coordinates import MismatchError
from popsparse.runtime.arrays import Floats, Ints, Numbers, SmallInts


@dataclass(frozen=True, eq=False)
class Vectors:
    """Vector k has the entries from starts[k] up to starts[k + 1]."""

    starts: Ints
    indices: SmallInts
    values: Floats

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, k: int) -> tuple[SmallInts, Floats]:
        own = slice(self.starts[k], self.starts[k + 1])
        return self.indices[own], self.values[own]


def checked_vectors(vectors: Vectors, width: int, count: int | None = None) -> Vectors:
    values = checked(vectors.values, np.float64)
    indices = checked(vectors.indices, np.int32, len(values), within=(0, width))
    starts = checked_starts(vectors.starts, len(values), count)
    expect(np.isfinite(values).all(), "a number that is infinite")
    return Vectors(starts, indices, values)


def checked_starts(array: Ints, entries: int, count: int | None) -> Ints:
    starts = checked(array, np.int64, None if count is None else count + 1, (0, entries + 1))
    expect(len(starts) > 0 and starts[0] == 0 and starts[-1] == entries, "a vector's length")
    expect(np.all(np.diff(starts) >= 0), "a vector's length")
    return starts


def checked(
    array: Any, dtype: type, length: int | None = None, within: tuple[int, int] | None = None
) -> Numbers:
    """A flat array with no NaN, of this type and length, with entries in a half-open range."""
    expect(isinstance(array, np.ndarray) and array.ndim == 1, "an array's shape")
    expect(array.dtype.kind == np.dtype(dtype).kind, "an array's type")
    expect(length is None or len(array) == length, "an array's length")
    if within and len(array):
        expect(within[0] <= array.min() and array.max() < within[1], "an index")
    expect(array.dtype.kind != "f" or not np.isnan(array).any(), "a number that is NaN")
    return np.require(array, dtype, ["C", "W", "A"])


def expect(condition: bool | np.bool_, what: str) -> None:
    if not condition:
        raise MismatchError(f"its linear proof is malformed ({what})")
