"""The climb through anchored regions."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_grids import random_grid
from small_grids import branch, bus, generator, grid

import acopf
from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import build_model
from acopf.local.rounding import point_of
from acopf.search.growth import RegionGrowth, RoundSummary
from acopf.search.looseness import line_looseness
from acopf.search.regions import with_detours
from acopf.sparsity.anchored import Anchoring, Region
from acopf.sparsity.relaxation import GridRelaxation, certify
from popsparse import Certificate, Settings

ANCHORED = Modelling(formulation="anchored", order=2)
published = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "paper" / "published.py"))


def test_it_closes_the_papers_hardest_random_cost_instance():
    (row,) = (r for r in published["read_table"]("tables1and2.csv") if r["instance"] == "628")
    result = acopf.solve(published["random_cost_instance"](row))
    assert (result.status, result.certified, result.loose_buses) == ("optimal", True, ())
    assert result.lower_bound == pytest.approx(float(row["local_optimum"]), rel=1e-4)
    assert result.sizes.groups.max_size <= 12


@pytest.mark.parametrize("options", [{}, {"order": 1}])
@pytest.mark.parametrize("penalty", [1e3, 1e5, 1e6])
def test_an_idle_expensive_unit_leaves_the_bound_tight(penalty, options):
    units = [
        generator(at, p_max=2, q_min=-1, q_max=1, p_cost=(0, price))
        for at, price in enumerate([1, penalty])
    ]
    network = grid([bus(reference_angle=0), bus(load=1)], [branch(0, 1)], units)
    result = acopf.solve(network, **options)
    assert (result.status, result.certified, len(result.rounds)) == ("optimal", True, 1)
    # The line has no losses, so the cheap unit serves the load at a cost of 1.
    assert 1 - 1e-5 < result.lower_bound <= 1


@pytest.mark.parametrize("seed", range(25))
def test_any_regions_give_a_true_bound_that_verifies(seed):
    network, voltage, cost = random_grid(200 + seed)
    rng, count = np.random.default_rng(seed), len(voltage)
    regions = [
        Region(int(rng.integers(count)), np.flatnonzero(rng.random(count) < 0.7)) for _ in range(2)
    ]
    plan = GridRelaxation(
        build_model(network, ANCHORED), ANCHORED, Anchoring(regions, range(20), 2 + seed % 2)
    )
    assert plan.sizes.groups.max_size <= 12
    plain = acopf.solve(network, order=1)
    start = point_of(plan.model, plain.dispatch) if plain.dispatch and seed % 3 else None
    certificate = certify(network, plan, plan.solve("native", Settings(), start))
    assert acopf.verify(network, certificate).lower_bound == certificate.bound
    assert certificate.bound <= min(cost, plain.upper_bound or cost)
    assert certificate.bound >= plain.lower_bound - 0.02 * abs(cost)


def test_a_dispatch_extends_to_a_feasible_point_of_the_split_problem():
    network = acopf.read("case24_ieee_rts")  # It has up to six generators at a bus.
    model, dispatch = build_model(network, ANCHORED), acopf.solve(network).dispatch
    plan = GridRelaxation(model, ANCHORED, Anchoring([Region(3, np.arange(24))], []))
    problem = plan.relaxation.problem
    point = plan.relaxation.pattern.extended(point_of(model, dispatch))
    assert problem.objective.evaluate(point).real == pytest.approx(dispatch.cost)
    equalities = [own.polynomials for own in problem.constraints if own.kind.name == "ZERO"]
    assert len(point) > len(model.problem.variables) + 20
    assert max(np.abs(own.evaluate(point)).max(initial=0) for own in equalities) < 1e-7


def test_a_start_beside_the_dispatch_saves_iterations():
    network = acopf.read("case39_epri__sad")
    model, found = build_model(network, ANCHORED), acopf.solve(network, order=1)
    plan = GridRelaxation(model, ANCHORED, Anchoring([Region(15, np.arange(39))], []))
    settings = Settings(target=0.9999 * found.upper_bound)
    cold, warm = (
        plan.solve("native", settings, x) for x in (None, point_of(model, found.dispatch))
    )
    assert settings.target <= warm.bound <= found.upper_bound
    assert warm.iterations < 0.9 * cold.iterations


@pytest.fixture(scope="module")
def pjm():
    network = acopf.read("case5_pjm")
    return network, acopf.solve(network, gap=0.0005).certificate


@pytest.mark.parametrize(
    "change",
    [
        {"bundles": [[0, 0]]},
        {"bundles": [[0, 3]]},
        {"bundles": [[12]]},
        {"bundles": [[]]},
        {"bundles": [["0"]]},
        {"bundles": 3},
        {"bundles": [{"a": 1}]},
        {"bundles": []},
        {"anchors": [5]},
        {"anchors": [-1]},
        {"anchors": "0"},
        {"anchors": {}},
    ],
)
def test_changed_bundles_or_anchors_are_rejected(pjm, change):
    network, certificate = pjm
    assert acopf.verify(network, certificate).valid
    changed = replace(certificate, details={**certificate.details, **change})
    assert not acopf.verify(network, changed).valid


def test_an_open_gap_is_placed_at_the_line_that_wastes_power():
    # The generator is paid to run, so the relaxation burns what it can in the only lossy line.
    network = grid(
        [bus(reference_angle=0), bus(load=0.3), bus(load=0.2), bus(load=0.1)],
        [branch(0, 1, 0.1j), branch(1, 2, 0.05 + 0.1j), branch(0, 3, 0.1j)],
        [generator(0, p_max=1, p_cost=(0, -10)), generator(1, p_max=0), generator(2, p_max=0)],
    )
    result, number = acopf.solve(network, order=1), network.buses.number
    assert result.status == "bound"
    assert result.to_dict()["loose_lines"][0]["row"] == 1
    assert {loose.bus for loose in result.loose_buses[:2]} == {number[1], number[2]}


def test_detours_join_near_buses_only():
    chain = grid(
        [bus(reference_angle=0), *(bus() for _ in range(11))],
        [branch(k, k + 1, 0.1j) for k in range(11)],
        [generator(0)],
    )
    assert np.flatnonzero(with_detours(chain, np.array([0, 4, 10]))).tolist() == [0, 1, 2, 3, 4, 10]


@pytest.fixture(scope="module")
def first_round():
    first = Modelling(formulation="invariant", order=1)
    model = build_model(acopf.read("case118_ieee__api"), first)
    plan = GridRelaxation(model, first, Anchoring([], []))
    solution = plan.relaxation.solve()
    return RoundSummary(plan, solution, line_looseness(model, solution, None), 1.0, 0.001, 1.0)


def test_a_wide_gap_gets_the_whole_network_if_that_nearly_fits_the_time(first_round):
    model = first_round.plan.model
    last = first_round._replace(plan=next(RegionGrowth(model).after(first_round, 8)), gap=5.0)

    def rounds(summary, seconds):
        return [plan.anchored_buses for plan in RegionGrowth(model).after(summary, seconds)]

    narrow = last._replace(gap=0.5)
    enough = next(s for s in np.arange(1, 20, 0.25) if rounds(narrow, s)[:1] == [118])
    whole, *for_less_memory = rounds(last, 0.8 * enough)
    assert whole == 118 > for_less_memory[0]
    assert rounds(last, 0.6 * enough)[0] < 118


@pytest.mark.parametrize(("loose_lines", "is_whole"), [(3, False), (186, True)])
def test_regions_that_cannot_hold_the_looseness_are_skipped(
    first_round, monkeypatch, loose_lines, is_whole
):
    monkeypatch.setattr("acopf.search.growth._SMALL", 100)
    last = first_round._replace(looseness=(np.arange(186) < loose_lines) / loose_lines)
    plan = next(RegionGrowth(first_round.plan.model).after(last, 1000))
    assert (plan.anchored_buses == 118) == is_whole


def test_a_round_shrinks_to_the_time_that_is_left(first_round):
    model, last = first_round.plan.model, first_round
    ample, short, none = (
        next(RegionGrowth(model).after(last, seconds), None) for seconds in (1000, 10, 1)
    )
    assert none is None
    assert 0 < short.anchored_buses < ample.anchored_buses == 118


def test_a_small_layer_may_take_all_the_time_that_is_left(first_round):
    model = first_round.plan.model
    whole = next(RegionGrowth(model).after(first_round, 1000))
    last = first_round._replace(plan=whole, looseness=1.0 * (np.arange(186) == 0))
    just, late = (next(RegionGrowth(model).after(last, seconds), None) for seconds in (1.15, 0.95))
    assert (len(just.anchoring.regions), late) == (len(whole.anchoring.regions) + 1, None)


def test_a_round_shrinks_to_the_memory(monkeypatch):
    network = acopf.read("case24_ieee_rts__sad")
    whole = acopf.solve(network, gap=0.003)
    monkeypatch.setattr(
        "popsparse.runtime.machine.memory_bytes", lambda: 0.99 * whole.sizes.memory_bytes
    )
    result = acopf.solve(network, gap=0.003)
    assert 0 < result.rounds[1].anchored_buses < whole.rounds[1].anchored_buses
    assert result.lower_bound > result.rounds[0].lower_bound
    assert any("memory" in warning for warning in result.warnings)


def paid_to_run(reach):
    """The first generator is paid to run, and two dear ones at its bus can take its output."""
    dear = generator(0, -reach, reach, p_cost=(0, 0, 100))
    return grid(
        [bus(reference_angle=0), bus(load=0.3)],
        [branch(0, 1, 0.05 + 0.1j)],
        [generator(0, p_max=1, p_cost=(0, -10)), dear, dear, generator(1, p_max=0)],
    )


def test_the_costs_of_many_generators_at_a_bus_reach_its_region():
    # The line loses most with its ends at 0.9 and 1.1. Each dear generator takes 0.05, for 0.25.
    angle = np.arcsin((0.3 + 4 * 1.1**2) / (0.99 * np.hypot(4, 8))) - np.arctan2(4, 8)
    loss = 4 * abs(0.9 * np.exp(1j * angle) - 1.1) ** 2
    optimum = -10 * (0.3 + loss + 0.1) + 0.5
    result = acopf.solve(paid_to_run(5))
    assert result.rounds[0].lower_bound < 1.6 * optimum
    assert 1.05 * optimum <= result.lower_bound <= optimum


def test_a_numerical_bound_never_replaces_a_proved_one(monkeypatch):
    def only_first(network, plan, solution):
        return None if plan.anchored_buses else Certificate(solution.bound, "", {}, None)

    monkeypatch.setattr("acopf.search.front_end.certify", only_first)
    result = acopf.solve(paid_to_run(np.inf))
    assert len(result.rounds) > 1
    assert (result.certified, result.lower_bound) == (True, result.rounds[0].lower_bound)


def test_wide_groups_close_what_further_anchors_cannot():
    network, _, cost = random_grid(208)
    result = acopf.solve(network)
    assert result.rounds[2].gap_percent > 0.1
    assert result.status == "optimal"
    assert acopf.verify(network, result.certificate).lower_bound == result.lower_bound <= cost
    assert result.sizes.groups.max_size <= 12
