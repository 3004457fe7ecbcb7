"""Searches for odd sets of signed rows of a moment matrix whose products have a low sum.

A member k < n stands for row k, and n + k for its negative. A set of s members is violated by as
much as the sum over its pairs lies under −(s − 1)/2.
"""

import numpy as np

from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.kernels import fast_kernel


def triangles(matrix: Floats) -> tuple[Ints, Floats]:
    """For each pair of variables, the worst triangle with a later one; and its violation."""
    count = len(matrix) * (len(matrix) - 1) // 2
    members, violations = np.zeros((count, 3), np.int64), np.zeros(count)
    _worst_triangles(matrix, members, violations)
    return members, violations


def odd_cliques(matrix: Floats, starts: Ints) -> tuple[Ints, Floats]:
    """From each row of distinct members, exchange one at a time while that lowers the sum."""
    members, violations = starts.copy(), np.zeros(len(starts))
    _descend(matrix, members, violations, np.empty(len(matrix)))
    return members, violations


@fast_kernel
def _worst_triangles(matrix: Floats, members: Ints, violations: Floats) -> None:
    n, at = len(matrix), 0
    for i in range(1, n):
        for j in range(i + 1, n):
            for sign in (1.0, -1.0):
                for k in range(j + 1, n):
                    pull = matrix[i, k] + sign * matrix[j, k]
                    violation = abs(pull) - sign * matrix[i, j] - 1
                    if violation > violations[at]:
                        violations[at] = violation
                        members[at, 0], members[at, 1] = i, j + n * (sign < 0)
                        members[at, 2] = k + n * (pull > 0)
            at += 1


@fast_kernel
def _descend(matrix: Floats, members: Ints, violations: Floats, pull: Floats) -> None:
    n, size = len(matrix), members.shape[1]
    for c in range(len(members)):
        own = members[c]
        for k in range(n):
            pull[k] = 0.0
        for a in range(size):
            _add_row(matrix, own[a], 1.0, pull)
        turn = idle = 0
        while idle < size and turn < 20 * size:
            a = turn % size
            _add_row(matrix, own[a], -1.0, pull)
            best = own[a]
            gain = 1e-9 + (pull[best - n] if best >= n else -pull[best])
            for k in range(n):
                if abs(pull[k]) > gain:
                    is_new = True
                    for b in range(size):
                        is_new &= b == a or own[b] % n != k
                    if is_new:
                        best, gain = k + n * (pull[k] > 0), abs(pull[k])
            idle = idle + 1 if best == own[a] else 0
            own[a] = best
            _add_row(matrix, best, 1.0, pull)
            turn += 1
        total = 0.0
        for a in range(size):
            for b in range(a):
                total += matrix[own[a] % n, own[b] % n] * (1 - 2 * ((own[a] < n) != (own[b] < n)))
        violations[c] = -total - size // 2


@fast_kernel
def _add_row(matrix: Floats, member: int, weight: float, out: Floats) -> None:
    n = len(matrix)
    row, weight = matrix[member % n], weight if member < n else -weight
    for k in range(n):
        out[k] += weight * row[k]
