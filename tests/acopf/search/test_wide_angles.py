"""Angle ranges over 180°, and one-sided ones."""

from dataclasses import replace

import numpy as np
import pytest
from pypower_cases import optimum, shaken, triangle
from random_grids import random_grid
from small_grids import branch, bus, generator, grid

import acopf
from acopf.formulation.angles import is_one_sided, narrowed
from acopf.network.feasibility import find_violations


def limited(low, high, *, rated=True):
    case = triangle()
    case["branch"][0, 11:13] = low, high
    if not rated:
        case["branch"][:, 5] = 9999
        case["gen"][:, [3, 4, 8]] = 5000, -5000, 5000
    return case


@pytest.mark.parametrize("rated", [True, False])
@pytest.mark.parametrize(("low", "high"), [(-270, 0), (-360, 0), (-400, 0), (-190, 0)])
def test_the_gap_closes_with_a_proof(low, high, rated, tmp_path):
    network = acopf.read(limited(low, high, rated=rated))
    result = acopf.solve(network, threads=1)
    assert result.status == "optimal"
    cost = 2847.51 if rated else optimum(limited(-90, 1e-9, rated=False))["f"]  # MATPOWER 8.1
    assert result.upper_bound == pytest.approx(cost, abs=0.005)
    assert find_violations(network, result.dispatch) == []
    assert bool(result.certificate.details["angle_cuts"]) == (not rated and low > -360)
    result.certificate.save(tmp_path / "proof")
    verdict = acopf.verify(network, tmp_path / "proof")
    assert verdict.lower_bound == result.lower_bound
    for notes in (verdict.left_out, result.warnings):
        assert ["within ±180°" in note for note in notes] == [True] * (low <= -360)


def test_a_proof_by_cases_needs_each_case():
    network = acopf.read(limited(-270, 0, rated=False))
    proof = acopf.solve(network, threads=1).certificate
    ((branch, at_top, piece),) = proof.details["angle_cuts"]
    for cuts in (
        [],
        [[branch, not at_top, piece]],
        [[branch, at_top, piece[8:]]],
        [[1, 1, piece]],
        4,
    ):
        other = replace(proof, details={**proof.details, "angle_cuts": cuts})
        assert not acopf.verify(network, other).valid


def test_the_optimum_may_lie_in_the_far_piece():
    """The cheap angle is about 2°. A range from −359° to −1° reaches it from below, as −358°."""
    network = acopf.read(limited(-359, -1))
    result = acopf.solve(network, threads=1)
    assert result.lower_bound <= optimum(triangle())["f"]
    assert result.status == "optimal"
    assert find_violations(network, result.dispatch) == []


def test_a_wide_range_alone_can_make_a_case_infeasible():
    network = acopf.read(limited(60, 300))
    result = acopf.solve(network, threads=1)
    assert result.status == "infeasible"
    assert ("angle", 1) in [(limit.kind, limit.row) for limit in result.conflict]
    assert acopf.verify(network, result.conflict_certificate).infeasible


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_one_sided_limits_that_bind_give_pypowers_cost(seed):
    case = shaken(seed)
    free, lines = optimum(case), case["branch"]
    angle = free["bus"][lines[:, :2].astype(int) - 1, 8] @ [1, -1]
    for k in np.argsort(-abs(angle))[:2]:
        lines[k, 11 + (angle[k] > 0)] = 0.9 * angle[k]
    result, cost = acopf.solve(acopf.read(case), threads=1), optimum(case)["f"]
    assert result.status == "optimal"
    assert free["f"] < result.lower_bound <= cost == pytest.approx(result.upper_bound, rel=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_narrowing_keeps_a_feasible_point(seed):
    network, voltage, _ = random_grid(400 + seed)
    branches, rng = network.branches, np.random.default_rng(seed)
    angle = np.angle(voltage[branches.from_bus] / voltage[branches.to_bus])
    angle += 2 * np.pi * rng.integers(-1, 2, len(angle))
    width = rng.uniform(3.2, 6.2, len(angle))
    low = angle - width * rng.uniform(0, 1, len(angle))
    wide = replace(network, branches=replace(branches, angle_min=low, angle_max=low + width))
    after = narrowed(wide).branches
    assert not is_one_sided(wide).any()
    assert np.all((low <= after.angle_min) & (after.angle_min <= angle))
    assert np.all((angle <= after.angle_max) & (after.angle_max <= low + width))


@pytest.mark.parametrize("free", range(8))
def test_a_ring_whose_angles_must_wind_gets_its_dispatch(free):
    # Seven lines each need 44° to 46°, and the eighth's rating then asks for a whole turn in all.
    limits = {"angle_min": np.radians(44), "angle_max": np.radians(46)}
    lines = [
        branch(k, (k + 1) % 8, 1j, rating=1, **({} if k == free else limits)) for k in range(8)
    ]
    buses = [bus(reference_angle=0), *(bus(load=0.01) for _ in range(7))]
    units = [generator(k, p_max=k == 0, q_min=-2, q_max=2, p_cost=(0, 100)) for k in range(8)]
    result = acopf.solve(grid(buses, lines, units))
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(7)  # The lines have no losses.
