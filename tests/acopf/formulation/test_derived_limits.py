"""Limits that are derived from a network hold for each dispatch that matters."""

from dataclasses import replace

import pytest
from small_grids import branch, bus, generator, grid

from acopf.formulation.limits import derive_limits
from acopf.formulation.objectives import as_cost
from popsparse import InputError


def beside_a_generator(load, **limits):
    buses = [bus(load=load, reference_angle=0), bus()]
    network = grid(buses, [branch(0, 1, 0.01 + 0.1j, rating=1)], [generator(0, **limits)])
    return replace(network, objective="loadability")


@pytest.mark.parametrize(
    ("load", "limits"),
    [(0.5, {"q_min": -1, "q_max": 1}), (0.5j, {"p_max": 1}), (-0.5j, {"p_max": 1}), (1 + 1j, {})],
)
def test_a_load_beside_an_unlimited_generator_has_no_largest_factor(load, limits):
    with pytest.raises(InputError, match="nothing limits the load"):
        as_cost(beside_a_generator(load, **limits))


def test_a_load_beside_a_large_generator_may_take_all_of_it():
    generators = as_cost(beside_a_generator(0.5, p_max=500)).generators
    assert generators.p_min[1] == pytest.approx(-500)


@pytest.mark.parametrize("reactance", [1e100, 1e170, 1e250])
def test_a_line_that_is_all_but_open_does_not_tie_its_ends(reactance):
    """Any two voltages are feasible."""
    line, units = branch(0, 1, reactance * 1j), [generator(k, p_min=-1) for k in (0, 1)]
    limits = derive_limits(grid([bus(reference_angle=0), bus()], [line], units))
    assert limits.drop[0] >= 2.2
    assert limits.current.min() >= 2.2 / reactance
