"""Ordered sets, indicators, semicontinuous variables and logic in each format that has them."""

import itertools
import random

import pyscipopt
import pytest

from popsparse import InputError, export, solve_file

LP = """Maximize
 gain: 3 x + y + 2 z + 2.5 w - 0.5 b
Subject To
 total: x + y + z + w <= 3.5
{rows}
Bounds
 x <= 1
 y <= 1
 z <= 1
 0 <= w <= 1
{bounds}
Binaries
 b
{rest}
End
"""
MPS = """NAME
OBJSENSE MAX
ROWS
 N gain
 L total
 L cap
COLUMNS
 x gain 3 total 1
 x cap 1
 y gain 1 total 1
 z gain 2 total 1
 w gain 2.5 total 1
 w cap 1
 b gain -0.5
RHS
 rhs total 3.5 cap {cap}
BOUNDS
 UP bnd x 1
 UP bnd y 1
 UP bnd z 1
 UP bnd w 1
 BV bnd b
{rest}
ENDATA
"""
NL = """g3 1 1 0
 3 0 1 0 0 {count}
 0 1
 0 0
 0 3 0
 0 0 0 1
 0 0 0 0 3
 0 3
 0 0
 0 0 0 0 0
{logic}
O0 1
{cost}
b
0 0 3
0 0 3
0 0 3
G0 3
0 4
1 2
2 1
"""


def lp(rows="", bounds="", rest=""):
    return ".lp", LP.format(rows=rows, bounds=bounds, rest=rest)


def mps(rest, cap=9):
    return ".mps", MPS.format(rest=rest, cap=cap)


def nl(*conditions, cost="n0"):
    """Maximize 4a + 2b + c and the cost, over whole numbers from 0 to 3. Commas end lines."""
    logic = "\n".join(f"L{k}\n{own}" for k, own in enumerate(conditions))
    return ".nl", NL.format(count=len(conditions), logic=logic, cost=cost).replace(",", "\n")


def complementarity():
    """b - 0.5 is positive only where a is 0, and negative only where a is 3."""
    text = (
        nl()[1]
        .replace(" 3 0 1 0 0 0\n 0 1", " 3 1 1 0 0 0\n 0 1 1")
        .replace("0 3\n 0 0", "1 3\n 0 0")
    )
    return ".nl", text + "C0\nn-0.5\nr\n5 3 1\nJ0 1\n1 1\n"


def written(folder, file):
    (path := folder / f"model{file[0]}").write_text(file[1])
    return path


@pytest.mark.parametrize(
    ("most", "file"),
    [
        (3, lp(rest="SOS\n s1: S1:: x:1 y:2 z:3 w:4")),
        (5.5, lp(rest="sos\n s:S2 :: y : -1 z : 2\n x : 4 w : 3")),
        (5, lp(rest="SOS\n S1::\n x:1\n w:2\n two: S1:: y:1 z:2")),
        (7.5, (".pip", lp(" c: b = 0 -> x w <= 0.25")[1])),
        (7.85, lp(" c: b = 0 -> x + w <= 1.9\n d: b = 1 -> y = 0")),
        (7.5, lp(" c: b = 1 <-> x + w >= 1")),
        (7.5, lp(" c: b = 1 <- x + w >= 1")),
        (7.7, lp(bounds=" 0.8 <= y <= 1", rest="Semi-Continuous\n y")),
        (7.5, lp(bounds=" 2 <= y <= 9", rest="Generals\n y\nSemis\n y")),
        (4.5, mps("SOS\n S2 SOS s1 1\n s1 x 1\n s1 y 2\n s1 z 3\n s1 w 4")),
        (5, mps("SOS\n S1 a\n x\n w\n S1\n y 1\n z 2")),
        (7.5, mps("INDICATORS\n IF cap b 0", cap=1)),
        (7.7, mps(" LO bnd y 0.8\n SC bnd y 1")),
        (7.5, mps(" LO bnd y 2\n SI bnd y 9")),
        (17, nl("o74,3,v0,v1,v2")),
        (18, nl("o20,o23,v0,n1,o22,v2,n1", "o34,o24,v1,n0")),
        (16, nl("o72,o29,v0,n2,o23,o0,v1,v2,n2,o30,v1,n3")),
        (18, nl("o63,n1,o59,3,o28,v0,n3,o28,v1,n3,o28,v2,n3")),
        (19, nl("o73,o24,v0,n3,o70,2,o23,v1,n2,o71,2,o24,v2,n3,o24,v2,n0")),
        (19, nl("o23,o60,3,n3,v0,v1,n1")),
        (18, nl(cost="o35,o29,v0,n2,n-9,o6,v1,n2")),
        (19.5, nl(cost="o64,3,n1,n1,n-3,n2,n0.5,v1")),
        (15, complementarity()),
    ],
    ids=itertools.count(),
)
def test_the_maximum_is_that_worked_out_by_hand(most, file, tmp_path):
    result = solve_file(path := written(tmp_path, file), threads=1)
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(most))
    assert not any(name.startswith("_") for name in result.minimizers[0])
    assert export(result.certificate, path).upper_bound == pytest.approx(most, abs=1e-3)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (lp(" c: x = 1 -> y <= 0"), 'the indicator "x" is not a binary'),
        (lp(" c: b = 2 -> y <= 0"), "line 5: .* must be set to 0 or 1"),
        (lp(" c: b >= 1 -> y <= 0"), 'line 5: what stands before "->"'),
        (lp(" c: b = 1 ->"), "line 6: expected <=, >= or ="),
        (lp(rest="SOS\n s: S3:: x:1"), "line 15: expected a set"),
        (lp(rest="SOS\n s: S1:: x y"), "line 15: expected a set"),
        (mps("SOS\n x 1"), "line 24: .* no section or entry of SOS"),
        (mps("SOS\n S1 s\n v 1"), 'line 25: the column "v" is not listed'),
        (mps("SOS\n S1 s\n t x 1"), "not the name of the set"),
        (mps("INDICATORS\n IF gain b 1"), "is an objective"),
        (mps(" SC bnd y 0"), "the bound 0 of SC"),
        (nl("o20," * 3000 + "v0," * 3000 + "v1"), "nested too deeply"),
        ((".nl", nl("v0")[1].replace("L0\nv0", "")), "a segment L is missing"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_a_slip_is_named(file, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve_file(written(tmp_path, file))


def check_against_scip(seed, folder, suffix, count=6):
    draw, model = random.Random(seed), pyscipopt.Model()
    model.hideOutput()
    # Only the first row bounds the variables that have no bounds of their own.
    x = [model.addVar(f"x{k}", ub=draw.choice([None, 4, 7])) for k in range(count)]
    flags = [model.addVar(f"b{k}", "B") for k in range(count // 2)]

    def form(size):
        return sum(draw.choice([-2, 1, 1.5, 3]) * own for own in draw.sample(x, size))

    model.addCons(sum(x) <= 3 * count)
    for flag in flags:
        model.addConsIndicator(form(3) <= draw.randint(0, 5), flag, activeone=draw.random() < 0.5)
    for add in [model.addConsSOS1, model.addConsSOS2] * (count // 6):
        add(draw.sample(x, 4), draw.sample(range(1, 9), 4))
    model.setObjective(form(count) + sum(draw.randint(-9, 9) * b for b in flags), "maximize")
    model.writeProblem(str(path := folder / f"scip{suffix}"), verbose=False)
    model.optimize()
    result = solve_file(path, threads=1, time_limit=60)
    found = result.lower_bound
    assert (result.status, found) == ("optimal", pytest.approx(model.getObjVal(), 1e-4, 1e-5))
    return result


@pytest.mark.parametrize(("seed", "suffix"), [(0, ".lp"), (1, ".mps"), (2, ".lp"), (47, ".mps")])
def test_the_maximum_is_scips(seed, suffix, tmp_path):
    check_against_scip(seed, tmp_path, suffix, 12)
