"""Compiled indexing, loops and variables mean what they mean in Python."""

from itertools import product

import numpy as np

from popsparse.runtime.kernels import strict_kernel


def same(kernel, cases, *shapes):
    for case in cases:
        ours, pythons = ([np.arange(np.prod(s) * 1.0).reshape(s) for s in shapes] for _ in range(2))
        assert kernel(*ours, *case) == kernel.py_func(*pythons, *case), case
        assert all(map(np.array_equal, ours, pythons)), case


def test_slices_count_from_the_end_and_are_clipped():
    @strict_kernel
    def kernel(line, table, a, b):
        total, rows = 0.0, table[a:b]
        for part in (line[a:b], line[a:], line[:b], table[1, a:b], table[-1][a:][:b]):
            total = 3 * total + len(part)
            for item in part:
                total += item
        for i in range(len(rows)):
            total += rows[i, -1] + rows[i][0]
        for item in line[a:b:2]:
            total += item
        for item in table[a:b, 1]:
            total += item
        return total, rows.size, rows.shape, rows.strides[1], len(line[b:a:-1])

    same(kernel, product(range(-7, 8), repeat=2), 5, (4, 3))


def test_items_are_read_and_written_by_any_whole_number():
    @strict_kernel
    def kernel(line, cube, i, j):
        line[i] += cube[j, i, -1] + cube[i][j, 0] + line[np.uint32(abs(j))]
        cube[i, np.int32(j), 1] = j
        cube[j, i] = 0.5
        line[3:] = i
        return line[-1], cube[j].shape

    same(kernel, product(range(-3, 3), repeat=2), 5, (3, 4, 2))


def test_ranges_may_be_empty_or_run_backwards():
    @strict_kernel
    def kernel(a, b):
        total, last = 0, -9
        for last in range(a, b):
            for k in range(last):
                total += k
            if last == 2:
                break
        for k in range(a, b, -2):
            total = 2 * total + k
        for k in range(np.int32(a), np.int32(b)):
            total += k
        return total, last, len(range(a, b))

    same(kernel, product(range(-4, 5), repeat=2))


def test_a_variable_keeps_its_value_from_an_earlier_turn_of_a_loop():
    @strict_kernel
    def kernel(count):
        total = 0
        for k in range(count):
            if k % 3 == 0:
                kept = k * k
            total += kept
        return total

    same(kernel, [(0,), (1,), (8,)])
