"""An identity as the raw arrays of a file, and the checks on those that need no problem."""

from dataclasses import fields
from typing import Any

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms, collect
from popsparse.certificate.identity import Identity
from popsparse.runtime.arrays import Floats, Ints, Numbers, offsets
from popsparse.runtime.errors import InputError

MAX_DEGREE = 256
_INT, _FLOAT, _COMPLEX = np.dtype("<i4"), np.dtype("<f8"), np.dtype("<c16")


class Arrays:
    """Those of a file, to be read in turn."""

    def __init__(self, data: memoryview, lengths: list[int]) -> None:
        self._data, self._position, self._waiting = data, 0, iter(lengths)

    def read(self, dtype: np.dtype[Any], *, may_be_infinite: bool = False) -> Numbers:
        length, start = next(self._waiting, -1), self._position
        self._position += length * dtype.itemsize
        expect(length >= 0 and self._position <= len(self._data), "the lengths of its arrays")
        array = np.frombuffer(self._data[start : self._position], dtype)
        is_usable = ~np.isnan(array) if may_be_infinite else np.isfinite(array)
        expect(is_usable.all(), "a number that is NaN or infinite")
        return array.astype(np.int64 if dtype is _INT else dtype.newbyteorder("="))

    def require_end(self) -> None:
        is_end = self._position == len(self._data) and next(self._waiting, None) is None
        expect(is_end, "the lengths of its arrays")


def identity_arrays(identity: Identity) -> list[Numbers]:
    arrays: list[Numbers] = []
    for field in fields(Identity):
        value = getattr(identity, field.name)
        if field.type is Polynomials:
            starts, monomials, coefficients, _ = terms_of(value)
            arrays += [
                np.diff(starts).astype(_INT),
                monomials.astype(_INT),
                coefficients.astype(_COMPLEX),
            ]
        else:
            arrays.append(value.astype(_FLOAT if field.type is Floats else _INT))
    return arrays


def read_identity(arrays: Arrays) -> Identity:
    values: dict[str, Any] = {
        field.name: _polynomials(arrays.read(_INT), arrays.read(_INT), arrays.read(_COMPLEX))
        if field.type is Polynomials
        else arrays.read(
            _FLOAT if field.type is Floats else _INT,
            may_be_infinite=field.name in ("lower", "upper"),
        )
        for field in fields(Identity)
    }
    identity = Identity(**values)
    _check_shapes(identity)
    return identity


def _polynomials(counts: Ints, letters: Ints, coefficients: Numbers) -> Polynomials:
    total = len(coefficients)
    width = len(letters) // total if total else 1
    expect(np.all(counts >= 0) and counts.sum() == total, "a polynomial's terms")
    expect(0 < width <= MAX_DEGREE and len(letters) == width * total, "a polynomial's degree")
    expect(np.all((letters >= NONE) & (letters < 2**28)), "a polynomial's variables")
    monomials = letters.astype(np.int32).reshape(total, width)
    return Polynomials(collect(Terms(offsets(counts), monomials, coefficients, np.zeros(total))))


def _check_shapes(i: Identity) -> None:
    """Whatever the checker takes for granted without knowing the problem."""

    def alike(count: int | np.int64, *arrays: Any) -> None:
        expect(all(len(array) == count for array in arrays), "the lengths of its arrays")

    def within(low: int, high: int, *arrays: Ints) -> None:
        expect(all(np.all((a >= low) & (a < high)) for a in arrays), "an index or a count")

    within(0, 2**28, i.slot_counts, i.link_counts)
    within(1, 2**14, i.use_size, i.block_counts)
    within(0, 2, i.block_is_complex)
    expect(len(i.slot_counts) > 0, "no groups")
    alike(len(i.lower), i.upper)
    alike(i.slot_counts.sum(), i.slot_variable, i.slot_range, i.slot_image)
    alike(len(i.use_group), i.use_family, i.use_entry, i.use_size)
    alike(len(i.block_use), i.block_counts, i.block_is_complex)
    alike(i.block_counts.sum(), i.block_members)
    alike(len(i.equality_use), i.equality_multiplier)
    alike(len(i.link_first), i.link_second, i.link_counts, i.link_polynomial)
    alike(i.link_counts.sum(), i.link_forms)
    within(0, len(i.slot_counts), i.objective_group, i.use_group, i.link_first, i.link_second)
    within(0, len(i.use_group), i.block_use, i.equality_use)
    within(0, len(i.basis), i.block_members)
    rows = i.use_size[i.block_use] * i.block_counts
    within(1, 2**14, rows)
    alike((rows * (rows + 1) // 2 * (1 + i.block_is_complex)).sum(), i.factors)


def expect(condition: np.bool_ | bool, what: str) -> None:
    if not condition:
        raise InputError(f"it is malformed ({what})")
