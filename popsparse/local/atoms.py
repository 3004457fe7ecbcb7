"""What one group's moments say about where its minimizers are."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials, affine_forms, from_monomials
from popsparse.relaxation.bases import Shape, basis, count_monomials
from popsparse.relaxation.frames import Frame
from popsparse.relaxation.moments import Moments
from popsparse.runtime.arrays import Bools, Floats

_RANK = 1e-5
"""Of the largest eigenvalue of a moment matrix. Smaller ones are the solver's noise."""
_LARGEST_FLAT_MATRIX = 500


class GroupMoments(NamedTuple):
    """Its parts are the real, then the imaginary parts of the group's complex variables over
    their sizes, and then its real coordinates."""

    shape: Shape
    parts: Polynomials
    """The constant 1 comes first."""
    table: Moments
    values: Floats

    def products(self, left: Polynomials, right: Polynomials) -> tuple[Floats, Bools]:
        """L(a·b), and whether the relaxation has any of its moments. Those it lacks count as 0."""
        shape = (len(left), len(right))
        first, second = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
        rows, whole = self.table.forms(left, first, right, second)
        known = whole | (rows.starts[1:] > rows.starts[:-1])
        return rows.times(self.values).reshape(shape), known.reshape(shape)


def parts_of(frame: Frame, sizes: Floats) -> Polynomials:
    reals = _real_parts(frame.shape)
    if not len(frame.complex_variables):
        return reals
    matrix = frame.to_variables / sizes[frame.complex_variables, None]
    z = affine_forms(matrix, frame.shape.letters()[: frame.shape.complex_count])
    return Polynomials.concatenate([reals[:1], z.real, z.imag, reals[1:]])


@lru_cache(maxsize=512)
def _real_parts(shape: Shape) -> Polynomials:
    return from_monomials(np.array([-1, *shape.letters()[shape.complex_count :]])[:, None])


def mean_and_covariance(group: GroupMoments) -> tuple[Floats, Floats]:
    second, known = group.products(group.parts, group.parts)
    mean = second[0, 1:]
    covariance = second[1:, 1:] - mean[:, None] * mean
    if not known[1:, 1:].all():
        _complete(covariance, known[1:, 1:])
    return mean, covariance


def _complete(covariance: Floats, known: Bools) -> None:
    """Fill in what a reduction left out, as if each part depended only on its known neighbours."""
    covariance[~known] = np.eye(len(known))[~known]
    for i in range(1, len(known)):
        near, far = np.flatnonzero(known[i, :i]), np.flatnonzero(~known[i, :i])
        if covariance[np.ix_(near, far)].any():
            square = covariance[np.ix_(near, near)]
            weights = np.linalg.lstsq(square, covariance[near, i], rcond=1e-8)[0]
            covariance[i, far] = covariance[far, i] = weights @ covariance[np.ix_(near, far)]


def flat_atoms(group: GroupMoments, order: int) -> Floats | None:
    """The points of the measure, one a row, if its moment matrix stops gaining rank.

    This is Henrion and Lasserre's extraction in symmetric form: on the range of the moment matrix,
    multiplying by each part is a symmetric matrix, and these share their eigenvectors.
    """
    shape = group.shape.capped(order)._replace(symmetric=False)
    lower, factor = Polynomials.constants(1), np.ones((1, 1))
    for degree in range(1, order + 1):
        if count_monomials(shape, degree) > _LARGEST_FLAT_MATRIX:
            break
        members = basis(shape, degree, degree).polynomials
        matrix, known = group.products(members, members)
        values, vectors = np.linalg.eigh(matrix)
        if not known.diagonal().all() or values[0] < -_RANK * values[-1]:
            break
        kept = values > _RANK * values[-1]
        if kept.sum() == factor.shape[1]:
            shifted = [
                factor.T @ group.products(lower * group.parts[k], lower)[0] @ factor
                for k in range(1, len(group.parts))
            ]
            mixture = np.random.default_rng(0).normal(size=len(shifted))
            _, common = np.linalg.eigh(np.tensordot(mixture, shifted, 1))
            return np.array([np.diag(common.T @ own @ common) for own in shifted]).T
        lower, factor = members, vectors[:, kept] / np.sqrt(values[kept])
    return None
