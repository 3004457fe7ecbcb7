"""Kernels on all the PSD blocks, in the Nesterov-Todd scaled space.

A block's iterate is a scaling R and a positive diagonal Λ. The Gram matrix is X = R·Λ·Rᴴ, and the
moment-side matrix S has Rᴴ·S·R = Λ. Matrices lie one after the other in flat float buffers, a
complex entry as two floats. Each kernel takes a range of blocks and a thread's scratch space.
"""

import math
from typing import NamedTuple

from popsparse.runtime.arrays import Bools, Floats, Indices, Ints
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.solvers.native.dense import cholesky, clear, copy, dot, mirror, product
from popsparse.sdp.solvers.native.lanes import read, write
from popsparse.sdp.solvers.native.lapack import ADJOINT, PLAIN

STEP_GRID = 0.99
"""Steps lie on a fixed geometric grid, so the result does not depend on the order of blocks."""
SHORTEST_STEP = 2048
"""The last index on that grid."""
_RESOLUTION = 0.2
"""Of the floor. An eigenvalue that is nearer to it is lifted only roughly."""


class Cones(NamedTuple):
    size: Ints
    hermitian: Bools
    offset: Ints
    """Where each block starts in a buffer."""
    starts: Ints
    """Where its entries start. They are sorted by moment, and lie in the lower triangle."""
    position: Indices
    """Each entry's place among the floats of its block."""
    moment: Indices
    value: Floats
    """Halved on the diagonal: the block is Z + Zᴴ for the Z that the entries spell."""


@fast_kernel
def block_at(cones: Cones, b: int) -> tuple[int, int, int, int]:
    """Its size, the floats in an entry, its start in a buffer, and its floats."""
    at = cones.offset[b]
    return cones.size[b], 1 + cones.hermitian[b], at, cones.offset[b + 1] - at


@fast_kernel
def to_scaled(
    first: int,
    last: int,
    work: Floats,
    cones: Cones,
    scaling: Floats,
    moments: Floats,
    sign: float,
    base: Floats,
    out: Floats,
) -> None:
    """out = Rᴴ·A(moments)·R + sign·base."""
    for b in range(first, last):
        n, parts, at, floats = block_at(cones, b)
        block, spare = work[:floats], work[floats:]
        clear(block)
        for e in range(cones.starts[b], cones.starts[b + 1]):
            term = read(cones.value, e) * read(moments, read(cones.moment, e))
            block[read(cones.position, e)] += term
        mirror(n, parts, block, 1.0)
        product(n, parts, scaling[at:], ADJOINT, block, PLAIN, spare)
        product(n, parts, spare, PLAIN, scaling[at:], PLAIN, block)
        mirror(n, parts, block, 0.5)
        _add_multiple(block, sign, base[at:], out[at:])


@fast_kernel
def from_scaled(
    first: int,
    last: int,
    work: Floats,
    cones: Cones,
    scaling: Floats,
    scaled: Floats,
    sign: float,
    other: Floats,
    out: Floats,
) -> None:
    """out += Aᵀ(R·(scaled + sign·other)·Rᴴ). No two threads may share a group."""
    for b in range(first, last):
        n, parts, at, floats = block_at(cones, b)
        _add_multiple(scaled[at : at + floats], sign, other[at:], work)
        product(n, parts, scaling[at:], PLAIN, work, PLAIN, work[floats:])
        product(n, parts, work[floats:], PLAIN, scaling[at:], ADJOINT, work)
        for e in range(cones.starts[b], cones.starts[b + 1]):
            term = 2 * read(cones.value, e) * read(work, read(cones.position, e))
            out[read(cones.moment, e)] += term


@fast_kernel
def combine(
    first: int,
    last: int,
    _work: Floats,
    cones: Cones,
    weights: tuple[float, float],
    left: Floats,
    right: Floats,
    out: Floats,
) -> None:
    for k in range(cones.offset[first], cones.offset[last]):
        write(out, k, weights[0] * read(left, k) + weights[1] * read(right, k))


@fast_kernel
def step_index(
    first: int, last: int, work: Floats, cones: Cones, point: Floats, move: Floats, longest: float
) -> int:
    """The least k for which point + longest·STEP_GRID^k·move is positive definite.

    Most blocks pass at the step found so far, which costs one Cholesky and no eigenvalues.
    """
    index, step = 0, longest
    for b in range(first, last):
        if _is_interior(cones, b, point, move, step, work):
            continue
        failed, stride = index, 8
        while True:
            index = failed + stride
            if index >= SHORTEST_STEP:
                return SHORTEST_STEP
            if _is_interior(cones, b, point, move, longest * STEP_GRID**index, work):
                break
            failed, stride = index, 2 * stride
        while index - failed > 1:
            middle = (index + failed) // 2
            if _is_interior(cones, b, point, move, longest * STEP_GRID**middle, work):
                index = middle
            else:
                failed = middle
        step = longest * STEP_GRID**index
    return index


@fast_kernel
def _is_interior(
    cones: Cones, b: int, point: Floats, move: Floats, step: float, work: Floats
) -> bool:
    """Most blocks are far from the boundary, and a dominant diagonal is quick to see."""
    n, parts, at, floats = block_at(cones, b)
    width = parts * n
    for i in range(n):
        row, diagonal, others = at + i * width, at + i * (width + parts), 0.0
        for k in range(row, row + width):
            others += abs(read(move, k))
        own = read(move, diagonal)
        if not read(point, diagonal) + step * own > step * (others - abs(own)):
            _add_multiple(point[at : at + floats], step, move[at:], work)
            return cholesky(n, parts, work)
    return True


@fast_kernel
def _add_multiple(point: Floats, step: float, move: Floats, out: Floats) -> None:
    for k in range(len(point)):
        out[k] = point[k] + step * move[k]


@fast_kernel
def corrector_target(
    first: int,
    last: int,
    work: Floats,
    cones: Cones,
    point: Floats,
    gram_move: Floats,
    slack_move: Floats,
    centre: float,
    weight: float,
    out: Floats,
) -> None:
    """Solve Λ∘out = centre·I − Λ² − weight·gram_move∘slack_move, where a∘b = (ab + ba)/2."""
    for b in range(first, last):
        n, parts, at, _ = block_at(cones, b)
        product(n, parts, gram_move[at:], PLAIN, slack_move[at:], PLAIN, work)
        for i in range(n):
            own = read(point, at + parts * i * (n + 1))
            for j in range(i + 1):
                below, above = parts * (i * n + j), parts * (j * n + i)
                scale = -weight / (own + read(point, at + parts * j * (n + 1)))
                if parts == 2:
                    imaginary = scale * (read(work, below + 1) - read(work, above + 1))
                    write(out, at + below + 1, imaginary)
                    write(out, at + above + 1, -imaginary)
                real = scale * (read(work, below) + read(work, above))
                write(out, at + below, real + (centre / own - own if i == j else 0.0))
                write(out, at + above, read(out, at + below))


@fast_kernel
def centring_target(
    first: int,
    last: int,
    work: Floats,
    cones: Cones,
    point: Floats,
    moves: tuple[Floats, Floats],
    steps: tuple[float, float],
    floor: float,
    out: Floats,
) -> None:
    """The sum of the moves, and what lifts X∘S after these steps to no eigenvalue under `floor`."""
    for b in range(first, last):
        n, parts, at, floats = block_at(cones, b)
        own, gram, slack = point[at : at + floats], work[floats:], work[2 * floats :]
        _add_multiple(moves[0][at : at + floats], 1.0, moves[1][at:], out[at:])
        _add_multiple(own, steps[0], moves[0][at:], gram)
        _add_multiple(own, steps[1], moves[1][at:], slack)
        product(n, parts, gram, PLAIN, slack, PLAIN, work)
        mirror(n, parts, work, 0.5)
        for i in range(n):
            work[parts * i * (n + 1)] -= floor
        copy(work[:floats], gram)
        if cholesky(n, parts, gram):
            continue
        _absolute(n, parts, work[:floats], _RESOLUTION * floor, gram, slack)
        for i in range(n):
            for j in range(n):
                scale = 1 / (read(own, parts * i * (n + 1)) + read(own, parts * j * (n + 1)))
                for k in range(parts * (i * n + j), parts * (i * n + j + 1)):
                    out[at + k] += scale * (read(gram, k) - read(work, k))


@fast_kernel
def _absolute(n: int, parts: int, a: Floats, small: float, out: Floats, work: Floats) -> None:
    """About a·sign(a), for eigenvalues over `small`. It is several times faster than finding them.

    Each step of Newton and Schulz is scaled so that it maps [least, 1] nearest to 1.
    """
    sign, cube, norm = work[: len(a)], work[len(a) :], math.sqrt(dot(a, a)) + small
    for k in range(len(a)):
        sign[k] = a[k] / norm
    least = max(1e-4, small / norm)
    while least < 0.99:
        scale = math.sqrt(3 / (1 + least + least * least))
        linear, cubic = 1.5 * scale, 0.5 * scale * scale * scale
        product(n, parts, sign, PLAIN, sign, PLAIN, out)
        product(n, parts, sign, PLAIN, out, PLAIN, cube)
        for k in range(len(a)):
            sign[k] = linear * sign[k] - cubic * cube[k]
        least *= linear - cubic * least * least
    product(n, parts, sign, PLAIN, a, PLAIN, out)
    mirror(n, parts, out, 0.5)
