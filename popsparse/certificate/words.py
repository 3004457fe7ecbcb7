"""Whole numbers of any length, as arrays that a certificate can hold."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from popsparse.certificate.coordinates import require
from popsparse.runtime.arrays import Ints, SmallInts, offsets


def in_words(numbers: list[int]) -> tuple[Ints, SmallInts]:
    """The length of each, and their words, in little-endian two's complement."""
    lengths = [number.bit_length() // 32 + 1 for number in numbers]
    data = (k.to_bytes(4 * n, "little", signed=True) for k, n in zip(numbers, lengths, strict=True))
    return np.array(lengths, np.int64), np.frombuffer(b"".join(data), "<i4").astype(np.int32)


def from_words(lengths: Ints, words: SmallInts) -> Iterator[int]:
    fits = lengths.ndim == words.ndim == 1 and lengths.sum() == len(words)
    require(fits and np.all(lengths > 0), "its numbers are miscounted")
    data, cuts = words.astype("<i4").tobytes(), (4 * offsets(lengths)).tolist()
    return (int.from_bytes(data[a:b], "little", signed=True) for a, b in pairwise(cuts))
