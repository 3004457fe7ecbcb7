"""Profiles and dispatch tables, as spreadsheets and people save them."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest

import acopf
from acopf.io.dispatch_sources import read_set_points
from acopf.io.profile import read_profile
from popsparse import InputError

SIX_BUS = acopf.read(Path(__file__).parents[3] / "examples" / "six_bus.m")
PROFILE = "hour,scale,pd_3,qd_5,pmax_1\n1,0.85,100.5,-2.5,140\n2,1.125,62.5,30,120.75\n"
DISPATCH = "generator,bus,p_mw,voltage_pu\n1,1,120.5,1.05\n2,1,100,1.05\n3,2,80,1.035\n4,6,3,1.02\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "semicolons and decimal commas": european,
    "semicolons and decimal points": lambda text: text.replace(",", ";"),
    "quoted decimal commas": lambda t: re.sub(r"[^;\n]+", r'"\g<0>"', european(t)).replace(
        ";", ","
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": str.upper,
    "spaces": lambda text: text.replace("_", " ").replace(",", " , "),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,,\n"),
    "a title": lambda text: "Load 2024\nCase,six buses\nBus 3, in winter\n\n" + text,
    "a padded title": lambda text: "sep=;\nPlan for 1.1.2025;;;\n;;;\n" + european(text),
    "an empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "a footer": lambda text: text + "Total,1,2,3\n\nSource: our own model\n",
    "a repeated header": lambda text: text + text.splitlines()[0],
    "a mark and Windows line ends": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
}


@pytest.fixture
def hours(tmp_path):
    def read(text):
        (tmp_path / "loads.csv").write_bytes(text.encode())
        listed = acopf.scenarios(SIX_BUS, tmp_path / "loads.csv")
        return {scenario.hour: scenario.network() for scenario in listed}

    return read


@pytest.fixture
def set_points(tmp_path):
    def read(text, warnings=None):
        (tmp_path / "plan.csv").write_bytes(text.encode())
        return read_set_points(
            SIX_BUS, tmp_path / "plan.csv", [] if warnings is None else warnings
        )[0]

    return read


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_to_save_a_table_gives_the_same(form, hours, set_points):
    first, second = (networks := hours(SAVED_AS[form](PROFILE))).values()
    assert list(networks) == ["1", "2"]
    loads = [0, 34 + 10.2j, 100.5 * (1 + 38j / 125), 0, 80.75 - 2.5j, 59.5 + 17.85j]
    assert 100 * first.buses.load == pytest.approx(loads)
    assert 100 * second.buses.load[1:3] == pytest.approx([45 + 13.5j, 62.5 + 19j])
    assert 100 * second.generators.p_max == pytest.approx([120.75, 180, 130, 60])

    points = set_points(SAVED_AS[form](DISPATCH))
    assert points.p_mw.tolist() == [120.5, 100, 80, 3]
    assert points.voltage_pu.tolist() == [1.05, 1.05, 1.035, 1.02]


@pytest.mark.parametrize(
    ("text", "total_mw"),
    [
        ("scale\n0.5\n", 165),
        ("Load 2024\nscale\n0,5\n", 165),
        ("Load factor\n1,125\n", 371.25),
        ("time,Load (%)\n07:00,50\n", 165),
        ("season;scale\nwinter;50 %\n", 165),
        ("Total load [GW]\n0.2\n", 200),
        ("hour;total_mw\n1;1.234,5\n", 1234.5),
        ("hour;total_mw\n1;1 234,5\n", 1234.5),
        ('hour,total_mw\n1,"1,234.5"\n', 1234.5),
        ("hour,2,3\n1,10,20\n", 195),
        ("total_mw,pd_3,pd_4\n300,10,20\n", 300),
        ("2,3,5,6,Total (MW)\n10,20,30,40.1,100\n", 100.1),
        ("total_mw,pd_3\n0,0\n", 0),
        (",Bus 2 load (kW)\n0,10000\n", 300),
        ("hour,P bus 2\n-,kW\n1,(5000)\n", 285),
    ],
)
def test_headings_and_units_of_a_profile(text, total_mw, hours):
    (network,) = hours(text).values()
    assert 100 * network.buses.load.real.sum() == pytest.approx(total_mw)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour;pd_3\n1;1.234\n", "line 2, column 'pd_3': the point in '1.234' may mark"),
        ('hour,pd_3\n1,"1,234"\n', "the comma in '1,234' may mark decimals or thousands"),
        ("hour;pd_3\n1;1.5\n2;2,5\n", "'2,5' has a decimal comma, but '1.5' on line 2"),
        ("hour,scale\n1,0,8\n", "line 2: '8' has no heading; a decimal comma needs semicolons"),
        ("hour,load\n1,80\n", "may hold MW or a factor"),
        ("hour,pmaz_1\n1,80\n", "'pmaz_1' is not known"),
        ("scael,pd_3\n0.8,80\n", "'scael' is not known"),
        ("hour,bus,pd\n1,3,80\n", "'bus' is not known"),
        ("pd_3,Bus 3\n1,2\n", "'pd_3' and 'Bus 3' set the same"),
        ("scale,total_mw\n1,2\n", "set the same"),
        ("pd_2,pd_3,total_mw\n10,20,30\n", "leaves nothing for the loads that have no column"),
        ("2,3,5,6,total_mw\n1,2,3,4,20\n", "is not the sum of the buses' columns"),
        ("name,1,2\nbus 3,100,110\nbus 5,90,80\n", "the hours seem to run across"),
        ("hour,1,2\nscale,0.5,0.6\n", "the hours seem to run across"),
        ("hour,scale\n1,\n", "line 2, column 'scale': the cell is empty"),
        ("hour,scale\n1,#N/A\n", "'#N/A' is not a number"),
        ("hour,scale\n1,1e999\n", "too large"),
        ("hour,scale\n1,-1\n", "cannot be negative"),
        ("pd_3 (pu)\n1\n", "it is in pu, and must be in MW"),
        ("status_1\n2\n", "1 for on, or 0 for off"),
        ("pd_99\n1\n", "bus 99, which the case lacks"),
        ("pmax_0\n1\n", "counted from 1 to 4"),
        ("1,0.8\n2,0.9\n", "no row is a header"),
        ("hour,scale\n", "no rows under its header"),
    ],
)
def test_a_doubtful_profile_is_refused_with_its_cause(text, cause, hours):
    with pytest.raises(InputError, match=re.escape(cause)):
        hours(text)


@pytest.mark.parametrize(
    "text",
    [
        "Unit,MW\nG4,4\nG3,3\nG2,2\nG1,1\n",
        "bus,Pg\n6,4\n1,1\n2,3\n1,2\n",
        "unit,bus,P (kW)\nDam A,1,1000\nDam B,1,2000\nPort,2,3000\nTown,6,4000\n",
        "p\n1\n2\n3\n4\n",
        ",p\n0,1\n1,2\n2,3\n3,4\n",
    ],
)
def test_generators_by_row_bus_or_place(text, set_points):
    assert set_points(text).p_mw.tolist() == [1, 2, 3, 4]


def test_a_unit_holds_what_its_line_gives(set_points):
    warnings = []
    points = set_points("gen,p,q,v,status\n2,0,,,0\n3,5,7,,1\n4,6,,1.01,1\n", warnings)
    assert points.holds_voltage.tolist() == [True, False, False, True]
    assert (points.is_on.tolist(), points.q_mvar[2]) == ([True, False, True, True], 7)
    assert warnings == ["The table lacks generator 1: the case's set-points are used."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bus,p\n1,50\n", "2 generators in service at bus 1, and the table has 1"),
        ("gen,p\n0,50\n", "'0' is not a row of the case's generators, from 1 to 4"),
        ("gen,p\n1,50\n1,60\n", "line 3, column 'gen': '1' is already on line 2"),
        ("gen,bus,p\n3,6,50\n", "is at bus 2 in the case, not at bus 6"),
        ("p\n1\n2\n", "2 rows for 4 generators"),
        ("gen,p,v\n1,50,230\n", "a voltage is in per unit"),
        ("gen,q\n1,50\n", "no column holds the active power"),
        ("gen,p,MW\n1,50,50\n", "give the same"),
        ("gen,p\n1,\n", "the cell is empty"),
        (",p\n0,1\n2,3\n1,2\n3,4\n", "the first column numbers the rows in another order"),
        ("p,name\n4,G4\n3,G3\n2,G2\n1,G1\n", "'name' numbers the rows in another order"),
    ],
)
def test_a_doubtful_dispatch_is_refused_with_its_cause(text, cause, set_points):
    with pytest.raises(InputError, match=f"plan.csv: .*{re.escape(cause)}"):
        set_points(text)


def test_a_status_may_be_a_word(hours, set_points):
    points = set_points("gen,p,in_service\n1,5,True\n2,0,OFF\n3,0,-1\n4,5,yes\n")
    assert points.is_on.tolist() == [True, False, False, True]
    (network,) = hours("status_2,status_3\nFALSE,on\n").values()
    assert network.generators.row.tolist() == [0, 2, 3]


def test_the_tables_voltage_goes_before_the_cases_at_a_bus(set_points):
    assert set_points("gen,p,v\n1,100,1.05\n").voltage_pu.tolist() == [1.05, 1.05, 1, 1]


def test_a_scale_that_looks_like_a_percentage_gets_a_warning(hours):
    assert "by up to 80. For percentages" in hours("scale\n80\n")["1"].warnings[0]
    assert not hours("scale (%)\n80\n")["1"].warnings


def test_damaged_tables_raise_only_input_errors(hours, set_points):
    rng, read = random.Random(0), 0
    for reader, text in [(hours, PROFILE), (set_points, DISPATCH)] * 200:
        cells = list(text)
        for _ in range(rng.randint(1, 3)):
            cells[rng.randrange(len(cells))] = rng.choice(["", *',;."\n\t-e%9²٣ (', "9" * 30])
        with suppress(InputError):
            read += bool(reader("".join(cells)))
    assert 20 < read < 380


def test_dates_and_times_label_a_row_in_any_language(tmp_path):
    (tmp_path / "day.csv").write_text("Datum;Uhrzeit;load (MW)\n01.03.2024;00:00;250,5\n")
    profile = read_profile(tmp_path / "day.csv")
    assert (profile.labels, profile.values.tolist()) == (["01.03.2024 00:00"], [[250.5]])
