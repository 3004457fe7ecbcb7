"""Small dense matrices, real or complex. Plain loops beat a library call at the smallest sizes."""

import math

from popsparse.runtime.arrays import Floats, Numbers
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.solvers.native.lapack import ADJOINT, PLAIN, UPPER, VECTORS, fortran

_LOOP_PRODUCT = 4
_LOOP_CHOLESKY = 16


@fast_kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of a."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@fast_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@fast_kernel
def clear(target: Floats) -> None:
    for k in range(len(target)):
        target[k] = 0.0


@fast_kernel
def product(a: Numbers, adjoint_a: int, b: Numbers, adjoint_b: int, out: Numbers) -> None:
    """out = op(a)·op(b) for square matrices, where op is PLAIN or ADJOINT."""
    n = len(a)
    if n > _LOOP_PRODUCT:
        fortran("?gemm", (adjoint_b, adjoint_a, n, n, n, 1.0, b, n, a, n, 0.0, out, n))
        return
    for i in range(n):
        for j in range(n):
            total = a[0, 0] * 0
            for k in range(n):
                left = a[k, i].conjugate() if adjoint_a == ADJOINT else a[i, k]
                right = b[j, k].conjugate() if adjoint_b == ADJOINT else b[k, j]
                total += left * right
            out[i, j] = total


@fast_kernel
def congruence(outer: Numbers, side: int, inner: Numbers, spare: Numbers, out: Numbers) -> None:
    """out = op(outer)·inner·op(outer)ᴴ, where op is `side`. `out` may be `inner`."""
    product(outer, side, inner, PLAIN, spare)
    product(spare, PLAIN, outer, PLAIN + ADJOINT - side, out)


@fast_kernel
def cholesky(a: Numbers) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if not positive definite."""
    n = len(a)
    if n > _LOOP_CHOLESKY:
        return bool(fortran("?potrf", (UPPER, n, a, n)) == 0 and a[n - 1, n - 1].real > 0)
    for j in range(n):
        pivot = a[j, j].real
        for k in range(j):
            pivot -= (a[j, k] * a[j, k].conjugate()).real
        if not pivot > 0:
            return False
        pivot = math.sqrt(pivot)
        a[j, j] = pivot
        inverse = 1 / pivot
        for i in range(j + 1, n):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k].conjugate()
            a[i, j] = total * inverse
    return True


@fast_kernel
def diagonalize(a: Numbers, values: Floats, work: Floats) -> bool:
    """Overwrite the Hermitian a = U·diag(values)·Uᴴ with Uᴴ. Needs `diagonalize_room` floats."""
    n = len(a)
    if n == 1:
        values[0], a[0, 0] = a[0, 0].real, 1.0
        return True
    size, integers = 2 * n * n + 40 * n + 1, 5 * n + 3
    if a.itemsize == 8:
        info = fortran(
            "dsyevd", (VECTORS, UPPER, n, a, n, values, work, size, work[size:], integers)
        )
    else:
        reals, rest = work[2 * size :], work[3 * size :]
        info = fortran(
            "zheevd", (VECTORS, UPPER, n, a, n, values, work, size, reals, size, rest, integers)
        )
    return bool(info == 0)


def diagonalize_room(n: int) -> int:
    return 3 * (2 * n * n + 40 * n + 1) + 5 * n + 3
