"""The sparse semidefiniteness test and the parabolas, against eigenvalues and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from popsparse.certificate.lagrangian import least_of_parabolas
from popsparse.certificate.semidefinite import charges_of_form


def least_of_form(matrix, reach):
    return -charges_of_form(matrix, reach).sum()


@pytest.mark.parametrize("least", [1e-6, 0, -1e-13, -1e-6, -1])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_eigenvector_is_never_under_the_bound(seed, least):
    half = sparse.random_array((40, 40), density=0.06, dtype=complex, rng=seed).toarray()
    matrix = half + half.conj().T
    values, vectors = np.linalg.eigh(matrix)
    matrix += (least - values[0]) * np.eye(40)
    bound = least_of_form(sparse.csr_array(matrix), np.abs(vectors[:, 0]) + 1e-9)
    assert bound <= min(least, 0) + 1e-14
    assert least <= 0 or bound > -1e-11


def test_a_matrix_that_only_rounding_makes_definite_is_charged():
    matrix = np.array([[3, 1], [1, np.nextafter(1 / 3, 0)]])
    exact = Fraction(matrix[1, 1]) * 9 - 3  # At (−1, 3).
    assert least_of_form(sparse.csr_array(matrix + 0j), np.array([1.0, 3.0])) <= exact < 0


def test_parabolas_against_exact_minima():
    rng = np.random.default_rng(0)
    curvature, slope, lower = rng.normal(size=(3, 300)) * 10.0 ** rng.integers(-8, 8, (3, 300))
    curvature[::7], upper = 0, lower + 10.0 ** rng.integers(-3, 8, 300)
    bounds = least_of_parabolas(curvature, slope, lower, upper)
    for bound, *own in zip(bounds, curvature, slope, lower, upper, strict=True):
        a, b, low, high = map(Fraction, own)
        places = [low, high, min(max(-b / (2 * a), low), high) if a else low]
        least = min(a * x * x + b * x for x in places)
        size = max(abs(a) * x * x + abs(b * x) for x in places)
        assert least - size / 10**13 <= bound <= least
