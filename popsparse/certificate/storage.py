"""The certificate file: a first line, a line of JSON, raw arrays, and their SHA-256."""

import hashlib
import json
import os
from dataclasses import fields
from typing import Any

import numpy as np

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms, collect
from popsparse.certificate.identity import Identity
from popsparse.runtime.arrays import Floats, Ints, Numbers, offsets
from popsparse.runtime.errors import InputError

FORMAT_VERSION = 1
MAX_BYTES = 2**31
MAX_HEADER_BYTES = 2**24
MAX_DEGREE = 256
_MAGIC = b"popsparse certificate "
_DIGEST_BYTES = 32
_INT, _FLOAT, _COMPLEX = np.dtype("<i4"), np.dtype("<f8"), np.dtype("<c16")


def encode(header: dict[str, Any], identity: Identity | None) -> bytes:
    arrays: list[Numbers] = []
    for field in fields(Identity) if identity else ():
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
    line = json.dumps({**header, "lengths": [array.size for array in arrays]}, allow_nan=False)
    if len(line) >= MAX_HEADER_BYTES:
        raise InputError(f"A certificate's details may take at most {MAX_HEADER_BYTES} bytes.")
    lines = b"%b%d\n%b\n" % (_MAGIC, FORMAT_VERSION, line.encode())
    body = b"".join([lines, *(array.tobytes() for array in arrays)])
    return body + hashlib.sha256(body).digest()


def decode(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Identity | None]:
    """Raises `InputError` with a clause that says what is wrong."""
    try:
        with open(path, "rb") as file:
            first = file.readline(64)
            _check_version(first)
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_BYTES >> 30} GB")
            line = file.readline(MAX_HEADER_BYTES)
            rest = memoryview(file.read(max(0, os.fstat(file.fileno()).st_size - file.tell())))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    digest = hashlib.sha256(first + line)
    digest.update(rest[:-_DIGEST_BYTES])
    if digest.digest() != rest[-_DIGEST_BYTES:]:
        raise InputError("it is cut short or damaged, as its checksum does not match")
    try:
        header = json.loads(line)
        lengths = [int(length) for length in header.pop("lengths")]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError("its header is malformed") from None
    return header, _read_identity(rest[:-_DIGEST_BYTES], lengths) if lengths else None


def _check_version(first: bytes) -> None:
    version = first.removeprefix(_MAGIC).strip()
    if not first.startswith(_MAGIC) or not version.isdigit():
        raise InputError("it is not a popsparse certificate")
    if int(version) != FORMAT_VERSION:
        raise InputError(
            f"it has format version {int(version)}, and this release reads version {FORMAT_VERSION}"
        )


def _read_identity(data: memoryview, lengths: list[int]) -> Identity:
    position, waiting = 0, iter(lengths)

    def read(dtype: np.dtype[Any], *, may_be_infinite: bool = False) -> Numbers:
        nonlocal position
        length = next(waiting, -1)
        start, position = position, position + length * dtype.itemsize
        _expect(length >= 0 and position <= len(data), "the lengths of its arrays")
        array = np.frombuffer(data[start:position], dtype)
        is_usable = ~np.isnan(array) if may_be_infinite else np.isfinite(array)
        _expect(is_usable.all(), "a number that is NaN or infinite")
        return array.astype(np.int64 if dtype is _INT else dtype.newbyteorder("="))

    values: dict[str, Any] = {
        field.name: _polynomials(read(_INT), read(_INT), read(_COMPLEX))
        if field.type is Polynomials
        else read(
            _FLOAT if field.type is Floats else _INT,
            may_be_infinite=field.name in ("lower", "upper"),
        )
        for field in fields(Identity)
    }
    _expect(position == len(data) and next(waiting, None) is None, "the lengths of its arrays")
    identity = Identity(**values)
    _check_shapes(identity)
    return identity


def _polynomials(counts: Ints, letters: Ints, coefficients: Numbers) -> Polynomials:
    total = len(coefficients)
    width = len(letters) // total if total else 1
    _expect(np.all(counts >= 0) and counts.sum() == total, "a polynomial's terms")
    _expect(0 < width <= MAX_DEGREE and len(letters) == width * total, "a polynomial's degree")
    _expect(np.all((letters >= NONE) & (letters < 2**28)), "a polynomial's variables")
    monomials = letters.astype(np.int32).reshape(total, width)
    return Polynomials(collect(Terms(offsets(counts), monomials, coefficients, np.zeros(total))))


def _check_shapes(i: Identity) -> None:
    """Whatever the checker takes for granted without knowing the problem."""

    def alike(count: int | np.int64, *arrays: Any) -> None:
        _expect(all(len(array) == count for array in arrays), "the lengths of its arrays")

    def within(low: int, high: int, *arrays: Ints) -> None:
        _expect(all(np.all((a >= low) & (a < high)) for a in arrays), "an index or a count")

    within(0, 2**28, i.slot_counts, i.link_counts)
    within(1, 2**14, i.use_size, i.block_counts)
    within(0, 2, i.block_is_complex)
    _expect(len(i.slot_counts) > 0, "no groups")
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


def _expect(condition: np.bool_ | bool, what: str) -> None:
    if not condition:
        raise InputError(f"it is malformed ({what})")
