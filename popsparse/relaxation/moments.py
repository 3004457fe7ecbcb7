"""A group's moments, and polynomials as linear forms in them."""

from typing import NamedTuple

import numpy as np

from popsparse.algebra.monomials import (
    NONE,
    clear_row,
    empty_slots,
    find_slot,
    insert_letter,
    multiply_into,
    set_row,
)
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, SmallInts, offsets
from popsparse.runtime.kernels import strict_kernel
from popsparse.sdp.program import Blocks, Rows

_CANCELLED = 1e-16
"""Of the largest coefficient in a form."""


class Table(NamedTuple):
    """Moment k belongs to monomial k, and moment 0 to the constant.

    A monomial m that is not real takes two places, m and conj(m), whose moments are the real and
    the imaginary part of L(m). The last row is scratch space.
    """

    monomials: SmallInts
    part: SmallInts
    """0 for a real monomial, 1 for m, 2 for conj(m)."""
    slots: SmallInts
    counts: Ints
    """The number of moments; and of those that the form being summed has touched."""
    sums: Complexes
    touched: SmallInts
    is_touched: Bools


class BlockPlan(NamedTuple):
    """Block b has a row for each of `size[b]` components and each of its basis members."""

    polynomial: Ints
    size: Ints
    hermitian: Bools
    member_starts: Ints
    members: Ints


class Moments:
    def __init__(self, capacity: int, width: int) -> None:
        capacity += 2
        self._table = table = Table(
            np.full((capacity, width), NONE, np.int32),
            np.zeros(capacity, np.int32),
            empty_slots(capacity),
            np.array([1, 0]),
            np.zeros(capacity, np.complex128),
            np.empty(capacity, np.int32),
            np.zeros(capacity, bool),
        )
        table.slots[find_slot(table.slots, table.monomials, 0, 0)] = 0

    @staticmethod
    def of(polynomials: Polynomials, width: int) -> "Moments":
        """A table of just the monomials of these polynomials."""
        moments, count = Moments(2 * len(terms_of(polynomials).radii) + 1, width), len(polynomials)
        ones, each = np.ones(count, np.int64), np.arange(count + 1)
        plan = BlockPlan(each[:-1], ones, ones == 0, each, 0 * ones)
        moments.add_blocks(polynomials, Polynomials.constants(1), plan)
        return moments

    def __len__(self) -> int:
        return int(self._table.counts[0])

    @property
    def monomials(self) -> SmallInts:
        return self._table.monomials[: len(self)]

    @property
    def part(self) -> SmallInts:
        return self._table.part[: len(self)]

    def add_blocks(self, polynomials: Polynomials, basis: Polynomials, plan: BlockPlan) -> Blocks:
        """The matrices L(G_ij·b_a·conj(b_b)). They define which moments exist."""
        room = 4 * count_products(polynomials, basis, plan)
        size = plan.size * (plan.member_starts[1:] - plan.member_starts[:-1])
        starts = np.zeros(len(size) + 1, np.int64)
        row, column, moment = np.empty((3, room), np.int32)
        out = Blocks(size, plan.hermitian, starts, row, column, moment, np.empty(room))
        _expand_blocks(self._table, terms_of(polynomials), terms_of(basis), plan, out)
        row, column, moment = (entries[: starts[-1]].copy() for entries in (row, column, moment))
        value = out.value[: starts[-1]].copy()
        return Blocks(size, plan.hermitian, starts, row, column, moment, value)

    def forms(
        self, left: Polynomials, of_left: Ints, right: Polynomials, of_right: Ints
    ) -> tuple[Rows, Bools]:
        """Re L(left[of_left[k]]·right[of_right[k]]) as row k, and whether all its moments exist."""
        a, b = terms_of(left), terms_of(right)
        lengths = a.starts[of_left + 1] - a.starts[of_left]
        room = 2 * int(lengths @ (b.starts[of_right + 1] - b.starts[of_right]))
        starts, whole = np.zeros(len(of_left) + 1, np.int64), np.empty(len(of_left), bool)
        out = Rows(starts, np.empty(room, np.int32), np.empty(room))
        _expand_rows(self._table, a, of_left, b, of_right, out, whole)
        return Rows(
            starts, out.columns[: starts[-1]].copy(), out.values[: starts[-1]].copy()
        ), whole


def count_products(polynomials: Polynomials, basis: Polynomials, plan: BlockPlan) -> int:
    """At least the number of products of terms in the lower triangles of these blocks."""
    starts, of_basis = terms_of(polynomials).starts, terms_of(basis).starts
    terms = starts[plan.polynomial + plan.size**2] - starts[plan.polynomial]
    total = offsets(of_basis[plan.members + 1] - of_basis[plan.members])[plan.member_starts]
    members = total[1:] - total[:-1]
    return int(terms @ (members * (members + 2) // 2 + 1))


@strict_kernel
def _moment(table: Table, add: bool) -> int:
    """The number of the monomial in the scratch row, or −1."""
    rows, scratch, count = table.monomials, len(table.monomials) - 1, table.counts[0]
    slot = find_slot(table.slots, rows, scratch, 0)
    if table.slots[slot] >= 0 or not add:
        return int(table.slots[slot])
    set_row(rows, count, rows, scratch)
    table.slots[slot] = count
    clear_row(rows, count + 1)
    _multiply_conjugate(rows, count + 1, 0, rows, scratch)
    slot = find_slot(table.slots, rows, count + 1, 0)
    table.counts[0] += 1
    if table.slots[slot] < 0:
        table.slots[slot], table.part[count], table.part[count + 1] = count + 1, 1, 2
        table.counts[0] += 1
    return int(count)


@strict_kernel
def _multiply_conjugate(
    rows: SmallInts, row: int, length: int, factors: SmallInts, factor: int
) -> int:
    for k in range(factors.shape[1]):
        letter = factors[factor, k]
        length = insert_letter(rows, row, length, letter ^ (0 if letter & 2 else 1))
    return length


@strict_kernel
def _accumulate(table: Table, value: complex, add: bool) -> bool:
    """Add value·L(scratch row) to the form being summed. False if there is no such moment."""
    moment = _moment(table, add)
    if moment < 0:
        return False
    part = table.part[moment]
    first = moment - 1 if part == 2 else moment
    for k in range(first, first + (2 if part else 1)):
        table.sums[k] += value if k == first else value * (1j if part == 1 else -1j)
        if not table.is_touched[k]:
            table.is_touched[k], table.touched[table.counts[1]] = True, k
            table.counts[1] += 1
    return True


@strict_kernel
def _flush(table: Table, imaginary: bool, at: int, columns: SmallInts, values: Floats) -> int:
    """Write one part of the form being summed. The real part goes last, and clears it."""
    floor = 0.0
    for k in table.touched[: table.counts[1]]:
        if k:
            floor = max(floor, _CANCELLED * (abs(table.sums[k].real) + abs(table.sums[k].imag)))
    for k in table.touched[: table.counts[1]]:
        value = table.sums[k].imag if imaginary else table.sums[k].real
        if abs(value) > floor:
            columns[at], values[at] = k, value
            at += 1
        if not imaginary:
            table.sums[k], table.is_touched[k] = 0, False
    table.counts[1] *= imaginary
    return at


@strict_kernel
def _expand_blocks(
    table: Table, polynomials: Terms, basis: Terms, plan: BlockPlan, out: Blocks
) -> None:
    at = 0
    for b in range(len(plan.size)):
        members = plan.members[plan.member_starts[b] : plan.member_starts[b + 1]]
        n = len(members)
        for row in range(out.size[b]):
            for column in range(row + 1):
                entry = plan.polynomial[b] + row // n * plan.size[b] + column // n
                _sum_entry(table, polynomials, entry, basis, members[row % n], members[column % n])
                for imaginary in (True, False):
                    if imaginary and (row == column or not plan.hermitian[b]):
                        continue
                    end = _flush(table, imaginary, at, out.moment, out.value)
                    for e in range(at, end):
                        out.row[e], out.column[e] = (column, row) if imaginary else (row, column)
                    at = end
        out.starts[b + 1] = at


@strict_kernel
def _sum_entry(table: Table, polynomials: Terms, p: int, basis: Terms, a: int, b: int) -> None:
    rows, scratch = table.monomials, len(table.monomials) - 1
    for t in range(polynomials.starts[p], polynomials.starts[p + 1]):
        for r in range(basis.starts[a], basis.starts[a + 1]):
            for s in range(basis.starts[b], basis.starts[b + 1]):
                length = set_row(rows, scratch, polynomials.monomials, t)
                length = multiply_into(rows, scratch, length, basis.monomials, r)
                _multiply_conjugate(rows, scratch, length, basis.monomials, s)
                value = basis.coefficients[r] * basis.coefficients[s].conjugate()
                _accumulate(table, polynomials.coefficients[t] * value, True)


@strict_kernel
def _expand_rows(
    table: Table, left: Terms, of_left: Ints, right: Terms, of_right: Ints, out: Rows, whole: Bools
) -> None:
    rows, scratch = table.monomials, len(table.monomials) - 1
    for k in range(len(whole)):
        whole[k] = True
        for s in range(left.starts[of_left[k]], left.starts[of_left[k] + 1]):
            for t in range(right.starts[of_right[k]], right.starts[of_right[k] + 1]):
                length = set_row(rows, scratch, left.monomials, s)
                multiply_into(rows, scratch, length, right.monomials, t)
                whole[k] &= _accumulate(table, left.coefficients[s] * right.coefficients[t], False)
        out.starts[k + 1] = _flush(table, False, out.starts[k], out.columns, out.values)
