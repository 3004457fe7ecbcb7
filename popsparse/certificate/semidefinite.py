"""The least value of a sparse Hermitian form, from a Cholesky factor that need not be trusted."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from popsparse.certificate.coordinates import outward
from popsparse.runtime.arrays import Complexes, Floats, Ints
from popsparse.runtime.clock import in_time

_ROWS_AT_ONCE = 4096


def charges_of_form(matrix: "sparse.csr_array[Any]", sizes: Floats) -> Floats:
    """Numbers c such that the form is at least −Σ c·|x|²/sizes², for every x.

    For any F the form is |Fᴴx|², which is at least 0, plus that of matrix − F·Fᴴ. Each entry of
    that is shared between its row and its column, since 2·|u|·|v| ≤ |u|² + |v|². So the numbers are
    near 0 only if the matrix is nearly positive semidefinite.
    """
    if not matrix.count_nonzero():
        return np.zeros(len(sizes))
    try:
        factor = cholesky(matrix)
    except RuntimeError:  # A pivot is 0.
        return np.full(len(sizes), math.inf)
    adjoint, charges = factor.conj().T.tocsr(), rounding_of_product(factor, sizes)
    for first in in_time(range(0, len(sizes), _ROWS_AT_ONCE)):
        rows = slice(first, first + _ROWS_AT_ONCE)
        charges[rows] += sizes[rows] * (abs(matrix[rows] - factor[rows] @ adjoint) @ sizes).real
    underflow = 1e-290 * (1 + sizes.sum()) ** 2 * (1 + len(sizes)) ** 2
    return np.asarray(charges * outward(4 * len(sizes)) + underflow, float)


def rounding_of_product(factor: "sparse.csr_array[Any]", sizes: Floats) -> Floats:
    """What each row is charged because F·Fᴴ is computed in doubles.

    Higham, Accuracy and Stability of Numerical Algorithms, §3.5 and §3.6, with room to spare.
    An entry of F·Fᴴ has no more addends than either of its two rows of F has entries.
    """
    moduli, addends = abs(factor), np.diff(factor.indptr)
    return np.asarray(
        sizes * (2 * addends + 8) * 2.0**-52 * (moduli @ (sizes @ moduli)).real, float
    )


def hermitian(
    rows: Ints, columns: Ints, values: Complexes, size: int
) -> "sparse.csr_array[np.complex128]":
    """The matrix of the form Re Σ value·conj(x[row])·x[column]."""
    half = sparse.csr_array((values / 2, (rows, columns)), (size, size))
    return sparse.csr_array(half + half.conj().T)


def symmetric_lu(matrix: "sparse.csr_array[Any] | sparse.csc_array[Any]") -> "SuperLU[Any]":
    """In minimum-degree order with pivots on the diagonal, so that L has Cholesky's pattern."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def cholesky(matrix: "sparse.csr_array[Any]") -> "sparse.csr_array[Any]":
    lu = symmetric_lu(matrix)
    roots = np.sqrt(lu.U.diagonal().real.clip(0))
    return sparse.csr_array(lu.L @ sparse.diags_array(roots))[lu.perm_r]
