"""Small dense matrices. Plain loops beat a library call at the smallest sizes.

A square matrix starts a flat buffer, by rows. An entry has `parts` floats: 1 if real, 2 if complex.
"""

import math

from popsparse.runtime.arrays import Floats
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.solvers.native.lanes import (
    LANES,
    lanes_of,
    load,
    on_stack,
    read,
    spread,
    store,
    swapped,
    write,
)
from popsparse.sdp.solvers.native.lapack import ADJOINT, UPPER, VECTORS, fortran

_OWN_PRODUCT = 40
"""Each call of OpenBLAS takes a lock, over which threads would fight on smaller matrices."""
_OWN_FLOATS = 2 * _OWN_PRODUCT**2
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
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@fast_kernel
def product(n: int, parts: int, a: Floats, op_a: int, b: Floats, op_b: int, out: Floats) -> None:
    """out = op(a)·op(b), where op is PLAIN or ADJOINT."""
    if n > _OWN_PRODUCT:
        arguments = (op_b, op_a, n, n, n, 1.0, b, n, a, n, 0.0, out, n)
        if parts == 1:
            fortran("dgemm", arguments)
        else:
            fortran("zgemm", arguments)
        return
    # The steps to the next row and column, and the sign of imaginary parts.
    a_i, a_k, a_sign = (parts, parts * n, -1.0) if op_a == ADJOINT else (parts * n, parts, 1.0)
    b_k, b_j, b_sign = (parts, parts * n, -1.0) if op_b == ADJOINT else (parts * n, parts, 1.0)
    if parts * n >= LANES:
        if op_b == ADJOINT:
            turned = on_stack(_OWN_FLOATS)
            _adjoint(n, parts, b, turned)
            _tiled_product(n, parts, a, (a_i, a_k, a_sign), turned, out)
        else:
            _tiled_product(n, parts, a, (a_i, a_k, a_sign), b, out)
        return
    for i in range(n):
        for j in range(n):
            real = imaginary = 0.0
            for k in range(min(n, LANES)):
                left, right = i * a_i + k * a_k, k * b_k + j * b_j
                real += read(a, left) * read(b, right)
                if parts == 2:
                    p, q = a_sign * read(a, left + 1), b_sign * read(b, right + 1)
                    real -= p * q
                    imaginary += read(a, left) * q + p * read(b, right)
            write(out, parts * (i * n + j + 1) - 1, imaginary)
            write(out, parts * (i * n + j), real)


@fast_kernel
def _adjoint(n: int, parts: int, a: Floats, out: Floats) -> None:
    for i in range(n):
        for j in range(n):
            source, target = parts * (j * n + i), parts * (i * n + j)
            write(out, target + parts - 1, -read(a, source + parts - 1))
            write(out, target, read(a, source))


@fast_kernel
def _tiled_product(
    n: int, parts: int, a: Floats, steps: tuple[int, int, float], b: Floats, out: Floats
) -> None:
    """A tile is two lanes of four real rows, or of two complex ones. The last tiles overlap."""
    (a_i, a_k, sign), width, height = steps, parts * n, LANES // parts
    second, third, fourth = (a_i, 2 * a_i, 3 * a_i) if parts == 1 else (1, a_i, a_i + 1)
    turn = lanes_of(-sign, sign, -sign, sign)
    for top in range(0, n, height):
        i = min(top, n - height)
        for column in range(0, width, 2 * LANES):
            left, right = min(column, width - LANES), min(column + LANES, width - LANES)
            p0 = p1 = q0 = q1 = r0 = r1 = s0 = s1 = spread(0.0)
            for k in range(n):
                at = i * a_i + k * a_k
                low, high = load(b, k * width + left), load(b, k * width + right)
                p, q = spread(read(a, at)), spread(read(a, at + second))
                r, s = spread(read(a, at + third)), spread(read(a, at + fourth))
                p0, q0, r0, s0 = p0 + p * low, q0 + q * low, r0 + r * low, s0 + s * low
                p1, q1, r1, s1 = p1 + p * high, q1 + q * high, r1 + r * high, s1 + s * high
            left, right = i * width + left, i * width + right
            if parts == 2:
                p0, p1 = p0 + swapped(q0) * turn, p1 + swapped(q1) * turn
                q0, q1 = r0 + swapped(s0) * turn, r1 + swapped(s1) * turn
            else:
                store(out, left + 2 * width, r0)
                store(out, right + 2 * width, r1)
                store(out, left + 3 * width, s0)
                store(out, right + 3 * width, s1)
            store(out, left, p0)
            store(out, right, p1)
            store(out, left + width, q0)
            store(out, right + width, q1)


@fast_kernel
def mirror(n: int, parts: int, a: Floats, share: float) -> None:
    """a ← share·(a + aᴴ)."""
    for i in range(n):
        for j in range(i + 1):
            below, above = parts * (i * n + j), parts * (j * n + i)
            real = share * (read(a, below) + read(a, above))
            write(a, below, real)
            write(a, above, real)
            if parts == 2:
                imaginary = share * (read(a, below + 1) - read(a, above + 1))
                write(a, above + 1, -imaginary)
                write(a, below + 1, imaginary)


@fast_kernel
def cholesky(n: int, parts: int, a: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if not positive definite."""
    if n > _LOOP_CHOLESKY:
        arguments = (UPPER, n, a, n)
        info = fortran("dpotrf", arguments) if parts == 1 else fortran("zpotrf", arguments)
        return bool(info == 0 and a[parts * (n * n - 1)] > 0)
    for j in range(n):
        top, inverse = parts * n * j, 0.0
        for i in range(j, n):
            row = parts * n * i
            real, imaginary = read(a, row + parts * j), read(a, row + parts * (j + 1) - 1)
            # Loops with a second exit are left as they are, which suits such short ones.
            for k in range(_LOOP_CHOLESKY):
                if k == j:
                    break
                p, r = read(a, row + parts * k), read(a, top + parts * k)
                real -= p * r
                if parts == 2:
                    q, s = read(a, row + 2 * k + 1), read(a, top + 2 * k + 1)
                    real -= q * s
                    imaginary -= q * r - p * s
            if i == j:
                if not real > 0:
                    return False
                inverse, imaginary = 1 / math.sqrt(real), 0.0
            write(a, row + parts * (j + 1) - 1, imaginary * inverse)
            write(a, row + parts * j, real * inverse)
    return True


@fast_kernel
def diagonalize(n: int, parts: int, a: Floats, values: Floats, work: Floats) -> bool:
    """Overwrite the Hermitian a = U·diag(values)·Uᴴ with Uᴴ. Needs `diagonalize_room` floats."""
    size, integers = 2 * n * n + 40 * n + 1, 5 * n + 3
    reals, rest = work[2 * size :], work[3 * size :]
    if parts == 1:
        info = fortran("dsyevd", (VECTORS, UPPER, n, a, n, values, work, size, rest, integers))
    else:
        info = fortran(
            "zheevd", (VECTORS, UPPER, n, a, n, values, work, size, reals, size, rest, integers)
        )
    return bool(info == 0)


def diagonalize_room(n: int) -> int:
    return 3 * (2 * n * n + 40 * n + 1) + 5 * n + 3
