"""Kernels on the terms of a list of polynomials: collecting, multiplying and substituting."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from popsparse.algebra import balls
from popsparse.algebra.monomials import (
    CONJUGATE,
    NONE,
    clear_row,
    empty_slots,
    find_slot,
    insert_letter,
    multiply_into,
    set_row,
)
from popsparse.runtime.arrays import (
    Complexes,
    Floats,
    Ints,
    SmallInts,
    joined,
    offsets,
    owners,
    ranges,
)
from popsparse.runtime.clock import check_deadline
from popsparse.runtime.kernels import strict_kernel

_PENDING = 1 << 30
"""Added to letters that still wait for substitution, so that they sort first."""


class Terms(NamedTuple):
    """Polynomial k is the terms starts[k] .. starts[k + 1]."""

    starts: Ints
    monomials: SmallInts
    coefficients: Complexes
    radii: Floats
    """The exact coefficient lies within this distance of the stored one."""


def collect(terms: Terms) -> Terms:
    """Sort the letters of each term, add like terms and drop exact zeros."""
    lengths = terms.starts[1:] - terms.starts[:-1]
    out, slots = _room(lengths, terms.monomials.shape[1])
    _collect(terms, out, slots)
    return _trimmed(out)


def concatenate(parts: Sequence[Terms]) -> Terms:
    starts = offsets(joined([t.starts[1:] - t.starts[:-1] for t in parts], np.int64))
    width = max((t.monomials.shape[1] for t in parts), default=1)
    monomials = np.full((starts[-1], width), NONE, np.int32)
    first = 0
    for t in parts:
        monomials[first : first + len(t.radii), : t.monomials.shape[1]] = t.monomials
        first += len(t.radii)
    coefficients = joined([t.coefficients for t in parts], np.complex128)
    return Terms(starts, monomials, coefficients, joined([t.radii for t in parts], np.float64))


def take(terms: Terms, index: Any) -> Terms:
    first = terms.starts[:-1][index].ravel()
    lengths = terms.starts[1:][index].ravel() - first
    rows = ranges(first, lengths)
    return Terms(
        offsets(lengths), terms.monomials[rows], terms.coefficients[rows], terms.radii[rows]
    )


def sum_by(terms: Terms, entry: Ints, count: int) -> Terms:
    target = entry[owners(terms.starts)]
    order = np.argsort(target, kind="stable")
    starts = offsets(np.bincount(target, minlength=count))
    return collect(
        Terms(starts, terms.monomials[order], terms.coefficients[order], terms.radii[order])
    )


def multiply(left: Terms, right: Terms) -> Terms:
    """The products of two lists of equal length, entry by entry."""
    lengths = (left.starts[1:] - left.starts[:-1]) * (right.starts[1:] - right.starts[:-1])
    out, slots = _room(lengths, left.monomials.shape[1] + right.monomials.shape[1])
    _multiply(left, right, out, slots)
    return _trimmed(out)


def substitute(terms: Terms, images: Terms) -> Terms:
    """Replace variable i by polynomial i of `images`.

    Each pass replaces one letter of each term and collects, which keeps powers from blowing up.
    """
    marked = np.where(terms.monomials == NONE, NONE, terms.monomials + _PENDING).astype(np.int32)
    terms = Terms(terms.starts, marked, terms.coefficients, terms.radii)
    lengths = np.empty(len(terms.starts) - 1, np.int64)
    while _count_replaced(terms, images.starts, lengths):
        check_deadline()
        out, slots = _room(lengths, terms.monomials.shape[1] + images.monomials.shape[1] - 1)
        _replace_first(terms, images, out, slots)
        terms = _trimmed(out)
    return terms


def _room(lengths: Ints, width: int) -> tuple[Terms, SmallInts]:
    total = int(lengths.sum()) + 1
    out = Terms(
        np.zeros(len(lengths) + 1, np.int64),
        np.empty((total, width), np.int32),
        np.empty(total, np.complex128),
        np.empty(total),
    )
    return out, empty_slots(lengths.max(initial=1))


def _trimmed(out: Terms) -> Terms:
    count, width = _drop_zeros(out)
    return Terms(
        out.starts,
        out.monomials[:count, :width].copy(),
        out.coefficients[:count].copy(),
        out.radii[:count].copy(),
    )


@strict_kernel
def _drop_zeros(out: Terms) -> tuple[int, int]:
    count, width, first = 0, 1, 0
    for k in range(len(out.starts) - 1):
        for t in range(first, out.starts[k + 1]):
            if out.coefficients[t] != 0 or out.radii[t] != 0:
                out.coefficients[count], out.radii[count] = out.coefficients[t], out.radii[t]
                for j in range(out.monomials.shape[1]):
                    out.monomials[count, j] = out.monomials[t, j]
                    if j >= width and out.monomials[t, j] != NONE:
                        width = j + 1
                count += 1
        first, out.starts[k + 1] = out.starts[k + 1], count
    return count, width


@strict_kernel
def _add_term(out: Terms, slots: SmallInts, k: int, value: complex, radius: float) -> None:
    """Add to polynomial k the monomial that stands just past its last term."""
    row = out.starts[k + 1]
    slot = find_slot(slots, out.monomials, row, out.starts[k])
    old = slots[slot]
    if old >= out.starts[k]:
        value, radius = balls.add(out.coefficients[old], out.radii[old], value, radius)
        row = old
    else:
        slots[slot] = row
        out.starts[k + 1] += 1
    out.coefficients[row], out.radii[row] = value, radius


@strict_kernel
def _collect(terms: Terms, out: Terms, slots: SmallInts) -> None:
    for k in range(len(terms.starts) - 1):
        out.starts[k + 1] = out.starts[k]
        for t in range(terms.starts[k], terms.starts[k + 1]):
            row = out.starts[k + 1]
            set_row(out.monomials, row, terms.monomials, t)
            _add_term(out, slots, k, terms.coefficients[t], terms.radii[t])


@strict_kernel
def _multiply(left: Terms, right: Terms, out: Terms, slots: SmallInts) -> None:
    for k in range(len(left.starts) - 1):
        out.starts[k + 1] = out.starts[k]
        for s in range(left.starts[k], left.starts[k + 1]):
            for t in range(right.starts[k], right.starts[k + 1]):
                row = out.starts[k + 1]
                length = set_row(out.monomials, row, left.monomials, s)
                multiply_into(out.monomials, row, length, right.monomials, t)
                value, radius = balls.multiply(
                    left.coefficients[s], left.radii[s], right.coefficients[t], right.radii[t]
                )
                _add_term(out, slots, k, value, radius)


@strict_kernel
def _count_replaced(terms: Terms, image_starts: Ints, lengths: Ints) -> bool:
    pending = False
    for k in range(len(lengths)):
        lengths[k] = 0
        for t in range(terms.starts[k], terms.starts[k + 1]):
            if terms.monomials[t, 0] >= _PENDING:
                variable = (terms.monomials[t, 0] - _PENDING) >> 2
                lengths[k] += image_starts[variable + 1] - image_starts[variable]
                pending = True
            else:
                lengths[k] += 1
    return pending


@strict_kernel
def _replace_first(terms: Terms, images: Terms, out: Terms, slots: SmallInts) -> None:
    width = terms.monomials.shape[1]
    for k in range(len(terms.starts) - 1):
        out.starts[k + 1] = out.starts[k]
        for t in range(terms.starts[k], terms.starts[k + 1]):
            letter = terms.monomials[t, 0] - _PENDING
            if letter < 0:
                set_row(out.monomials, out.starts[k + 1], terms.monomials, t)
                _add_term(out, slots, k, terms.coefficients[t], terms.radii[t])
                continue
            conjugate = letter & 3 == CONJUGATE
            for s in range(images.starts[letter >> 2], images.starts[(letter >> 2) + 1]):
                row, length = out.starts[k + 1], 0
                clear_row(out.monomials, row)
                for j in range(1, width):
                    out.monomials[row, j - 1] = terms.monomials[t, j]
                    length += terms.monomials[t, j] != NONE
                for j in range(images.monomials.shape[1]):
                    new = images.monomials[s, j]
                    flip = 1 if conjugate and not new & 2 else 0
                    length = insert_letter(out.monomials, row, length, new ^ flip)
                factor = images.coefficients[s]
                factor = factor.conjugate() if conjugate else factor
                value, radius = balls.multiply(
                    terms.coefficients[t], terms.radii[t], factor, images.radii[s]
                )
                _add_term(out, slots, k, value, radius)
