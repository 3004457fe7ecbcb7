"""Order 1 at low rank where variables have no box, as the places of a pose graph."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import optimize

import popsparse
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.lagrangian import DefiniteLagrangian
from popsparse.plugins.relaxations import manifold

join, constants = popsparse.Polynomials.concatenate, popsparse.Polynomials.constants


def pose_graph(count, *, is_complex, noise=0.05, seed=0):
    """And the cost of SciPy's least squares in angles, from the true poses."""
    random = np.random.default_rng(seed)
    angle = np.append(0, np.cumsum(random.normal(0, 0.4, count - 1)))
    heading = np.exp(1j * angle)
    place = np.cumsum(heading) - 1
    i, j = np.r_[0 : count - 1, 0 : count - 7 : 3], np.r_[1:count, 7:count:3]
    turn = heading[j] / heading[i] * np.exp(1j * noise * random.normal(size=len(i)))
    move = (place[j] - place[i]) / heading[i] + noise * random.normal(size=len(i))

    def misses(r, t):
        return [3 * (r[j] - r[i] * turn), t[j] - t[i] - r[i] * move]

    def residuals(values):
        a, x, y = np.pad(values.reshape(3, -1), ((0, 0), (1, 0)))
        return np.concatenate(misses(np.exp(1j * a), x + 1j * y)).view(float)

    problem, names = popsparse.Problem(), [[f"{c}{k}" for k in range(1, count)] for c in "csxy"]
    if is_complex:
        r, t = problem.add_complex(names[0], 1), problem.add_complex(names[2])
    else:
        r = problem.add_real(names[0], -1, 1) + 1j * problem.add_real(names[1], -1, 1)
        t = problem.add_real(names[2]) + 1j * problem.add_real(names[3])
    problem.require((r * r.conj()).real == 1)
    miss = join(misses(join([constants([1]), r]), join([constants([0]), t])))
    problem.set_objective((miss * miss.conj()).real)
    start = np.concatenate([angle[1:], place[1:].real, place[1:].imag])
    return problem, 2 * optimize.least_squares(residuals, start, xtol=1e-12, ftol=1e-12).cost


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_pose_graph_closes_on_its_manifold(is_complex, tmp_path):
    problem, least = pose_graph(30, is_complex=is_complex)
    result = popsparse.minimize(problem)
    assert (result.status, result.upper_bound) == ("optimal", approx(least, rel=1e-6))
    assert isinstance(result.certificate._proof.conclusion, DefiniteLagrangian)
    result.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(popsparse.Certificate.load(tmp_path / "proof"), problem)
    assert least * (1 - 1e-5) <= verdict.lower_bound <= least


def test_heavy_noise_needs_more_columns_and_keeps_a_true_bound(monkeypatch):
    widened, ranks = manifold._widened, []
    monkeypatch.setattr(manifold, "_widened", lambda *own: ranks.append(1) or widened(*own))
    problem, local = pose_graph(25, is_complex=False, noise=1.2, seed=1)
    result = popsparse.minimize(problem, time_limit=2)
    assert ranks
    assert result.certified
    assert 0.5 * local < result.lower_bound <= min(local, result.upper_bound)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_low_rank_relaxation_takes_them_too(is_complex):
    problem, least = pose_graph(12, is_complex=is_complex)
    certificate = popsparse.LowRankRelaxation(problem).solve().certificate()
    assert least * (1 - 1e-4) <= certificate.check(problem).lower_bound <= least


@pytest.mark.parametrize("seed", range(5))
def test_a_form_that_is_only_just_definite_is_proved(seed):
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    turn, slope = np.linalg.qr(random.normal(size=(4, 4)))[0], random.normal(size=4)
    matrix = turn * [1e-5, 1, 2, 3] @ turn.T
    x, (i, j) = problem.add_real(list("abcd")), np.divmod(np.arange(16), 4)
    problem.set_objective((x[i] * x[j] * matrix.ravel()).sum() + (x * slope).sum())
    least = -slope @ np.linalg.solve(matrix, slope) / 4
    bound = popsparse.LowRankRelaxation(problem).solve().certificate().bound
    assert least * (1 + 1e-4) <= bound <= least


def parabola(curvature):
    """x² − 2·x·y + curvature·y² + y, which has no minimum unless the curvature is over 1."""
    problem = popsparse.Problem()
    x, y = problem.add_real(["x"]), problem.add_real(["y"])
    problem.set_objective(x * x - 2 * x * y + curvature * y * y + y)
    return problem


def proof(corner, margin):
    none, both = np.zeros(0), np.ones(2)
    return DefiniteLagrangian(
        none, none, none, none + 0j, both > 0, corner, False, both, margin * both
    )


def test_a_margin_must_cover_its_row():
    assert proof(0.2501, 1e-9).proved_bound(parabola(2)) == approx(-0.2501)
    assert proof(0.2501, 1e-30).proved_bound(parabola(2)) == -np.inf
    assert proof(0.2, 1e-9).proved_bound(parabola(2)) <= -0.25


@pytest.mark.parametrize("curvature", [1, 1 - 2.0**-52, 0.5])
def test_a_form_that_is_not_definite_proves_nothing(curvature):
    for corner in (0.25, 1e6, 1e18):
        for margin in (1e-30, 1e-16, 1e-9, 1.0):
            assert proof(corner, margin).proved_bound(parabola(curvature)) == -np.inf


@pytest.mark.parametrize(
    "change",
    [
        {"margins": np.array([-1.0, 1.0])},
        {"sizes": np.array([np.nan, 1.0])},
        {"sizes": np.ones(1)},
        {"in_form": np.array([True, False])},
        {"corner": 0.0},
    ],
)
def test_a_malformed_margin_is_refused(change):
    with pytest.raises(MismatchError):
        replace(proof(0.26, 1e-9), **change).proved_bound(parabola(2))
