"""Monomials as rows of letters, and a hash table of them.

A letter is 4·variable + kind. A monomial is its letters in falling order, padded with NONE.
"""

import numpy as np

from popsparse.runtime.arrays import Complexes, Ints, SmallInts
from popsparse.runtime.kernels import strict_kernel

COMPLEX, CONJUGATE, REAL, SIGN = range(4)
"""The kinds of letter. A SIGN is ±1, so its square cancels."""
NONE = -1


def conjugate_letters(letters: SmallInts) -> SmallInts:
    return np.where(letters & 2, letters, letters ^ 1)


def charges(monomials: SmallInts) -> Ints:
    """The power of e^{iθ} that each monomial gains when all complex variables turn by θ."""
    kind = monomials & 3
    return np.asarray((kind == COMPLEX).sum(1) - (kind == CONJUGATE).sum(1), np.int64)


def values_at(monomials: SmallInts, point: Complexes) -> Complexes:
    """Of each monomial, where variable i is `point[i]`."""
    factors = np.append(point, 1)[monomials >> 2]
    return np.asarray(np.where(monomials & 3 == CONJUGATE, factors.conj(), factors).prod(1))


@strict_kernel
def multiply_into(rows: SmallInts, row: int, length: int, factors: SmallInts, factor: int) -> int:
    """Multiply rows[row], of this length, by factors[factor]. Returns the new length."""
    for k in range(factors.shape[1]):
        length = insert_letter(rows, row, length, factors[factor, k])
    return length


@strict_kernel
def set_row(rows: SmallInts, row: int, source: SmallInts, source_row: int) -> int:
    """Copy a monomial whose letters may be in any order. Returns its length."""
    clear_row(rows, row)
    return multiply_into(rows, row, 0, source, source_row)


@strict_kernel
def insert_letter(rows: SmallInts, row: int, length: int, letter: int) -> int:
    if letter == NONE:
        return length
    if letter & 3 == SIGN:
        for k in range(length):
            if rows[row, k] == letter:
                for j in range(k, length - 1):
                    rows[row, j] = rows[row, j + 1]
                rows[row, length - 1] = NONE
                return length - 1
    k = length
    while k > 0 and rows[row, k - 1] < letter:
        rows[row, k] = rows[row, k - 1]
        k -= 1
    rows[row, k] = letter
    return length + 1


@strict_kernel
def clear_row(rows: SmallInts, row: int) -> None:
    for k in range(rows.shape[1]):
        rows[row, k] = NONE


@strict_kernel
def find_slot(slots: SmallInts, rows: SmallInts, row: int, floor: int) -> int:
    """The slot that holds an equal of rows[row], or else a free one.

    A slot holds a row number, and is free when that is under `floor`. So one table serves many
    polynomials in turn with no clearing. Its length is a power of two.
    """
    mask = len(slots) - 1
    digest = 0
    for k in range(rows.shape[1]):
        digest = ((digest + rows[row, k] + 2) * 0x9E3779B1) & 0x3FFFFFFFFFFF
        digest = (digest ^ (digest >> 17)) & 0x3FFFFFFF
    slot = digest & mask
    while slots[slot] >= floor:
        other = slots[slot]
        equal = True
        for k in range(rows.shape[1]):
            equal &= rows[other, k] == rows[row, k]
        if equal:
            break
        slot = (slot + 1) & mask
    return slot


def empty_slots(capacity: int) -> SmallInts:
    return np.full(2 << int(capacity).bit_length(), -1, np.int32)
