import pytest
from problem_files import MEANING, MPS, QPLIB, expected, meaning, read, x, y

from popsparse import InputError

TRIANGLE = "QUADOBJ\n    x         x         6\n    x         y         -5\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TRIANGLE, "QMATRIX\n x x 6\n x y -5\n y x -5\n"),
        (TRIANGLE, "QSECTION obj\n x x 6\n y x -5\n"),
        (TRIANGLE, "QSECTION\n x x 6\n x y -5\n y x -5\n"),
        (MPS[MPS.index("QCMATRIX") :], "QSECTION q\n x x 2\n y x 3\nENDATA"),
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("ROWS\n", "OBJNAME obj\nROWS\n N  spare\n"),
        (" G  r\n", "LAZYCONS\n G  r\n"),
        ("    rhs   ", " " * 10),
        (" bnd ", "     "),
        ("rhs    ", "my side"),
        ("2.5", "25D-1 $ a remark"),
        ("\n    ", "\n"),
    ],
)
def test_dialects_of_mps(tmp_path, old, new):
    assert old in MPS
    assert meaning(read(tmp_path, ".mps", MPS.replace(old, new))) == MEANING


def test_fixed_names_may_hold_spaces(tmp_path):
    assert read(tmp_path, ".mps", MPS.replace(" x   ", " x 1 ")).keys == ("x 1", "y", "b", "n")


def small(kind="N", ranges="", bounds=" FR s x", marker="INTEND"):
    return (
        f"NAME\nROWS\n N obj\n {kind} r\nCOLUMNS\n m 'MARKER' '{marker}'\n x obj 1 r 2\n"
        f"RHS\n s r 5\nRANGES\n{ranges}\nBOUNDS\n{bounds}\nENDATA\n"
    )


@pytest.mark.parametrize(
    ("kind", "width", "lower", "upper"),
    [("E", 2, 5, 7), ("E", -2, 3, 5), ("G", -2, 5, 7), ("L", 2, 3, 5), ("L", -2, 3, 5)],
)
def test_ranges(tmp_path, kind, width, lower, upper):
    statement = read(tmp_path, ".mps", small(kind, f" s r {width}"))
    assert meaning(statement) == expected(x, [2 * x - lower, upper - 2 * x])


@pytest.mark.parametrize(
    ("marker", "bounds", "nonnegative", "zero", "integer"),
    [
        ("INTEND", "", [x], [], []),
        ("INTEND", " UP s x -2", [-2 - x], [], []),
        ("INTEND", " LO s x 0\n UP s x -2", [x, -2 - x], [], []),
        ("INTEND", " FX s x 3", [], [x - 3], []),
        ("INTEND", " BV s x 1", [], [x**2 - x], []),
        ("INTEND", " FX s x 1\n BV s x", [], [x - 1], []),
        ("INTEND", " LI s x -10E20\n UI s x 4", [4 - x], [], [x]),
        ("INTORG", "", [], [x**2 - x], []),
        ("INTORG", " LO s x 1", [x - 1], [], [x]),
        ("INTORG", " PL s x", [x], [], [x]),
    ],
)
def test_bounds_are_those_of_cplex_and_gurobi(tmp_path, marker, bounds, nonnegative, zero, integer):
    statement = read(tmp_path, ".mps", small(bounds=bounds, marker=marker))
    assert meaning(statement) == expected(x, nonnegative, zero, integer)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" MI bnd       y", " MI bnd z", 'line 26: the column "z" is not listed'),
        (" MI bnd       y", " MI other y", "a second set of BOUNDS"),
        ("ENDATA", "GENCONS\n MAX g\nENDATA", "general constraints"),
        ("ENDATA", "CSECTION k 0 QUAD\n x\nENDATA", "cones"),
        ("ENDATA", "OTHER\nENDATA", '"OTHER" is no section'),
        ("INTORG", "SOSORG", "list the sets in a section SOS"),
        (" N  obj", " N obj 2 1 0 0", "line 6: several objectives"),
        (" L  q", " L  r", 'two rows called "r"'),
        ("QUADOBJ", "QMATRIX", "line 29: QMATRIX is not symmetric"),
        ("QCMATRIX   q", "QUADOBJ", "only one triangle"),
        ("0.3", "0,3", '"0,3" is not a number'),
    ],
)
def test_refusals_of_mps(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ".mps", MPS.replace(old, new))


def test_a_qplib_file_has_only_the_parts_of_its_type(tmp_path):
    text = "cut;QBN;minimize;2;1;2 1 3;1;0;0;1e30;0;0;0;0;2;1 x;2 y;0".replace(";", "\n")
    zero = [x**2 - x, y**2 - y]
    assert meaning(read(tmp_path, ".qplib", text)) == expected(1.5 * x * y + x + y, [], zero)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("QGQ", "QGX", "line 3: the type"),
        ("QGQ", "QGL", "line 16: expected one of the linear terms"),
        ("4 # variables", "2000000", "from 0 to 1,000,000"),
        ("2 1 -10", "5 1 -10", "line 9: the variable must be from 1 to 4"),
        ("2 y", "2 x", "the same name"),
    ],
)
def test_refusals_of_qplib(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ".qplib", QPLIB.replace(old, new))
