"""Kernels on all the PSD blocks, in the Nesterov-Todd scaled space.

A block's iterate is a scaling R and a positive diagonal Λ. The Gram matrix is X = R·Λ·Rᴴ, and the
moment-side matrix S has Rᴴ·S·R = Λ. Matrices lie one after the other in flat float buffers, a
complex entry as two floats. Each kernel takes a range of blocks and a thread's scratch space.
"""

import math
from typing import NamedTuple

import numpy as np

from popsparse.runtime.arrays import Bools, Floats, Indices, Ints
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.solvers.native.dense import cholesky, clear, congruence, diagonalize, product
from popsparse.sdp.solvers.native.lapack import ADJOINT, PLAIN, matrix_at

STEP_GRID = 0.99
"""Steps lie on a fixed geometric grid, so the result does not depend on the order of blocks."""
SHORTEST_STEP = 2048
"""The last index on that grid."""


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
def to_scaled(
    first: int, last: int, work: Floats, cones: Cones, scaling: Floats, moments: Floats, out: Floats
) -> None:
    """out = Rᴴ·A(moments)·R."""
    for b in range(first, last):
        block = out[cones.offset[b] : cones.offset[b + 1]]
        clear(block)
        for e in range(np.uint64(cones.starts[b]), np.uint64(cones.starts[b + 1])):
            block[cones.position[e]] += cones.value[e] * moments[cones.moment[e]]
        if cones.hermitian[b]:
            _to_scaled(cones.size[b], cones.offset[b], scaling, out, work, 0j)
        else:
            _to_scaled(cones.size[b], cones.offset[b], scaling, out, work, 0.0)


@fast_kernel
def _to_scaled(n: int, at: int, scaling: Floats, out: Floats, work: Floats, like: complex) -> None:
    block = matrix_at(out, at, n, n, like)
    for i in range(n):
        block[i, i] *= 2
        for j in range(i):
            block[j, i] = block[i, j].conjugate()
    spare = matrix_at(work, 0, n, n, like)
    congruence(matrix_at(scaling, at, n, n, like), ADJOINT, block, spare, block)
    for i in range(n):
        block[i, i] = block[i, i].real
        for j in range(i):
            block[i, j] = 0.5 * (block[i, j] + block[j, i].conjugate())
            block[j, i] = block[i, j].conjugate()


@fast_kernel
def from_scaled(
    first: int, last: int, work: Floats, cones: Cones, scaling: Floats, scaled: Floats, out: Floats
) -> None:
    """out += Aᵀ(R·scaled·Rᴴ). No two threads may share a group."""
    for b in range(first, last):
        if cones.hermitian[b]:
            _from_scaled(cones.size[b], cones.offset[b], scaling, scaled, work, 0j)
        else:
            _from_scaled(cones.size[b], cones.offset[b], scaling, scaled, work, 0.0)
        for e in range(np.uint64(cones.starts[b]), np.uint64(cones.starts[b + 1])):
            out[cones.moment[e]] += 2 * cones.value[e] * work[cones.position[e]]


@fast_kernel
def _from_scaled(
    n: int, at: int, scaling: Floats, scaled: Floats, work: Floats, like: complex
) -> None:
    result, spare = matrix_at(work, 0, n, n, like), matrix_at(work, 2 * n * n, n, n, like)
    outer, inner = matrix_at(scaling, at, n, n, like), matrix_at(scaled, at, n, n, like)
    congruence(outer, PLAIN, inner, spare, result)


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
    n, at, end = cones.size[b], cones.offset[b], cones.offset[b + 1]
    _add_multiple(point[at:end], step, move[at:end], work)
    if cones.hermitian[b]:
        return cholesky(matrix_at(work, 0, n, n, 0j))
    return cholesky(matrix_at(work, 0, n, n, 0.0))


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
    out: Floats,
) -> None:
    """Solve Λ∘out = centre·I − Λ² − gram_move∘slack_move, where a∘b = (ab + ba)/2."""
    for b in range(first, last):
        n, at = cones.size[b], cones.offset[b]
        if cones.hermitian[b]:
            _corrector_target(n, at, point, gram_move, slack_move, centre, out, work, 0j)
        else:
            _corrector_target(n, at, point, gram_move, slack_move, centre, out, work, 0.0)


@fast_kernel
def _corrector_target(
    n: int,
    at: int,
    point: Floats,
    gram_move: Floats,
    slack_move: Floats,
    centre: float,
    out: Floats,
    work: Floats,
    like: complex,
) -> None:
    diagonal, target = matrix_at(point, at, n, n, like), matrix_at(out, at, n, n, like)
    left, right = matrix_at(gram_move, at, n, n, like), matrix_at(slack_move, at, n, n, like)
    cross = matrix_at(work, 0, n, n, like)
    product(left, PLAIN, right, PLAIN, cross)
    for i in range(n):
        own = diagonal[i, i].real
        for j in range(i):
            entry = (cross[i, j] + cross[j, i].conjugate()) * (-1 / (own + diagonal[j, j].real))
            target[i, j], target[j, i] = entry, entry.conjugate()
        target[i, i] = (centre - cross[i, i].real) / own - own


@fast_kernel
def rescale(
    first: int,
    last: int,
    work: Floats,
    cones: Cones,
    scaling: Floats,
    gram: Floats,
    slack: Floats,
    new_scaling: Floats,
    new_point: Floats,
) -> bool:
    """The scaling and the diagonal for these scaled matrices, which are overwritten.

    Both are close to Λ, so this is well conditioned however near the boundary X and S are.
    """
    for b in range(first, last):
        n, at = cones.size[b], cones.offset[b]
        if cones.hermitian[b]:
            done = _rescale(n, at, scaling, gram, slack, new_scaling, new_point, work, 0j)
        else:
            done = _rescale(n, at, scaling, gram, slack, new_scaling, new_point, work, 0.0)
        if not done:
            return False
    return True


@fast_kernel
def _rescale(
    n: int,
    at: int,
    scaling: Floats,
    gram: Floats,
    slack: Floats,
    new_scaling: Floats,
    new_point: Floats,
    work: Floats,
    like: complex,
) -> bool:
    factor, vectors = matrix_at(gram, at, n, n, like), matrix_at(slack, at, n, n, like)
    spare, squares = matrix_at(work, 0, n, n, like), work[2 * n * n :]
    if not cholesky(factor):
        return False
    for i in range(n):
        for j in range(i):
            factor[j, i] = 0
    # With Lᴴ·S·L = V·Λ²·Vᴴ, the new scaling is R·L·V·Λ^(-1/2).
    congruence(factor, ADJOINT, vectors, spare, vectors)
    if not diagonalize(vectors, squares, work[2 * n * n + 2 * n :]) or not squares[0] > 0:
        return False
    diagonal = matrix_at(new_point, at, n, n, like)
    for i in range(n):
        value = math.sqrt(squares[i])
        shrink = 1 / math.sqrt(value)
        for j in range(n):
            vectors[i, j] *= shrink
            diagonal[i, j] = value if i == j else 0.0
    product(factor, PLAIN, vectors, ADJOINT, spare)
    old, new = matrix_at(scaling, at, n, n, like), matrix_at(new_scaling, at, n, n, like)
    product(old, PLAIN, spare, PLAIN, new)
    return True
