"""A grid is infeasible only if no dispatch meets its limits to the tolerance."""

from dataclasses import replace

import pytest
from small_grids import branch, bus, generator, grid

import acopf
from popsparse import InputError


def short_by(amount):
    """Its line has no losses, so the one unit must make just the load, which costs 0.3."""
    buses = [bus(load=0.1, reference_angle=0), bus(load=0.2)]
    unit = generator(0, p_max=0.3 - amount, q_min=-1, q_max=1, p_cost=(0, 1))
    return grid(buses, [branch(0, 1, rating=1)], [unit])


@pytest.mark.parametrize("amount", [0, 1e-8, 2e-7])
def test_a_case_that_is_short_by_less_is_solved(amount):
    network = short_by(amount)
    result = acopf.solve(network, threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= result.upper_bound == pytest.approx(0.3)
    assert result.widening <= 1e-6
    assert amount <= result.widening or amount <= 1e-8
    assert any("widened" in warning for warning in result.warnings) == (result.widening > 0)
    assert acopf.verify(network, result.certificate).lower_bound == pytest.approx(0.3, rel=1e-4)


def test_the_tolerance_decides():
    network = short_by(1e-4)
    result = acopf.solve(network, explain=False, threads=1)
    assert (result.status, result.widening) == ("infeasible", 0)
    assert acopf.verify(network, result.certificate).infeasible
    assert acopf.solve(network, feasibility_tolerance=1e-3, threads=1).status == "optimal"


@pytest.mark.parametrize("widening", [-0.1, float("nan"), "1"])
def test_a_certificate_cannot_narrow_the_limits(widening):
    network = short_by(-0.1)
    proof = acopf.solve(network, threads=1).certificate
    forged = replace(proof, details={**proof.details, "widening": widening})
    assert not acopf.verify(network, forged).valid


def test_a_bad_tolerance_is_refused():
    with pytest.raises(InputError, match="feasibility tolerance"):
        acopf.solve(short_by(0), feasibility_tolerance=-1)
