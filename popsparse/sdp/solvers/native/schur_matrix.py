"""A group's Schur matrix H = Σ Aᵀ(W⊗W)A over its blocks, with W = R·Rᴴ."""

import numpy as np

from popsparse.runtime.arrays import Floats, Ints, Numbers
from popsparse.runtime.kernels import fast_kernel
from popsparse.sdp.solvers.native.cones import Cones
from popsparse.sdp.solvers.native.dense import add_multiple, clear, product
from popsparse.sdp.solvers.native.lapack import ADJOINT, PLAIN, matrix_at

_SMALL = 256
"""The most floats in a block for which W⊗W is formed."""


def schur_room(moments: Ints) -> Ints:
    """Scratch floats for groups with so many moments, besides 4·n² for a block."""
    return _SMALL * (moments + _SMALL + 1)


@fast_kernel
def form_schur(
    cones: Cones, first: int, last: int, base: int, scaling: Floats, schur: Floats, work: Floats
) -> None:
    """The upper triangle, for these blocks. `base` is the group's first moment."""
    for i in range(len(schur)):
        clear(schur[i, i:])
    for b in range(first, last):
        if cones.hermitian[b]:
            _add_block(cones, b, base, scaling, schur, work, 1j)
        else:
            _add_block(cones, b, base, scaling, schur, work, 0.0)


@fast_kernel
def _add_block(
    cones: Cones, b: int, base: int, scaling: Floats, schur: Floats, work: Floats, i: complex
) -> None:
    """`i` is the imaginary unit for a Hermitian block, and 0.0 for a real one."""
    n, floats = cones.size[b], cones.offset[b + 1] - cones.offset[b]
    first, end = cones.starts[b], cones.starts[b + 1]
    root, weight = matrix_at(scaling, cones.offset[b], n, n, i), matrix_at(work, 0, n, n, i)
    product(root, PLAIN, root, ADJOINT, weight)
    if floats <= _SMALL and end - first > max(2 * floats, len(schur) // 4):
        _add_dense(cones, first, end, base, weight, schur, work[2 * n * n :], i)
    else:
        _add_sparse(cones, first, end, base, weight, schur, work[2 * n * n :], i)


@fast_kernel
def _add_sparse(
    cones: Cones,
    first: int,
    end: int,
    base: int,
    weight: Numbers,
    schur: Floats,
    work: Floats,
    i: complex,
) -> None:
    """For each moment α, T = W·A_α·W from A_α's entries, then ⟨T, A_β⟩ for each β ≥ α."""
    n, offset = len(weight), np.uint64(base)
    image, flat = matrix_at(work, 0, n, n, i), work[: weight.size * weight.itemsize // 8]
    while first < end and cones.moment[first] - base < len(schur) - 1:
        clear(flat)
        last = first
        while last < end and cones.moment[last] == cones.moment[first]:
            add_image(weight, cones.position[last], 2 * cones.value[last], image, i)
            last += 1
        row = schur[cones.moment[first] - base]
        for e in range(np.uint64(first), np.uint64(end)):
            row[cones.moment[e] - offset] += cones.value[e] * flat[cones.position[e]]
        first = last


@fast_kernel
def _add_dense(
    cones: Cones,
    first: int,
    end: int,
    base: int,
    weight: Numbers,
    schur: Floats,
    work: Floats,
    i: complex,
) -> None:
    """For a small block of long polynomials: U = (W⊗W)·A, then H += Aᵀ·U by whole rows."""
    n, parts = len(weight), weight.itemsize // 8
    floats, width = parts * n * n, cones.moment[end - 1] - base + 1
    kronecker, column = matrix_at(work, 0, floats, floats, 0.0), work[floats * floats :][:floats]
    images = matrix_at(work, floats * (floats + 1), floats, width, 0.0)
    clear(work[: floats * (floats + 1 + width)])
    for r in range(n):
        for p in range(parts * n * r, parts * (n * r + r + 1)):
            add_image(weight, np.uint32(p), 2.0, matrix_at(work, p * floats, n, n, i), i)
    for e in range(first, end):
        add_multiple(column, cones.value[e], kronecker[cones.position[e]])
        if e + 1 == end or cones.moment[e + 1] != cones.moment[e]:
            target = images[:, cones.moment[e] - base]
            for r in range(n):
                for p in range(np.uint64(parts * n * r), np.uint64(parts * (n * r + r + 1))):
                    target[p] = column[p]
            clear(column)
    for e in range(first, end):
        moment = cones.moment[e] - base
        add_multiple(
            schur[moment, moment:width], cones.value[e], images[cones.position[e], moment:]
        )


@fast_kernel
def add_image(
    outer: Numbers, position: int | np.uint32, value: float, image: Numbers, i: complex
) -> None:
    """Add the lower triangle of outerᴴ·(Z + Zᴴ)·outer, where Z has this one entry."""
    n, parts = len(outer), outer.itemsize // 8
    left, right = outer[position // parts // n], outer[position // parts % n]
    entry = value * (i if position % parts else i * 0 + 1)
    for r in range(n):
        row, of_right = image[r], entry * left[r].conjugate()
        of_left = (entry * right[r]).conjugate()
        for c in range(r + 1):
            row[c] += of_right * right[c] + of_left * left[c]
