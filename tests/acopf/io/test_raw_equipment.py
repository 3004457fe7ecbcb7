"""RAW files with star points, substations, controls, DC links and FACTS: the right verdicts."""

import json

import numpy as np
import pytest
from pypower.api import ppoption, runpf

import acopf
from acopf.audit.newton import run_power_flow
from acopf.cli import main
from acopf.io.set_points import stated_set_points
from popsparse import InputError

SECTIONS = "bus load shunt gen branch switch transformer area dc vsc correction mtdc multi zone"
SECTIONS += " transfer owner facts switched gne induction substation"
BUSES = ["1,'A',230,3,1,1,1,1,0,1.05,0.95", "2,'B',230,1,1,1,1,1,0,1.05,0.95"]
LINE = "1,2,'1',0.02,0.2"
LCC = [
    "'L',1,10,200,500",
    *(f"{k},2,20,{a},0,10,230,0.85,1,1.2,0.8" for k, a in ((1, 15), (2, 17))),
]


def unit(bus=1, p=0, name="1", rest=""):
    return f"{bus},'{name}',{p},0,300,-300,1,0,100,0,1,0,0,1,1,100,500,0{rest}"


def load(p, q, bus=2):
    return f"{bus},'1',1,1,1,{p},{q}"


def raw(header="0,100,33", **records):
    records = {"bus": BUSES, "gen": [unit()], "branch": [LINE]} | records
    names = [name for name in SECTIONS.split() if name != "switch" or ",35" in header]
    lines = [line for name in names for line in (*records.get(name, ()), "0")]
    return "\n".join([header, "title", "", *lines, "Q"])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "grid.raw").write_text(text)
        return acopf.read(tmp_path / "grid.raw", **{"objective": "losses"} | options)

    return read


def solved(network, **options):
    result = acopf.solve(network, threads=1, **{"explain": False} | options)
    assert result.certificate is None or acopf.verify(network, result.certificate).valid
    return result


def power_flow(path):
    tables = acopf.read(path, objective="losses").tables
    case = {"bus": tables.bus[:, :13], "gen": tables.gen[:, :21], "branch": tables.branch[:, :13]}
    return runpf(case | {"version": "2", "baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))[0]


def three_windings(ratio, rating=0):
    winding = f"{ratio},0,0,{rating}"
    transformer = ["1,2,3,'1',1,1,1", "0.002,0.1,100,0.003,0.25,100,0.003,0.3,100", *[winding] * 3]
    buses = [BUSES[0].replace("0.95", "1.0"), BUSES[1], BUSES[1].replace("2,'B'", "3,'C'")]
    return {"bus": buses, "branch": [], "load": [load(50, 10)], "transformer": transformer}


def test_a_star_point_has_no_limit_of_its_own(read):
    result = solved(read(raw(**three_windings(0.9))))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(0.038888, rel=1e-4))
    assert result.dispatch.voltage_pu[-1] > 1.1
    # The terminals carry about 50 MVA at 1 per unit, and the star's side a tenth more.
    assert solved(read(raw("0,100,33,1", **three_windings(1.1, 52)))).status == "optimal"
    conflict = solved(read(raw(**three_windings(0.9, 40))), explain=True).conflict
    assert {limit.kind for limit in conflict} == {"rating"}


@pytest.mark.parametrize(
    ("header", "options", "status"),
    [
        ("0,100,33,0,1", {}, "optimal"),
        ("0,100,33,1,0", {}, "infeasible"),
        ("0,100,33,0,1", {"flow_limit": "power"}, "infeasible"),
        ("0,100,33", {"flow_limit": "current"}, "optimal"),
    ],
)
def test_a_rating_of_current_allows_more_power_at_a_high_voltage(read, header, options, status):
    network = read(raw(header, branch=["1,2,'1',0.002,0.02,0,98"], load=[load(100, 0)]), **options)
    assert solved(network).status == status


def test_a_generator_at_a_load_bus_is_off_and_no_losses_are_optimal(read):
    buses = [own.replace("1.05,0.95", "1.1,0.9") for own in BUSES]
    text = raw(bus=buses, gen=[unit(), unit(2)], branch=["1,2,'1',0.02,0.1"], load=[load(100, 20)])
    assert solved(read(text)).upper_bound == pytest.approx(1.85657, rel=1e-5)
    result = solved(read(text.replace("'B',230,1", "'B',230,2")))
    assert (result.status, result.gap_percent) == ("optimal", 0)


@pytest.mark.parametrize(
    ("status", "rating", "verdict"),
    [(0, 0, "infeasible"), (1, 0, "optimal"), (1, 20, "infeasible")],
)
def test_a_coupler_decides_what_is_joined(read, status, rating, verdict):
    lines = [f"1,2,'{k}',0.01,0.1,0,' ',70" for k in (1, 2)]
    nodes = [
        "1,'S'",
        "1,'N1',2,1",
        "2,'N2',2,1",
        "0",
        f"1,2,'1','C',2,{status},1,1e-4,{rating}",
        "0",
    ]
    nodes += ["2,1,'B',1,'1'", "2,2,'B',1,'2'", "2,2,'L','1'", "0"]
    gen = [unit().replace(",1,0,100,", ",1,0,0,100,")]
    text = raw("0,100,35", gen=gen, branch=lines, load=[load(100, 20)], substation=nodes)
    assert solved(read(text)).status == verdict
    if not status:
        with pytest.raises(InputError, match="terminal B '7' at bus 2, which no record fits"):
            read(text.replace("2,1,'B',1,'1'", "2,1,'B',1,'7'"))


BANK = {"load": [load(100, 60)], "switched": ["2,1,0,1,1.05,0.95,0,100,' ',0,4,20"]}


def test_the_files_own_bank_is_used_before_it_is_called_infeasible(read, tmp_path):
    assert solved(read(raw(**BANK), controls="none")).status == "infeasible"
    assert solved(read(raw(**BANK), controls="taps")).status == "infeasible"
    fixed = [raw(load=BANK["load"], shunt=[f"2,'1',1,0,{mvar}"]) for mvar in (40, 60, 80)]
    costs = [solved(read(text)).upper_bound for text in fixed]
    assert costs[2] == pytest.approx(1.9583, rel=1e-4)
    for network in (read(raw(**BANK)), read(raw(**BANK), controls="shunts")):
        result = solved(network)
        assert result.status == "optimal"
        notes = (*result.warnings, *acopf.verify(network, result.certificate).left_out)
        assert not any("keep the file's settings" in own for own in notes)
        assert result.lower_bound <= min(filter(None, costs)) == pytest.approx(result.upper_bound)
        acopf.write(network, result.dispatch, tmp_path / "solved.m")
        assert power_flow(tmp_path / "solved.m")["gen"][0, 1] == pytest.approx(100 + costs[1])
        checked = acopf.check(network, tmp_path / "solved.m", threads=1)
        assert (checked.status, checked.saving) == ("feasible", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize(
    ("record", "ranges"),
    [
        ("1,0,1,1,1,0,100,' ',5,2,-10,1,5,1,20", [-20, -10, 0, 5, 25]),
        ("1,1,1,1,1,0,100,' ',5,1,5,1,20", [0, 5, 20, 25]),
        ("2,0,1,1,1,0,100,' ',5,2,-10,1,5", [[-20, 5]]),
    ],
)
def test_a_banks_blocks_give_its_steps(read, record, ranges):
    (control,) = read(raw(switched=[f"2,{record}"]), controls="shunts").controls
    assert 100 * control.ranges == pytest.approx(
        np.broadcast_to(np.c_[ranges], control.ranges.shape)
    )


def changer(ratio=1.0, angle=0, control="0", rating=0):
    return ["1,2,0,'1',1,1,1", "0.01,0.15", f"{ratio},0,{angle},{rating},0,0,{control}", "1.0"]


def test_stepped_taps_close_at_the_best_step(read):
    parts = {"header": "0,100,33,1", "load": [load(120, 30)]}
    steps = np.linspace(0.9, 1.1, 5)
    costs = [
        solved(read(raw(**parts, transformer=changer(own, rating=75)))).upper_bound for own in steps
    ]
    network = read(
        raw(**parts, transformer=changer(1, 0, "1,2,1.1,0.9,1.1,0.9,5", 75)), controls="taps"
    )
    result, best = solved(network), min(filter(None, costs))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(best))
    assert result.lower_bound <= best
    assert result.dispatch.settings[0].value == pytest.approx(steps[costs.index(best)])


@pytest.mark.parametrize("reach", [20, 180])
def test_a_shifter_relieves_a_line(read, reach, tmp_path):
    parts = {"load": [load(100, 10)], "branch": [f"{LINE},0,20"]}
    network = read(
        raw(**parts, transformer=changer(1, 0, f"3,0,{reach},-{reach}")), controls="shifters"
    )
    result = solved(network)
    acopf.write(network, result.dispatch, tmp_path / "solved.m")
    flows = power_flow(tmp_path / "solved.m")["branch"]
    assert (result.status, np.hypot(*flows[0, 13:15])) == ("optimal", pytest.approx(20, abs=0.1))
    assert flows[1, 9] == result.dispatch.settings[0].value < 0


def test_a_correction_table_scales_the_impedance_and_holds_its_tap(read):
    parts = {"load": [load(100, 10)], "correction": ["1,0.9,1.2,1.1,0.8"]}
    text = raw(**parts, transformer=changer(0.95, 0, "1,2,1.1,0.9,1.1,0.9,33,1"))
    assert read(text).branches.impedance[1] == pytest.approx(1.1 * (0.01 + 0.15j))
    assert solved(read(text)).status == "optimal"
    result = solved(read(text, controls="taps"))
    assert (result.status, "correction table" in result.reason) == ("bound", True)


def test_line_commutated_converters_draw_reactive_power(read):
    assert solved(read(raw(load=[load(250, 40)], dc=LCC))).status == "infeasible"
    result = solved(read(raw(load=[load(250, 40)], dc=LCC, shunt=["2,'1',1,0,120"])))
    current = (np.sqrt(500**2 + 4 * 10 * 200) - 500) / 20
    assert result.status == "optimal"
    assert result.dispatch.p_mw[1:] == pytest.approx([-200, 500 * current])
    # The textbook's cos φ = (cos α + cos(α + μ))/2 is good to a few percent.
    drop = 6 / np.pi * 10 * current
    least = np.tan(np.arccos(np.cos(np.radians(17)) * 500 / (500 + drop))) * 500 * current
    assert -result.dispatch.q_mvar[2] >= 0.99 * least > 61


@pytest.mark.parametrize("voltage", np.linspace(0.96, 1.04, 7).tolist())
def test_a_converter_may_take_the_angle_that_its_tap_steps_leave(read, voltage):
    """With ANMX at ANMN no step meets both. It takes the last one that keeps ANMN."""
    taps = np.arange(0.8, 1.2, 0.0125)
    cosines = 500 * taps / (2 * 3 * 2**0.5 / np.pi * 230 * 0.85 * voltage)
    angle = np.arccos(cosines[cosines <= np.cos(np.radians(18))].max())
    ends = [f"{k},2,18,18,0,0,230,0.85,1,1.2,0.8,0.0125" for k in (1, 2)]
    units = read(raw(dc=["'L',1,0,200,500", *ends])).generators
    assert -units.q_max[2] == pytest.approx(2 * np.tan(np.radians(18)))
    assert 2 * np.tan(angle) <= -units.q_min[2] < 2 * np.tan(np.radians(21))


def test_a_voltage_source_converter_keeps_its_losses_and_its_current(read):
    link = ["'V',1,5", "1,1,1,200,1,1000,0,0,0,0,1,50,-50", "2,2,1,60,1,500,2,0,0,170,1,50,-50"]
    result = solved(read(raw(load=[load(100, 45)], vsc=link)))
    found, current = result.dispatch, 0.30795
    assert (200 - 5 * current) * current == pytest.approx(60 + 0.5 + 2 * current, abs=1e-3)
    assert found.p_mw[1:] == pytest.approx([-200 * current - 1, 60], abs=1e-3)
    assert np.hypot(60, found.q_mvar[2]) / found.voltage_pu[1] == pytest.approx(3**0.5 * 230 * 0.17)
    assert result.status == "optimal"


@pytest.mark.parametrize(("most", "status"), [(45, "optimal"), (20, "infeasible")])
def test_a_compensator_has_a_limit_on_its_current(read, most, status):
    result = solved(read(raw(load=[load(100, 60)], facts=[f"'F',2,0,1,0,0,1,{most}"])))
    assert result.status == status
    if found := result.dispatch:
        assert found.q_mvar[1] == pytest.approx(most * found.voltage_pu[1])


@pytest.mark.parametrize(
    ("parts", "status", "cause"),
    [
        ({"load": ["2,'1',1,1,1,0,0,0,0,50,0"]}, "bound", "Voltage-dependent"),
        ({"load": ["2,'1',1,1,1,0,0,0,0,100,-60"]}, "no_bound", "Voltage-dependent"),
        (
            {"load": [load(100, 90)], "bus": [own[:-10] for own in BUSES]},
            "no_bound",
            "no voltage limits",
        ),
    ],
)
def test_no_status_claims_what_is_not_modelled(read, parts, status, cause):
    result = solved(read(raw(**parts)))
    assert (result.status, cause in result.reason) == (status, True)


def test_a_power_factor_limits_a_machine(read):
    gen = [unit(rest=",1,1,0,1,0,1,0,1,2,0.99")]
    assert [solved(read(raw(gen=gen, load=[load(50, q)]))).status for q in (0, 10)] == [
        "optimal",
        "infeasible",
    ]


def test_revision_23_has_loads_in_its_buses_and_ratios_in_its_branches(read):
    buses = ["1,3,0,0,0,0,1,1,0,'A',230,1", "2,1,80,20,0,5,1,1,0,'B',230,1"]
    branch = ["1,2,'1',0.01,0.15,0,0,0,0,0.95,3,0,0,0,0,1", "0", "1,2,'1',2,1.1,0.9,1,1,0.05"]
    old = read(
        "\n".join(["0 100.0", "", "", *buses, "0", unit(), "0", *branch, "0"]), controls="taps"
    )
    parts = {"branch": [], "load": [load(80, 20)], "shunt": ["2,'1',1,0,5"]}
    new = read(raw(**parts, transformer=changer(0.95, 3, "1,2,1.1,0.9,1.1,0.9,5")), controls="taps")
    flows = [
        run_power_flow(own, stated_set_points(own, own.tables), []).dispatch for own in (old, new)
    ]
    assert flows[0].q_mvar == pytest.approx(flows[1].q_mvar)
    assert flows[0].angle_deg == pytest.approx(flows[1].angle_deg)
    assert old.controls[0].ranges == pytest.approx(new.controls[0].ranges)


def test_a_study_with_costs_and_held_outputs_verifies_as_it_was_read(read, tmp_path, capsys):
    buses = [BUSES[0], BUSES[1].replace("230,1", "230,2")]
    read(raw(bus=buses, gen=[unit(), unit(2, 30, "G1"), unit(2, 5, "G2")], load=[load(100, 20)]))
    costs, case, proof = tmp_path / "costs.csv", tmp_path / "grid.raw", tmp_path / "proof"
    costs.write_text("Bus;ID;Cost ($/MWh);c0\n2;G2;50;\n1;1;10,5;7\n2;G1;20;0\n")

    def run(*arguments):
        with pytest.raises(SystemExit):
            main([str(own) for own in arguments])
        return capsys.readouterr()

    found = json.loads(
        run("solve", case, "--costs", costs, "--hold-mw", "--certificate", proof, "--json").out
    )
    p = [own["p_mw"] for own in found["dispatch"]["generators"]]
    assert (p[1:], found["upper_bound"]) == (
        pytest.approx([30, 5]),
        pytest.approx(7 + 10.5 * p[0] + 850),
    )
    assert "Empty cells in the cost table's column 'c0' count as 0." in found["warnings"]
    assert run("verify", case, proof).out.rstrip().endswith("with --hold-mw, with --costs")
    costs.write_text("generator,c1\n1,10\n2,20\n")
    assert "no cost for generator 3, at bus 2" in run("verify", case, proof, "--costs", costs).err
    costs.write_text("generator,c1\n1,10\n2,20\n3,50\n")
    assert "another network" in run("verify", case, proof, "--costs", costs).out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"controls": "tap"}, "taps, shifters, shunts or none, not 'tap'"),
        ({"tap_range": (1.1, 0.9)}, "rising order"),
        ({"tap_range": (0.9, 1.1), "controls": "shunts"}, "needs taps"),
        ({"flow_limit": "amps"}, "power or current"),
        ({"costs": [[1, 2]]}, "1 rows of three"),
    ],
)
def test_a_bad_option_is_named(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(raw(), **options)
